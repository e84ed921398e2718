//! A note's pitch through time: slides, pushes and pulls, vibrato and pitch bend.

use super::params::{P, Values};
use super::rig::Rig;
use pipa_dsp::units::approach;
use pipa_dsp::units::ease;

/// In semitones. Smoothing arrives from this near.
const NEAR: f32 = 2e-4;

/// The time constant with which a slapped string's extra tension goes.
const SLAP_SETTLES_S: f32 = 0.05;

/// A push or a pull.
#[derive(Clone, Copy, Debug)]
pub struct Bend {
    semitones: f32,
    time_s: f32,
    /// Counted from when the string starts to move, so negative until then.
    elapsed_s: f32,
    rises: bool,
    /// On the same clock.
    falls_at_s: Option<f32>,
}

impl Bend {
    pub const PUSH: [P; 5] = [P::PushInterval, P::PushDelay, P::PushTime, P::PushHold, P::PushShape];
    pub const PULL: [P; 5] = [P::PullInterval, P::PullDelay, P::PullTime, P::PullHold, P::PullShape];

    /// For a note that has rung for `age_s`. It is too late to bend that one first.
    pub fn new(values: &Values, [interval, delay, time, hold, shape]: [P; 5], age_s: f32) -> Self {
        let (rises, falls_at_s) = match values.whole(shape) {
            0 => (true, None),
            2 if age_s == 0.0 => (false, Some(0.0)),
            _ => (true, Some(values[time] + values[hold])),
        };
        let elapsed_s = (age_s - values[delay]).min(0.0);
        Self { semitones: values[interval], time_s: values[time], elapsed_s, rises, falls_at_s }
    }

    fn semitones(&self) -> f32 {
        // A finger starts and stops gently, but not so gently that the bend seems shorter than its time.
        let travel =
            |seconds: f32| 0.5 * ((seconds / self.time_s).clamp(0.0, 1.0) + ease(seconds / self.time_s));
        let up = if self.rises { travel(self.elapsed_s) } else { 1.0 };
        self.semitones * (up - self.falls_at_s.map_or(0.0, |at_s| travel(self.elapsed_s - at_s)))
    }

    fn is_over(&self) -> bool {
        self.elapsed_s >= self.falls_at_s.unwrap_or(0.0) + self.time_s
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct LeftHand {
    /// Where the finger is, and where it is going.
    pub finger: f32,
    goal: f32,
    semitones_per_block: f32,
    /// Whether the string speaks only at whole frets from the goal.
    fretted: bool,
    bend: Option<Bend>,
    /// What a finished bend still holds.
    bent: f32,
    pub slap_semitones: f32,
    /// The two poles that smooth all of the above, and the pitch wheel.
    smoothed: [f32; 2],
    vibrato_amount: f32,
    vibrato_phase: f32,
    /// The pitch that the string's length gives it.
    pub stop_pitch: f32,
    pub pitch: f32,
}

impl LeftHand {
    pub fn new(stop_pitch: f32, wheel_semitones: f32, bend: Option<Bend>, slap_semitones: f32) -> Self {
        let pitch = stop_pitch + wheel_semitones + bend.map_or(0.0, |bend| bend.semitones()) + slap_semitones;
        let still = Self { finger: stop_pitch, goal: stop_pitch, stop_pitch, ..Self::default() };
        Self { bend, slap_semitones, smoothed: [pitch; 2], pitch, ..still }
    }

    /// Whether the finger was free to.
    pub fn start_bend(&mut self, bend: Bend) -> bool {
        let is_free = self.bend.is_none() && self.bent == 0.0;
        if is_free {
            self.bend = Some(bend);
        }
        is_free
    }

    /// Lets any bend go, and takes the finger to `goal` in `seconds`.
    pub fn slide(&mut self, goal: f32, seconds: f32, fretted: bool, block_s: f32) {
        self.semitones_per_block = (goal - self.finger).abs() * block_s / seconds.max(1e-6);
        (self.goal, self.fretted, self.bend, self.bent) = (goal, fretted, None, 0.0);
    }

    pub fn frets_to(&self, goal: f32) -> f32 {
        (goal - self.finger).abs()
    }

    pub fn is_sliding(&self) -> bool {
        self.finger != self.goal
    }

    /// Moves on by a block, and returns whether the pitch may still change.
    #[inline(always)]
    pub fn advance(&mut self, rig: &Rig, wheel_semitones: f32, vibrato_amount: f32) -> bool {
        let gesturing = self.is_sliding() || self.bend.is_some() || self.slap_semitones != 0.0;
        if gesturing {
            self.gesture(rig.block_s);
        }
        let target = self.stop_pitch + self.bent + self.slap_semitones + wheel_semitones;
        let [first, second] = &mut self.smoothed;
        let gliding = *first != target || *second != target;
        if gliding {
            approach(first, target, rig.smoothing, NEAR);
            approach(second, *first, rig.smoothing, NEAR);
        }
        self.pitch = *second;

        if self.vibrato_amount != vibrato_amount {
            approach(&mut self.vibrato_amount, vibrato_amount, 0.2 * rig.smoothing, 1e-3);
        }
        if self.vibrato_amount > 0.0 {
            self.vibrato_phase += rig.values[P::VibratoRate] * rig.block_s;
            self.vibrato_phase -= if self.vibrato_phase >= 1.0 { 1.0 } else { 0.0 };
            // A finger behind a fret can only tighten the string.
            let swing =
                ease(1.0 - (2.0 * self.vibrato_phase - 1.0).abs()) - if rig.frets == 0 { 0.5 } else { 0.0 };
            self.pitch += swing * self.vibrato_amount * rig.values[P::VibratoDepth] * 0.01;
        }
        gesturing || gliding || self.vibrato_amount > 0.0
    }

    fn gesture(&mut self, block_s: f32) {
        let step = self.semitones_per_block;
        self.finger = self.goal.max(self.finger - step).min(self.finger + step);
        let to_go = self.goal - self.finger;
        self.stop_pitch = self.goal - if self.fretted { to_go.round() } else { to_go };
        if let Some(bend) = &mut self.bend {
            bend.elapsed_s += block_s;
            self.bent = bend.semitones();
            self.bend = self.bend.filter(|bend| !bend.is_over());
        }
        approach(&mut self.slap_semitones, 0.0, block_s / SLAP_SETTLES_S, NEAR);
    }
}
