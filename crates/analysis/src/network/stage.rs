//! One stage's weights, in the form that is learned. Losses are learned as logarithms, so they stay positive.

use super::sarprop::Weight;
use pipa_dsp::waveguide::scattering::{JUNCTIONS, SECTIONS, Weights, row};
use pipa_instruments::network::description::{GROUPS, Stage, TrainedNote};

const REFLECTION: usize = 0;
const ABSORPTION: usize = REFLECTION + GROUPS * JUNCTIONS;
const LOSS: usize = ABSORPTION + GROUPS * JUNCTIONS;
const LOW_PASS: usize = LOSS + GROUPS;
const PICKUP: usize = LOW_PASS + GROUPS;
pub const COUNT: usize = PICKUP + 2 * SECTIONS;

/// The upper limit of a reflection, and of each loss.
const MAX_COEFFICIENT: f32 = 0.4;

const LOSS_UNIT: f32 = 0.05;

/// A reflection of 0.001 can move a partial by half a cent. Late in the note no waveform error holds a faint
/// fundamental in tune, so stages after `LATE_S` have only the small reflections that all stages share.
const LASTING_REFLECTION: f32 = 5e-4;
const LATE_S: f32 = 0.6;

/// The pickups are learned as patterns, each of which senses one low partial in one phase. That decouples them.
pub type Patterns = [[f32; 2 * SECTIONS]; 2 * SECTIONS];

/// The kinds of weight, and where each lies in a stage.
#[cfg(test)]
pub const KINDS: [(&str, std::ops::Range<usize>); 5] = [
    ("reflection", REFLECTION..ABSORPTION),
    ("absorption", ABSORPTION..LOSS),
    ("loss", LOSS..LOW_PASS),
    ("low-pass", LOW_PASS..PICKUP),
    ("pickup", PICKUP..COUNT),
];

/// The weights that all stages share, which start as a uniform string. Both losses are for the whole string.
pub fn shared(each_trip: f32, low_pass: f32, period_s: f32) -> [Weight; COUNT] {
    let each_junction = each_trip / (2 * GROUPS * JUNCTIONS) as f32;
    std::array::from_fn(|index| match index {
        REFLECTION..ABSORPTION => Weight::new(0.0, 0.01 * period_s, LASTING_REFLECTION),
        ABSORPTION..LOSS => Weight::new((0.5 * each_junction).ln(), LOSS_UNIT, 4.0),
        // The floor on this loss is what ends every note.
        LOSS..LOW_PASS => Weight::new((0.5 * each_junction).ln(), LOSS_UNIT, 1.5),
        LOW_PASS..PICKUP => Weight::new((low_pass / GROUPS as f32).ln(), LOSS_UNIT, 4.0),
        _ => Weight::new(0.0, 0.0, 0.0),
    })
}

/// A stage's offsets from the shared weights. A reflection acts once a period, so its unit scales with the period.
pub fn own(period_s: f32, start_s: f32) -> [Weight; COUNT] {
    let reach = if start_s > LATE_S { 0.0 } else { (20.0 * period_s).min(MAX_COEFFICIENT / 2.0) };
    std::array::from_fn(|index| match index {
        REFLECTION..ABSORPTION => Weight::new(0.0, 0.05 * period_s, reach),
        ABSORPTION..LOSS => Weight::new(0.0, LOSS_UNIT, 5.0),
        LOSS..LOW_PASS => Weight::new(0.0, LOSS_UNIT, 0.0).within([-0.5, 4.0]),
        LOW_PASS..PICKUP => Weight::new(0.0, LOSS_UNIT, 5.0),
        _ => Weight::new(0.0, 0.01, 4.0),
    })
}

/// Raises a stage's losses to at least those that the string started with.
pub fn restore_losses(own: &mut [Weight; COUNT], shared: &[Weight; COUNT]) {
    for (own, shared) in own.iter_mut().zip(shared).take(PICKUP).skip(LOSS) {
        own.value = own.value.max(shared.start - shared.value);
    }
}

/// Maps a weight to a loss: e^x when that is small, saturating at `MAX_COEFFICIENT`.
fn saturate(x: f32) -> f32 {
    MAX_COEFFICIENT / (1.0 + MAX_COEFFICIENT * (-x).exp())
}

fn saturate_derivative(saturate: f32) -> f32 {
    saturate * (1.0 - saturate / MAX_COEFFICIENT)
}

pub fn describe(start_s: f32, values: &[f32; COUNT], patterns: &Patterns) -> Stage {
    let mut stage = Stage { start_s, ..Stage::default() };
    stage.reflection.as_flattened_mut().copy_from_slice(&values[REFLECTION..ABSORPTION]);
    let losses =
        stage.absorption.as_flattened_mut().iter_mut().chain(&mut stage.loss).chain(&mut stage.low_pass);
    losses.zip(&values[ABSORPTION..PICKUP]).for_each(|(loss, &x)| *loss = saturate(x));
    // The paper has a single pickup.
    stage.pickups[0][0] = 1.0;
    for (at, pickup) in stage.pickups.as_flattened_mut().iter_mut().enumerate() {
        *pickup += patterns.iter().zip(&values[PICKUP..]).map(|(pattern, x)| pattern[at] * x).sum::<f32>();
        *pickup = pickup.clamp(-TrainedNote::MAX_AMPLITUDE, TrainedNote::MAX_AMPLITUDE);
    }
    stage
}

/// The gradient with respect to a stage's weights, from the gradient with respect to its matrices.
pub fn gradients(stage: &Stage, Weights(grad): &Weights, patterns: &Patterns) -> [f32; COUNT] {
    let mut gradients = [0.0; COUNT];
    for group in 0..GROUPS {
        let w = 1.0 - stage.loss[group];
        for junction in 0..JUNCTIONS {
            let (k, absorption) = (stage.reflection[group][junction], stage.absorption[group][junction]);
            let [through, right, left] =
                [row::THROUGH, row::RIGHT_BACK, row::LEFT_BACK].map(|r| grad[r + junction][group]);
            let (kept, cosine) = (1.0 - absorption, (1.0 - k * k).sqrt());
            let grad_kept = through * cosine + right * (1.0 + k) + left * (1.0 - k);
            let at = group * JUNCTIONS + junction;
            gradients[REFLECTION + at] = w * kept * (right - left - through * k / cosine);
            gradients[ABSORPTION + at] = -w * grad_kept * saturate_derivative(absorption);
            gradients[LOSS + group] -=
                (kept * grad_kept - right - left) * saturate_derivative(stage.loss[group]);
        }
        let low_pass = stage.low_pass[group];
        let grad_low_pass = grad[row::STORED][group] / (2.0 * low_pass.sqrt()) - grad[row::DIRECT][group];
        gradients[LOW_PASS + group] = grad_low_pass * saturate_derivative(low_pass);
    }
    for (gradient, pattern) in gradients[PICKUP..].iter_mut().zip(patterns) {
        *gradient = pattern.iter().zip(grad[row::PICKUP..].as_flattened()).map(|(a, b)| a * b).sum();
    }
    gradients
}
