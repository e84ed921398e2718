//! A first-order high-pass under the lowest audible note.

use pipa_dsp::lanes::Simd;
use pipa_dsp::one_pole::OnePole;
use pipa_dsp::{BLOCK_FRAMES, SILENCE, StereoBlock};

const CUTOFF_HZ: f32 = 10.0;

pub(crate) struct DcBlocker {
    /// Each tracks its side's DC offset.
    low_passes: [OnePole; 2],
    /// Gives unity gain at high frequencies.
    scale: f32,
}

impl DcBlocker {
    pub fn new(rate_hz: f32) -> Self {
        let coefficient = std::f32::consts::TAU * CUTOFF_HZ / rate_hz;
        Self {
            low_passes: [OnePole::new(1.0 - coefficient); 2],
            scale: (1.0 - coefficient / 2.0) / (1.0 - coefficient),
        }
    }

    /// The magnitude of the greater of the two offsets.
    pub fn offset(&self) -> f32 {
        self.low_passes[0].last.abs().max(self.low_passes[1].last.abs())
    }

    pub fn clear(&mut self) {
        self.low_passes.iter_mut().for_each(|low_pass| low_pass.last = 0.0);
    }

    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, block: &mut StereoBlock) {
        for (side, low_pass) in block.iter_mut().zip(&mut self.low_passes) {
            let mut offsets = SILENCE;
            low_pass.add_to(simd, side, &mut offsets);
            for frame in 0..BLOCK_FRAMES {
                side[frame] = (side[frame] - offsets[frame]) * self.scale;
            }
        }
    }
}
