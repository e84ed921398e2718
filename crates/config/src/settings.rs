//! Parameters' values: from text and back, and where each came from.

use crate::error::{quoted, suggestion};
use crate::json::number;
use pipa_engine::split_name;
use pipa_instruments::param::{Change, OFF, Param, Range};
use std::fmt;

/// A parameter of a loaded preset.
#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    /// `None` for a parameter that exists once.
    pub part: Option<String>,
    pub param: Param,
    pub value: f32,
    pub origin: Origin,
}

/// Who gave a value. Later wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    Default,
    Instrument,
    Preset,
    Config,
    /// `pipa set`, or `--set`.
    Live,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Default => "default",
            Self::Instrument => "instrument",
            Self::Preset => "preset",
            Self::Config => "config",
            Self::Live => "live",
        })
    }
}

impl Setting {
    pub(crate) fn new(part: Option<&str>, param: &Param) -> Self {
        Self {
            part: part.map(Into::into),
            param: param.clone(),
            value: param.default,
            origin: Origin::Default,
        }
    }

    /// `PART/NAME`, or `NAME` for a parameter that exists once.
    pub fn full_name(&self) -> String {
        match &self.part {
            Some(part) => format!("{part}/{}", self.param.name),
            None => self.param.name.to_string(),
        }
    }

    pub fn is_structural(&self) -> bool {
        self.param.change == Change::Structural
    }

    /// Whether `name`, which is `NAME` or `PART/NAME` in any letter case, means this setting.
    pub fn answers_to(&self, name: &str) -> bool {
        let (part, param) = split_name(name.trim());
        let is_its = |part: &str| self.part.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(part));
        self.param.name.eq_ignore_ascii_case(param) && part.is_none_or(is_its)
    }
}

/// A parameter's or a part's name as the engine knows it.
pub fn plain_name(name: &str) -> String {
    name.trim().to_ascii_lowercase()
}

/// A value from its text: a choice, or a number that may have its unit after it.
///
/// # Errors
/// The fault and its cure.
pub fn parse_value(param: &Param, text: &str) -> Result<f32, String> {
    let word = text.trim().to_ascii_lowercase();
    let (name, (min, max)) = (&param.name, param.range.ends());
    let value =
        number(word.strip_suffix(&param.unit.to_ascii_lowercase()).unwrap_or(&word)).map(|x| x as f32);
    let form = match param.range {
        Range::Choice(choices) => {
            let place = choices.iter().position(|choice| choice.eq_ignore_ascii_case(&word));
            return place.map(|place| place as f32).ok_or_else(|| {
                format!("{name} cannot be {}; {}", quoted(text), suggestion(text, choices.iter().copied()))
            });
        }
        Range::NoteOrOff { .. } if word == "off" => return Ok(OFF),
        Range::NoteOrOff { .. } => format!("off, or a note number from 0 to {max}"),
        Range::Whole { .. } => format!("a whole number from {min} to {max}"),
        Range::Linear { .. } | Range::Ratio { .. } => format!("a number from {min} to {max} {}", param.unit),
    };
    value
        .filter(|value| param.range.nearest(*value) == *value)
        .ok_or_else(|| format!("{name} cannot be {}; write {}", quoted(text), form.trim_end()))
}

/// Text that [`parse_value`] reads as exactly this value.
pub fn format_value(param: &Param, value: f32) -> String {
    let value = param.range.nearest(value);
    match param.range {
        Range::Choice(choices) => choices.get(value as usize).copied().unwrap_or_default().into(),
        Range::NoteOrOff { .. } if value == OFF => "off".into(),
        _ => value.to_string(),
    }
}

/// The values that a parameter can have, in words.
pub fn range_text(param: &Param) -> String {
    let (min, max) = param.range.ends();
    match param.range {
        Range::Choice(choices) => choices.join(", "),
        Range::NoteOrOff { .. } => format!("off, or note 0 to {max}"),
        _ => format!("{min} to {max} {}", param.unit).trim_end().into(),
    }
}

/// A value for JSON: a number, or the name of a choice.
pub fn json_value(param: &Param, value: f32) -> serde_json::Value {
    serde_json::json!(crate::formats::values::Value(format_value(param, value)))
}

/// The fault and the cure for a name that none of `settings` answers to.
pub(crate) fn unknown_parameter(name: &str, settings: &[Setting]) -> String {
    let has_part = split_name(name).0.is_some();
    let mut names: Vec<String> = settings
        .iter()
        .map(|setting| if has_part { setting.full_name() } else { setting.param.name.to_string() })
        .collect();
    names.sort();
    names.dedup();
    format!("unknown parameter {}; {}", quoted(name), suggestion(name, names.iter().map(String::as_str)))
}

/// Gives the value to each setting that answers to `name` and can take it: parts may differ in their choices.
pub(crate) fn assign(settings: &mut [Setting], name: &str, text: &str, origin: Origin) -> Result<(), String> {
    let mut outcome = None;
    for setting in settings.iter_mut().filter(|setting| setting.answers_to(name)) {
        match parse_value(&setting.param, text) {
            Ok(value) => {
                if origin >= setting.origin {
                    (setting.value, setting.origin) = (value, origin);
                }
                outcome = Some(Ok(()));
            }
            Err(fault) => outcome = outcome.or(Some(Err(fault))),
        }
    }
    outcome.unwrap_or_else(|| Err(unknown_parameter(name, settings)))
}

#[cfg(test)]
mod tests {
    use super::*;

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
            (&base, "36.0", 36.0, "36"),
        ] {
            assert_eq!(parse_value(param, typed), Ok(value));
            assert_eq!(format_value(param, value), written);
        }
        for (param, typed, cure) in [
            (&gain, "1", "from -6 to 0.1 dB"),
            (&gain, "nan", "from -6 to 0.1 dB"),
            (&mode, "momo", "did you mean \"mono\"?"),
            (&base, "24.5", "off, or a note number"),
        ] {
            assert!(parse_value(param, typed).unwrap_err().contains(cure), "{typed}");
        }
    }
}
