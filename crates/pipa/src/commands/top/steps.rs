//! How far a key moves a parameter, and where its value lies in its range.

use pipa_core::protocol::{Parameter, ParameterRange, Scale};
use pipa_patch::Value;

/// About this many presses cross a range.
const STEPS: f64 = 100.0;

/// A note's range starts one lower, with `off`.
const OFF: f64 = -1.0;

/// The value that lies `steps` from the one that is set.
pub fn step(parameter: &Parameter, steps: i32) -> Option<Value> {
    let (min, max, scale) = match &parameter.range {
        ParameterRange::Numbers { min, max, scale } => (*min, *max, *scale),
        ParameterRange::Choices { choices } => {
            let index = choices.iter().position(|choice| parameter.set == choice.as_str().into())?;
            let index = index.saturating_add_signed(steps as isize).min(choices.len() - 1);
            return Some(choices[index].as_str().into());
        }
    };
    let (now, steps) = (parameter.set.as_number().map_or(OFF, f64::from), f64::from(steps));
    let size = match scale {
        Scale::Note if now + steps <= OFF => return Some("off".into()),
        Scale::Note | Scale::Whole => return Some(((now + steps).clamp(min, max) as f32).into()),
        Scale::Linear => round_size((max - min) / STEPS),
        // From just beyond the value, so that a step back undoes a step on.
        Scale::Ratio => round_size(now * (1.0 + 1e-4 * steps.signum()) * (max / min).ln() / STEPS),
    };
    // Onto the grid of round numbers, and never by less than nothing.
    let index = now / size;
    let index = if steps > 0.0 { (index + 1e-3).floor() } else { (index - 1e-3).ceil() };
    let value = ((index + steps) * size).clamp(min, max);
    // By way of its text, so that 0.1 + 0.2 is 0.3.
    format!("{value:.5e}").parse::<f32>().ok().filter(|value| value.is_finite()).map(Into::into)
}

/// The nearest of 1, 2 and 5 times a power of ten.
fn round_size(size: f64) -> f64 {
    let decade = 10_f64.powf(size.log10().floor());
    let off_by = |round: &f64| (round * decade / size).ln().abs();
    decade * [1.0, 2.0, 5.0, 10.0].into_iter().min_by(|a, b| off_by(a).total_cmp(&off_by(b))).unwrap_or(1.0)
}

/// From 0 to 1, for a number.
pub fn fraction(parameter: &Parameter) -> Option<f64> {
    let ParameterRange::Numbers { min, max, scale } = parameter.range else { return None };
    let value = f64::from(parameter.value.as_number()?);
    Some(match scale {
        Scale::Ratio => (value / min).ln() / (max / min).ln(),
        _ => (value - min) / (max - min),
    })
}
