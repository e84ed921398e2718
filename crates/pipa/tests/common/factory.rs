//! Lists that come from the factory set, so that no test leaves a new model out.

use pipa_patch::Loader;
use serde_json::Value;

/// The name of a factory preset for each model: one of `preferred`, or else the first that plays only it.
///
/// Panics if the instrument schema has a model with no such preset.
pub fn preset_of_each_model(preferred: &[&str]) -> Vec<String> {
    let mut loader = Loader::factory();
    let names: Vec<String> =
        preferred.iter().map(|&name| name.to_owned()).chain(loader.preset_names()).collect();
    let with_model = |name: String| {
        let preset = loader.preset(&name).unwrap();
        Some((serde_json::to_value(preset.only_instrument()?.0).unwrap(), name))
    };
    let presets: Vec<(Value, String)> = names.into_iter().filter_map(with_model).collect();

    let schema: Value = include_str!("../../../../config/schema/instrument.json").parse().unwrap();
    let variants = schema["definitions"]["Model"]["oneOf"].as_array().unwrap();
    let preset_of = |variant: &Value| {
        let model = variant["required"][0].as_str().unwrap();
        let found = presets.iter().find(|(description, _)| description.get(model).is_some());
        found.unwrap_or_else(|| panic!("the model {model} needs a preset in config/presets")).1.clone()
    };
    variants.iter().map(preset_of).collect()
}
