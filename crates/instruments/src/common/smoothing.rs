//! The smoothing of a note's expression, so that a step in a controller does not click.

use pipa_dsp::units::approach;

/// The share of the way to its target that a pole with this time constant goes in `step_s`.
pub fn pole_share(step_s: f32, time_constant_s: f32) -> f32 {
    1.0 - (-step_s / time_constant_s).exp()
}

/// A control behind one-pole low-passes in series.
#[derive(Clone, Copy, Debug)]
pub struct Smoothed<const POLES: usize = 1>([f32; POLES]);

impl<const POLES: usize> Default for Smoothed<POLES> {
    fn default() -> Self {
        Self::new(0.0)
    }
}

impl<const POLES: usize> Smoothed<POLES> {
    pub fn new(value: f32) -> Self {
        Self([value; POLES])
    }

    #[inline(always)]
    pub fn value(&self) -> f32 {
        self.0[POLES - 1]
    }

    #[inline(always)]
    pub fn is_at(&self, target: f32) -> bool {
        self.0 == [target; POLES]
    }

    /// Moves each pole by `share`, and onto its input from within `snap`. Returns the new value.
    #[inline(always)]
    pub fn follow(&mut self, target: f32, share: f32, snap: f32) -> f32 {
        self.0.iter_mut().fold(target, |input, pole| approach(pole, input, share, snap))
    }
}
