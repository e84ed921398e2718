//! The fade-out of a voice that is stolen or silenced.

use pipa_dsp::units::ease;
use pipa_dsp::{RAMP, StereoBlock};

pub const FADE_BLOCKS: u8 = 6;

/// The default has ended.
#[derive(Clone, Copy, Default)]
pub struct Fade {
    blocks: u8,
    blocks_left: u8,
}

impl Fade {
    pub const START: Self = Self { blocks: FADE_BLOCKS, blocks_left: FADE_BLOCKS };

    pub fn new(seconds: f32, block_s: f32) -> Self {
        let blocks = (seconds / block_s).ceil().max(2.0) as u8;
        Self { blocks, blocks_left: blocks }
    }

    pub fn is_running(self) -> bool {
        self.blocks_left > 0
    }

    /// The gain at this share of the way through the next block.
    #[inline(always)]
    pub fn gain(self, progress: f32) -> f32 {
        ease((f32::from(self.blocks_left) - progress) / f32::from(self.blocks))
    }

    /// Moves on by a block, and returns whether that was its last.
    pub fn advance(&mut self) -> bool {
        let before = self.blocks_left;
        self.blocks_left = before.saturating_sub(1);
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
            let step = if self.is_on { -1.0 } else { 1.0 } / (f32::from(FADE_BLOCKS) + 0.5);
            for samples in sound {
                for (sample, ramp) in samples.iter_mut().zip(RAMP) {
                    *sample *= ease(self.presence + ramp * step);
                }
            }
            self.presence = (self.presence + step).clamp(0.0, 1.0);
        }
    }
}
