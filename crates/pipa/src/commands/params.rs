//! `pipa params`.

use crate::output::say;
use pipa_files::Folders;
use pipa_instruments::param::Range;
use pipa_patch::{Setting, Value, printable, range_text};
use serde_json::json;

#[derive(clap::Args)]
pub struct Args {
    /// A preset's name, or the path of a preset file
    #[arg(long, value_name = "P", default_value = "pipa")]
    preset: String,
    /// Print a JSON list
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let preset = Folders::find().loader().preset(&args.preset)?;
    let named = preset.settings().iter().map(|setting| (preset.name_of(setting), setting));
    if args.json {
        return say!(
            "{:#}",
            named.map(|(name, setting)| describe(&name, setting)).collect::<serde_json::Value>()
        );
    }
    for (name, setting) in named {
        let Setting { param, value, .. } = setting;
        let kind = if setting.is_structural() { "structural" } else { "live" };
        say!("{} = {}  ({}; {kind})", printable(&name), Value::of(param, *value), range_text(param))?;
        say!("    {}", param.help)?;
    }
    Ok(())
}

/// `default` is the value that the preset starts with.
fn describe(name: &str, setting: &Setting) -> serde_json::Value {
    let Setting { param, value, .. } = setting;
    let mut entry = json!({ "name": name, "unit": param.unit, "default": Value::of(param, *value) });
    let (min, max) = param.range.ends();
    match param.range {
        Range::Choice(choices) => entry["choices"] = choices.into(),
        Range::NoteOrOff { .. } => {
            (entry["min"], entry["max"], entry["off"]) =
                (0.into(), Value::of(param, max).into(), true.into());
        }
        _ => (entry["min"], entry["max"]) = (Value::of(param, min).into(), Value::of(param, max).into()),
    }
    entry["live"] = (!setting.is_structural()).into();
    entry["help"] = param.help.into();
    entry
}
