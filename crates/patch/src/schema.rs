//! JSON schemas for editors, made from the declarations of the files and of the parameters.

use crate::formats::config::ConfigFile;
use crate::formats::preset::{InstrumentFile, PresetFile};
use crate::{Loader, Result};
use pipa_instruments::param::{Param, Range};
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

/// The text of `config/schema/NAME.json`, for each name.
pub fn files() -> Result<Vec<(&'static str, String)>> {
    let set = set_schema(&factory_params()?);
    // The draft that most editors know.
    let generator = || SchemaSettings::draft07().into_generator();
    let schemas = [
        ("config", generator().into_root_schema_for::<ConfigFile>()),
        ("preset", generator().into_root_schema_for::<PresetFile>()),
        ("instrument", generator().into_root_schema_for::<InstrumentFile>()),
    ];
    let file = |(name, schema): (_, schemars::Schema)| {
        let mut schema = schema.to_value();
        schema["definitions"]["Set"] = set.clone();
        for pointer in ["/properties/set", "/definitions/PartEntry/properties/set"] {
            if let Some(Value::Object(entry)) = schema.pointer_mut(pointer) {
                entry.retain(|key, _| key == "description" || key == "maxProperties");
                entry.insert("allOf".into(), json!([{ "$ref": "#/definitions/Set" }]));
            }
        }
        (name, format!("{schema:#}\n"))
    };
    Ok(schemas.map(file).into())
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
