//! Decaying sinusoids with no input, computed a block at a time from the powers of their poles.

use crate::lanes::*;
use crate::{BLOCK_FRAMES, Block, with_simd};
use realfft::num_complex::{Complex32, Complex64};

const TILES: usize = BLOCK_FRAMES / LANES;

/// The real part of a phasor that turns and shrinks by the same `pole` in every sample.
#[derive(Clone, Debug)]
pub struct Mode {
    /// The real and the imaginary parts of the pole's powers.
    powers: [Block; 2],
    pole: Complex64,
    block_pole: Complex32,
}

impl Mode {
    pub fn new(radians_per_sample: f64, nepers_per_sample: f64) -> Self {
        let pole = Complex64::from_polar((-nepers_per_sample).exp(), radians_per_sample);
        let (mut powers, mut power) = ([crate::SILENCE; 2], Complex64::ONE);
        let [real, imaginary] = &mut powers;
        for (re, im) in real.iter_mut().zip(imaginary) {
            (*re, *im) = (power.re as f32, power.im as f32);
            power *= pole;
        }
        Self { powers, pole, block_pole: Complex32::new(power.re as f32, power.im as f32) }
    }

    /// Σ x·poleⁿ and Σ n·x·poleⁿ over the samples x of `sound`, each as its real and imaginary parts.
    pub fn moments(&self, simd_level: SimdLevel, sound: &[Block]) -> [[f64; 2]; 2] {
        let lanes = with_simd!(simd_level, simd => self.horner(simd, sound));
        let (mut sum, mut weighted_sum, mut power) = (Complex64::ZERO, Complex64::ZERO, Complex64::ONE);
        let block_pole = self.pole.powu(BLOCK_FRAMES as u32) * BLOCK_FRAMES as f64;
        for frame in 0..BLOCK_FRAMES {
            let [re, im, derivative_re, derivative_im] = lanes.each_ref().map(|lane| f64::from(lane[frame]));
            sum += power * Complex64::new(re, im);
            weighted_sum += power
                * (Complex64::new(re, im) * frame as f64
                    + Complex64::new(derivative_re, derivative_im) * block_pole);
            power *= self.pole;
        }
        [[sum.re, sum.im], [weighted_sum.re, weighted_sum.im]]
    }

    /// For each frame of a block, the polynomial in `block_pole` that its samples make, and its derivative.
    #[inline(always)]
    fn horner<S: Simd>(&self, simd: S, sound: &[Block]) -> [Block; 4] {
        let (cos, sin) = (f32x8::splat(simd, self.block_pole.re), f32x8::splat(simd, self.block_pole.im));
        let mut sums = [[f32x8::splat(simd, 0.0); 4]; TILES];
        for block in sound.iter().rev() {
            for (sum, samples) in sums.iter_mut().zip(block.as_chunks::<LANES>().0) {
                let [re, im, derivative_re, derivative_im] = *sum;
                *sum = [
                    re.mul_add(cos, im.mul_add(-sin, load(simd, samples))),
                    im.mul_add(cos, re * sin),
                    derivative_re.mul_add(cos, derivative_im.mul_add(-sin, re)),
                    derivative_im.mul_add(cos, derivative_re.mul_add(sin, im)),
                ];
            }
        }
        let mut lanes = [crate::SILENCE; 4];
        for (tile, sum) in sums.iter().enumerate() {
            for (vector, lane) in sum.iter().zip(&mut lanes) {
                vector.store_slice(&mut lane[tile * LANES..][..LANES]);
            }
        }
        lanes
    }
}

/// Adds the next block of each mode to `out`, and moves its phasor on.
pub fn ring(simd_level: SimdLevel, modes: &[Mode], phasors: &mut [[f32; 2]], out: &mut Block) {
    with_simd!(simd_level, simd => {
        let mut sums = [[f32x8::splat(simd, 0.0); TILES]; 2];
        for (mode, phasor) in modes.iter().zip(phasors) {
            for ((sums, powers), part) in sums.iter_mut().zip(&mode.powers).zip(*phasor) {
                for (sum, powers) in sums.iter_mut().zip(powers.as_chunks::<LANES>().0) {
                    *sum = load(simd, powers).mul_add(f32x8::splat(simd, part), *sum);
                }
            }
            let next = Complex32::new(phasor[0], phasor[1]) * mode.block_pole;
            *phasor = [next.re, next.im];
        }
        for (tile, out) in out.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            (load(simd, out) + sums[0][tile] - sums[1][tile]).store_array(out);
        }
    });
}
