//! Lagrange interpolation: Chen and Huang (2011), eq. 2, with each tap as a polynomial in the fraction.
//!
//! Third order takes up to 69 dB/s from an A3's partials at 8 kHz, by an amount that follows the fraction;
//! neighbouring notes then decay unlike, and bends flutter. Fifth order takes a fifth of that.

use crate::lanes::*;

pub const TAPS: usize = 6;

/// The shortest delay that can be interpolated, in samples.
pub const MIN_DELAY: f32 = 3.0;

/// The oldest tap lies this far behind the whole part of the delay.
pub const REACH: usize = 3;

pub struct Interpolator {
    /// A row for each power, the highest first, and a lane for each tap, the oldest first.
    polynomials: [Row; TAPS],
}

impl Interpolator {
    pub fn new(order: u8) -> Self {
        let used = if order <= 3 { 1..TAPS - 1 } else { 0..TAPS };
        let delay_of = |tap: usize| REACH as f64 - tap as f64;
        let mut polynomials = [[0.0; LANES]; TAPS];
        for tap in used.clone() {
            let mut product = [0.0; TAPS];
            product[TAPS - 1] = 1.0;
            for other in used.clone().filter(|&other| other != tap) {
                product = std::array::from_fn(|term| {
                    let raised = product.get(term + 1).unwrap_or(&0.0);
                    (raised - delay_of(other) * product[term]) / (delay_of(tap) - delay_of(other))
                });
            }
            for (row, coefficient) in polynomials.iter_mut().zip(product) {
                row[tap] = coefficient as f32;
            }
        }
        Self { polynomials }
    }

    /// One tap, for a fraction in each lane.
    #[inline(always)]
    pub fn tap_of_each<S: Simd>(&self, tap: usize, fractions: f32x8<S>) -> f32x8<S> {
        let mut weights = f32x8::splat(fractions.simd, self.polynomials[0][tap]);
        for power in 1..TAPS {
            weights = weights.mul_add(fractions, self.polynomials[power][tap]);
        }
        weights
    }

    /// Every tap, for one fraction.
    #[inline(always)]
    pub fn taps<S: Simd>(&self, simd: S, fraction: f32) -> f32x8<S> {
        let fraction = f32x8::splat(simd, fraction);
        let mut taps = load(simd, &self.polynomials[0]);
        for row in &self.polynomials[1..] {
            taps = taps.mul_add(fraction, load(simd, row));
        }
        taps
    }
}
