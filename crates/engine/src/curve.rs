//! The shapes of velocity curves and mappings.

use pipa_instruments::curve::interpolate;

/// A function from 0..1 to 0..1.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Curve {
    #[default]
    Linear,
    /// The input to this positive power: under 1 rises early, over 1 late.
    Power(f32),
    /// 0 below the middle, and 1 from there up.
    Switch,
    /// Straight lines through `[input, output]` points in rising order of input, level beyond the ends. One
    /// point gives a fixed value.
    Points(Vec<[f32; 2]>),
}

impl Curve {
    pub fn at(&self, input: f32) -> f32 {
        let input = clamp_unit(input);
        clamp_unit(match self {
            Self::Linear => input,
            Self::Power(exponent) => input.powf(*exponent),
            Self::Switch => f32::from(input >= 0.5),
            Self::Points(points) => interpolate(points, input).unwrap_or(input),
        })
    }
}

/// The nearest value from 0 to 1. Not-a-number gives 0.
pub(crate) fn clamp_unit(value: f32) -> f32 {
    if value > 0.0 { value.min(1.0) } else { 0.0 }
}
