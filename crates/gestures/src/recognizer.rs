//! Processes all the sensors together, because one may pluck a string that another fingers.

use crate::filter::normalise;
use crate::fretting::Pitch;
use crate::levels::Level;
use crate::notes::{Notes, Out};
use crate::plucker::{Pluck, Plucker};
use crate::strip::Strip;
use crate::tracker::FingerTracker;
use crate::values::Values;
use crate::{Kind, Reading, Role, Sensor};
use pipa_engine::{Message, SensorId};

/// The time step assumed for a sensor's first frame, and the limits of later steps.
const FIRST_STEP_S: f32 = 0.007;
const MIN_STEP_S: f32 = 0.001;
const MAX_STEP_S: f32 = 1.0;

enum Mode {
    Idle,
    Strip(Box<Strip>),
    Keys(Box<Notes>),
    Plucker(Plucker),
}

/// A sensor and its tracking state.
struct SensorState {
    sensor: Sensor,
    is_plucked_by_another: bool,
    /// The time of the last reading. `None` before the first, and again after its notes have ended.
    last_reading_s: Option<f64>,
    fingers: FingerTracker,
    levels: Vec<Level>,
    values: Values,
    mode: Mode,
}

/// The engine treats each sensor as a separate input, so `send` gets the sensor's name with each message. After
/// [`Message::Gone`] that name must be connected again.
#[derive(Default)]
pub struct Recognizer {
    states: Vec<SensorState>,
}

impl Recognizer {
    pub fn new(sensors: &[Sensor]) -> Self {
        let mut recognizer = Self::default();
        recognizer.set_sensors(sensors, &mut |_, _| {});
        recognizer
    }

    /// Ends the notes of the sensors that have changed or gone, and leaves the others playing.
    pub fn set_sensors(&mut self, sensors: &[Sensor], send: &mut impl FnMut(&str, Message)) {
        let is_plucked = |sensor: &Sensor| {
            sensors
                .iter()
                .any(|other| matches!(&other.role, Role::Plucks(names) if names.contains(&sensor.name)))
        };
        let is_same = |state: &SensorState, sensor: &Sensor| {
            state.sensor == *sensor && state.is_plucked_by_another == is_plucked(sensor)
        };
        for index in 0..self.states.len() {
            if !sensors.iter().any(|sensor| is_same(&self.states[index], sensor)) {
                self.end(index, send);
            }
        }
        let mut old = std::mem::take(&mut self.states);
        for sensor in sensors {
            let kept =
                old.iter().position(|state| is_same(state, sensor)).map(|index| old.swap_remove(index));
            self.states.push(kept.unwrap_or_else(|| SensorState::new(sensor.clone(), is_plucked(sensor))));
        }
    }

    /// Returns whether the reading came from one of these sensors and did not end its notes.
    pub fn process(&mut self, reading: &Reading, send: &mut impl FnMut(&str, Message)) -> bool {
        let is_source = |SensorState { sensor, .. }: &SensorState| {
            sensor.name == reading.sensor && sensor.chip.kind == reading.kind
        };
        let Some(index) = self.states.iter().position(is_source) else { return false };
        if reading.ended.is_some() {
            self.end(index, send);
            return false;
        }
        let plucks = self.states[index].process(reading, &mut |message| send(&reading.sensor, message));
        self.route_plucks(index, plucks, send);
        true
    }

    /// Opens every switch, as at the end of a recording. Other values keep their positions, as knobs do.
    pub fn release_switches(&mut self, send: &mut impl FnMut(&str, Message)) {
        for state in self.states.iter_mut().filter(|state| state.sensor.chip.kind == Kind::Button) {
            state.values.rest(&mut |message| send(&state.sensor.name, message));
        }
    }

    /// Starts MIDI learn: watches for the value that the player moves deliberately.
    pub fn begin_learn(&mut self) {
        self.states.iter_mut().for_each(|state| state.values.begin_learn());
    }

    /// The value that MIDI learn selects, once one stands out from the many that any touch moves.
    pub fn learned_value(&self, wants_switch: bool) -> Option<SensorId> {
        let clear = self.states.iter().filter_map(|state| state.values.learned_value(wants_switch));
        clear.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, id)| id)
    }

    fn end(&mut self, index: usize, send: &mut impl FnMut(&str, Message)) {
        let state = &mut self.states[index];
        if state.last_reading_s.is_none() {
            return;
        }
        let mut old =
            std::mem::replace(state, SensorState::new(state.sensor.clone(), state.is_plucked_by_another));
        old.values.rest(&mut |message| send(&old.sensor.name, message));
        send(&old.sensor.name, Message::Gone);
        if let Mode::Plucker(plucker) = &mut old.mode {
            self.route_plucks(index, plucker.release_all(), send);
        }
    }

    /// Sends the plucks of the sensor at `index` to its strings. A string whose sensor is lost stays silent.
    fn route_plucks(&mut self, index: usize, plucks: Vec<Pluck>, send: &mut impl FnMut(&str, Message)) {
        for (string, velocity) in plucks {
            let Role::Plucks(names) = &self.states[index].sensor.role else { return };
            let found = self.states.iter().position(|state| state.sensor.name == names[string]);
            if let Some(SensorState { sensor, mode: Mode::Strip(strip), last_reading_s: Some(_), .. }) =
                found.map(|found| &mut self.states[found])
            {
                strip.pluck(velocity, &mut |message| send(&sensor.name, message));
            }
        }
    }
}

impl SensorState {
    fn new(sensor: Sensor, is_plucked_by_another: bool) -> Self {
        let kind = sensor.chip.kind;
        let mode = match &sensor.role {
            Role::String(neck) => {
                Mode::Strip(Strip::new(neck.clone(), kind == Kind::TrillRing, is_plucked_by_another).into())
            }
            Role::Keys(neck) => Mode::Keys(Notes::new(neck.ring_s).into()),
            Role::Plucks(names) if !names.is_empty() => Mode::Plucker(Plucker::new(names.len())),
            Role::Plucks(_) | Role::Nothing => Mode::Idle,
        };
        let (fingers, levels, values) = (FingerTracker::new(kind), Vec::new(), Values::new(&sensor));
        Self { sensor, is_plucked_by_another, last_reading_s: None, fingers, levels, values, mode }
    }

    fn process(&mut self, reading: &Reading, out: Out) -> Vec<Pluck> {
        let before_s = self.last_reading_s.replace(reading.time_s);
        let step_s = before_s.map_or(FIRST_STEP_S, |before_s| (reading.time_s - before_s) as f32);
        let step_s = step_s.clamp(MIN_STEP_S, MAX_STEP_S);
        let Sensor { chip, calibration, role, .. } = &self.sensor;
        self.fingers.update(&reading.touches, calibration, step_s);
        for (index, (&raw, &range)) in reading.levels.iter().zip(&calibration.levels).enumerate() {
            let now = normalise(range, raw).clamp(0.0, 1.0);
            if index == self.levels.len() {
                self.levels.push(Level::new(now, chip.kind == Kind::Button));
            }
            self.levels[index].update(now, step_s);
        }
        // Values go first, so that the parameters they control apply to this frame's note-on.
        self.values.update(&self.fingers, &self.levels, out);
        match (&mut self.mode, role) {
            (Mode::Strip(strip), _) => strip.update(&self.fingers, step_s, out),
            (Mode::Keys(notes), Role::Keys(neck)) => {
                for (index, level) in self.levels.iter().enumerate() {
                    let key = neck.notes[0] + neck.scale.degree(index);
                    match level.struck {
                        Some(velocity) if key <= 127.0 => {
                            notes.pluck(index, Pitch::plain(key), velocity, out)
                        }
                        _ if !level.is_down => notes.lift(index, out),
                        _ => {}
                    }
                }
                notes.advance(step_s, out);
            }
            (Mode::Plucker(plucker), _) if chip.touches() > 0 => {
                return plucker.update_from_fingers(&self.fingers);
            }
            (Mode::Plucker(plucker), _) => return plucker.update_from_levels(&self.levels),
            _ => {}
        }
        Vec::new()
    }
}
