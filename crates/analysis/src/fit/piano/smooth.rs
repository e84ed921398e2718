//! Smooth curves through scattered points.

use crate::numeric::{median, rounded};
use pipa_dsp::least_squares::LeastSquares;
use pipa_instruments::curve::{Curve, neighbours};

/// The two knots around `x`, each with its weight in the value there.
pub fn shares(knots: &[f32], x: f32) -> [(usize, f64); 2] {
    let [low, high] = neighbours(knots, |&knot| knot <= x);
    let far = if high > low { f64::from((x - knots[low]) / (knots[high] - knots[low])) } else { 0.0 };
    [(low, 1.0 - far), (high, far)]
}

/// Calls `add` with each step and each bend of a curve of `count` knots: its first knot, its terms and its
/// weight. Asking that all be 0 makes the curve smooth where there are points, and level where there are none.
pub fn roughness(count: usize, mut add: impl FnMut(usize, &[f64], f64)) {
    (0..count.saturating_sub(1)).for_each(|first| add(first, &[-1.0, 1.0], 0.2));
    (0..count.saturating_sub(2)).for_each(|first| add(first, &[1.0, -2.0, 1.0], 1.0));
}

/// A point that lies further than `scatter` from the curve counts for less. With no points it is 0.
pub fn smooth(knots: &[f32], points: &[[f32; 2]], scatter: f32, stiffness: f64) -> Curve {
    let level = median(points.iter().map(|point| point[1]));
    let mut curve = Curve(knots.iter().map(|&knot| [knot, level]).collect());
    for _ in 0..8 {
        let mut squares = LeastSquares::new(knots.len());
        for &[x, value] in points {
            let mut row = vec![0.0; knots.len()];
            shares(knots, x).into_iter().for_each(|(knot, share)| row[knot] += share);
            let off = (value - curve.at(x)) / scatter;
            squares.add(&row, value.into(), f64::from(1.0 + off * off).recip());
        }
        roughness(knots.len(), |first, terms, weight| {
            squares.add(&[&vec![0.0; first], terms].concat(), 0.0, stiffness * weight);
        });
        let Some(values) = squares.solve(1e-9) else { break };
        curve.0.iter_mut().zip(values).for_each(|(point, value)| point[1] = value as f32);
    }
    curve
}

/// Multiplies `curve` by the [`smooth`] curve of the points' ratios to it, within the limits.
pub fn smooth_ratios(
    curve: &mut Curve,
    knots: &[f32],
    points: impl Iterator<Item = [f32; 2]>,
    scatter: f32,
    stiffness: f64,
    [min, max]: [f32; 2],
) {
    let offsets: Vec<_> = points.map(|[x, value]| [x, (value / curve.ratio_at(x)).ln()]).collect();
    let moved = |[x, offset]: [f32; 2]| [x, rounded((curve.ratio_at(x) * offset.exp()).clamp(min, max))];
    *curve = Curve(smooth(knots, &offsets, scatter, stiffness).0.into_iter().map(moved).collect());
}
