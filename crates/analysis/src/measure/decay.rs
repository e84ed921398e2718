//! The decay and the beating of partials.

use crate::numeric::{Line, arg_max, max, mean, median};
use crate::signal::{Complex32, blackman_harris, mean_square, power_to_db, spectrum_at};
use crate::{RATE, frames};
use std::f32::consts::{LN_2, TAU};

pub const ENVELOPE_STEP_S: f32 = 0.01;

/// A partial is used while it is this far above the noise.
const OVER_NOISE_DB: f32 = 8.0;

/// At this height above the noise, a level has half the weight of a noiseless one.
const HALF_WEIGHT_DB: f32 = 20.0;

/// A partial that falls more slowly counts as sustained.
const MIN_DB_PER_S: f64 = 0.5;

const MAX_BEAT_HZ: f32 = 12.0;

/// A partial's level over time.
#[derive(Clone, Debug)]
pub struct Envelope {
    /// The time of the first value, which is half a window after the onset.
    pub start_s: f32,
    /// Its amplitude in dBFS, every [`ENVELOPE_STEP_S`].
    pub db: Vec<f32>,
    /// The level that the recording's noise alone would give.
    pub noise_db: f32,
}

#[derive(Clone, Copy, Debug)]
pub struct Beating {
    pub hz: f32,
    /// From trough to crest.
    pub depth_db: f32,
}

impl Envelope {
    /// The envelopes of the partials at `frequencies`, which are at least `spacing_hz` apart.
    pub fn of_partials(samples: &[f32], frequencies: &[f32], spacing_hz: f32) -> Vec<Self> {
        // A window of eight periods has no leakage half way between two partials, so the noise is measured there.
        let length = frames((8.0 / spacing_hz).max(0.02));
        let (window, size) = (blackman_harris(length), (2 * length).next_power_of_two());
        let bins_of = |hz: &f32| {
            [0.0, -0.5, 0.5]
                .map(|side| (((hz + side * spacing_hz) * size as f32 / RATE).round() as usize).min(size / 2))
        };
        let indices: Vec<[usize; 3]> = frequencies.iter().map(bins_of).collect();
        let mut tracks = vec![[const { Vec::new() }; 3]; indices.len()];
        for start in (0..=samples.len().saturating_sub(length)).step_by(frames(ENVELOPE_STEP_S)) {
            let bins = spectrum_at(samples, start as isize, &window, size);
            for (track, index) in tracks.iter_mut().flatten().zip(indices.iter().flatten()) {
                track.push(bins[*index].norm_sqr());
            }
        }
        // The median power of noise is ln 2 of its mean.
        let noise = |powers: &[f32]| median(powers[powers.len() / 2..].iter().copied()) / LN_2;
        let envelope = |[partial, below, above]: [Vec<f32>; 3]| Self {
            start_s: 0.5 * length as f32 / RATE,
            noise_db: power_to_db(noise(&below).min(noise(&above))),
            db: partial.into_iter().map(power_to_db).collect(),
        };
        tracks.into_iter().map(envelope).collect()
    }

    pub fn seconds(&self, step: usize) -> f32 {
        self.start_s + step as f32 * ENVELOPE_STEP_S
    }

    /// The steps from its peak until it has fallen by `range_db` for good, or into the noise.
    pub fn fall(&self, range_db: f32) -> std::ops::Range<usize> {
        let Some(top) = arg_max(self.db.iter().copied()) else { return 0..0 };
        // Noise crosses any threshold now and then, so the test uses the median of several steps.
        let is_clear = |step: usize| {
            let stretch = &self.db[step.saturating_sub(5).max(top)..self.db.len().min(step + 6)];
            median(stretch.iter().copied()) > self.noise_db + OVER_NOISE_DB
        };
        let (mut end, mut hidden) = (top, 0);
        for step in top..self.db.len() {
            if self.db[step] > self.db[top] - range_db && is_clear(step) {
                (end, hidden) = (step + 1, 0);
            } else {
                hidden += 1;
            }
            // A beat's trough is shorter than the time before it. Energy that returns later is another sound.
            if hidden > 20 + 2 * (end - top) {
                break;
            }
        }
        top..end
    }

    /// The regression of dB on seconds over [`fall`](Self::fall): Chen and Huang (2011), section IV B.
    pub fn line(&self, range_db: f32) -> Option<Line> {
        let steps = self.fall(range_db);
        let point = |step: usize| (f64::from(self.seconds(step)), f64::from(self.db[step]), 1.0);
        let rough = Line::fit(steps.clone().map(point));
        // Levels near the noise scatter more, so they get less weight.
        let weighted = |(seconds, db, _): (f64, f64, f64)| {
            let scatter = 10_f64.powf(0.1 * (f64::from(self.noise_db + HALF_WEIGHT_DB) - rough.at(seconds)));
            (seconds, db, (1.0 + scatter).recip())
        };
        (steps.len() >= 3).then(|| Line::fit(steps.map(point).map(weighted)))
    }

    pub fn t60_s(&self, range_db: f32) -> Option<f32> {
        self.line(range_db).filter(|line| line.slope < -MIN_DB_PER_S).map(|line| (-60.0 / line.slope) as f32)
    }

    /// The strongest periodic deviation from the line of decay, if it lasts for two cycles or more.
    pub fn beating(&self) -> Option<Beating> {
        let line = self.line(50.0)?;
        let clear = self
            .fall(50.0)
            .filter(|&step| line.at(self.seconds(step).into()) > f64::from(self.noise_db + 15.0));
        let deviation =
            |step: usize| (self.seconds(step), self.db[step] - line.at(self.seconds(step).into()) as f32);
        let deviations: Vec<(f32, f32)> = clear.map(deviation).collect();
        let seconds = deviations.len() as f32 * ENVELOPE_STEP_S;
        let amplitude = |hz: f32| {
            let sum: Complex32 = deviations.iter().map(|(at, db)| Complex32::cis(TAU * hz * at) * db).sum();
            2.0 * sum.norm() / deviations.len() as f32
        };
        let rates = (0..).map(|step| 1.9 / seconds * 1.02_f32.powi(step)).take_while(|&hz| hz < MAX_BEAT_HZ);
        let (hz, amplitude) = rates.map(|hz| (hz, amplitude(hz))).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_regular = 0.5 * amplitude * amplitude > 0.3 * mean(deviations.iter().map(|(_, db)| db * db));
        (is_regular && amplitude > 0.5).then_some(Beating { hz, depth_db: 2.0 * amplitude })
    }
}

/// The time until a hand or a damper stops the note, or else its whole length.
pub fn ringing_s(samples: &[f32]) -> f32 {
    const STEP_S: f32 = 0.04;
    const DAMPING_STEPS: usize = 4;
    let db: Vec<f32> =
        samples.chunks_exact(frames(STEP_S)).map(|step| power_to_db(mean_square(step))).collect();
    let top_db = max(&db);
    let is_damped = |&step: &usize| {
        let later_db = max(&db[step + DAMPING_STEPS..]);
        let natural_db = (top_db - db[step]) * DAMPING_STEPS as f32 / step as f32;
        db[step] - later_db > 10.0 + 2.0 * natural_db
    };
    let damped = (5..db.len().saturating_sub(DAMPING_STEPS)).find(is_damped);
    damped.map_or(samples.len() as f32 / RATE, |step| (step + 1) as f32 * STEP_S)
}
