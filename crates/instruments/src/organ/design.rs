//! A rank's pipe for every semitone, worked out from the few that its file gives.

use super::description::{Partial, Pipe, Rank, Resonator};
use super::partials::{PartialsDesign, ROLL_OFF_CYCLES};
use super::wind::WindDesign;
use crate::curve;
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::units::{db_to_gain, pitch_to_hz};
use std::f32::consts::SQRT_2;

/// The last sounds at 20 kHz.
pub const NOTES: usize = 136;

/// No partial is made above this, or further under the pipe's whole tone than `FAINTEST_DB`.
const HIGHEST_HZ: f32 = 18_000.0;
const FAINTEST_DB: f32 = -64.0;

/// How the partials go on past the last that a pipe lists, when its neighbour has more.
const UNLISTED_DB: f32 = -55.0;
const UNLISTED_DB_PER_PARTIAL: f32 = -1.5;

/// Two equal poles fall by 60 dB in this many time constants.
const CONSTANTS_IN_60_DB: f32 = 9.23;

pub struct Design {
    pub partials: PartialsDesign,
    pub wind: WindDesign,
    /// The RMS level of the steady tone.
    pub level: f32,
}

impl Design {
    pub fn new(rank: &Rank, note: usize, rate_hz: f32) -> Self {
        let (pipe, hz) = (rank.pipe_at(note as f32), pitch_to_hz(note as f32));
        let block_ms = 1000.0 * BLOCK_FRAMES as f32 / rate_hz;
        let whole_db = whole_db(&pipe);
        let mut partials = PartialsDesign::default();
        let below_top = (HIGHEST_HZ.min(ROLL_OFF_CYCLES.1 * rate_hz) / hz) as usize;
        for (index, partial) in pipe.partials.iter().enumerate().take(below_top) {
            let Partial { db, delay_ms, attack_ms, damping, burst, release_ms } = *partial;
            partials.amplitude[index] = SQRT_2 * db_to_gain(db - whole_db) * sign(index);
            partials.delay_blocks[index] = delay_ms / block_ms;
            partials.half_step[index] = 0.5 * block_ms / attack_ms;
            partials.friction[index] = 2.0 * damping;
            partials.lead[index] = 2.0 * damping * burst;
            partials.release_step[index] = CONSTANTS_IN_60_DB * block_ms / release_ms;
            if db - whole_db > FAINTEST_DB {
                partials.count = index + 1;
                let slowest_ms = attack_ms * (2.0 * damping).max(1.0 / damping);
                let settled_ms = delay_ms + slowest_ms * (7.0 + burst.ln_1p());
                partials.settled_blocks = partials.settled_blocks.max(settled_ms / block_ms);
            }
        }
        Self {
            partials,
            wind: WindDesign::new(&pipe, hz / rate_hz, block_ms),
            level: db_to_gain(pipe.level_db),
        }
    }
}

/// The signs of Rudin and Shapiro, which keep the partials from all peaking together.
fn sign(index: usize) -> f32 {
    if (index & (index >> 1)).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
}

fn whole_db(pipe: &Pipe) -> f32 {
    10.0 * pipe.partials.iter().map(|partial| db_to_gain(2.0 * partial.db)).sum::<f32>().log10()
}

impl Rank {
    fn pipe_at(&self, note: f32) -> Pipe {
        let [low, high] =
            curve::neighbours(&self.pipes, |pipe| f32::from(pipe.key) < note).map(|index| &self.pipes[index]);
        let from_low = note - f32::from(low.key);
        if low.key == high.key {
            beyond(low, from_low / 12.0)
        } else {
            between(low, high, from_low / f32::from(high.key - low.key))
        }
    }
}

/// A larger pipe speaks more slowly. A smaller one is wider for its length, and so has fewer partials.
fn beyond(pipe: &Pipe, octaves: f32) -> Pipe {
    let slowness = (-0.5 * octaves).exp2().clamp(0.25, 1.2);
    let duller_db = |ratio: f32| -3.0 * octaves.max(0.0) * ratio.max(1.0).log2();
    let mut pipe = pipe.clone();
    for (partial, number) in pipe.partials.iter_mut().zip(1_u8..) {
        partial.db += duller_db(number.into());
        partial.delay_ms *= slowness;
        partial.attack_ms *= slowness;
        partial.release_ms *= slowness;
    }
    for resonator in &mut pipe.resonators {
        resonator.wind_db += duller_db(resonator.ratio);
        resonator.chiff_db += duller_db(resonator.ratio);
    }
    Pipe { wind_ms: pipe.wind_ms * slowness, chiff_ms: pipe.chiff_ms * slowness, ..pipe }
}

/// Levels move evenly in decibels, and times and frequencies by equal ratios.
fn between(low: &Pipe, high: &Pipe, share: f32) -> Pipe {
    let evenly = |a: f32, b: f32| a + share * (b - a);
    let by_ratio = |a: f32, b: f32| a * (b / a).powf(share);
    let wholes_db = [low, high].map(whole_db);
    let partial = |index: usize| {
        let [a, b] = [(low, wholes_db[0]), (high, wholes_db[1])].map(|(pipe, whole_db)| {
            let last = index.min(pipe.partials.len() - 1);
            let db = pipe.partials[last].db - whole_db;
            let unlisted_db = db.min(UNLISTED_DB) + UNLISTED_DB_PER_PARTIAL * (index - last) as f32;
            Partial { db: if index == last { db } else { unlisted_db }, ..pipe.partials[last] }
        });
        Partial {
            db: evenly(a.db, b.db),
            delay_ms: evenly(a.delay_ms, b.delay_ms),
            attack_ms: by_ratio(a.attack_ms, b.attack_ms),
            damping: by_ratio(a.damping, b.damping),
            burst: by_ratio(1.0 + a.burst, 1.0 + b.burst) - 1.0,
            release_ms: by_ratio(a.release_ms, b.release_ms),
        }
    };
    let resonator = |index: usize| {
        let muted = |other: &Resonator| Resonator { wind_db: -120.0, chiff_db: -120.0, ..*other };
        let (a, b) = (low.resonators.get(index), high.resonators.get(index));
        let (a, b) = (a.copied().or(b.map(muted))?, b.copied().or(a.map(muted))?);
        Some(Resonator {
            ratio: by_ratio(a.ratio, b.ratio),
            q: by_ratio(a.q, b.q),
            wind_db: evenly(a.wind_db, b.wind_db),
            chiff_db: evenly(a.chiff_db, b.chiff_db),
        })
    };
    let listed = match share {
        1.0 => high.partials.len(),
        _ => low.partials.len().max(high.partials.len()),
    };
    Pipe {
        key: low.key,
        level_db: evenly(low.level_db, high.level_db),
        partials: (0..listed).map(partial).collect(),
        resonators: (0..).map_while(resonator).collect(),
        wind_ms: by_ratio(low.wind_ms, high.wind_ms),
        chiff_ms: by_ratio(low.chiff_ms, high.chiff_ms),
    }
}
