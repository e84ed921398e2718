//! Evens out the differences between pipes that the room has caused.
//!
//! At the microphone, the room's modes boost one partial, cut the next, and distort their attacks. These effects
//! change from semitone to semitone, so each pipe is pulled towards what the rest of its rank predicts.

use crate::numeric::{Line, mean};
use pipa_instruments::organ::description::{Partial, Pipe};

/// A pipe's partials end with the last that is above the noise, and above this level relative to the whole tone.
pub const FAINTEST_DB: f32 = -62.0;

/// The fraction of the pipes' scatter in level that is kept, and the limit of their trend.
const UNEVENNESS_KEPT: f32 = 0.3;
const STEEPEST_DB_PER_KEY: f64 = 0.1;

/// How far a partial's level and attack are pulled. The limit keeps stopped pipes distinct from open ones.
const LEVEL_PULL: f32 = 0.2;
const MAX_PULL_DB: f32 = 4.0;
const ATTACK_PULL: f32 = 0.35;

/// With fewer pipes, scatter cannot be separated from the rank's trend.
const MIN_PIPES: usize = 3;

/// Another pipe's weight falls by a factor of e over this distance.
const REACH_OCTAVES: f32 = 1.5;

/// An octave higher, a pipe's second partial is `DULLER_DB` weaker, and its attack takes `QUICKER` times as long.
const DULLER_DB: f32 = 1.5;
const QUICKER: f32 = std::f32::consts::FRAC_1_SQRT_2;

/// Brings the rank's mean level to 0 dB.
pub fn even_out_levels(pipes: &mut [Pipe], has_room: bool) {
    let trend = Line::fit(pipes.iter().map(|pipe| (pipe.key.into(), pipe.level_db.into(), 1.0)));
    let mean_key = mean(pipes.iter().map(|pipe| f32::from(pipe.key)));
    let mean_db = mean(pipes.iter().map(|pipe| pipe.level_db));
    for pipe in pipes {
        let slope = trend.slope.clamp(-STEEPEST_DB_PER_KEY, STEEPEST_DB_PER_KEY) as f32;
        let residual_db = pipe.level_db - trend.at(pipe.key.into()) as f32;
        let evened_db = slope * (f32::from(pipe.key) - mean_key) + UNEVENNESS_KEPT * residual_db;
        pipe.level_db = if has_room { evened_db } else { pipe.level_db - mean_db }.clamp(-60.0, 12.0);
    }
}

pub fn even_out_tone(pipes: &[Pipe]) -> Vec<Pipe> {
    if pipes.len() < MIN_PIPES {
        return pipes.to_vec();
    }
    let voiced = |pipe: &Pipe| {
        let partials = (0..pipe.partials.len()).map(|index| voiced_partial(pipes, pipe, index));
        Pipe { partials: partials.collect(), ..pipe.clone() }
    };
    pipes.iter().map(voiced).collect()
}

fn voiced_partial(pipes: &[Pipe], pipe: &Pipe, index: usize) -> Partial {
    let own = pipe.partials[index];
    // The weighted mean of `measure` over the other pipes, transposed to this key, minus its value for this
    // partial.
    let excess = |measure: &dyn Fn(Partial, f32) -> f32| {
        let (mut sum, mut weights) = (0.0, 0.0);
        for other in pipes.iter().filter(|other| other.key != pipe.key) {
            let octaves = (f32::from(pipe.key) - f32::from(other.key)) / 12.0;
            let missing = Partial { db: own.db.min(FAINTEST_DB), ..own };
            let weight = (-octaves.abs() / REACH_OCTAVES).exp();
            sum += weight * measure(*other.partials.get(index).unwrap_or(&missing), octaves);
            weights += weight;
        }
        sum / weights - measure(own, 0.0)
    };
    let ratio = |measure: &dyn Fn(Partial, f32) -> f32| {
        (ATTACK_PULL * excess(&|partial, octaves| measure(partial, octaves).ln())).exp()
    };
    let louder_db =
        excess(&|partial, octaves| partial.db - DULLER_DB * octaves * (index as f32 + 1.0).log2());
    let later_ms = excess(&|partial, octaves| partial.delay_ms * QUICKER.powf(octaves));
    Partial {
        db: own.db + (LEVEL_PULL * louder_db).clamp(-MAX_PULL_DB, MAX_PULL_DB),
        delay_ms: (own.delay_ms + ATTACK_PULL * later_ms).min(1000.0),
        attack_ms: (own.attack_ms * ratio(&|partial, octaves| partial.attack_ms * QUICKER.powf(octaves)))
            .clamp(0.5, 2000.0),
        damping: own.damping * ratio(&|partial, _| partial.damping),
        burst: ((1.0 + own.burst) * ratio(&|partial, _| 1.0 + partial.burst) - 1.0).max(0.0),
        ..own
    }
}
