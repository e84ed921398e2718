//! The smoothing of a note's expression, so that a step in a controller does not click.

use pipa_dsp::units::approach;

/// The share of the way to its target that a pole with this time constant goes in `step_s`.
pub fn pole_share(step_s: f32, time_constant_s: f32) -> f32 {
    1.0 - (-step_s / time_constant_s).exp()
}

/// The time constant of each of the two poles.
pub const SMOOTHING_S: f32 = 0.003;

/// A pole snaps to its input from this near. Rounding would stop a high pitch only a little nearer.
const SNAP: f32 = 2e-4;

/// A control behind two one-pole low-passes, so that neither its value nor its slope jumps.
#[derive(Clone, Copy, Debug, Default)]
pub struct Smoothed([f32; 2]);

impl Smoothed {
    /// What [`follow`](Self::follow) needs, if it is called every `step_s`.
    pub fn share(step_s: f32) -> f32 {
        pole_share(step_s, SMOOTHING_S)
    }

    pub fn new(value: f32) -> Self {
        Self([value; 2])
    }

    #[inline(always)]
    pub fn value(&self) -> f32 {
        self.0[1]
    }

    #[inline(always)]
    pub fn is_at(&self, target: f32) -> bool {
        self.0.map(f32::to_bits) == [target.to_bits(); 2]
    }

    /// Moves on by a step, and returns the new value.
    #[inline(always)]
    pub fn follow(&mut self, target: f32, share: f32) -> f32 {
        if self.is_at(target) {
            return target;
        }
        let first = approach(&mut self.0[0], target, share, SNAP);
        approach(&mut self.0[1], first, share, SNAP)
    }
}
