//! Vibrato, and its oscillator, which the organ's tremulant shares.

use pipa_dsp::units::{approach, ease};

/// The time constant with which a hand widens or narrows its vibrato.
const DEPTH_S: f32 = 0.035;
const SNAP_SEMITONES: f32 = 1e-4;

/// Its phase in cycles, from a trough.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lfo(f32);

impl Lfo {
    /// Half way up.
    pub const RISING: Self = Self(0.25);

    /// Returns its value, from -1 to 1. An eased triangle is a sine to within 2%.
    #[inline(always)]
    pub fn advance(&mut self, cycles: f32) -> f32 {
        self.0 += cycles;
        self.0 -= f32::from(self.0 >= 1.0);
        1.0 - 2.0 * ease((2.0 * self.0 - 1.0).abs())
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Vibrato {
    lfo: Lfo,
    /// From the middle to the crest.
    pub depth_semitones: f32,
}

impl Vibrato {
    /// Returns the offset in semitones, which starts downwards. `width_cents` is from trough to crest.
    #[inline(always)]
    pub fn advance(&mut self, width_cents: f32, rate_hz: f32, step_s: f32) -> f32 {
        if width_cents == 0.0 && self.depth_semitones == 0.0 {
            return 0.0;
        }
        let (target, share) = (width_cents * (1.0 / 200.0), step_s * (1.0 / DEPTH_S));
        approach(&mut self.depth_semitones, target, share, SNAP_SEMITONES)
            * self.lfo.advance(rate_hz * step_s)
    }
}
