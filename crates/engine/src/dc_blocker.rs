//! A first-order high-pass under the lowest audible note.

use pipa_dsp::lanes::Simd;
use pipa_dsp::one_pole::OnePole;
use pipa_dsp::{BLOCK_FRAMES, SILENCE, StereoBlock};

const CUTOFF_HZ: f32 = 10.0;

pub(crate) struct DcBlocker {
    /// Each follows its side's offset.
    followers: [OnePole; 2],
    /// Makes the treble come out as loud as it went in.
    scale: f32,
}

impl DcBlocker {
    pub fn new(rate_hz: f32) -> Self {
        let share = std::f32::consts::TAU * CUTOFF_HZ / rate_hz;
        Self { followers: [OnePole::new(1.0 - share); 2], scale: (1.0 - share / 2.0) / (1.0 - share) }
    }

    /// The greater of the two magnitudes that it is taking out.
    pub fn offset(&self) -> f32 {
        self.followers[0].last.abs().max(self.followers[1].last.abs())
    }

    pub fn clear(&mut self) {
        self.followers.iter_mut().for_each(|follower| follower.last = 0.0);
    }

    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, block: &mut StereoBlock) {
        for (side, follower) in block.iter_mut().zip(&mut self.followers) {
            let mut offsets = SILENCE;
            follower.add_to(simd, side, &mut offsets);
            for frame in 0..BLOCK_FRAMES {
                side[frame] = (side[frame] - offsets[frame]) * self.scale;
            }
        }
    }
}
