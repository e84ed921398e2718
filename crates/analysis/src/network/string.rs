//! The physical initialisation: a uniform string whose delays, dispersion and rate match the recording's partials.

use crate::Measurement;
use pipa_dsp::waveguide::scattering::{Layout, MAX_DISPERSION, MAX_LINE, SAMPLES_IN_SECTION, SECTIONS};
use std::f64::consts::{PI, TAU};

/// The delay lines' relative lengths. They are uneven, so that no partial has a node at every group.
const LINE_SHARES: [f64; SECTIONS] = [0.86, 1.2, 0.78, 1.08, 1.27, 0.88, 1.12, 0.81];

/// The range of the total delay of one rail's lines, in samples.
const LINES: [f64; 2] = [11.0, 5.0 * MAX_LINE as f64];

const ALLPASSES: f64 = 2.0 * SECTIONS as f64;

/// The largest fraction of the period that the allpasses may take.
const MAX_STIFF_SHARE: f64 = 0.6;

/// A partial this far from the recording's drifts out of phase within half a second.
const NEAR_HZ: f64 = 0.5;

#[derive(Clone, Debug)]
pub struct PlainString {
    pub lines: [u8; SECTIONS],
    /// Each allpass's delay at 0 Hz, in samples.
    delay: f64,
    pub rate_hz: f32,
}

impl PlainString {
    /// Its rate is near `wanted_rate_hz`, or higher if the period would be too short for the groups.
    pub fn fit(measured: &Measurement, wanted_rate_hz: f32) -> Self {
        let period = f64::from(wanted_rate_hz / measured.f1_hz);
        let mut string = Self { lines: [1; SECTIONS], delay: 1.0, rate_hz: wanted_rate_hz };
        let mut stiff_share = 0.2;
        for _ in 0..3 {
            let in_sections = (SECTIONS * (SAMPLES_IN_SECTION - 1)) as f64;
            let total = (period * (1.0 - stiff_share) / 2.0 - in_sections).clamp(LINES[0], LINES[1]);
            string.lines = LINE_SHARES.map(|share| (share * total / SECTIONS as f64).round().max(1.0) as u8);
            string.tune(measured);
            stiff_share = ALLPASSES * string.delay / (string.plain_delay() + ALLPASSES * string.delay);
        }
        string
    }

    /// Searches for the dispersion and the rate, weighting the partials by their amplitudes.
    fn tune(&mut self, measured: &Measurement) {
        let amplitude = |db: f32| f64::from(pipa_dsp::units::db_to_gain(db));
        let mut partials: Vec<(usize, f64, f64)> =
            measured.partials.iter().map(|p| (p.k, f64::from(p.hz), amplitude(p.db) + 0.01)).collect();
        // The fundamental sets the pitch, however faint it is.
        partials.push((1, measured.f1_hz.into(), 0.3));
        partials.sort_by(|a, b| b.2.total_cmp(&a.2));
        partials.truncate(40);
        let max_delay = (self.plain_delay() * MAX_STIFF_SHARE / (1.0 - MAX_STIFF_SHARE) / ALLPASSES)
            .min(f64::from((1.0 + MAX_DISPERSION) / (1.0 - MAX_DISPERSION)) * 0.8);
        let mut best = (f64::MAX, 1.0, f64::from(self.rate_hz));
        for step in 0..=1000 {
            self.delay = max_delay.powf(f64::from(step) / 1000.0);
            let cycles: Vec<f64> = partials.iter().map(|partial| self.omega(partial.0) / TAU).collect();
            for (anchor, its_cycles) in partials.iter().zip(&cycles).take(6) {
                let rate_hz = anchor.1 / its_cycles;
                let penalty = |(&(_, hz, weight), cycles): (&(usize, f64, f64), &f64)| {
                    weight * ((cycles * rate_hz - hz) / NEAR_HZ).powi(2).ln_1p()
                };
                let cost: f64 = partials.iter().zip(&cycles).map(penalty).sum();
                if cost < best.0 {
                    best = (cost, self.delay, rate_hz);
                }
            }
        }
        (self.delay, self.rate_hz) = (best.1, best.2 as f32);
    }

    /// The round trip, without the allpasses.
    fn plain_delay(&self) -> f64 {
        2.0 * self.lines.iter().map(|&line| f64::from(line) + (SAMPLES_IN_SECTION - 1) as f64).sum::<f64>()
    }

    /// The frequency of partial `k` in radians a sample, or π if the string has no such partial.
    pub fn omega(&self, k: usize) -> f64 {
        // The phase is concave, so Newton's method climbs to it from below.
        let (plain, mut omega) = (self.plain_delay(), 0.0_f64);
        for _ in 0..6 {
            let t = (omega / 2.0).tan();
            let phase = plain * omega + 2.0 * ALLPASSES * (self.delay * t).atan();
            let slope = plain + ALLPASSES * self.delay * (1.0 + t * t) / (1.0 + (self.delay * t).powi(2));
            omega = (omega + (TAU * k as f64 - phase) / slope).min(PI);
        }
        omega
    }

    pub fn dispersion(&self) -> f32 {
        ((1.0 - self.delay) / (1.0 + self.delay)) as f32
    }

    /// The change of one section's dispersion that moves the pitch by a cent.
    pub fn dispersion_per_cent(&self) -> f32 {
        (TAU / self.omega(1) / 1731.0 / (1.0 + self.delay).powi(2)) as f32
    }

    pub fn layout(&self) -> Layout {
        Layout::new(self.lines, [self.dispersion(); SECTIONS])
    }
}
