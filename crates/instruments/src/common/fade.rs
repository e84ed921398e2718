//! The fade-out of a voice that is stolen or silenced.

use pipa_dsp::fade::{FADE, FADE_BLOCKS};
use pipa_dsp::units::ease;
use pipa_dsp::{Block, RAMP, SILENCE, StereoBlock};

/// The blocks that are left of [`FADE`]. The default has ended.
#[derive(Clone, Copy, Default)]
pub struct Fade(usize);

impl Fade {
    pub const START: Self = Self(FADE_BLOCKS);

    pub fn is_running(self) -> bool {
        self.0 > 0
    }

    /// For the next block.
    pub fn gains(self) -> &'static Block {
        FADE.get(FADE_BLOCKS - self.0).unwrap_or(&SILENCE)
    }

    /// Moves on by a block, and returns whether that was its last.
    pub fn advance(&mut self) -> bool {
        let before = self.0;
        self.0 = before.saturating_sub(1);
        before == 1
    }
}

/// Fades a body out, and back in if a note comes first.
pub struct Mute {
    pub is_on: bool,
    /// From 1, where all is heard, to 0.
    presence: f32,
}

impl Mute {
    pub const OFF: Self = Self { is_on: false, presence: 1.0 };

    pub fn is_complete(&self) -> bool {
        self.is_on && self.presence == 0.0
    }

    pub fn apply(&mut self, sound: &mut StereoBlock) {
        if self.is_on || self.presence < 1.0 {
            // A block slower than the voices, so that they have stopped when it ends.
            let step = if self.is_on { -1.0 } else { 1.0 } / (FADE_BLOCKS as f32 + 0.5);
            for samples in sound {
                for (sample, ramp) in samples.iter_mut().zip(RAMP) {
                    *sample *= ease(self.presence + ramp * step);
                }
            }
            self.presence = (self.presence + step).clamp(0.0, 1.0);
        }
    }
}
