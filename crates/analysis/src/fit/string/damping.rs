//! Fits the loss filters and the second polarisation to the measured decays.
//!
//! Chen and Huang (2011) fit a line to each partial, and then a filter to the slopes. Here the filter is fitted to
//! the envelopes themselves, so that beats and two-stage decays are reproduced instead of biasing the slopes.

use crate::fit::{Job, rounded};
use crate::measure::{ENVELOPE_STEP_S, Envelope, Partial};
use crate::numeric::{Minimum, cheapest, max, mean, nelder_mead};
use crate::signal::power_to_db;
use crate::{Measurement, RATE};
use pipa_dsp::units::db_to_gain;
use pipa_dsp::waveguide::plucked::design::Loss;
use pipa_instruments::plucked::description::{Decay, Polarisation};
use std::f32::consts::{LN_2, PI, TAU};

pub const MAX_TAKES: usize = 3;

/// The decay of a string with no measurements.
pub const DEFAULT_DECAY: Decay = Decay {
    t60_s: 4.0,
    high_t60_s: 0.5,
    corner_hz: 3000.0,
    high_t60_ratio_per_octave: 1.0,
    corner_ratio_per_octave: 1.0,
};

/// Each envelope is compared at this many times, which are denser at the start.
const POINTS: usize = 28;
const FIRST_S: f32 = 0.05;
pub const LAST_S: f32 = 4.0;

/// Levels this far below the strongest partial's peak are ignored.
const RANGE_DB: f32 = 72.0;

/// With more detuning, the two polarisations would sound out of tune.
const MAX_DETUNE_CENTS: f32 = 2.5;

/// This many notes each propose a second polarisation, which is then tried on all the notes.
const CANDIDATES: usize = 8;

#[derive(Clone)]
struct Point {
    seconds: f32,
    /// The length of time that `db` is averaged over.
    width_s: f32,
    db: f32,
    /// The level that the model's sympathetic strings add.
    sympathy_db: f32,
}

#[derive(Clone)]
struct Track {
    hz: f32,
    /// Round trips a second. A stiff string carries its high partials faster.
    trips_hz: f32,
    weight: f32,
    floor_db: f32,
    points: Vec<Point>,
}

/// The envelopes of one note.
#[derive(Clone)]
pub struct Target {
    hz: f32,
    tracks: Vec<Track>,
}

/// Decay rates in dB/s: that of every partial, and the excess above the corner frequency.
#[derive(Clone, Copy)]
struct Rates {
    low: f32,
    excess: f32,
    corner_hz: f32,
}

impl Rates {
    const START: [f32; 3] = [2.3, 4.6, 8.0];

    /// Takes the optimiser's logarithms, and limits them to what a [`Decay`] allows for a note at `hz`.
    fn new(x: &[f32], hz: f32) -> Self {
        let (excess, corner_hz) = (x[1].exp().clamp(0.1, 5000.0), x[2].exp().clamp(100.0, 20_000.0));
        let mut rates = Self { low: 0.0, excess, corner_hz };
        rates.low = x[0].exp().clamp(0.51, 500.0).max(0.26 * rates.at(hz));
        rates
    }

    fn at(&self, hz: f32) -> f32 {
        self.low + self.excess * hz * hz / (hz * hz + self.corner_hz * self.corner_hz)
    }

    fn decay(&self, hz: f32) -> Decay {
        let [t60_s, high_t60_s] = [self.at(hz), self.low + self.excess].map(|rate| rounded(60.0 / rate));
        Decay { t60_s, high_t60_s, corner_hz: rounded(self.corner_hz), ..DEFAULT_DECAY }
    }

    fn loss(&self, hz: f32, low_ratio: f32, high_ratio: f32) -> Loss {
        let [low, high] =
            [0.0, self.excess / high_ratio].map(|excess| db_to_gain(-(self.low / low_ratio + excess) / hz));
        Loss::new(low, high, self.corner_hz / RATE)
    }
}

fn second_polarisation(x: &[f32]) -> Polarisation {
    Polarisation {
        level_db: x[0].clamp(-40.0, -4.0),
        detune_cents: x[1].abs().min(MAX_DETUNE_CENTS),
        t60_ratio: x[2].exp().clamp(0.5, 10.0),
        high_t60_ratio: x[3].exp().clamp(0.5, 10.0),
        pan: 0.0,
    }
}

fn mean_db(levels: &[f32]) -> f32 {
    power_to_db(mean(levels.iter().map(|db| db_to_gain(2.0 * db))))
}

impl Track {
    fn new(partial: &Partial, take: &Measurement, min_db: f32) -> Option<Self> {
        let envelope = &partial.envelope;
        let floor_db = min_db.max(envelope.noise_db + 8.0);
        let top_db = max(&envelope.db);
        let step_of = |seconds: f32| ((seconds - envelope.start_s) / ENVELOPE_STEP_S).max(0.0) as usize;
        // The track continues a little below the floor, so that a model that rings too long is penalised.
        let first = step_of(FIRST_S);
        let last = (envelope.fall(top_db - floor_db).end * 5 / 4).min(step_of(LAST_S)).min(envelope.db.len());
        if top_db < floor_db + 8.0 || last < first + 4 {
            return None;
        }
        let edge = |index: usize| {
            first + ((last - first) as f32 * (index as f32 / POINTS as f32).powf(1.6)) as usize
        };
        let point = |steps: std::ops::Range<usize>| Point {
            seconds: 0.5 * (envelope.seconds(steps.start) + envelope.seconds(steps.end - 1)),
            width_s: steps.len() as f32 * ENVELOPE_STEP_S,
            db: mean_db(&envelope.db[steps]),
            sympathy_db: 0.0,
        };
        let points = (0..POINTS)
            .map(|index| edge(index)..edge(index + 1))
            .filter(|steps| !steps.is_empty())
            .map(point);

        // Each third of an octave gets equal weight, which goes mostly to its strongest partials.
        let nearness = |other: &Partial| (1.0 - 3.0 * (other.hz / partial.hz).log2().abs()).max(0.0);
        let band: f32 =
            take.partials.iter().map(|other| nearness(other) * db_to_gain(other.db - partial.db)).sum();
        let stretch = take.inharmonicity * (partial.k * partial.k) as f32;
        Some(Self {
            hz: partial.hz,
            trips_hz: take.f1_hz * (1.0 + 2.0 * stretch) / (1.0 + stretch).sqrt(),
            weight: ((last - first) as f32 * ENVELOPE_STEP_S).min(1.5).sqrt() / band,
            floor_db,
            points: points.collect(),
        })
    }

    /// The mean error in dB of two polarisations with these losses, at their best overall level.
    fn error(&self, losses: &[Loss; 2], second: &Polarisation) -> f32 {
        let [first_rate, second_rate] = losses.map(|loss| self.trips_hz * loss.gain(RATE / self.hz).ln());
        let (gain, beat_hz) = (db_to_gain(second.level_db), self.hz * second.detune_cents * LN_2 / 1200.0);
        let mut levels = [0.0; POINTS];
        for (level, Point { seconds, width_s, sympathy_db, .. }) in levels.iter_mut().zip(&self.points) {
            let (a, b) = ((first_rate * seconds).exp(), gain * (second_rate * seconds).exp());
            // A beat that is fast compared with the point's width averages out.
            let depth = (1.0 - (PI * beat_hz * width_s).powi(2) / 8.0).max(0.0);
            *level = sympathy_db
                + power_to_db(a * a + b * b + 2.0 * a * b * depth * (TAU * beat_hz * seconds).cos());
        }
        let pairs = || self.points.iter().zip(levels);
        let offset = mean(
            pairs().filter(|(point, _)| point.db > self.floor_db).map(|(point, level)| point.db - level),
        );
        let residual = |(point, level): (&Point, f32)| match level + offset {
            level if point.db > self.floor_db => level - point.db,
            level => (level - self.floor_db).max(0.0),
        };
        mean(pairs().map(residual).map(|residual| (residual * residual + 0.1).sqrt()))
    }
}

impl Target {
    /// `takes` holds at least one measurement of the note.
    pub fn new(takes: &[Measurement]) -> Self {
        let mut tracks = Vec::new();
        for take in takes {
            let top_db = max(take.partials.iter().flat_map(|partial| &partial.envelope.db));
            tracks.extend(
                take.partials.iter().filter_map(|partial| Track::new(partial, take, top_db - RANGE_DB)),
            );
        }
        Self { hz: takes[0].f1_hz, tracks }
    }

    /// Allows for the level that sympathy adds, given the model's note at `hz` with and without it.
    pub fn allowing_for(&self, sounds: [&[f32]; 2], hz: f32) -> Self {
        let frequencies: Vec<f32> = self.tracks.iter().map(|track| track.hz * hz / self.hz).collect();
        let [sympathetic, alone] = sounds.map(|samples| Envelope::of_partials(samples, &frequencies, hz));
        let mut target = self.clone();
        for ((track, sympathetic), alone) in target.tracks.iter_mut().zip(sympathetic).zip(alone) {
            for point in &mut track.points {
                let first = (point.seconds - 0.5 * point.width_s - alone.start_s) / ENVELOPE_STEP_S;
                let [from, to] = [first, first + point.width_s / ENVELOPE_STEP_S]
                    .map(|step| (step.ceil() as usize).min(alone.db.len()));
                point.sympathy_db = mean_db(&sympathetic.db[from..to]) - mean_db(&alone.db[from..to]);
            }
        }
        target
    }

    /// The best decay with this second polarisation, and its error.
    pub fn decay(&self, shared: &SharedPolarisation) -> (Decay, f32) {
        let SharedPolarisation { second, is_known } = shared;
        let (x, error) = if *is_known { self.rates_near(second) } else { self.rates(second) };
        (Rates::new(&x, self.hz).decay(self.hz), error)
    }

    fn error(&self, x: &[f32], second: &Polarisation) -> f32 {
        let rates = Rates::new(x, self.hz);
        let polarisations = [(1.0, 1.0), (second.t60_ratio, second.high_t60_ratio)];
        let losses =
            polarisations.map(|(low, high)| rates.loss(self.hz, low * second.beating_allowance(), high));
        let weight: f32 = self.tracks.iter().map(|track| track.weight).sum();
        let error: f32 = self.tracks.iter().map(|track| track.weight * track.error(&losses, second)).sum();
        // A weak prior settles the rates that the partials leave undetermined.
        error / weight.max(1e-9)
            + 2e-3 * x.iter().zip(Rates::START).map(|(x, usual)| (x - usual).powi(2)).sum::<f32>()
    }

    /// The best rates with this second polarisation.
    fn rates(&self, second: &Polarisation) -> Minimum {
        nelder_mead(&Rates::START, &[0.7; 3], 70, &|x| self.error(x, second))
    }

    /// As `rates`, but lets the second polarisation vary a little, as it does from pluck to pluck.
    fn rates_near(&self, second: &Polarisation) -> Minimum {
        let error = |x: &[f32]| {
            let level_db = second.level_db + x[3].clamp(-1.0, 1.0);
            let detune_cents = second.detune_cents * (1.0 + 0.25 * x[4].clamp(-1.0, 1.0));
            self.error(&x[..3], &Polarisation { level_db, detune_cents, ..*second })
        };
        let start = [&self.rates(second).0[..], &[-0.3, -0.3]].concat();
        nelder_mead(&start, &[0.2, 0.2, 0.2, 0.6, 0.6], 150, &error)
    }

    /// The best second polarisation for this note, by a local search from `start`.
    fn second_polarisation(&self, start: [f32; 4]) -> (Polarisation, f32) {
        let start = [&self.rates(&second_polarisation(&start)).0[..], &start].concat();
        // Without evidence from the envelopes, it should decay like the first polarisation.
        let error = |x: &[f32]| {
            self.error(&x[..3], &second_polarisation(&x[3..])) + 5e-3 * (x[5].powi(2) + x[6].powi(2))
        };
        let (x, error) = nelder_mead(&start, &[0.3, 0.3, 0.3, 3.0, 0.25, 0.4, 0.4], 220, &error);
        (second_polarisation(&x[3..]), error)
    }
}

/// The second polarisation that all notes share.
#[derive(Clone, Copy)]
pub struct SharedPolarisation {
    pub second: Polarisation,
    /// Whether it comes from the base preset.
    is_known: bool,
}

/// A `known` polarisation is kept unless another is clearly better.
pub fn shared_polarisation(job: &Job, targets: &[Target], known: Option<Polarisation>) -> SharedPolarisation {
    // Beats give the error many local minima.
    let starts =
        [[-18.0, 0.2, 1.4, 1.0], [-10.0, 0.6, 0.7, 0.7], [-10.0, 1.2, 0.3, 0.3], [-10.0, 1.9, 0.3, 0.3]];
    let tried = targets.iter().step_by(targets.len().div_ceil(CANDIDATES));
    let searches: Vec<_> = tried.flat_map(|target| starts.map(|start| (target, start))).collect();
    let found = job.map("Fitting the beats", &searches, |(target, start)| target.second_polarisation(*start));
    let pan = known.map_or(0.0, |known| known.pan);
    let own = found.chunks(starts.len()).filter_map(|tries| cheapest(tries.to_vec())).map(|(found, _)| {
        let [level_db, detune_cents, t60_ratio, high_t60_ratio] =
            [found.level_db, found.detune_cents, found.t60_ratio, found.high_t60_ratio].map(rounded);
        let second = Polarisation { level_db, detune_cents, t60_ratio, high_t60_ratio, pan };
        SharedPolarisation { second, is_known: false }
    });
    let known = known.map(|second| SharedPolarisation { second, is_known: true });
    let candidates: Vec<SharedPolarisation> = known.into_iter().chain(own).collect();
    let errors = job.map("Comparing the beats", &candidates, |shared| {
        mean(targets.iter().map(|target| target.decay(shared).1)) * if shared.is_known { 0.75 } else { 1.0 }
    });
    cheapest(candidates.into_iter().zip(errors)).expect("there is a note, so there is a candidate").0
}
