//! Mappings and curves, as the config, presets and the state write them.

use super::is_default;
use super::values::{Channel, UpTo, inline_schema};
use crate::error::quoted;
use crate::value::Value;
use pipa_engine::{Control, Curve, Mapping, SensorId, Target};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{Deserializer, Error};
use serde::{Deserialize, Serialize, Serializer};
use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

/// What a mapping can do besides moving a parameter.
pub static ACTIONS: [(&str, Target); 3] =
    [("next", Target::NextProgram), ("previous", Target::PreviousProgram), ("panic", Target::Panic)];

const NAMED_CONTROLS: [(&str, Control); 4] = [
    ("bend", Control::Bend),
    ("pressure", Control::Pressure),
    ("velocity", Control::Velocity),
    ("pitch", Control::Pitch),
];

/// Lets a control move a parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MappingEntry {
    /// "cc 0" to "cc 119", "key 0" to "key 127", "bend", "pressure", "velocity", "pitch", or a sensor's
    /// value such as "flex.position".
    pub from: ControlName,
    /// A live parameter, or "next", "previous" or "panic".
    pub to: String,
    /// Only this MIDI channel.
    #[serde(default, skip_serializing_if = "is_default")]
    pub channel: Option<Channel>,
    /// Only devices whose name contains this.
    #[serde(default, skip_serializing_if = "is_default")]
    pub device: Option<String>,
    /// The parameter's values at the control's two ends. The default is its whole range.
    #[serde(default, skip_serializing_if = "is_default")]
    pub range: Option<[Value; 2]>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub curve: CurveEntry,
    /// The default is the parameter's own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub smoothing_ms: Option<UpTo<10_000>>,
    /// Whether the control also keeps its usual meaning.
    #[serde(default, skip_serializing_if = "is_default")]
    pub pass: bool,
}

impl MappingEntry {
    pub fn action(&self) -> Option<Target> {
        let found = ACTIONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(self.to.trim()));
        found.map(|(_, action)| action.clone())
    }

    /// `range` is the entry's, as numbers.
    pub fn to_engine(&self, range: Option<[f32; 2]>) -> Mapping {
        Mapping {
            control: self.from.0,
            channel: self.channel.map(|channel| channel.0 as u8 - 1),
            device: self.device.clone(),
            target: self.action().unwrap_or_else(|| Target::Param(crate::settings::canonical_name(&self.to))),
            range,
            curve: self.curve.to_engine(),
            smoothing_ms: self.smoothing_ms.map(|time| time.0),
            pass_through: self.pass,
        }
    }

    pub fn from_engine(mapping: &Mapping) -> Self {
        let action = ACTIONS.iter().find(|(_, action)| *action == mapping.target).map(|(name, _)| *name);
        Self {
            from: ControlName(mapping.control),
            to: match &mapping.target {
                Target::Param(name) => name.clone(),
                _ => action.unwrap_or_default().into(),
            },
            channel: mapping.channel.map(|channel| super::values::Whole(u32::from(channel) + 1)),
            device: mapping.device.clone(),
            range: mapping.range.map(|ends| ends.map(Value::from)),
            curve: match &mapping.curve {
                Curve::Linear => CurveEntry::Linear,
                Curve::Switch => CurveEntry::Switch,
                Curve::Power(exponent) => CurveEntry::Power(*exponent),
                Curve::Points(points) => {
                    CurveEntry::Points(points.iter().map(|point| point.map(UpTo)).collect())
                }
            },
            smoothing_ms: mapping.smoothing_ms.map(UpTo),
            pass: mapping.pass_through,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ControlName(pub Control);

/// The engine knows a sensor's value only by a hash, so each name that has been read is kept here.
fn sensor_names() -> MutexGuard<'static, HashMap<SensorId, String>> {
    static NAMES: LazyLock<Mutex<HashMap<SensorId, String>>> = LazyLock::new(Mutex::default);
    NAMES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The control for a name such as `flex.position`, whether or not the config has that sensor.
pub(crate) fn sensor_control(written: &str) -> Option<Control> {
    let (sensor, value) = written.split_once('.')?;
    let value =
        Some(value.trim().to_ascii_lowercase()).filter(|value| pipa_gestures::is_value_name(value))?;
    let name = format!("{}.{value}", crate::load::plain_sensor_name(sensor).ok()?);
    let id = SensorId::named(&name);
    sensor_names().insert(id, name);
    Some(Control::Sensor(id))
}

/// A control as the files write it. `None` for one that they cannot name.
pub fn control_name(control: Control) -> Option<String> {
    match control {
        Control::Cc(number @ ..120) => Some(format!("cc {number}")),
        Control::Key(number @ ..128) => Some(format!("key {number}")),
        Control::Sensor(id) => sensor_names().get(&id).cloned(),
        _ => NAMED_CONTROLS.iter().find(|(_, named)| *named == control).map(|(name, _)| (*name).into()),
    }
}

impl Serialize for ControlName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let name =
            control_name(self.0).ok_or_else(|| serde::ser::Error::custom("this control has no name"))?;
        serializer.serialize_str(&name)
    }
}

impl<'de> Deserialize<'de> for ControlName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let written = String::deserialize(deserializer)?;
        let name = written.to_ascii_lowercase().replace([' ', '#'], "");
        let numbered = |kind: &str| name.strip_prefix(kind)?.parse().ok();
        let named = || NAMED_CONTROLS.iter().find(|(known, _)| *known == name).map(|(_, control)| *control);
        let control = numbered("cc").map(Control::Cc).or(numbered("key").map(Control::Key)).or_else(named);
        let control = control.or_else(|| sensor_control(&written));
        control.filter(|control| control_name(*control).is_some()).map(Self).ok_or_else(|| {
            let cure = "write cc 0 to cc 119, key 0 to key 127, bend, pressure, velocity, pitch, or a \
                sensor's value such as flex.position";
            D::Error::custom(format!("{} is not a control; {cure}", quoted(&written)))
        })
    }
}

impl JsonSchema for ControlName {
    inline_schema!({ "type": "string", "pattern": "^((cc|key) ?[0-9]{1,3}|bend|pressure|velocity|pitch|[^.]+\\.[a-z0-9]+)$" });
}

/// How an input from 0 to 1 becomes an output from 0 to 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum CurveEntry {
    #[default]
    Linear,
    /// 0 below the middle, and 1 from there up.
    Switch,
    /// The input to this power, from 0.1 to 10: under 1 rises early, and over 1 late.
    Power(
        #[serde(deserialize_with = "exponent")]
        #[schemars(with = "f32", range(min = 0.1, max = 10))]
        f32,
    ),
    /// Straight lines through [input, output] points, in rising order of input.
    Points(
        #[serde(deserialize_with = "points")]
        #[schemars(with = "Vec<[UpTo<1>; 2]>")]
        Vec<[UpTo<1>; 2]>,
    ),
}

impl CurveEntry {
    pub fn to_engine(&self) -> Curve {
        match self {
            Self::Linear => Curve::Linear,
            Self::Switch => Curve::Switch,
            Self::Power(exponent) => Curve::Power(*exponent),
            Self::Points(points) => Curve::Points(points.iter().map(|point| point.map(|x| x.0)).collect()),
        }
    }
}

fn exponent<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f32, D::Error> {
    match f32::deserialize(deserializer)? {
        value @ 0.1..=10.0 => Ok(value),
        value => Err(D::Error::custom(format!("{value} is out of range; write a number from 0.1 to 10"))),
    }
}

fn points<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<[UpTo<1>; 2]>, D::Error> {
    let points = Vec::<[UpTo<1>; 2]>::deserialize(deserializer)?;
    if (1..=128).contains(&points.len()) && points.is_sorted_by(|a, b| a[0].0 < b[0].0) {
        return Ok(points);
    }
    Err(D::Error::custom("these points make no curve; write 1 to 128 of them, in rising order of input"))
}
