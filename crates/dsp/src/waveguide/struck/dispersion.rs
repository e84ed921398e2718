//! The allpass that stretches a string's partials (Bank and others, 2003, eq. 13 to 15).
//!
//! The paper's weighted least squares of the phase error is solved here for the poles, and not for one
//! polynomial's coefficients. A bass string's poles crowd so near 1 that a polynomial loses them to
//! rounding, and poles cannot leave the unit circle on the way.

use crate::least_squares::LeastSquares;
use std::f64::consts::TAU;

/// Second-order sections: the paper's order 16 for the lowest notes.
pub const MAX_SECTIONS: usize = 8;

/// Partials are fitted up to here, if the sections suffice.
const TOP_HZ: f64 = 6500.0;

/// The ear resolves about this many partials, so they are fitted to a higher limit.
const RESOLVED_PARTIALS: usize = 20;
const RESOLVED_TOP_HZ: f64 = 12_500.0;

/// The fewest frames of plain delay that leave the hammer its room.
const MIN_DELAY: f64 = 4.5;

/// The partials of a stiff string.
#[derive(Clone, Copy)]
pub struct StiffSeries {
    /// The first partial's, in radians a frame.
    pub angle: f64,
    pub inharmonicity: f64,
}

impl StiffSeries {
    pub fn angle(&self, partial: f64) -> f64 {
        let stretch = (1.0 + self.inharmonicity * partial * partial) / (1.0 + self.inharmonicity);
        partial * self.angle * stretch.sqrt()
    }

    /// The frames that a wave at this partial takes to go round the string.
    pub fn round_trip(&self, partial: f64) -> f64 {
        TAU * partial / self.angle(partial) * (1.0 - self.dispersed(partial))
    }

    /// The share of the lag up to this partial that no plain delay can give.
    fn dispersed(&self, partial: f64) -> f64 {
        let stiff = self.inharmonicity * partial * partial;
        stiff / (1.0 + 2.0 * stiff)
    }

    fn sections_for(&self, partials: usize) -> usize {
        (1.1 * partials as f64 * self.dispersed(partials as f64) + 0.6).ceil() as usize
    }

    /// How many partials the allpass is fitted to.
    pub fn fitted_partials(&self, rate_hz: f64) -> usize {
        self.partials_within(rate_hz, MAX_SECTIONS)
    }

    fn partials_within(&self, rate_hz: f64, max_sections: usize) -> usize {
        let fits = |&partial: &usize| {
            let angle = self.angle(partial as f64);
            let top_hz = if partial <= RESOLVED_PARTIALS { RESOLVED_TOP_HZ } else { TOP_HZ };
            angle < 2.4
                && (partial <= 3 || angle < TAU * top_hz / rate_hz)
                && self.sections_for(partial) <= max_sections
        };
        (2..=64).take_while(fits).count() + 1
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Dispersion {
    count: usize,
    /// a1 and a2 of (a2 + a1·z⁻¹ + z⁻²) / (1 + a1·z⁻¹ + a2·z⁻²).
    sections: [[f32; 2]; MAX_SECTIONS],
}

/// The phase lag that one partial needs from the delay and the allpass together.
struct Target {
    angle: f64,
    lag: f64,
    /// Turns radians into cents.
    weight: f64,
}

impl Dispersion {
    /// `other_lag` is that of the loop's other filters.
    pub fn design(
        series: StiffSeries,
        rate_hz: f64,
        max_sections: usize,
        other_lag: impl Fn(f64) -> f64,
    ) -> Self {
        let partials = series.partials_within(rate_hz, max_sections);
        if series.angle(partials as f64) < 1.0005 * partials as f64 * series.angle {
            return Self::default();
        }
        let target = |partial: usize| {
            let (angle, turns) = (series.angle(partial as f64), TAU * partial as f64);
            Target { angle, lag: turns - other_lag(angle), weight: 1731.0 / turns }
        };
        let targets: Vec<Target> = (1..=partials).map(target).collect();
        let attempt = |count: usize| {
            let unknowns = refine(first_guess(&targets, count), &targets);
            let mut found = Self { count, ..Self::default() };
            for (section, pole) in found.sections.iter_mut().zip(unknowns[1..].chunks(2)) {
                let radius = (-pole[1].exp()).exp();
                *section = [(-2.0 * radius * pole[0].cos()) as f32, (radius * radius) as f32];
            }
            let delay = (targets[0].lag - found.lag(series.angle)) / series.angle;
            (found.sections.iter().all(is_stable) && delay >= MIN_DELAY.max(0.25 * TAU / series.angle))
                .then_some(found)
        };
        (1..=series.sections_for(partials)).rev().find_map(attempt).unwrap_or_default()
    }

    /// The phase lag, in radians.
    pub fn lag(&self, angle: f64) -> f64 {
        let (sin, cos) = angle.sin_cos();
        let section_lag = |&[a1, a2]: &[f32; 2]| {
            let (a1, a2) = (f64::from(a1), f64::from(a2));
            2.0 * ((1.0 - a2) * sin).atan2((1.0 + a2) * cos + a1)
        };
        self.sections().iter().map(section_lag).sum()
    }

    pub fn sections(&self) -> &[[f32; 2]] {
        &self.sections[..self.count]
    }
}

/// Poles any nearer the unit circle would let single precision's rounding add energy.
fn is_stable(&[a1, a2]: &[f32; 2]) -> bool {
    a2 < 0.999 && a1.abs() < 1.0 + a2 - 4e-6
}

/// The delay, then each pole's angle and the logarithm of its half bandwidth. A pole goes in the middle of
/// each turn of the lag that the delay leaves, after Abel and Smith (2006).
fn first_guess(targets: &[Target], count: usize) -> Vec<f64> {
    let (last, turns) = (&targets[targets.len() - 1], count as f64 - 0.5);
    let delay = (last.lag - TAU * turns) / last.angle;
    let angle_at = |turn: f64| {
        let mut before = (0.0, 0.0);
        for target in targets {
            let reached = (target.lag - delay * target.angle) / TAU;
            if reached >= turn && reached > before.1 {
                return before.0 + (target.angle - before.0) * (turn - before.1) / (reached - before.1);
            }
            before = (target.angle, reached);
        }
        last.angle
    };
    let pole = |index: usize| {
        let edge = |step: f64| angle_at((index as f64 + step) * turns / count as f64);
        [edge(0.5), (edge(1.0) - edge(0.0)).max(0.01 * last.angle).ln()]
    };
    std::iter::once(delay).chain((0..count).flat_map(pole)).collect()
}

/// The sum of the squared errors in cents, and the normal equations of a Gauss-Newton step.
fn errors(unknowns: &[f64], targets: &[Target]) -> (f64, LeastSquares) {
    let (mut total, mut squares) = (0.0, LeastSquares::new(unknowns.len()));
    let pole = |pole: &[f64]| (pole[0].sin_cos(), pole[1].exp(), (-pole[1].exp()).exp());
    let poles: Vec<_> = unknowns[1..].chunks(2).map(pole).collect();
    let mut gradients = vec![0.0; unknowns.len()];
    for target in targets {
        let (sin, cos) = target.angle.sin_cos();
        let mut lag = unknowns[0] * target.angle;
        gradients[0] = target.angle;
        for (&((pole_sin, pole_cos), width, radius), gradient) in
            poles.iter().zip(gradients[1..].chunks_mut(2))
        {
            let squared = radius * radius;
            let (y, x) = ((1.0 - squared) * sin, (1.0 + squared) * cos - 2.0 * radius * pole_cos);
            let scale = 2.0 / (x * x + y * y);
            lag += 2.0 * y.atan2(x);
            gradient[0] = -scale * y * 2.0 * radius * pole_sin;
            gradient[1] = scale * 2.0 * (x * radius * sin + y * (radius * cos - pole_cos)) * radius * width;
        }
        let (error, weight) = (target.lag - lag, target.weight * target.weight);
        total += weight * error * error;
        squares.add(&gradients, error, weight);
    }
    (total, squares)
}

/// Marquardt's method, until the partials are within a few tenths of a cent.
fn refine(mut unknowns: Vec<f64>, targets: &[Target]) -> Vec<f64> {
    let ((mut total, mut squares), mut damping) = (errors(&unknowns, targets), 0.01);
    for _ in 0..60 {
        if total < 0.05 * targets.len() as f64 {
            break;
        }
        let step = squares.solve(damping).unwrap_or_else(|| vec![0.0; unknowns.len()]);
        let tried: Vec<f64> = unknowns.iter().zip(step).map(|(value, step)| value + step).collect();
        let found = errors(&tried, targets);
        if found.0 < total {
            (unknowns, (total, squares), damping) = (tried, found, damping / 5.0);
        } else {
            damping *= 6.0;
        }
    }
    unknowns
}
