//! A parameter's value, as a file, a request or a command line gives it.

use crate::error::{quoted, suggestion};
use crate::json::parse_number;
use crate::key_names::key_named;
use pipa_instruments::param::{OFF, Param, Range};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};
use std::collections::BTreeMap;
use std::fmt;

/// Values by the name of a parameter.
pub type Set = BTreeMap<String, Value>;

/// Only the parameter's declaration can tell what it means: see [`for_param`](Self::for_param).
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(from = "Scalar")]
#[schemars(inline, description = "", with = "serde_json::Value", extend("type" = ["number", "string"]))]
pub enum Value {
    Number(f32),
    /// A choice, `off`, a key's name, or a number with its unit, such as `-3 dB`.
    Word(String),
}

impl Value {
    /// What [`for_param`](Self::for_param) reads as exactly `value`: a number, or the name of a choice.
    pub fn of(param: &Param, value: f32) -> Self {
        let value = param.range.nearest(value);
        match param.range {
            Range::Choice(choices) => choices.get(value as usize).copied().unwrap_or_default().into(),
            Range::NoteOrOff { .. } if value == OFF => "off".into(),
            _ => Self::Number(value),
        }
    }

    pub fn as_number(&self) -> Option<f32> {
        if let Self::Number(value) = *self { Some(value) } else { None }
    }

    /// The number that the engine takes: the value itself, or the index of a choice.
    ///
    /// # Errors
    /// If the parameter cannot have this value. The message says which it can have.
    pub fn for_param(&self, param: &Param) -> Result<f32, String> {
        let plain = match self {
            Self::Word(word) => word.trim().to_ascii_lowercase().as_str().into(),
            Self::Number(_) => self.clone(),
        };
        let value = match (&plain, param.range) {
            (_, Range::Choice(choices)) => {
                choices.iter().position(|choice| plain == (*choice).into()).map(|index| index as f32)
            }
            (Self::Number(value), _) => Some(*value),
            (Self::Word(word), Range::NoteOrOff { .. }) if word == "off" => Some(OFF),
            (Self::Word(word), _) if param.unit == "note" && key_named(word).is_some() => {
                key_named(word).map(f32::from)
            }
            (Self::Word(word), _) => word
                .strip_suffix(&param.unit.to_ascii_lowercase())
                .and_then(parse_number)
                .map(|value| value as f32),
        };
        value.filter(|value| param.range.nearest(*value) == *value).ok_or_else(|| self.out_of_range(param))
    }

    fn out_of_range(&self, param: &Param) -> String {
        let (text, (min, max)) = (self.to_string(), param.range.ends());
        let cure = match param.range {
            Range::Choice(choices) => suggestion(&text, choices.iter().copied()),
            Range::NoteOrOff { .. } => {
                format!("write off, or a note number from 0 to {max}, or a name such as C2")
            }
            Range::Whole { .. } => format!("write a whole number from {min} to {max}"),
            Range::Linear { .. } | Range::Ratio { .. } => {
                format!("write a number from {min} to {max} {}", param.unit)
            }
        };
        format!("{} cannot be {}; {}", param.name, quoted(&text), cure.trim_end())
    }
}

impl From<f32> for Value {
    fn from(value: f32) -> Self {
        Self::Number(value)
    }
}

/// A number if the text is one.
impl From<&str> for Value {
    fn from(text: &str) -> Self {
        let value = parse_number(text).map(|value| value as f32).filter(|value| value.is_finite());
        value.map_or_else(|| Self::Word(text.into()), Self::Number)
    }
}

impl From<Value> for serde_json::Value {
    fn from(value: Value) -> Self {
        serde_json::json!(value)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(value) => value.fmt(f),
            Self::Word(word) => word.fmt(f),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Number(value) if value == value as i32 as f32 => serializer.serialize_i32(value as i32),
            // A JSON tree holds doubles, and a plain cast would show 0.3 as 0.30000001192092896.
            Self::Number(value) => serializer.serialize_f64(value.to_string().parse().unwrap_or(f64::NAN)),
            Self::Word(ref word) => serializer.serialize_str(word),
        }
    }
}

#[derive(Deserialize)]
#[serde(untagged)]
#[serde(expecting = "write a number or a choice, under a parameter's whole name, as in \"reverb.mix\": 0.3")]
enum Scalar {
    Number(f32),
    Text(String),
    Bool(bool),
}

impl From<Scalar> for Value {
    fn from(scalar: Scalar) -> Self {
        match scalar {
            // A number too great for single precision is read as infinite, which could not be written again.
            Scalar::Number(value) => Self::Number(value.clamp(f32::MIN, f32::MAX)),
            Scalar::Text(text) => text.as_str().into(),
            Scalar::Bool(is_on) => if is_on { "on" } else { "off" }.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_of_any_size_can_be_read_and_written_again() {
        for (text, number) in [("6.6e60", f32::MAX), ("-1e300", f32::MIN), ("1e-300", 0.0)] {
            let value: Value = serde_json::from_str(text).unwrap();
            assert_eq!(value, Value::Number(number));
            assert_eq!(
                serde_json::from_str::<Value>(&serde_json::to_string(&value).unwrap()).unwrap(),
                value
            );
        }
    }

    #[test]
    fn values_are_read_as_people_type_them_and_written_exactly() {
        let gain = Param::new("gain", "dB", Range::Linear { min: -6.0, max: 0.1 }, 0.0, "");
        let mode = Param::new("mode", "", Range::Choice(&["poly", "mono"]), 0.0, "");
        let base = Param::new("base", "note", Range::NoteOrOff { max: 116 }, 24.0, "");
        for (param, typed, value, written) in [
            (&gain, " -3.3 DB", -3.3, "-3.3"),
            (&gain, "0.1", 0.1, "0.1"),
            (&mode, "Mono", 1.0, "mono"),
            (&base, "OFF", OFF, "off"),
            (&base, "F#1", 30.0, "30"),
            (&base, "36.0", 36.0, "36"),
        ] {
            assert_eq!(Value::from(typed).for_param(param), Ok(value));
            assert_eq!(Value::of(param, value).to_string(), written);
        }
        for (param, typed, cure) in [
            (&gain, "1", "from -6 to 0.1 dB"),
            (&gain, "nan", "from -6 to 0.1 dB"),
            (&mode, "momo", "did you mean \"mono\"?"),
            (&base, "24.5", "off, or a note number"),
        ] {
            assert!(Value::from(typed).for_param(param).unwrap_err().contains(cure), "{typed}");
        }
    }

    #[test]
    fn json_numbers_stay_numbers_and_keep_their_few_digits() {
        let values: Vec<Value> = serde_json::from_str(r#"[0.3, 7, -2, "0.5", "-3 dB", true]"#).unwrap();
        assert_eq!(values[..4], [0.3, 7.0, -2.0, 0.5].map(Value::Number));
        assert_eq!(serde_json::json!(values).to_string(), r#"[0.3,7,-2,0.5,"-3 dB","on"]"#);
    }
}
