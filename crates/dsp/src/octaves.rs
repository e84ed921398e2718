//! Ladders of half-band filters, between the full rate and its halves, quarters and so on.
//!
//! Level `n` runs at 1/2ⁿ of the rate and uses only the lower half of its band, up to a quarter of its own
//! rate, so that the filters can be short (Bank and others, section 3.2.3).

use crate::{BLOCK_FRAMES, Block, StereoBlock};

/// The lowest level has one frame in a block.
pub const LEVELS: usize = BLOCK_FRAMES.ilog2() as usize + 1;

/// The odd taps of an equiripple half-band filter, from its middle outwards. It rejects 88 dB.
const TAPS: [f32; 5] = [0.615_530_4, -0.155_913_3, 0.052_404_55, -0.014_230_39, 0.002_245_68];
const SPAN: usize = 2 * TAPS.len();

/// The delay of a signal from `level` through an [`Upsampler`], in frames of the full rate.
pub fn latency_frames(level: usize) -> usize {
    SPAN * ((1 << level) - 1)
}

/// The lowest level that can carry a frequency of `cycles` a frame of the full rate.
pub fn level_for(cycles: f32) -> usize {
    (1..LEVELS).take_while(|level| cycles * (1 << level) as f32 <= 0.25).count()
}

/// Adds up two channels of every level at the full rate.
#[derive(Default)]
pub struct Upsampler {
    history: [[[f32; SPAN]; 2]; LEVELS],
}

impl Upsampler {
    /// `frames_of` gives each level down to the `lowest`, at the start of a block. A level must stay in use until it has rung out.
    #[inline(always)]
    pub fn process(&mut self, lowest: usize, mut frames_of: impl FnMut(usize) -> StereoBlock) -> StereoBlock {
        let mut sum = frames_of(lowest);
        self.double::<1>(5, lowest, &mut sum, &mut frames_of);
        self.double::<2>(4, lowest, &mut sum, &mut frames_of);
        self.double::<4>(3, lowest, &mut sum, &mut frames_of);
        self.double::<8>(2, lowest, &mut sum, &mut frames_of);
        self.double::<16>(1, lowest, &mut sum, &mut frames_of);
        sum
    }

    #[inline(always)]
    fn double<const FRAMES: usize>(
        &mut self,
        level: usize,
        lowest: usize,
        sums: &mut StereoBlock,
        frames_of: &mut impl FnMut(usize) -> StereoBlock,
    ) {
        if level > lowest {
            return;
        }
        let mut recents = [[0.0; SPAN + BLOCK_FRAMES / 2]; 2];
        for channel in 0..2 {
            recents[channel][..SPAN].copy_from_slice(&self.history[level][channel]);
            recents[channel][SPAN..][..FRAMES].copy_from_slice(&sums[channel][..FRAMES]);
        }
        // A load that spans two recent stores must wait for them, so other work goes between.
        let above = frames_of(level - 1);
        for channel in 0..2 {
            let (recent, sum, above) = (&recents[channel], &mut sums[channel], &above[channel]);
            self.history[level][channel].copy_from_slice(&recent[FRAMES..][..SPAN]);
            let mut between = [0.0; FRAMES];
            for (step, tap) in TAPS.into_iter().enumerate() {
                for (frame, sample) in between.iter_mut().enumerate() {
                    *sample += tap * (recent[frame + SPAN / 2 - step] + recent[frame + SPAN / 2 + 1 + step]);
                }
            }
            for frame in 0..FRAMES {
                sum[2 * frame] = above[2 * frame] + recent[frame + SPAN / 2];
                sum[2 * frame + 1] = above[2 * frame + 1] + between[frame];
            }
        }
    }
}

/// Takes a signal of the full rate down to one level.
#[derive(Default)]
pub struct Downsampler {
    /// The even frames and the odd ones apart, so that each tap is one run of samples.
    history: [[[f32; SPAN]; 2]; LEVELS],
}

impl Downsampler {
    /// The frames of `level` lie at the start of the result. The rest is garbage.
    #[inline(always)]
    pub fn process(&mut self, mut sound: Block, level: usize) -> Block {
        self.halve::<16>(0, level, &mut sound);
        self.halve::<8>(1, level, &mut sound);
        self.halve::<4>(2, level, &mut sound);
        self.halve::<2>(3, level, &mut sound);
        self.halve::<1>(4, level, &mut sound);
        sound
    }

    #[inline(always)]
    fn halve<const FRAMES: usize>(&mut self, from: usize, level: usize, sound: &mut Block) {
        if from >= level {
            return;
        }
        let mut recent = [[0.0; SPAN + BLOCK_FRAMES / 2]; 2];
        for (phase, (recent, history)) in recent.iter_mut().zip(&mut self.history[from]).enumerate() {
            recent[..SPAN].copy_from_slice(history);
            for frame in 0..FRAMES {
                recent[SPAN + frame] = sound[2 * frame + phase];
            }
            history.copy_from_slice(&recent[FRAMES..][..SPAN]);
        }
        let ([even, odd], mut sides) = (recent, [0.0; FRAMES]);
        for (step, tap) in TAPS.into_iter().enumerate() {
            for (frame, sum) in sides.iter_mut().enumerate() {
                *sum += tap * (odd[frame + SPAN / 2 - step] + odd[frame + SPAN / 2 + 1 + step]);
            }
        }
        for frame in 0..FRAMES {
            sound[frame] = 0.5 * (even[frame + SPAN / 2 + 1] + sides[frame]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SILENCE;
    use std::f64::consts::TAU;

    #[test]
    fn a_sine_climbs_from_any_level_with_the_stated_latency_and_no_images() {
        for level in 0..LEVELS {
            let cycles = 0.24 / f64::from(1 << level);
            assert_eq!(level_for(cycles as f32), level);
            let sine = |frame: f64| (TAU * cycles * frame).sin() as f32;
            let mut up = Upsampler::default();
            for block in 0..60 {
                let first = block * BLOCK_FRAMES;
                let mut levels = [SILENCE; LEVELS];
                levels[level] = std::array::from_fn(|n| sine((first + (n << level)) as f64));
                for (n, sample) in up.process(level, |level| [SILENCE, levels[level]])[1]
                    .into_iter()
                    .enumerate()
                    .filter(|_| block > 30)
                {
                    let expected = sine((first + n - latency_frames(level)) as f64);
                    assert!((sample - expected).abs() < 5e-4, "level {level}");
                }
            }
        }
    }

    #[test]
    fn going_down_keeps_the_band_and_rejects_what_would_fold_into_it() {
        let peak = |cycles: f64| {
            let mut down = Downsampler::default();
            let mut block_peak = |block: usize| {
                let sine =
                    std::array::from_fn(|n| (TAU * cycles * (block * BLOCK_FRAMES + n) as f64).sin() as f32);
                down.process(sine, 3).into_iter().take(4).fold(0.0, f32::max)
            };
            (0..200).map(&mut block_peak).collect::<Vec<_>>()[20..].iter().copied().fold(0.0, f32::max)
        };
        assert!((peak(0.0291) - 1.0).abs() < 0.01);
        assert!([0.101, 0.14, 0.23, 0.37, 0.49].into_iter().all(|cycles| peak(cycles) < 1e-4));
    }
}
