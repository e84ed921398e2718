//! The spectral peaks of a note's beginning.

use crate::numeric::{max, median};
use crate::signal::{hann, power_to_db, spectrum_at};
use crate::{RATE, frames};

/// The attack is left out.
const SKIPPED_S: f32 = 0.02;

/// The least height over the median of the surrounding bins. One bin of noise in a billion reaches it.
const MIN_PROMINENCE_DB: f32 = 15.0;

const RANGE_DB: f32 = 80.0;
const LOWEST_HZ: f32 = 15.0;
const HIGHEST_HZ: f32 = 16_000.0;

/// The width of those surroundings, in bins before zero padding.
const SURROUNDINGS: f32 = 48.0;

#[derive(Clone, Copy, Debug)]
pub struct Peak {
    pub hz: f32,
    pub db: f32,
    /// Its height over the surrounding bins.
    pub prominence_db: f32,
}

/// Sorted by frequency.
pub struct Peaks(pub Vec<Peak>);

impl Peaks {
    pub fn new(samples: &[f32], seconds: f32) -> Self {
        let start = frames(SKIPPED_S).min(samples.len() / 8);
        let length = frames(seconds).min(samples.len() - start).max(16);
        let size = (4 * length).next_power_of_two();
        let (bin_hz, padding) = (RATE / size as f32, size as f32 / length as f32);
        let bins = spectrum_at(samples, start as isize, &hann(length), size);
        let db: Vec<f32> =
            bins[..(HIGHEST_HZ / bin_hz) as usize].iter().map(|b| power_to_db(b.norm_sqr())).collect();

        let stride = (SURROUNDINGS * padding / 4.0) as usize;
        let around =
            |centre: usize| &db[centre.saturating_sub(2 * stride)..db.len().min(centre + 2 * stride)];
        let floors: Vec<f32> =
            (0..=db.len() / stride + 1).map(|step| median(around(step * stride).iter().copied())).collect();
        let first = ((LOWEST_HZ / bin_hz) as usize).max(1);
        let min_db = max(&db[first..]).max(-150.0) - RANGE_DB;

        // Each side lobe of the window has a larger neighbour within this many bins.
        let reach = (2.5 * padding) as usize;
        let peak_at = |bin: usize| {
            let prominence_db = db[bin] - floors[(bin + stride / 2) / stride];
            let mut near = bin.saturating_sub(reach)..db.len().min(bin + reach + 1);
            let is_top = |other: usize| db[other] < db[bin] || (db[other] == db[bin] && other >= bin);
            (prominence_db >= MIN_PROMINENCE_DB && db[bin] > min_db && near.all(is_top)).then(|| {
                let (before, after) = (db[bin - 1], db[bin + 1]);
                let shift = 0.5 * (after - before) / (2.0 * db[bin] - before - after);
                Peak { hz: (bin as f32 + shift) * bin_hz, db: db[bin], prominence_db }
            })
        };
        Self((first..db.len() - 1).filter_map(peak_at).collect())
    }

    pub fn between(&self, low_hz: f32, high_hz: f32) -> &[Peak] {
        let [from, to] = [low_hz, high_hz].map(|hz| self.0.partition_point(|peak| peak.hz < hz));
        &self.0[from..to.max(from)]
    }
}
