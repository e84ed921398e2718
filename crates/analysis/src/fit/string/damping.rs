//! The loss filters and the second plane of motion that best give the measured decays.
//!
//! Chen and Huang (2011) fit a line to each partial and then a filter to the slopes. Here the filter is fitted to
//! the envelopes themselves, so that beats and two stages of decay are reproduced instead of bending the lines.

use crate::fit::{Job, rounded};
use crate::measure::{ENVELOPE_STEP_S, Envelope, Partial};
use crate::numeric::{arg_max, mean, minimise};
use crate::signal::decibels;
use crate::{Measurement, RATE};
use pipa_dsp::units::db_to_gain;
use pipa_dsp::waveguide::plucked::design::Loss;
use pipa_instruments::plucked::description::{Decay, Polarisation};
use std::f32::consts::{LN_2, PI, TAU};

pub const MAX_TAKES: usize = 3;

/// For a note with no partial to go by.
pub const USUAL: Decay = Decay {
    t60_s: 4.0,
    high_t60_s: 0.5,
    corner_hz: 3000.0,
    high_t60_ratio_per_octave: 1.0,
    corner_ratio_per_octave: 1.0,
};

/// Each envelope is judged at this many times, which lie closer at the start.
const POINTS: usize = 28;
const FIRST_S: f32 = 0.05;
pub const LAST_S: f32 = 4.0;

/// Under the strongest partial's peak, nothing more is heard.
const RANGE_DB: f32 = 72.0;

/// Beyond this the pair of planes would be heard out of tune.
const MAX_DETUNE_CENTS: f32 = 2.5;

/// How many notes' own second planes are tried on all the notes.
const CANDIDATES: usize = 8;

#[derive(Clone)]
struct Point {
    seconds: f32,
    /// The time that it is the mean of.
    width_s: f32,
    db: f32,
    /// What the model's other strings add to it, by answering in sympathy.
    answer_db: f32,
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

/// In dB/s: the loss of every partial, and what those over the corner lose besides.
#[derive(Clone, Copy)]
struct Rates {
    low: f32,
    excess: f32,
    corner_hz: f32,
}

impl Rates {
    const START: [f32; 3] = [2.3, 4.6, 8.0];

    /// From logarithms, and within what a [`Decay`] can say of a note at `hz`.
    fn new(free: &[f32], hz: f32) -> Self {
        let (excess, corner_hz) = (free[1].exp().clamp(0.1, 5000.0), free[2].exp().clamp(100.0, 20_000.0));
        let mut rates = Self { low: 0.0, excess, corner_hz };
        rates.low = free[0].exp().clamp(0.51, 500.0).max(0.26 * rates.at(hz));
        rates
    }

    fn at(&self, hz: f32) -> f32 {
        self.low + self.excess * hz * hz / (hz * hz + self.corner_hz * self.corner_hz)
    }

    fn decay(&self, hz: f32) -> Decay {
        let [t60_s, high_t60_s] = [self.at(hz), self.low + self.excess].map(|rate| rounded(60.0 / rate));
        Decay { t60_s, high_t60_s, corner_hz: rounded(self.corner_hz), ..USUAL }
    }

    fn loss(&self, hz: f32, low_ratio: f32, high_ratio: f32) -> Loss {
        let [low, high] =
            [0.0, self.excess / high_ratio].map(|excess| db_to_gain(-(self.low / low_ratio + excess) / hz));
        Loss::new(low, high, self.corner_hz / RATE)
    }
}

fn second_plane(free: &[f32]) -> Polarisation {
    Polarisation {
        level_db: free[0].clamp(-40.0, -4.0),
        detune_cents: free[1].abs().min(MAX_DETUNE_CENTS),
        t60_ratio: free[2].exp().clamp(0.5, 10.0),
        high_t60_ratio: free[3].exp().clamp(0.5, 10.0),
        pan: 0.0,
    }
}

fn mean_db(levels: &[f32]) -> f32 {
    decibels(mean(levels.iter().map(|db| db_to_gain(2.0 * db))))
}

impl Track {
    fn new(partial: &Partial, take: &Measurement, least_db: f32) -> Option<Self> {
        let envelope = &partial.envelope;
        let floor_db = least_db.max(envelope.noise_db + 8.0);
        let top_db = envelope.db.iter().copied().fold(f32::MIN, f32::max);
        let step_of = |seconds: f32| ((seconds - envelope.start_s) / ENVELOPE_STEP_S).max(0.0) as usize;
        // It goes on a little under the floor, so that a model cannot ring on unseen.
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
            answer_db: 0.0,
        };
        let points = (0..POINTS)
            .map(|index| edge(index)..edge(index + 1))
            .filter(|steps| !steps.is_empty())
            .map(point);

        // The ear weighs each third of an octave alike, and within it hears the strongest partials.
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

    /// The mean error in dB of two planes with these losses, at the level that suits them best.
    fn error(&self, losses: &[Loss; 2], second: &Polarisation) -> f32 {
        let [first_rate, second_rate] = losses.map(|loss| self.trips_hz * loss.gain(RATE / self.hz).ln());
        let (share, beat_hz) = (db_to_gain(second.level_db), self.hz * second.detune_cents * LN_2 / 1200.0);
        let mut levels = [0.0; POINTS];
        for (level, Point { seconds, width_s, answer_db, .. }) in levels.iter_mut().zip(&self.points) {
            let (a, b) = ((first_rate * seconds).exp(), share * (second_rate * seconds).exp());
            // A beat that is quicker than the point is wide averages out.
            let depth = (1.0 - (PI * beat_hz * width_s).powi(2) / 8.0).max(0.0);
            *level =
                answer_db + decibels(a * a + b * b + 2.0 * a * b * depth * (TAU * beat_hz * seconds).cos());
        }
        let pairs = || self.points.iter().zip(levels);
        let offset = mean(
            pairs().filter(|(point, _)| point.db > self.floor_db).map(|(point, level)| point.db - level),
        );
        let miss = |(point, level): (&Point, f32)| match level + offset {
            level if point.db > self.floor_db => level - point.db,
            level => (level - self.floor_db).max(0.0),
        };
        mean(pairs().map(miss).map(|miss| (miss * miss + 0.1).sqrt()))
    }
}

impl Target {
    /// From at least one take of the note.
    pub fn new(takes: &[Measurement]) -> Self {
        let mut tracks = Vec::new();
        for take in takes {
            let top_db = take
                .partials
                .iter()
                .flat_map(|partial| &partial.envelope.db)
                .copied()
                .fold(f32::MIN, f32::max);
            tracks.extend(
                take.partials.iter().filter_map(|partial| Track::new(partial, take, top_db - RANGE_DB)),
            );
        }
        Self { hz: takes[0].f1_hz, tracks }
    }

    /// The model's note at `hz`, with and without sympathy. What that adds must not be put into the string too.
    pub fn allowing_for(&self, sounds: [&[f32]; 2], hz: f32) -> Self {
        let frequencies: Vec<f32> = self.tracks.iter().map(|track| track.hz * hz / self.hz).collect();
        let [answered, alone] = sounds.map(|samples| Envelope::of_partials(samples, &frequencies, hz));
        let mut target = self.clone();
        for ((track, answered), alone) in target.tracks.iter_mut().zip(answered).zip(alone) {
            for point in &mut track.points {
                let first = (point.seconds - 0.5 * point.width_s - alone.start_s) / ENVELOPE_STEP_S;
                let [from, to] = [first, first + point.width_s / ENVELOPE_STEP_S]
                    .map(|step| (step.ceil() as usize).min(alone.db.len()));
                point.answer_db = mean_db(&answered.db[from..to]) - mean_db(&alone.db[from..to]);
            }
        }
        target
    }

    /// With its error.
    pub fn decay(&self, plane: &SecondPlane) -> (Decay, f32) {
        let (free, error) = self.rates_beside(plane);
        (Rates::new(&free, self.hz).decay(self.hz), error)
    }

    fn rates_beside(&self, plane: &SecondPlane) -> (Vec<f32>, f32) {
        if plane.is_known { self.rates_near(&plane.figures) } else { self.rates(&plane.figures) }
    }

    fn error(&self, free: &[f32], second: &Polarisation) -> f32 {
        let rates = Rates::new(free, self.hz);
        let planes = [(1.0, 1.0), (second.t60_ratio, second.high_t60_ratio)];
        let losses = planes.map(|(low, high)| rates.loss(self.hz, low * second.beating_allowance(), high));
        let weight: f32 = self.tracks.iter().map(|track| track.weight).sum();
        let error: f32 = self.tracks.iter().map(|track| track.weight * track.error(&losses, second)).sum();
        // A slight pull to usual figures settles those that the partials leave open.
        error / weight.max(1e-9)
            + 2e-3 * free.iter().zip(Rates::START).map(|(x, usual)| (x - usual).powi(2)).sum::<f32>()
    }

    /// The best rates beside this second plane, and their error.
    fn rates(&self, second: &Polarisation) -> (Vec<f32>, f32) {
        let free = minimise(&Rates::START, &[0.7; 3], 70, &mut |free| self.error(free, second));
        let error = self.error(&free, second);
        (free, error)
    }

    /// The same, where this stroke may have stirred the second plane a little differently, as strokes do.
    fn rates_near(&self, second: &Polarisation) -> (Vec<f32>, f32) {
        let mut error = |free: &[f32]| {
            let level_db = second.level_db + free[3].clamp(-1.0, 1.0);
            let detune_cents = second.detune_cents * (1.0 + 0.25 * free[4].clamp(-1.0, 1.0));
            self.error(&free[..3], &Polarisation { level_db, detune_cents, ..*second })
        };
        let start = [&self.rates(second).0[..], &[-0.3, -0.3]].concat();
        let free = minimise(&start, &[0.2, 0.2, 0.2, 0.6, 0.6], 150, &mut error);
        (free[..3].to_vec(), error(&free))
    }

    /// The second plane that suits this note best, of those that lie downhill from `start`.
    fn second_plane(&self, start: [f32; 4]) -> (Polarisation, f32) {
        let start = [&self.rates(&second_plane(&start)).0[..], &start].concat();
        // One that the envelopes do not ask for should be faint, and like the first.
        let mut error = |free: &[f32]| {
            self.error(&free[..3], &second_plane(&free[3..])) + 5e-3 * (free[5].powi(2) + free[6].powi(2))
        };
        let free = minimise(&start, &[0.3, 0.3, 0.3, 3.0, 0.25, 0.4, 0.4], 220, &mut error);
        (second_plane(&free[3..]), error(&free))
    }
}

/// The one that all notes share.
#[derive(Clone, Copy)]
pub struct SecondPlane {
    pub figures: Polarisation,
    /// It is the base's.
    is_known: bool,
}

/// A `known` plane stays unless another is clearly better.
pub fn shared_plane(job: &Job, targets: &[Target], known: Option<Polarisation>) -> SecondPlane {
    // Beats give the error many valleys.
    let starts =
        [[-18.0, 0.2, 1.4, 1.0], [-10.0, 0.6, 0.7, 0.7], [-10.0, 1.2, 0.3, 0.3], [-10.0, 1.9, 0.3, 0.3]];
    let tried = targets.iter().step_by(targets.len().div_ceil(CANDIDATES));
    let searches: Vec<_> = tried.flat_map(|target| starts.map(|start| (target, start))).collect();
    let found = job.stage("Fitting the beats", &searches, |(target, start)| target.second_plane(*start));
    let best =
        |planes: &[(Polarisation, f32)]| planes.iter().min_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0);
    let own = found.chunks(starts.len()).filter_map(best).map(|found| {
        let [level_db, detune_cents, t60_ratio, high_t60_ratio] =
            [found.level_db, found.detune_cents, found.t60_ratio, found.high_t60_ratio].map(rounded);
        let pan = known.map_or(0.0, |known| known.pan);
        SecondPlane {
            figures: Polarisation { level_db, detune_cents, t60_ratio, high_t60_ratio, pan },
            is_known: false,
        }
    });
    let known = known.map(|figures| SecondPlane { figures, is_known: true });
    let candidates: Vec<SecondPlane> = known.into_iter().chain(own).collect();
    let errors = job.stage("Comparing the beats", &candidates, |plane| {
        mean(targets.iter().map(|target| target.rates_beside(plane).1))
            * if plane.is_known { 0.75 } else { 1.0 }
    });
    candidates[arg_max(errors.iter().map(|error| -error)).unwrap_or(0)]
}
