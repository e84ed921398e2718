//! A one-pole low-pass along time, a vector of frames at once.

use crate::Block;
use crate::biquad::convolve_tiles;
use crate::lanes::*;

/// Its gain at 0 Hz is 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct OnePole {
    /// Silence, then the response to an impulse.
    response: [Row; 2],
    /// The weight, in each frame of a vector, of the last output before that vector.
    feedback: Row,
    /// The latest output.
    pub last: f32,
}

impl OnePole {
    pub fn new(pole: f32) -> Self {
        let (mut filter, mut power) = (Self::default(), 1.0);
        for frame in 0..LANES {
            filter.response[1][frame] = (1.0 - pole) * power;
            power *= pole;
            filter.feedback[frame] = power;
        }
        filter
    }

    /// Filters `input`, and adds it to `sums`.
    #[inline(always)]
    pub fn add_to<S: Simd>(&mut self, simd: S, input: &Block, sums: &mut Block) {
        let (tiles, feedback) = (convolve_tiles(simd, &self.response, input), load(simd, &self.feedback));
        for tile in 0..tiles.len() {
            let (output, sums) =
                (feedback.mul_add(self.last, tiles[tile]), &mut sums[tile * LANES..][..LANES]);
            (f32x8::from_slice(simd, sums) + output).store_slice(sums);
            self.last = output[LANES - 1];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use crate::{SILENCE, with_simd};

    #[test]
    fn it_equals_the_recursion() {
        for pole in [0.0, 0.4, 0.995] {
            let (mut filter, mut random, mut expected) = (OnePole::new(pole), Random::new(1, 0), 0.0);
            for _ in 0..20 {
                let (input, mut output) = (std::array::from_fn(|_| random.signed()), SILENCE);
                with_simd!(SimdLevel::detect(), simd => filter.add_to(simd, &input, &mut output));
                for (input, output) in input.into_iter().zip(output) {
                    expected = pole * expected + (1.0 - pole) * input;
                    assert!((output - expected).abs() < 1e-6, "{output}, not {expected}, at {pole}");
                }
            }
        }
    }
}
