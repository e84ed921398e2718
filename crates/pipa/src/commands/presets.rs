//! `pipa presets`.

use crate::output::say;
use pipa_files::Folders;
use pipa_patch::printable;

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> anyhow::Result<()> {
    let mut loader = Folders::find().loader();
    let names = loader.preset_names();
    let width = names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    for name in &names {
        let about = match loader.summary(name) {
            Ok((description, true)) => description,
            Ok((description, false)) => format!("(yours) {description}"),
            Err(error) => format!("(broken) {error}"),
        };
        say!("{}", printable(format!("{name:width$}  {about}").trim_end()))?;
    }
    Ok(())
}
