//! Reads one loop's delay line, by the cheapest method that the speed of its head allows.

use super::heads::{HeadState, ReadHeads};
use super::interpolator::{Interpolator, MIN_DELAY, REACH, TAPS};
use super::lines::{DelayLines, Window};
use crate::RAMP;
use crate::lanes::*;

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub heads: &'a ReadHeads,
    pub lines: &'a DelayLines,
    pub lane: usize,
}

impl Reader<'_> {
    /// The `TILES` vectors from this block's frame `first`, at the delay that the block ends with.
    #[inline(always)]
    pub fn read_fixed<S: Simd, const TILES: usize>(self, simd: S, first: usize, frames: &mut [Row]) {
        let tiles: [_; TILES] = self.at(simd, &self.heads.to, self.lines.window(self.lane), first);
        for tile in 0..TILES {
            tiles[tile].store_array(&mut frames[tile]);
        }
    }

    /// For a slow head: crossfades from the delay that the block starts with to what `read_fixed` gave.
    #[inline(always)]
    pub fn read_crossfaded<S: Simd, const TILES: usize>(self, simd: S, first: usize, frames: &mut [Row]) {
        let window = self.lines.window_at(self.lane, self.heads.from.age(self.lane));
        let from: [_; TILES] = self.at(simd, &self.heads.from, window, first);
        for tile in 0..TILES {
            let ramp = f32x8::from_slice(simd, &RAMP[first + tile * LANES..][..LANES]);
            let to = load(simd, &frames[tile]);
            ramp.mul_add(to - from[tile], from[tile]).store_array(&mut frames[tile]);
        }
    }

    /// For a fast head: one `frame` of this block, with taps computed for it alone.
    #[inline(always)]
    pub fn read_exact<S: Simd>(self, simd: S, interpolator: &Interpolator, frame: usize) -> f32 {
        let (ReadHeads { from, to, filter_gain, .. }, lane, time) = (self.heads, self.lane, RAMP[frame]);
        let slope = from.slope[lane] + 0.5 * time * (to.slope[lane] - from.slope[lane]);
        let delay = (from.delay[lane] + time * slope).max(MIN_DELAY);
        let gain = from.gain[lane] + time * (to.gain[lane] - from.gain[lane]);
        let taps = interpolator.taps(simd, delay - delay as u32 as f32).to_array();
        let samples = self.lines.run(lane, frame, delay as u32 as usize + REACH, TAPS);
        dot(&taps, samples) * (gain * filter_gain[lane])
    }

    /// One `frame` of this block, for a head that is not moving.
    #[inline(always)]
    pub fn read_fixed_frame(self, frame: usize) -> f32 {
        dot(&self.taps(), self.lines.run(self.lane, frame, self.heads.to.age(self.lane), TAPS))
    }

    #[inline(always)]
    pub fn taps(self) -> [f32; TAPS] {
        std::array::from_fn(|tap| self.heads.to.taps[tap][self.lane])
    }

    #[inline(always)]
    fn at<S: Simd, const TILES: usize>(
        self,
        simd: S,
        head: &HeadState,
        window: &Window,
        first: usize,
    ) -> [f32x8<S>; TILES] {
        let window = &window[first..][..(TILES + 1) * LANES];
        let mut sums = [f32x8::splat(simd, 0.0); TILES];
        for tile in 0..TILES {
            let runs = six_runs(simd, &window[tile * LANES..][..2 * LANES]);
            sums[tile] = runs[0] * head.taps[0][self.lane];
            for tap in 1..TAPS {
                sums[tile] = runs[tap].mul_add(head.taps[tap][self.lane], sums[tile]);
            }
        }
        sums
    }
}

/// The vectors that start at each of the first six of sixteen samples.
#[inline(always)]
fn six_runs<S: Simd>(simd: S, samples: &[f32]) -> [f32x8<S>; TAPS] {
    let mut runs = [f32x8::splat(simd, 0.0); TAPS];
    for tap in 0..TAPS {
        runs[tap] = f32x8::from_slice(simd, &samples[tap..][..LANES]);
    }
    // On x86 an unaligned load costs double, and shuffles have a port to spare. On NEON it is the reverse.
    if cfg!(target_arch = "x86_64") {
        let (first, next) = (runs[0], runs[4]);
        runs[1] = first.slide_within_blocks::<1>(next);
        runs[2] = first.slide_within_blocks::<2>(next);
        runs[3] = first.slide_within_blocks::<3>(next);
    }
    runs
}

#[inline(always)]
pub fn dot(taps: &[f32], samples: &[f32]) -> f32 {
    let (taps, x) = (&taps[..TAPS], &samples[..TAPS]);
    (taps[0] * x[0] + taps[1] * x[1] + taps[2] * x[2]) + (taps[3] * x[3] + taps[4] * x[4] + taps[5] * x[5])
}
