//! The oscillator of vibrato and of the tremulant.

use pipa_dsp::units::ease;
use std::f32::consts::TAU;

#[derive(Clone, Copy, Debug, Default)]
pub struct Lfo {
    /// In cycles, from 0 to 1.
    phase: f32,
}

impl Lfo {
    #[inline(always)]
    pub fn advance(&mut self, cycles: f32) -> Self {
        self.phase += cycles;
        self.phase -= f32::from(self.phase >= 1.0);
        *self
    }

    pub fn sine(self) -> f32 {
        (TAU * self.phase).sin()
    }

    /// From 0 to 1 and back. An eased triangle is a sine to within 2%.
    #[inline(always)]
    pub fn rising(self) -> f32 {
        ease(1.0 - (2.0 * self.phase - 1.0).abs())
    }

    /// From 1 to 0 and back.
    #[inline(always)]
    pub fn falling(self) -> f32 {
        ease((2.0 * self.phase - 1.0).abs())
    }
}
