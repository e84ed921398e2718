//! Reads one loop's delay line, by the cheapest method that the speed of its head allows.

use super::filters::LaneFilters;
use super::heads::{HeadState, ReadHeads};
use super::interpolator::{Interpolator, MIN_DELAY, REACH, TAPS};
use super::lines::{DelayLines, Window};
use crate::fade::FADE_BLOCKS;
use crate::lanes::*;
use crate::{BLOCK_FRAMES, RAMP};

/// The frames over which a loop that is cut short fades.
pub const TAIL_FRAMES: usize = FADE_BLOCKS * BLOCK_FRAMES;

pub type Tail = [f32; TAIL_FRAMES];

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

    /// What the loop would play next, if its delay stayed as it is.
    #[inline(always)]
    pub fn run_ahead<S: Simd>(self, simd: S, mut filters: LaneFilters, input: &Tail) -> Tail {
        const COPIED: usize = TAIL_FRAMES + BLOCK_FRAMES;
        let (to, lane) = (&self.heads.to, self.lane);
        // The gain that keeps a bend's energy would make a loop grow at a fixed delay.
        let (mut taps, scale) = (self.taps(), to.gain[lane].max(1.0).recip());
        taps.iter_mut().for_each(|tap| *tap *= scale);
        let (age, mut line) = (to.age(lane), [0.0; COPIED + TAIL_FRAMES]);
        let end = age.min(COPIED);
        for first in (0..end).step_by(BLOCK_FRAMES) {
            line[first..][..BLOCK_FRAMES].copy_from_slice(self.lines.run(lane, 0, age - first, BLOCK_FRAMES));
        }
        if age < LANES + TAPS {
            for frame in 0..TAIL_FRAMES {
                line[end + frame] = filters.step(simd, dot(&taps, &line[frame..])) + input[frame];
            }
        } else {
            for first in (0..TAIL_FRAMES).step_by(LANES) {
                let mut waves = f32x8::splat(simd, 0.0);
                for tap in 0..TAPS {
                    waves = f32x8::from_slice(simd, &line[first + tap..][..LANES]).mul_add(taps[tap], waves);
                }
                let mut waves = waves.to_array();
                waves.iter_mut().for_each(|wave| *wave = filters.step(simd, *wave));
                (load(simd, &waves) + f32x8::from_slice(simd, &input[first..][..LANES]))
                    .store_slice(&mut line[end + first..][..LANES]);
            }
        }
        *line[end..].first_chunk().unwrap_or(input)
    }

    #[inline(always)]
    fn taps(self) -> [f32; TAPS] {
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
fn dot(taps: &[f32], samples: &[f32]) -> f32 {
    let (taps, x) = (&taps[..TAPS], &samples[..TAPS]);
    (taps[0] * x[0] + taps[1] * x[1] + taps[2] * x[2]) + (taps[3] * x[3] + taps[4] * x[4] + taps[5] * x[5])
}
