//! Lists that come from the factory, so that no test leaves a new model out.

use pipa_instruments::Model;
use pipa_patch::Loader;

/// The name of a factory preset for each model: one of `preferred`, or else the first that plays only it.
pub fn preset_of_each_model(preferred: &[&str]) -> Vec<String> {
    let mut loader = Loader::factory();
    let names: Vec<String> =
        preferred.iter().map(|&name| name.to_owned()).chain(loader.preset_names()).collect();
    let preset_of = |wanted: &&str| {
        let plays_it = |name: &&String| {
            loader.preset(name).unwrap().only_instrument().is_some_and(|(model, _)| model.name() == *wanted)
        };
        names
            .iter()
            .find(plays_it)
            .unwrap_or_else(|| panic!("the model {wanted} needs a preset in config/presets"))
            .clone()
    };
    Model::NAMES.iter().map(preset_of).collect()
}
