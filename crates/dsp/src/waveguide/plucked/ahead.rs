//! Runs a pair of loops ahead of their bank, for the tail that hides a cut.

use super::filters::PairFilters;
use super::interpolator::TAPS;
use super::reader::{Reader, dot};
use crate::BLOCK_FRAMES;
use crate::fade::FADE_BLOCKS;
use crate::lanes::*;

/// The frames over which a loop that is cut short fades.
pub const TAIL_FRAMES: usize = FADE_BLOCKS * BLOCK_FRAMES;

pub type Tail = [f32; TAIL_FRAMES];

/// The most of a line that a tail reads.
const COPIED: usize = TAIL_FRAMES + BLOCK_FRAMES;

/// Replaces each loop's input with what it would play next, if its delay stayed as it is.
#[inline(always)]
pub fn run_ahead<S: Simd>(simd: S, readers: [Reader; 2], mut filters: PairFilters<S>, tails: &mut [Tail; 2]) {
    // The copy of a line, and after its end what the loop goes on to write.
    let (mut lines, mut ends, mut taps) = ([[0.0; COPIED + TAIL_FRAMES]; 2], [0; 2], [[0.0; TAPS]; 2]);
    for (plane, reader) in readers.into_iter().enumerate() {
        let (to, lane) = (&reader.heads.to, reader.lane);
        // The gain that keeps a bend's energy would make a loop grow at a fixed delay.
        let (age, scale) = (to.age(lane), to.gain[lane].max(1.0).recip());
        (ends[plane], taps[plane]) = (age.min(COPIED), reader.taps());
        taps[plane].iter_mut().for_each(|tap| *tap *= scale);
        for block in 0..COPIED / BLOCK_FRAMES {
            let first = block * BLOCK_FRAMES;
            if first < age {
                let run = reader.lines.run(lane, 0, age - first, BLOCK_FRAMES);
                lines[plane][first..][..BLOCK_FRAMES].copy_from_slice(run);
            }
        }
    }
    if ends[0].min(ends[1]) < LANES + TAPS {
        for frame in 0..TAIL_FRAMES {
            let waves = [dot(&taps[0], &lines[0][frame..]), dot(&taps[1], &lines[1][frame..]), 0.0, 0.0];
            let waves = filters.step(f32x4::load_array_ref(simd, &waves));
            for plane in 0..2 {
                tails[plane][frame] += waves[plane];
                lines[plane][ends[plane] + frame] = tails[plane][frame];
            }
        }
        return;
    }
    for first in (0..TAIL_FRAMES).step_by(LANES) {
        let mut runs = [f32x8::splat(simd, 0.0); 4];
        for plane in 0..2 {
            for tap in 0..TAPS {
                let samples = f32x8::from_slice(simd, &lines[plane][first + tap..][..LANES]);
                runs[plane] = samples.mul_add(taps[plane][tap], runs[plane]);
            }
        }
        // Each of these has a frame in its lower half, and the fourth after it in its upper.
        let mut frames = transpose_halves(simd, runs);
        let mut earlier = [f32x4::splat(simd, 0.0); 4];
        for frame in 0..4 {
            earlier[frame] = filters.step(frames[frame].split().0);
        }
        for frame in 0..4 {
            frames[frame] = earlier[frame].combine(filters.step(frames[frame].split().1));
        }
        let runs = transpose_halves(simd, frames);
        for plane in 0..2 {
            let tail = &mut tails[plane][first..][..LANES];
            let played = runs[plane] + f32x8::from_slice(simd, tail);
            played.store_slice(tail);
            played.store_slice(&mut lines[plane][ends[plane].min(COPIED) + first..][..LANES]);
        }
    }
}
