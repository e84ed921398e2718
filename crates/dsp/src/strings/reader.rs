//! How one loop's line is read while its delay is still, drifting or racing.

use super::filters::OneLoop;
use super::interpolator::{Interpolator, REACH, TAPS};
use super::lines::{Lines, Window};
use super::steering::{Points, Steering};
use super::{MIN_DELAY, TAIL_FRAMES, Tail};
use crate::lanes::{LANES, Simd, load};
use crate::{BLOCK_FRAMES, RAMP};
use fearless_simd::{f32x8, prelude::*};

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub steering: &'a Steering,
    pub lines: &'a Lines,
    pub lane: usize,
}

impl Reader<'_> {
    /// The `TILES` vectors from this block's frame `first`, as if the delay were where it will end.
    #[inline(always)]
    pub fn still<S: Simd, const TILES: usize>(self, simd: S, first: usize, frames: &mut [[f32; LANES]]) {
        let tiles: [_; TILES] = self.at(simd, &self.steering.to, self.lines.window(self.lane), first);
        for tile in 0..TILES {
            tiles[tile].store_array(&mut frames[tile]);
        }
    }

    /// Corrects what [`still`](Self::still) read, for a slow way there.
    #[inline(always)]
    pub fn drifting<S: Simd, const TILES: usize>(self, simd: S, first: usize, frames: &mut [[f32; LANES]]) {
        let window = self.lines.window_at(self.lane, self.steering.from.age(self.lane));
        let from: [_; TILES] = self.at(simd, &self.steering.from, window, first);
        for tile in 0..TILES {
            let ramp = f32x8::from_slice(simd, &RAMP[first + tile * LANES..][..LANES]);
            let to = f32x8::load_array_ref(simd, &frames[tile]);
            ramp.mul_add(to - from[tile], from[tile]).store_array(&mut frames[tile]);
        }
    }

    /// This block's `frame`, with taps of its own.
    #[inline(always)]
    pub fn racing<S: Simd>(self, simd: S, interpolator: &Interpolator, frame: usize) -> f32 {
        let (Steering { from, to, filter_gain, .. }, lane, time) = (self.steering, self.lane, RAMP[frame]);
        let slope = from.slope[lane] + 0.5 * time * (to.slope[lane] - from.slope[lane]);
        let delay = (from.delay[lane] + time * slope).max(MIN_DELAY);
        let gain = from.gain[lane] + time * (to.gain[lane] - from.gain[lane]);
        let taps = interpolator.taps(simd, delay - delay as u32 as f32).to_array();
        let samples = self.lines.run(lane, frame, delay as u32 as usize + REACH, TAPS);
        dot(&taps, samples) * (gain * filter_gain[lane])
    }

    /// This block's `frame` alone, while the delay is still.
    #[inline(always)]
    pub fn one(self, frame: usize) -> f32 {
        dot(&self.taps(), self.lines.run(self.lane, frame, self.steering.to.age(self.lane), TAPS))
    }

    /// How the loop would go on, if its delay stayed as it is.
    #[inline(always)]
    pub fn run_ahead<S: Simd>(self, simd: S, mut filters: OneLoop, input: &Tail) -> Tail {
        const COPIED: usize = TAIL_FRAMES + BLOCK_FRAMES;
        let (to, lane) = (&self.steering.to, self.lane);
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
        std::array::from_fn(|tap| self.steering.to.taps[tap][self.lane])
    }

    #[inline(always)]
    fn at<S: Simd, const TILES: usize>(
        self,
        simd: S,
        points: &Points,
        window: &Window,
        first: usize,
    ) -> [f32x8<S>; TILES] {
        let window = &window[first..][..(TILES + 1) * LANES];
        let mut sums = [f32x8::splat(simd, 0.0); TILES];
        for tile in 0..TILES {
            let runs = six_runs(simd, &window[tile * LANES..][..2 * LANES]);
            sums[tile] = runs[0] * points.taps[0][self.lane];
            for tap in 1..TAPS {
                sums[tile] = runs[tap].mul_add(points.taps[tap][self.lane], sums[tile]);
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
    // There a load that is not aligned costs double, and shuffles have a port to spare. On NEON it is the reverse.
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
