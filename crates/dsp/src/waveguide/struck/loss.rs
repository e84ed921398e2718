//! The loss filter, which gives each partial its decay time (Bank and others, 2003, eq. 5 to 12).
//!
//! The filter is a blend of its input with one-pole low-passes. No part of the blend is negative and they
//! add up to at most 1, so it can never add energy, and scaling them scales every decay rate.

use crate::least_squares::LeastSquares;
use realfft::num_complex::Complex64;
use std::f64::consts::TAU;

pub const POLES: usize = 3;

/// What one partial should lose in one pass round the string.
pub struct PartialLoss {
    /// Radians a frame.
    pub angle: f64,
    pub nepers: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Loss {
    /// Lost at every frequency, in each pass.
    pub nepers: f32,
    pub poles: [f32; POLES],
    /// Each low-pass's share of the blend.
    pub shares: [f32; POLES],
}

impl Loss {
    /// Eq. 6 to 8: the decay rate is nearly c1 + c3·θ², which a weighted regression finds.
    pub fn one_pole(partials: &[PartialLoss]) -> Self {
        let mut squares = LeastSquares::new(2);
        for (index, partial) in partials.iter().enumerate() {
            let squared_angle = 2.0 - 2.0 * partial.angle.cos();
            squares.add(&[1.0, squared_angle], partial.nepers, weight(index, partial.nepers));
        }
        let found = squares.solve_non_negative();
        Self::of_decay(found[0], found[1])
    }

    fn of_decay(c1: f64, c3: f64) -> Self {
        // The inverse of eq. 7, c3 = p / 2(1 − p)².
        let pole = 4.0 * c3 / (1.0 + 4.0 * c3 + (1.0 + 8.0 * c3).sqrt());
        Self { nepers: c1 as f32, poles: [pole.min(0.99) as f32, 0.0, 0.0], shares: [1.0, 0.0, 0.0] }
    }

    /// As [`scaled`](Self::scaled) for a filter of one pole, but by moving that pole, so that it needs no blend.
    pub fn one_pole_scaled(&self, factor: f32) -> Self {
        let (pole, factor) = (f64::from(self.poles[0]), f64::from(factor));
        Self::of_decay(factor * f64::from(self.nepers), factor * 0.5 * pole / (1.0 - pole).powi(2))
    }

    /// Eq. 9 to 12: least squares on the gains, weighted so that it is the decay times that err least.
    pub fn third_order(partials: &[PartialLoss], rate_hz: f64) -> Self {
        let low = (2.0 * partials[0].angle).max(TAU * 500.0 / rate_hz);
        let high = (TAU * 16_000.0 / rate_hz).max(2.0 * low);
        let poles = [low, (low * high).sqrt(), high].map(|corner| (-corner.min(3.0)).exp());
        let mut squares = LeastSquares::new(1 + POLES);
        for (index, partial) in partials.iter().enumerate() {
            let [a, b, c] = poles.map(|pole| 1.0 - low_pass(pole, partial.angle).re);
            let lost = -(-partial.nepers).exp_m1();
            squares.add(&[1.0, a, b, c], lost, weight(index, lost));
        }
        let found = squares.solve_non_negative();
        let kept = (1.0 - found[0]).max(0.01);
        Self {
            nepers: -kept.ln() as f32,
            poles: poles.map(|pole| pole as f32),
            shares: std::array::from_fn(|index| (found[index + 1] / kept) as f32),
        }
        .scaled(1.0)
    }

    /// With every decay rate multiplied by `factor`, as far as the blend allows.
    pub fn scaled(&self, factor: f32) -> Self {
        let share_factor = self.max_scale(factor);
        let shares = self.shares.map(|share| share * share_factor);
        Self { nepers: self.nepers * factor, poles: self.poles, shares }
    }

    /// `factor`, limited so that the shares times it add up to at most 1.
    pub fn max_scale(&self, factor: f32) -> f32 {
        factor.min(self.shares.iter().sum::<f32>().recip())
    }

    /// The blend's frequency response, without `nepers`.
    pub fn response(&self, angle: f64) -> Complex64 {
        let add = |sum, (&pole, share)| sum + (low_pass(f64::from(pole), angle) - 1.0) * f64::from(share);
        self.poles.iter().zip(self.shares).fold(Complex64::ONE, add)
    }

    /// The phase lag, in radians.
    pub fn lag(&self, angle: f64) -> f64 {
        -self.response(angle).arg()
    }
}

/// The paper weighs the error in seconds, which lets the short high partials go wrong by any ratio. This
/// weighs it as a fraction of the decay time, and gives the first partial most weight.
fn weight(index: usize, lost: f64) -> f64 {
    (if index == 0 { 4.0 } else { 1.0 }) / (lost * lost)
}

fn low_pass(pole: f64, angle: f64) -> Complex64 {
    let (re, im) = (1.0 - pole * angle.cos(), pole * angle.sin());
    let gain = (1.0 - pole) / (re * re + im * im);
    Complex64::new(gain * re, -gain * im)
}
