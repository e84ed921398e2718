//! Turns a finger's position on a strip into a pitch, with frets, slides and vibrato.

use crate::filter::approach;
use crate::finger::Finger;
use crate::{Neck, Slide};

/// A finger must move this many semitones past the edge of its fret to leave it.
const HYSTERESIS: f32 = 0.15;

/// The time constants that smooth the position into a vibrato's centre, and that centre's speed into a drift.
const CENTRE_S: f32 = 0.05;
const DRIFT_S: f32 = 0.08;

/// Below this speed, in semitones a second, a finger is at rest.
const RESTING_SPEED: f32 = 1.2;

/// The time constants with which the pitch is drawn to the fret at rest, and to the finger in a slide.
const TO_FRET_S: f32 = 0.05;
const TO_FINGER_S: f32 = 0.4;

/// The centre of a touch shifts for this long after landing, while the fingertip flattens.
const FLATTENS_S: f32 = 0.03;

/// With `Slide::Frets`, vibrato is ignored for this long after each step.
const STEPPED_S: f32 = 0.25;

/// One finger's pitch. All values are in semitones above the neck's lowest note.
pub(crate) struct Fretting {
    position: f32,
    centre: f32,
    drift_per_s: f32,
    /// `None` on a fretless neck.
    fret: Option<f32>,
    since_step_s: f32,
    /// Added to `position` to give the pitch.
    correction: f32,
}

/// A string's pitch, as fractional MIDI keys.
#[derive(Clone, Copy)]
pub(crate) struct Pitch {
    pub key: f32,
    /// The key that the string returns to when the finger lifts.
    pub rest_key: f32,
    /// The pressure that is sent to the instrument.
    pub pressure: f32,
}

impl Pitch {
    pub fn plain(key: f32) -> Self {
        Self { key, rest_key: key, pressure: 0.0 }
    }
}

impl Fretting {
    /// `along` is 0 at the neck's low end and 1 at its high end.
    pub fn new(neck: &Neck, along: f32) -> Self {
        let position = semitones(neck, along);
        let fret = neck.scale.nearest(position);
        let correction = fret.map_or(0.0, |fret| fret - position);
        Self { position, centre: position, drift_per_s: 0.0, fret, since_step_s: STEPPED_S, correction }
    }

    pub fn update(&mut self, neck: &Neck, along: f32, finger: &Finger, step_s: f32) {
        self.position = semitones(neck, along);
        approach(&mut self.centre, self.position, step_s / CENTRE_S);
        let Some(fret) = self.fret else { return };
        self.since_step_s += step_s;
        // Steps must be prompt. A glide can use the smoothed centre, which vibrato hardly moves.
        let deciding = if neck.slide == Slide::Frets { self.position } else { self.centre };
        let fret = next_fret(neck, fret, deciding);
        if self.fret.replace(fret) != Some(fret) {
            self.since_step_s = 0.0;
        }
        match neck.slide {
            _ if finger.age_s < FLATTENS_S => {
                (self.centre, self.correction) = (self.position, fret - self.position)
            }
            Slide::Frets if self.since_step_s < STEPPED_S => self.correction = fret - self.position,
            Slide::Frets => self.correction = fret - self.centre,
            Slide::Glide => self.pull_to_fret(fret, step_s),
        }
    }

    fn pull_to_fret(&mut self, fret: f32, step_s: f32) {
        let speed = (self.position - self.centre) / CENTRE_S;
        approach(&mut self.drift_per_s, speed, step_s / DRIFT_S);
        // The speed falls first when a slide ends, and the drift stays low during a vibrato.
        let rest = 1.0 / (1.0 + (speed.abs().min(self.drift_per_s.abs()) / RESTING_SPEED).powi(4));
        approach(&mut self.correction, 0.0, (1.0 - rest) * step_s / TO_FINGER_S);
        approach(&mut self.correction, fret - self.centre, rest * step_s / TO_FRET_S);
    }

    pub fn pitch(&self, neck: &Neck, finger: &Finger) -> Pitch {
        let push = neck.push_semitones * finger.pressure;
        Pitch {
            key: neck.notes[0] + self.position + self.correction + push,
            rest_key: neck.notes[0]
                + self.fret.map_or(self.position, |fret| next_fret(neck, fret, self.position)),
            pressure: if neck.push_semitones == 0.0 { finger.pressure } else { 0.0 },
        }
    }
}

fn semitones(neck: &Neck, along: f32) -> f32 {
    along * (neck.notes[1] - neck.notes[0])
}

fn next_fret(neck: &Neck, fret: f32, position: f32) -> f32 {
    let is_clear = |other: &f32| (position - other).abs() + 2.0 * HYSTERESIS < (position - fret).abs();
    neck.scale.nearest(position).filter(is_clear).unwrap_or(fret)
}
