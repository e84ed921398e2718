//! JSON schemas for editors, made from the declarations of the files and of the parameters.

use crate::formats::config::ConfigFile;
use crate::formats::preset::{InstrumentFile, PresetFile};
use crate::load::Kind;
use crate::{Loader, Result};
use pipa_instruments::param::{Param, Range};
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

/// The text of `config/schema/NAME.json`, for each name.
pub fn files() -> Result<Vec<(&'static str, String)>> {
    let set = set_schema(&factory_params()?);
    let file = |kind: Kind| {
        let mut schema = of(kind);
        schema["definitions"]["Set"] = set.clone();
        for pointer in ["/properties/set", "/definitions/PartEntry/properties/set"] {
            if let Some(entry) = schema.pointer_mut(pointer) {
                *entry = json!({ "description": entry["description"], "allOf": [{ "$ref": "#/definitions/Set" }] });
            }
        }
        (kind.noun(), format!("{schema:#}\n"))
    };
    Ok([Kind::Config, Kind::Preset, Kind::Instrument].map(file).into())
}

/// The keys of a file's top level.
pub(crate) fn keys(kind: Kind) -> Vec<String> {
    of(kind)["properties"].as_object().into_iter().flat_map(Map::keys).cloned().collect()
}

fn of(kind: Kind) -> Value {
    // The draft that most editors know.
    let generator = SchemaSettings::draft07().into_generator();
    match kind {
        Kind::Preset => generator.into_root_schema_for::<PresetFile>(),
        Kind::Instrument => generator.into_root_schema_for::<InstrumentFile>(),
        _ => generator.into_root_schema_for::<ConfigFile>(),
    }
    .to_value()
}

/// Each distinct declaration in the factory's presets.
fn factory_params() -> Result<Vec<Param>> {
    let mut loader = Loader::factory();
    let mut params = Vec::new();
    for name in loader.preset_names() {
        for setting in loader.preset(&name)?.settings {
            if !params.contains(&setting.param) {
                params.push(setting.param);
            }
        }
    }
    Ok(params)
}

/// Other names stay allowed: those of parts, and those that a user's instrument declares.
fn set_schema(params: &[Param]) -> Value {
    let mut properties = Map::new();
    for param in params {
        let mut forms: Vec<Value> =
            params.iter().filter(|other| other.name == param.name).map(values).collect();
        forms.dedup();
        let mut schema = if forms.len() == 1 { forms.remove(0) } else { json!({ "anyOf": forms }) };
        schema["description"] = match param.unit {
            "" => param.help.into(),
            unit => format!("{} ({unit})", param.help).into(),
        };
        properties.entry(param.name.as_ref()).or_insert(schema);
    }
    json!({ "type": "object", "properties": properties, "additionalProperties": { "type": ["number", "string"] } })
}

fn values(param: &Param) -> Value {
    let (min, max) = param.range.ends();
    let (min, max) = (crate::Value::of(param, min), crate::Value::of(param, max));
    match param.range {
        Range::Choice(choices) => json!({ "enum": choices }),
        Range::NoteOrOff { .. } => {
            json!({ "anyOf": [{ "const": min }, { "type": "integer", "minimum": 0, "maximum": max }] })
        }
        Range::Whole { .. } => json!({ "type": "integer", "minimum": min, "maximum": max }),
        Range::Linear { .. } | Range::Ratio { .. } => {
            json!({ "type": "number", "minimum": min, "maximum": max })
        }
    }
}
