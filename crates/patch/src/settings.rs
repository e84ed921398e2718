//! A preset's parameters, with their values and where each came from.

use crate::error::{quoted, suggestion};
use crate::value::Value;
use pipa_engine::split_name;
use pipa_instruments::param::{Change, Param, Range};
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
pub fn canonical_name(name: &str) -> String {
    name.trim().to_ascii_lowercase()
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
pub(crate) fn assign(
    settings: &mut [Setting],
    name: &str,
    value: &Value,
    origin: Origin,
) -> Result<(), String> {
    let mut outcome = None;
    for setting in settings.iter_mut().filter(|setting| setting.answers_to(name)) {
        match value.for_param(&setting.param) {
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
