//! From the sum of the programs to the output: the limiter, the final fade-out and the peak meter.

use crate::gain::{peak, scale};
use crate::limiter::Limiter;
use crate::room::Options;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::units::ease;
use pipa_dsp::{RAMP, StereoBlock, with_simd};

pub(crate) struct MasterBus {
    /// The greatest magnitude of each side of the output, until it is taken.
    pub peak: [f32; 2],
    block_ms: f32,
    simd_level: SimdLevel,
    limiter: Limiter,
    /// How many blocks in a row have had nothing in them.
    idle_blocks: u8,
    /// What is left of the fade-out, from 1 down, and its step for each block.
    fade: Option<(f32, f32)>,
}

impl MasterBus {
    pub fn new(options: Options) -> Self {
        let (block_ms, simd_level) = (options.block_ms(), options.simd_level);
        Self {
            peak: [0.0; 2],
            block_ms,
            simd_level,
            limiter: Limiter::default(),
            idle_blocks: u8::MAX,
            fade: None,
        }
    }

    /// The limiter holds one block back, so it takes two empty ones to give out an empty one.
    pub fn is_idle(&self) -> bool {
        self.idle_blocks >= 2
    }

    pub fn has_faded(&self) -> bool {
        self.fade.is_some_and(|(left, step)| left <= -step)
    }

    pub fn limiter_gain(&self) -> f32 {
        self.limiter.gain()
    }

    pub fn fade_out(&mut self, seconds: f32) {
        let left = self.fade.map_or(1.0, |(left, _)| left);
        self.fade = Some((left, self.block_ms / (1000.0 * seconds).max(self.block_ms)));
    }

    /// Turns the sum into the output of one block earlier. `sounding` is whether any program added to it.
    pub fn process(&mut self, block: &mut StereoBlock, sounding: bool) {
        self.idle_blocks = if sounding { 0 } else { self.idle_blocks.saturating_add(1) };
        match self.idle_blocks {
            0 | 1 => with_simd!(self.simd_level, _simd => self.limiter.process(block, self.block_ms)),
            2 => self.limiter = Limiter::default(),
            _ => {}
        }
        self.apply_fade(block);
        self.fade.iter_mut().for_each(|(left, step)| *left = (*left - *step).max(-1.0));
        with_simd!(self.simd_level, _simd => {
            self.peak = [self.peak[0].max(peak(&block[0])), self.peak[1].max(peak(&block[1]))];
        });
    }

    /// As it will be applied to the block that the limiter holds.
    pub fn apply_fade(&self, block: &mut StereoBlock) {
        if let Some((left, step)) = self.fade {
            scale(block, &RAMP.map(|progress| ease((left - step * progress).max(0.0))));
        }
    }
}
