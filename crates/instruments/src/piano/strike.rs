//! From a note-on to the hammer's speed, hardness and strike point.

use super::params::{P, Values};
use super::scale::StringDesign;
use crate::Note;
use pipa_dsp::random::Random;
use pipa_dsp::waveguide::struck::Hammer;

const MAX_SPEED_M_PER_S: f32 = 6.0;

/// Gives about 1 m/s at piano and 3 at mezzo forte. Velocity 1 is 60 dB down: a key pressed silently.
const SPEED_EXPONENT: f32 = 1.45;

/// Felt is nearly a linear spring for strikes slower than this, which then all have the same short contact.
const LINEAR_SPEED_M_PER_S: f32 = 0.6;

pub struct HammerStrike {
    pub hammer: Hammer,
    pub speed_m_per_s: f32,
    /// As a fraction of the string.
    pub position: f32,
    /// Multiplies the aftersound.
    pub aftersound: f32,
}

impl HammerStrike {
    /// `count` numbers the instrument's strikes, and chooses the random stream for `humanize`.
    pub fn new(design: &StringDesign, values: &Values, note: &Note, count: u64) -> Self {
        let mut random = Random::new(values[P::Seed] as u64, count);
        let mut jitter = |by: f32| 1.0 + by * values[P::Humanize] * random.signed();
        // The soft pedal shifts the action: fresh felt meets one string fewer, and that string's share of the
        // sound comes later, through the bridge (Weinreich, 1977).
        let soft = note.soft.clamp(0.0, 1.0);
        let speed = MAX_SPEED_M_PER_S * note.velocity.clamp(0.004, 1.0).powf(SPEED_EXPONENT);
        let speed_m_per_s = speed * (1.0 - 0.25 * soft) * jitter(0.01);
        let linear = (LINEAR_SPEED_M_PER_S / speed_m_per_s).hypot(1.0).powf(design.hammer.exponent - 1.0);
        let hardness =
            values[P::Hardness] * (2.0 * note.expression.timbre - 1.5 * soft).exp2() * jitter(0.03);
        Self {
            hammer: Hammer {
                force_at_1_mm_n: design.hammer.force_at_1_mm_n * hardness * linear,
                ..design.hammer
            },
            speed_m_per_s,
            position: design.position * values[P::Position] * jitter(0.005),
            aftersound: 1.0 + 0.4 * soft,
        }
    }
}
