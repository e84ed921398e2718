//! The fade-out of a voice that is stolen or silenced.

use pipa_dsp::units::ease;

/// The default has ended.
#[derive(Clone, Copy, Default)]
pub struct Fade {
    blocks: u8,
    blocks_left: u8,
}

impl Fade {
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

    pub fn advance(&mut self) {
        self.blocks_left = self.blocks_left.saturating_sub(1);
    }
}
