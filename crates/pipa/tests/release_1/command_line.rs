//! The commands, flags, presets and parameters of release 1.

use crate::support::{Home, data};
use serde_json::Value;
use std::collections::BTreeMap;
use std::fs;

#[test]
fn every_command_keeps_its_flags() {
    let home = Home::new();
    for line in fs::read_to_string(data("commands.txt")).unwrap().lines() {
        let (command, flags) = line.split_once(':').unwrap();
        let help = home.succeeds(&format!("{command} --help"));
        for flag in flags.split_whitespace() {
            assert!(help.split([' ', ',', '\n']).any(|word| word == flag), "{command} {flag}");
        }
    }
    let help = home.succeeds("fit --help");
    assert!(["string", "network", "piano", "pipes"].iter().all(|model| help.contains(model)), "{help}");
}

/// Ranges may widen, and choices may be added after the old ones.
#[test]
fn every_preset_keeps_its_parameters_with_their_units_and_ranges() {
    let groups: BTreeMap<String, Vec<Value>> =
        serde_json::from_slice(&fs::read(data("parameters.json")).unwrap()).unwrap();
    let mut by_preset: BTreeMap<&str, Vec<&Value>> = BTreeMap::new();
    for (presets, params) in &groups {
        presets.split(' ').for_each(|preset| by_preset.entry(preset).or_default().extend(params));
    }
    assert_eq!(by_preset.len(), 16);

    let home = Home::new();
    for (preset, old_params) in by_preset {
        let params: Vec<Value> =
            serde_json::from_str(&home.succeeds(&format!("params --json --preset {preset}"))).unwrap();
        for old in old_params {
            let found = params.iter().find(|param| param["name"] == old["name"]);
            let new = found.unwrap_or_else(|| panic!("{preset} has lost {old}"));
            let keeps_its_values = match old["choices"].as_array() {
                Some(choices) => new["choices"].as_array().unwrap().starts_with(choices),
                None => {
                    let ends = |param: &Value| ["min", "max"].map(|end| param[end].as_f64().unwrap());
                    let ([old_min, old_max], [min, max]) = (ends(old), ends(new));
                    min <= old_min && max >= old_max && (old["off"] != true || new["off"] == true)
                }
            };
            let stays_live = old["live"] == false || new["live"] == true;
            assert!(keeps_its_values && stays_live && new["unit"] == old["unit"], "{preset}: {old} is {new}");
            assert!(new["help"].is_string() && !new["default"].is_null(), "{preset}: {new}");
        }
    }
}
