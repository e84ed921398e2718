//! All the sensors together, since one may pluck what another stops.

use crate::fingers::Fingers;
use crate::levels::Levels;
use crate::notes::Notes;
use crate::plucker::{Plucker, Stroke};
use crate::stop::Pitch;
use crate::strip::Strip;
use crate::values::Values;
use crate::{Kind, Reading, Role, Sensor};
use pipa_engine::{Message, SensorId};

/// The time before a sensor's first frame, and the least and the most that counts between two.
const FIRST_STEP_S: f32 = 0.007;
const SHORTEST_STEP_S: f32 = 0.001;
const LONGEST_STEP_S: f32 = 1.0;

enum Hand {
    Idle,
    Strip(Box<Strip>),
    Keys(Box<Notes>),
    Plucker(Plucker),
}

/// A sensor and all that is remembered of it.
struct Member {
    sensor: Sensor,
    is_plucked_by_another: bool,
    /// `None` until its first reading, and again after its notes have ended.
    heard_at_s: Option<f64>,
    fingers: Fingers,
    levels: Levels,
    values: Values,
    hand: Hand,
}

/// Each sensor is a device of its own to the engine, so `send` takes its name with each message. After
/// [`Message::Gone`] the name must be connected again.
#[derive(Default)]
pub struct Recognizer {
    members: Vec<Member>,
}

impl Recognizer {
    pub fn new(sensors: &[Sensor]) -> Self {
        let mut recognizer = Self::default();
        recognizer.set_sensors(sensors, &mut |_, _| {});
        recognizer
    }

    /// Ends the notes of the sensors that have changed or gone. The others play on.
    pub fn set_sensors(&mut self, sensors: &[Sensor], send: &mut impl FnMut(&str, Message)) {
        let is_plucked = |sensor: &Sensor| {
            sensors
                .iter()
                .any(|other| matches!(&other.role, Role::Plucks(names) if names.contains(&sensor.name)))
        };
        let is_same = |member: &Member, sensor: &Sensor| {
            member.sensor == *sensor && member.is_plucked_by_another == is_plucked(sensor)
        };
        for index in 0..self.members.len() {
            if !sensors.iter().any(|sensor| is_same(&self.members[index], sensor)) {
                self.end(index, send);
            }
        }
        let mut old = std::mem::take(&mut self.members);
        for sensor in sensors {
            let kept =
                old.iter().position(|member| is_same(member, sensor)).map(|index| old.swap_remove(index));
            self.members.push(kept.unwrap_or_else(|| Member::new(sensor.clone(), is_plucked(sensor))));
        }
    }

    /// Returns whether the reading is of one of these sensors, and says that it works.
    pub fn process(&mut self, reading: &Reading, send: &mut impl FnMut(&str, Message)) -> bool {
        let is_its = |Member { sensor, .. }: &Member| {
            sensor.name == reading.sensor && sensor.chip.kind == reading.kind
        };
        let Some(index) = self.members.iter().position(is_its) else { return false };
        if reading.ended.is_some() {
            self.end(index, send);
            return false;
        }
        let mut out = Vec::new();
        let strokes = self.members[index].process(reading, &mut out);
        out.into_iter().for_each(|message| send(&reading.sensor, message));
        self.pass_on(index, strokes, send);
        true
    }

    /// Opens every switch, as at the end of a recording. Other values stay, like a controller's knobs.
    pub fn release_switches(&mut self, send: &mut impl FnMut(&str, Message)) {
        for member in self.members.iter_mut().filter(|member| member.sensor.chip.kind == Kind::Button) {
            let mut out = Vec::new();
            member.values.rest(&mut out);
            out.into_iter().for_each(|message| send(&member.sensor.name, message));
        }
    }

    /// Starts to watch for the value that a player moves on purpose.
    pub fn begin_learn(&mut self) {
        self.members.iter_mut().for_each(|member| member.values.begin_learn());
    }

    /// That value, once it is clear. A touch moves many at once, so the first to move would be a guess.
    pub fn learned_value(&self, wants_switch: bool) -> Option<SensorId> {
        let clear = self.members.iter().filter_map(|member| member.values.learned_value(wants_switch));
        clear.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, id)| id)
    }

    fn end(&mut self, index: usize, send: &mut impl FnMut(&str, Message)) {
        let member = &mut self.members[index];
        if member.heard_at_s.is_none() {
            return;
        }
        let mut old =
            std::mem::replace(member, Member::new(member.sensor.clone(), member.is_plucked_by_another));
        let mut out = Vec::new();
        old.values.rest(&mut out);
        out.into_iter().chain([Message::Gone]).for_each(|message| send(&old.sensor.name, message));
        if let Hand::Plucker(plucker) = &mut old.hand {
            self.pass_on(index, plucker.leave(), send);
        }
    }

    /// Gives the strokes of the member at `index` to its strings. One whose sensor is lost stays silent.
    fn pass_on(&mut self, index: usize, strokes: Vec<Stroke>, send: &mut impl FnMut(&str, Message)) {
        for (string, force) in strokes {
            let Role::Plucks(names) = &self.members[index].sensor.role else { return };
            let found = self.members.iter().position(|member| member.sensor.name == names[string]);
            if let Some(Member { sensor, hand: Hand::Strip(strip), heard_at_s: Some(_), .. }) =
                found.map(|found| &mut self.members[found])
            {
                let mut out = Vec::new();
                strip.take_stroke(force, &mut out);
                out.into_iter().for_each(|message| send(&sensor.name, message));
            }
        }
    }
}

impl Member {
    fn new(sensor: Sensor, is_plucked_by_another: bool) -> Self {
        let kind = sensor.chip.kind;
        let hand = match &sensor.role {
            Role::String(neck) => {
                Hand::Strip(Strip::new(neck.clone(), kind == Kind::TrillRing, is_plucked_by_another).into())
            }
            Role::Keys(neck) => Hand::Keys(Notes::new(neck.ring_s).into()),
            Role::Plucks(names) if !names.is_empty() => Hand::Plucker(Plucker::new(names.len())),
            Role::Plucks(_) | Role::Nothing => Hand::Idle,
        };
        let (fingers, levels, values) = (Fingers::new(kind), Levels::new(kind), Values::new(&sensor));
        Self { sensor, is_plucked_by_another, heard_at_s: None, fingers, levels, values, hand }
    }

    fn process(&mut self, reading: &Reading, out: &mut Vec<Message>) -> Vec<Stroke> {
        let before_s = self.heard_at_s.replace(reading.time_s);
        let step_s = before_s.map_or(FIRST_STEP_S, |before_s| (reading.time_s - before_s) as f32);
        let step_s = step_s.clamp(SHORTEST_STEP_S, LONGEST_STEP_S);
        let Sensor { chip, calibration, role, .. } = &self.sensor;
        self.fingers.follow(&reading.touches, calibration, step_s);
        self.levels.follow(&reading.levels, &calibration.levels, step_s);
        // Values go first, so that what they move already counts for the stroke.
        self.values.follow(&self.fingers, &self.levels, out);
        match (&mut self.hand, role) {
            (Hand::Strip(strip), _) => strip.follow(&self.fingers, step_s, out),
            (Hand::Keys(notes), Role::Keys(neck)) => {
                for (index, level) in self.levels.all.iter().enumerate() {
                    let key = neck.notes[0] + neck.scale.degree(index);
                    match level.struck {
                        Some(force) if key <= 127.0 => notes.pluck(index, Pitch::plain(key), force, out),
                        _ if !level.is_down => notes.lift(index, out),
                        _ => {}
                    }
                }
                notes.advance(step_s, out);
            }
            (Hand::Plucker(plucker), _) if chip.touches() > 0 => {
                return plucker.follow_fingers(&self.fingers);
            }
            (Hand::Plucker(plucker), _) => return plucker.follow_levels(&self.levels),
            _ => {}
        }
        Vec::new()
    }
}
