//! A voicer's work on what a room has made uneven.
//!
//! At the microphone, the room's modes raise one partial and sink the next, and make their attacks swing. None
//! of that holds a semitone away, so each pipe is drawn towards what the rest of its rank would make of it.

use super::FAINTEST_DB;
use crate::numeric::{Line, mean};
use pipa_instruments::organ::description::{Partial, Pipe};

/// So little is kept of the pipes' differences in loudness, and of their trend.
const UNEVENNESS_KEPT: f32 = 0.3;
const STEEPEST_DB_PER_KEY: f64 = 0.1;

/// How far a partial's level and its attack are drawn. The limit keeps stopped pipes apart from open ones.
const LEVEL_PULL: f32 = 0.2;
const MOST_PULL_DB: f32 = 4.0;
const ATTACK_PULL: f32 = 0.35;

/// With fewer, a difference cannot be told from the rank's trend.
const LEAST_PIPES: usize = 3;

/// Another pipe counts for less by a factor of e at this distance.
const REACH_OCTAVES: f32 = 1.5;

/// An octave higher, a pipe's second partial is so much weaker, and its attack takes this share of the time.
const DULLER_DB: f32 = 1.5;
const QUICKER: f32 = std::f32::consts::FRAC_1_SQRT_2;

/// Brings the rank's mean level to 0 dB.
pub fn even_out_levels(pipes: &mut [Pipe], has_room: bool) {
    let trend = Line::fit(pipes.iter().map(|pipe| (pipe.key.into(), pipe.level_db.into(), 1.0)));
    let mean_key = mean(pipes.iter().map(|pipe| f32::from(pipe.key)));
    let mean_db = mean(pipes.iter().map(|pipe| pipe.level_db));
    for pipe in pipes {
        let slope = trend.slope.clamp(-STEEPEST_DB_PER_KEY, STEEPEST_DB_PER_KEY) as f32;
        let stray_db = pipe.level_db - trend.at(pipe.key.into()) as f32;
        let evened_db = slope * (f32::from(pipe.key) - mean_key) + UNEVENNESS_KEPT * stray_db;
        pipe.level_db = if has_room { evened_db } else { pipe.level_db - mean_db }.clamp(-60.0, 12.0);
    }
}

pub fn even_out_tone(pipes: &[Pipe]) -> Vec<Pipe> {
    if pipes.len() < LEAST_PIPES {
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
    // What `measure` gives the others, moved to this key, beyond what it gives this partial.
    let excess = |measure: &dyn Fn(Partial, f32) -> f32| {
        let (mut sum, mut weights) = (0.0, 0.0);
        for other in pipes.iter().filter(|other| other.key != pipe.key) {
            let octaves = (f32::from(pipe.key) - f32::from(other.key)) / 12.0;
            let unheard = Partial { db: own.db.min(FAINTEST_DB), ..own };
            let weight = (-octaves.abs() / REACH_OCTAVES).exp();
            sum += weight * measure(*other.partials.get(index).unwrap_or(&unheard), octaves);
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
        db: own.db + (LEVEL_PULL * louder_db).clamp(-MOST_PULL_DB, MOST_PULL_DB),
        delay_ms: (own.delay_ms + ATTACK_PULL * later_ms).min(1000.0),
        attack_ms: (own.attack_ms * ratio(&|partial, octaves| partial.attack_ms * QUICKER.powf(octaves)))
            .clamp(0.5, 2000.0),
        damping: own.damping * ratio(&|partial, _| partial.damping),
        burst: ((1.0 + own.burst) * ratio(&|partial, _| 1.0 + partial.burst) - 1.0).max(0.0),
        ..own
    }
}
