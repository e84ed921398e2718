//! One stage's weights as they are learned. Losses are learned by their logarithms, so they stay positive.

use super::sarprop::Weight;
use pipa_dsp::waveguide::scattering::{JUNCTIONS, SECTIONS, Weights, row};
use pipa_instruments::network::description::{GROUPS, Stage, TrainedNote};

const REFLECTION: usize = 0;
const ABSORPTION: usize = REFLECTION + GROUPS * JUNCTIONS;
const LOSS: usize = ABSORPTION + GROUPS * JUNCTIONS;
const LOW_PASS: usize = LOSS + GROUPS;
const PICKUP: usize = LOW_PASS + GROUPS;
pub const COUNT: usize = PICKUP + 2 * SECTIONS;

/// The greatest reflection, and the greatest of each loss.
const MOST: f32 = 0.4;

const LOSS_UNIT: f32 = 0.05;

/// A reflection of 0.001 can move a partial by half a cent. Once the waveform no longer holds a faint
/// fundamental in place it would wander, so stages after `LATE_S` have only the slight ones that all share.
const LASTING_REFLECTION: f32 = 5e-4;
const LATE_S: f32 = 0.6;

/// The pickups are learned as patterns, each of which hears one low partial in one phase. They then pull
/// against each other less.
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

/// What every stage starts from: an even string. `each_trip` and `low_pass` are for the whole string.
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

/// How a stage may differ from the shared weights. A reflection acts once a period, so that is its measure.
pub fn own(period_s: f32, start_s: f32) -> [Weight; COUNT] {
    let reach = if start_s > LATE_S { 0.0 } else { (20.0 * period_s).min(MOST / 2.0) };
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
        own.value = own.value.max(shared.start() - shared.value);
    }
}

/// Rises as e^x at first, and never reaches `MOST`.
fn share(x: f32) -> f32 {
    MOST / (1.0 + MOST * (-x).exp())
}

fn share_slope(share: f32) -> f32 {
    share * (1.0 - share / MOST)
}

pub fn describe(start_s: f32, values: &[f32; COUNT], patterns: &Patterns) -> Stage {
    let mut stage = Stage { start_s, ..Stage::default() };
    stage.reflection.as_flattened_mut().copy_from_slice(&values[REFLECTION..ABSORPTION]);
    let losses =
        stage.absorption.as_flattened_mut().iter_mut().chain(&mut stage.loss).chain(&mut stage.low_pass);
    losses.zip(&values[ABSORPTION..PICKUP]).for_each(|(loss, &x)| *loss = share(x));
    // The paper listens at one place.
    stage.pickups[0][0] = 1.0;
    for (at, pickup) in stage.pickups.as_flattened_mut().iter_mut().enumerate() {
        *pickup += patterns.iter().zip(&values[PICKUP..]).map(|(pattern, x)| pattern[at] * x).sum::<f32>();
        *pickup = pickup.clamp(-TrainedNote::MAX_AMPLITUDE, TrainedNote::MAX_AMPLITUDE);
    }
    stage
}

/// The error's slope by each of a stage's values, from that by the entries of its matrices.
pub fn slopes(stage: &Stage, Weights(by): &Weights, patterns: &Patterns) -> [f32; COUNT] {
    let mut slopes = [0.0; COUNT];
    for group in 0..GROUPS {
        let w = 1.0 - stage.loss[group];
        for junction in 0..JUNCTIONS {
            let (k, absorption) = (stage.reflection[group][junction], stage.absorption[group][junction]);
            let [through, right, left] =
                [row::THROUGH, row::RIGHT_BACK, row::LEFT_BACK].map(|r| by[r + junction][group]);
            let (kept, cosine) = (1.0 - absorption, (1.0 - k * k).sqrt());
            let by_kept = through * cosine + right * (1.0 + k) + left * (1.0 - k);
            let at = group * JUNCTIONS + junction;
            slopes[REFLECTION + at] = w * kept * (right - left - through * k / cosine);
            slopes[ABSORPTION + at] = -w * by_kept * share_slope(absorption);
            slopes[LOSS + group] -= (kept * by_kept - right - left) * share_slope(stage.loss[group]);
        }
        let low_pass = stage.low_pass[group];
        let by_low_pass = by[row::STORED][group] / (2.0 * low_pass.sqrt()) - by[row::DIRECT][group];
        slopes[LOW_PASS + group] = by_low_pass * share_slope(low_pass);
    }
    for (slope, pattern) in slopes[PICKUP..].iter_mut().zip(patterns) {
        *slope = pattern.iter().zip(by[row::PICKUP..].as_flattened()).map(|(a, b)| a * b).sum();
    }
    slopes
}
