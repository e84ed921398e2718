//! What a sensor offers to the mappings, and which of it a player means to teach.

use crate::fingers::{Finger, Fingers};
use crate::levels::Levels;
use crate::{Chip, Sensor};
use pipa_engine::{Message, SensorId};

/// A smaller change is not worth a message, unless it ends at rest.
const LEAST_CHANGE: f32 = 1e-3;

/// How many taps teach their force.
const TEACHING_TAPS: u32 = 3;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum What {
    /// These three are of the finger with this number.
    Position(usize),
    X(usize),
    Size(usize),
    Touch,
    Force,
    /// These three are of the finger that has been down longest.
    Pressure,
    Slide,
    Vibrato,
    Level(usize),
}

pub(crate) fn names(chip: &Chip) -> impl Iterator<Item = (What, String)> + use<> {
    let mut names = Vec::new();
    for number in 0..chip.touches() {
        let ending = if number == 0 { String::new() } else { (number + 1).to_string() };
        names.push((What::Position(number), format!("position{ending}")));
        names.extend(chip.kind.is_surface().then(|| (What::X(number), format!("x{ending}"))));
        names.push((What::Size(number), format!("size{ending}")));
    }
    if chip.touches() > 0 {
        let gestures = [
            (What::Touch, "touch"),
            (What::Force, "force"),
            (What::Pressure, "pressure"),
            (What::Slide, "slide"),
            (What::Vibrato, "vibrato"),
        ];
        names.extend(gestures.map(|(what, name)| (what, name.into())));
    }
    names.extend((0..chip.levels()).map(|index| (What::Level(index), chip.level_name(index))));
    names.into_iter()
}

impl What {
    /// Where it goes with no finger, or no sensor. `None` stays where it was left.
    fn rest(self) -> Option<f32> {
        match self {
            Self::Position(_) | Self::X(_) | Self::Force => None,
            Self::Slide => Some(0.5),
            _ => Some(0.0),
        }
    }

    fn read(self, fingers: &Fingers, levels: &Levels) -> Option<f32> {
        let oldest = fingers.down().next().map(|(_, finger)| finger);
        match self {
            Self::Position(number) => fingers.numbered(number).map(|finger| fingers.place(finger)),
            Self::X(number) => fingers.numbered(number).and_then(Finger::x),
            Self::Size(number) => fingers.numbered(number).map(Finger::size),
            Self::Touch => oldest.map(|_| 1.0),
            Self::Force => fingers.down().find(|(_, one)| one.has_just_landed).map(|(_, one)| one.force),
            Self::Pressure => oldest.map(|finger| finger.pressure),
            Self::Slide => oldest.map(|finger| 0.5 + finger.position() - finger.landed_at),
            Self::Vibrato => oldest.map(|finger| finger.vibrato),
            Self::Level(index) => levels.all.get(index).map(|level| level.value),
        }
    }

    /// How far it must move to be what a player means. Every landing moves those that have no distance.
    fn telling_distance(self) -> Option<f32> {
        match self {
            Self::Position(_) | Self::X(_) | Self::Level(_) => Some(0.25),
            Self::Pressure | Self::Vibrato => Some(0.4),
            Self::Size(_) | Self::Touch | Self::Force | Self::Slide => None,
        }
    }
}

struct Value {
    what: What,
    id: SensorId,
    /// At first its rest, so that a sensor which nobody has touched leaves its parameter alone.
    sent: Option<f32>,
    /// The least and the greatest in this lesson, and under one finger.
    span: Option<[f32; 2]>,
}

pub(crate) struct Values {
    all: Vec<Value>,
    /// In this lesson.
    landings: u32,
}

impl Values {
    pub fn new(sensor: &Sensor) -> Self {
        let value = |((what, _), name): ((What, _), String)| Value {
            what,
            id: SensorId::named(&name),
            sent: what.rest(),
            span: None,
        };
        Self { all: names(&sensor.chip).zip(sensor.value_names()).map(value).collect(), landings: 0 }
    }

    pub fn follow(&mut self, fingers: &Fingers, levels: &Levels, out: &mut Vec<Message>) {
        let has_landed = fingers.down().any(|(_, finger)| finger.has_just_landed);
        self.landings = self.landings.saturating_add(has_landed.into());
        for value in &mut self.all {
            let now = value.what.read(fingers, levels).map(|now| now.clamp(0.0, 1.0));
            let span = value.span.filter(|_| !has_landed);
            value.span =
                now.map(|now| span.map_or([now; 2], |[low, high]| [low.min(now), high.max(now)])).or(span);
            value.send(now, out);
        }
    }

    pub fn rest(&mut self, out: &mut Vec<Message>) {
        self.all.iter_mut().for_each(|value| value.send(None, out));
    }

    pub fn begin_learn(&mut self) {
        self.landings = 0;
        self.all.iter_mut().for_each(|value| value.span = None);
    }

    /// The value that has clearly moved in this lesson, and how clearly.
    pub fn learned_value(&self, wants_switch: bool) -> Option<(f32, SensorId)> {
        let clearness = |value: &Value| match value.what {
            What::Touch if wants_switch => Some(self.landings as f32),
            What::Force if !wants_switch => Some(self.landings as f32 / TEACHING_TAPS as f32),
            what => Some(value.span.map(|[low, high]| high - low)? / what.telling_distance()?),
        };
        let scores = self.all.iter().filter_map(|value| Some((clearness(value)?, value.id)));
        scores.filter(|(clearness, _)| *clearness >= 1.0).max_by(|a, b| a.0.total_cmp(&b.0))
    }
}

impl Value {
    fn send(&mut self, now: Option<f32>, out: &mut Vec<Message>) {
        let Some(value) = now.or(self.what.rest()) else { return };
        let is_end = value == 0.0 || value == 1.0 || now.is_none();
        if self.sent.is_none_or(|sent| (value - sent).abs() > if is_end { 0.0 } else { LEAST_CHANGE }) {
            self.sent = Some(value);
            out.push(Message::Sensor { id: self.id, value });
        }
    }
}
