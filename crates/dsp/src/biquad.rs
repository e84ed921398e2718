//! A biquad for one channel, a vector of frames at once.
//!
//! It works in single precision, so it suits a broad filter above a few hundred hertz. A [`Cascade`] suits any.
//!
//! [`Cascade`]: crate::cascade::Cascade

use crate::cascade::{Coefficients, Section};
use crate::lanes::*;
use crate::{BLOCK_FRAMES, Block};

/// The last input and the one before, and then the same for the output.
type History<T> = [T; 4];

pub struct Biquad {
    /// Silence, then the response to an impulse.
    response: [Row; 2],
    /// The weights, in each frame of a vector, of the history before that vector.
    feedback: History<Row>,
    history: History<f32>,
}

impl Biquad {
    pub fn new(rate_hz: f32, section: Section) -> Self {
        let Coefficients { b, a } = section.biquad(rate_hz.into(), 1.0);
        let answer = |mut x: f64, [mut x1, mut x2, mut y1, mut y2]: History<f64>| -> Row {
            std::array::from_fn(|_| {
                let y = b[0] * x + b[1] * x1 + b[2] * x2 - a[0] * y1 - a[1] * y2;
                (x, x1, x2, y1, y2) = (0.0, x, x1, y, y1);
                y as f32
            })
        };
        let only = |one: usize| std::array::from_fn(|index| f64::from(index == one));
        Self {
            response: [[0.0; LANES], answer(1.0, [0.0; 4])],
            feedback: std::array::from_fn(|index| answer(0.0, only(index))),
            history: History::default(),
        }
    }

    pub fn clear(&mut self) {
        self.history = History::default();
    }

    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, sound: &mut Block) {
        let (feedback, mut history) = (load_rows(simd, &self.feedback), self.history);
        let tiles = convolve_tiles(simd, &self.response, sound);
        for (frames, mut output) in sound.as_chunks_mut::<LANES>().0.iter_mut().zip(tiles) {
            for index in 0..history.len() {
                output = feedback[index].mul_add(history[index], output);
            }
            history = [frames[LANES - 1], frames[LANES - 2], output[LANES - 1], output[LANES - 2]];
            output.store_array(frames);
        }
        self.history = history;
    }
}

/// What a filter at rest makes of each vector of `input` alone. `response` is silence, then its answer to an impulse.
#[inline(always)]
pub(crate) fn convolve_tiles<S: Simd>(
    simd: S,
    response: &[Row; 2],
    input: &Block,
) -> [f32x8<S>; BLOCK_FRAMES / LANES] {
    let mut tiles = [f32x8::splat(simd, 0.0); BLOCK_FRAMES / LANES];
    for frame in 0..LANES {
        let shifted = f32x8::from_slice(simd, &response.as_flattened()[LANES - frame..][..LANES]);
        for tile in 0..tiles.len() {
            tiles[tile] = shifted.mul_add(input[tile * LANES + frame], tiles[tile]);
        }
    }
    tiles
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cascade::Cascade;
    use crate::random::Random;
    use crate::with_simd;

    #[test]
    fn it_equals_the_recursion_in_double_precision() {
        for rate_hz in [8000.0, 48_000.0, 192_000.0] {
            for section in [Section::high_pass(800.0, 1.3), Section::low_pass(3000.0, 0.7)] {
                let (mut biquad, mut cascade) =
                    (Biquad::new(rate_hz, section), Cascade::new(rate_hz, [section]));
                let mut random = Random::new(1, 0);
                for _ in 0..200 {
                    let mut got: Block = std::array::from_fn(|_| 0.5 + 0.5 * random.signed());
                    let mut wanted = [got; 2];
                    cascade.process(SimdLevel::detect(), &mut wanted, 1.0);
                    with_simd!(SimdLevel::detect(), simd => biquad.process(simd, &mut got));
                    for (got, wanted) in got.into_iter().zip(wanted[0]) {
                        assert!((got - wanted).abs() < 1e-4, "{got}, not {wanted}, at {rate_hz} Hz");
                    }
                }
            }
        }
    }
}
