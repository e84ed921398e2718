//! The files that are made from the declarations. `PIPA_REGENERATE=1 cargo test generated` writes them anew.

use pipa_engine::{GLOBAL_PARAMS, PART_PARAMS};
use pipa_instruments::param::{Change, Param};
use pipa_patch::{Loader, Setting, Value, range_text};
use std::fmt::Write;
use std::path::Path;

#[track_caller]
fn assert_current(name: &str, text: &str) {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(name);
    let is_current = std::fs::read_to_string(&file).is_ok_and(|old| old == text);
    if !is_current && std::env::var_os("PIPA_REGENERATE").is_some() {
        return std::fs::write(file, text).unwrap();
    }
    assert!(is_current, "{name} is out of date; run PIPA_REGENERATE=1 cargo test generated");
}

#[test]
fn the_schemas_are_current() {
    for (name, text) in pipa_patch::schema::files().unwrap() {
        assert_current(&format!("config/schema/{name}.json"), &text);
    }
}

const INTRODUCTION: &str = "\
# Parameters

<!-- Made from the declarations by `PIPA_REGENERATE=1 cargo test generated`. -->

Give a parameter a value in a file's `set` ([files.md](files.md)), with `render --set NAME=VALUE`, or with
`pipa set NAME VALUE`. An instrument or a preset may start from other values than the defaults here;
`pipa params --preset P` shows those.

A *live* parameter acts while you play, and any control can be mapped to it. A *structural* one rebuilds the
instrument, and cannot be mapped. The unit x is a factor on what the instrument's file says.
";

fn table(page: &mut String, title: &str, params: &[Param]) {
    *page +=
        &format!("\n## {title}\n\n| Name | Values | Default | Kind | Meaning |\n|---|---|---|---|---|\n");
    for param in params {
        let kind = if param.change == Change::Structural { "structural" } else { "live" };
        let (values, default) = (range_text(param), Value::of(param, param.default));
        writeln!(page, "| `{}` | {values} | {default} | {kind} | {} |", param.name, param.help).unwrap();
    }
}

#[test]
fn the_parameter_reference_is_current() {
    let mut page = INTRODUCTION.to_owned();
    table(&mut page, "Once in every preset", GLOBAL_PARAMS);
    table(&mut page, "In every part", PART_PARAMS);

    // Presets whose models declare the same parameters share a table.
    let mut models: Vec<(Vec<Param>, Vec<String>)> = Vec::new();
    let mut loader = Loader::factory();
    for name in loader.preset_names() {
        let preset = loader.preset(&name).unwrap();
        let is_a_model_s =
            |setting: &&Setting| setting.part.is_some() && !PART_PARAMS.contains(&setting.param);
        let settings: Vec<_> = preset.settings().iter().filter(is_a_model_s).collect();
        for part in settings.chunk_by(|a, b| a.part == b.part) {
            let params: Vec<_> = part.iter().map(|setting| setting.param.clone()).collect();
            match models.iter_mut().find(|(known, _)| *known == params) {
                Some((_, presets)) => presets.push(format!("`{name}`")),
                None => models.push((params, vec![format!("`{name}`")])),
            }
        }
    }
    for (params, mut presets) in models {
        presets.dedup();
        table(&mut page, &format!("In {}", presets.join(", ")), &params);
    }
    assert_current("docs/reference/parameters.md", &page);
}

/// Each JSON example starts with a comment that names its file.
#[test]
fn the_examples_in_the_manual_pass_the_check() {
    let home = crate::Home::new();
    let page = include_str!("../../../../docs/reference/files.md");
    let mut names = Vec::new();
    for block in page.split("```jsonc\n").skip(1) {
        let text = block.split_once("```").unwrap().0;
        names.push(text.lines().next().unwrap().strip_prefix("// ").unwrap());
        home.write(names[names.len() - 1], text);
    }
    home.write("tunings/just.scl", "\n2\n3/2\n2/1");
    assert!(names.len() >= 3);
    home.succeeds(&format!("check {}", names.join(" ")));
}
