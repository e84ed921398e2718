//! A sum of harmonics from one phase, eight frames to a vector: Bank and others, eq. 1.
//!
//! Clenshaw's recurrence needs a single sine and cosine, and then two operations a harmonic. The harmonics
//! keep no state of their own, so they cannot drift in level or from each other.

use fearless_simd::{f32x8, prelude::*};
use pipa_dsp::fast_math::sin_cos;
use pipa_dsp::lanes::LANES;
use pipa_dsp::{BLOCK_FRAMES, Block, RAMP};

pub const TILES: usize = BLOCK_FRAMES / LANES;

/// A block, in vectors.
pub type Tiles<S> = [f32x8<S>; TILES];

#[inline(always)]
pub fn tiles<S: Simd>(simd: S, block: &Block) -> Tiles<S> {
    let mut tiles = [f32x8::splat(simd, 0.0); TILES];
    for (tile, frames) in tiles.iter_mut().zip(block.as_chunks::<LANES>().0) {
        *tile = f32x8::load_array_ref(simd, frames);
    }
    tiles
}

/// The fundamental through one block.
pub struct Fundamental<S: Simd> {
    simd: S,
    sine: Tiles<S>,
    twice_cosine: Tiles<S>,
}

impl<S: Simd> Fundamental<S> {
    /// `before` is the phase of the frame before the block, and `step` that of a frame. Both are in cycles.
    #[inline(always)]
    pub fn new(simd: S, before: f32, step: f32) -> Self {
        let ramp = tiles(simd, &RAMP);
        let (mut sine, mut twice_cosine) = (ramp, ramp);
        for tile in 0..TILES {
            let (sin, cos) = sin_cos(ramp[tile].mul_add(step * BLOCK_FRAMES as f32, before));
            (sine[tile], twice_cosine[tile]) = (sin, cos + cos);
        }
        Self { simd, sine, twice_cosine }
    }

    #[inline(always)]
    pub fn steady(&self, amplitudes: &[f32]) -> Tiles<S> {
        let zero = [f32x8::splat(self.simd, 0.0); TILES];
        let (mut last, mut earlier) = (zero, zero);
        for &amplitude in amplitudes.iter().rev() {
            let amplitude = f32x8::splat(self.simd, amplitude);
            self.recur([amplitude; TILES], &mut last, &mut earlier);
        }
        self.finish(last)
    }

    /// Each amplitude moves evenly by its change in the course of the block.
    #[inline(always)]
    pub fn moving(&self, amplitudes: &[f32], changes: &[f32]) -> Tiles<S> {
        let (zero, ramp) = ([f32x8::splat(self.simd, 0.0); TILES], tiles(self.simd, &RAMP));
        let (mut last, mut earlier) = (zero, zero);
        for (&amplitude, &change) in amplitudes.iter().zip(changes).rev() {
            let mut terms = ramp;
            for term in &mut terms {
                *term = term.mul_add(change, amplitude);
            }
            self.recur(terms, &mut last, &mut earlier);
        }
        self.finish(last)
    }

    #[inline(always)]
    fn recur(&self, terms: Tiles<S>, last: &mut Tiles<S>, earlier: &mut Tiles<S>) {
        for tile in 0..TILES {
            let next = self.twice_cosine[tile].mul_add(last[tile], terms[tile] - earlier[tile]);
            (earlier[tile], last[tile]) = (last[tile], next);
        }
    }

    #[inline(always)]
    fn finish(&self, mut sums: Tiles<S>) -> Tiles<S> {
        for (sum, sine) in sums.iter_mut().zip(self.sine) {
            *sum *= sine;
        }
        sums
    }
}
