//! Matches spectral peaks to the partials of a stiff string, which gives the pitch and the inharmonicity.

use super::peaks::{Peak, Peaks};
use crate::numeric::{Line, median};
use pipa_dsp::units::{db_to_gain, hz_to_pitch};
use std::ops::RangeInclusive;

pub const MAX_PARTIALS: usize = 100;

/// B is fitted to the partials up to this number, if there are enough of them.
const FITTED_PARTIALS: usize = 20;

/// The top notes of a piano have half of this.
const MAX_INHARMONICITY: f64 = 0.04;

/// Partial k lies at k·`ideal_hz`·√(1 + B·k²): Chen and Huang (2011), section III.
#[derive(Clone, Copy, Debug)]
pub struct Series {
    pub ideal_hz: f32,
    pub inharmonicity: f32,
}

impl Series {
    pub fn hz(&self, k: usize) -> f32 {
        k as f32 * self.ideal_hz * (1.0 + self.inharmonicity * (k * k) as f32).sqrt()
    }

    /// Works upwards from a fundamental near `hz`, looking for each partial where the lower ones predict it.
    pub(super) fn track(peaks: &Peaks, hz: f32, count: usize) -> (Self, Vec<(usize, Peak)>) {
        let mut series = Self { ideal_hz: hz, inharmonicity: 0.0 };
        let mut found: Vec<(usize, Peak)> = Vec::new();
        for k in 1..=count {
            if k > found.last().map_or(0, |last| last.0) + 12 {
                break;
            }
            let (expected, reach) = (series.hz(k), hz * (0.01 + 0.035 * k as f32).min(0.25));
            let score = |peak: &&Peak| peak.db - 20.0 * ((peak.hz - expected) / reach).powi(2);
            let near = peaks.between(expected - reach, expected + reach);
            if let Some(&peak) = near.iter().max_by(|a, b| score(a).total_cmp(&score(b))) {
                found.push((k, peak));
                // The lowest partials of a low note are too close together to show its stiffness.
                series = Self::fit(&found, found.len() >= 4 || hz > 500.0);
            }
        }
        let low = found.partition_point(|(k, _)| *k <= FITTED_PARTIALS).max(found.len().min(8));
        (if low > 0 { Self::fit(&found[..low], true) } else { series }, found)
    }

    /// (f/k)² is linear in k². Iterative reweighting discounts outliers, such as phantom partials.
    fn fit(found: &[(usize, Peak)], is_stiff: bool) -> Self {
        let point = |&(k, peak): &(usize, Peak)| {
            let k = k as f64;
            let weight = k * k * f64::from(peak.prominence_db.min(40.0) - 10.0).powi(2);
            (k * k, (f64::from(peak.hz) / k).powi(2), weight)
        };
        let points: Vec<_> = found.iter().map(point).collect();
        let mut weighted = points.clone();
        let mut line = Line::default();
        for _ in 0..4 {
            line = Line::fit(weighted.iter().copied());
            if !is_stiff || line.slope < 0.0 || line.slope > MAX_INHARMONICITY * line.offset {
                line = Line::fit(weighted.iter().map(|&(_, y, weight)| (0.0, y, weight)));
            }
            let residual = |&(x, y, _): &(f64, f64, f64)| (y - line.at(x)).abs() * x.sqrt();
            let scale = 3.0 * f64::from(median(points.iter().map(|point| residual(point) as f32)))
                + 1e-6 * line.offset;
            for (reweighted, point) in weighted.iter_mut().zip(&points) {
                reweighted.2 = point.2 / (1.0 + (residual(point) / scale).powi(2));
            }
        }
        Self { ideal_hz: line.offset.sqrt() as f32, inharmonicity: (line.slope / line.offset) as f32 }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Pitch {
    /// The first partial's frequency.
    pub hz: f32,
    /// From 0 to 1: how much of the sound its partials explain, and how few of them are missing.
    pub clarity: f32,
}

/// The pitch, among these MIDI notes, that best explains the start of a note. Its fundamental may be missing.
pub fn find_pitch(samples: &[f32], among: RangeInclusive<f32>) -> Option<Pitch> {
    let pitches = [0.7, 0.25].map(|seconds| pitch_of(&Peaks::new(samples, seconds), &among));
    // The short window is for notes that decay quickly. It cannot resolve the partials of a low note.
    match pitches {
        [Some(long), Some(short)] if short.hz > 400.0 && short.clarity > long.clarity + 0.1 => Some(short),
        [long, short] => long.or(short),
    }
}

fn pitch_of(peaks: &Peaks, among: &RangeInclusive<f32>) -> Option<Pitch> {
    let mut strongest = peaks.0.clone();
    strongest.sort_by(|a, b| b.db.total_cmp(&a.db));
    let top_db = strongest.first()?.db;
    // The weight lies between amplitude and loudness, so that weak odd partials still decide the octave.
    let weight = |peak: &Peak| (db_to_gain(0.7 * (peak.db - top_db)) - 0.015).max(0.0);
    let total: f32 = peaks.0.iter().map(weight).sum();
    let evaluate = |hz: f32| {
        let (series, mut found) = Series::track(peaks, hz, 48);
        // If one inharmonicity does not fit all the partials, the lowest give the pitch.
        let low = Series::fit(found.get(..found.len().min(8)).filter(|low| !low.is_empty())?, true);
        let is_on =
            |series: &Series, k, peak: &Peak| (peak.hz - series.hz(k)).abs() < hz * (0.02 + 0.003 * k as f32);
        let fits_low = found.iter().take(8).all(|(k, peak)| is_on(&series, *k, peak));
        let series = [if fits_low { series } else { low }, series];
        found.retain(|(k, peak)| series.iter().any(|series| is_on(series, *k, peak)));
        let explained: f32 = found.iter().map(|(_, peak)| weight(peak)).sum();
        let mut so_far = 0.0;
        let last = found.iter().position(|(_, peak)| {
            so_far += weight(peak);
            so_far >= 0.9 * explained
        })?;
        // A pitch an octave too low also explains everything, but every other partial of it is faint or absent.
        let audibility =
            found[..=last].iter().map(|(_, peak)| ((peak.db - top_db + 55.0) / 20.0).clamp(0.0, 1.0));
        let presence = audibility.sum::<f32>() / found[last].0 as f32;
        Some(Pitch { hz: series[0].hz(1), clarity: explained / total * presence.powf(0.6) })
    };
    let mut guesses: Vec<f32> =
        strongest.iter().take(6).flat_map(|peak| (1..=16_u8).map(|k| peak.hz / f32::from(k))).collect();
    guesses.retain(|&hz| among.contains(&hz_to_pitch(hz)));
    guesses.sort_by(f32::total_cmp);
    guesses.dedup_by(|a, b| *a < 1.002 * *b);
    let pitches =
        guesses.into_iter().filter_map(evaluate).filter(|pitch| among.contains(&hz_to_pitch(pitch.hz)));
    pitches.max_by(|a, b| a.clarity.total_cmp(&b.clarity))
}
