//! What a preset hands on to one that is fitted with it as its base.

use crate::{Preset, json};
use pipa_engine::split_name;
use serde_json::{Map, Value};

/// How a preset is played, as distinct from its instrument and its values.
#[derive(Clone, Debug, Default)]
pub struct InheritedSettings {
    /// For the top level of a preset file.
    pub keys: Map<String, Value>,
    /// The names and the contents of the files that those keys expect beside it.
    pub files: Vec<(String, Vec<u8>)>,
}

impl Preset {
    /// Its mappings, velocity curve and tuning, for a preset of one instrument that has no parts.
    pub fn inherited_settings(&self) -> InheritedSettings {
        let mut heir = self.written.clone();
        for mapping in &mut heir.mappings {
            mapping.to = split_name(&mapping.to).1.into();
        }
        if let Some(curve) = heir.parts.pop().and_then(|part| part.velocity_curve) {
            heir.velocity_curve = curve;
        }
        let mut files = Vec::new();
        let references = [(&mut heir.tuning.scl, "base.scl"), (&mut heir.tuning.kbm, "base.kbm")];
        for ((reference, name), found) in references.into_iter().zip(&self.tuning_files) {
            *reference = found.as_ref().map(|_| name.into());
            files.extend(found.as_ref().map(|found| (name.into(), found.bytes.to_vec())));
        }
        let mut keys = json::as_written(&heir).as_object().cloned().unwrap_or_default();
        keys.retain(|key, _| ["mappings", "velocity_curve", "tuning"].contains(&key.as_str()));
        InheritedSettings { keys, files }
    }
}
