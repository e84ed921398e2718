//! Initial values for the knock: the body resonances that ring between the string's partials.

use super::sarprop::Weight;
use super::string::PlainString;
use crate::signal::spectrum;
use crate::{Measurement, bands};
use pipa_dsp::units::NEPERS_IN_60_DB;
use pipa_instruments::network::description::TrainedNote;
use std::f32::consts::TAU;

const RANGE_HZ: [f32; 2] = [70.0, 8000.0];

/// The initial T60, and its limits. Anything longer would sound like a note of its own.
const T60_S: f32 = 0.6;
const T60_RANGE_S: [f32; 2] = [0.03, 3.0];

/// A resonance stays this far from a partial, which the string must make.
const CLEAR_HZ: f32 = 28.0;

/// The same as fractions of the fundamental. Near a fundamental below `FIRM_DB`, a resonance would mask the pitch.
const CLEAR_SHARE: f32 = 0.08;
const CLEAR_OF_FUNDAMENTAL: f32 = 0.27;
const FIRM_DB: f32 = -10.0;

/// A peak's score is multiplied by this for each stronger peak in its band.
const AFTER_RIVAL: f32 = 0.3;

/// The weakest resonance: -74 dB, relative to the note's peak.
const FAINTEST: f32 = 2e-4;

/// Picks peaks from the string's residual: the strongest of each band first, then the others.
pub fn find(residual: &[f32], string: &PlainString, measured: &Measurement) -> Vec<[Weight; 4]> {
    let is_pitch_firm = measured.partials.first().is_some_and(|first| first.k == 1 && first.db > FIRM_DB);
    let (rate_hz, size) = (string.rate_hz, (2 * residual.len()).next_power_of_two());
    let nepers = NEPERS_IN_60_DB / T60_S / rate_hz;
    // The matched filter for such a resonance, scaled to give its amplitude.
    let windowed = residual.iter().enumerate().map(|(at, x)| 4.0 * nepers * x * (-nepers * at as f32).exp());
    let bins = spectrum(&windowed.collect::<Vec<f32>>(), size);
    let partials: Vec<f32> = (1..300).map(|k| string.omega(k) as f32 / TAU * rate_hz).collect();
    let is_clear = |hz: f32| {
        (is_pitch_firm || (hz / partials[0] - 1.0).abs() > CLEAR_OF_FUNDAMENTAL)
            && partials.iter().all(|partial| (hz - partial).abs() > CLEAR_HZ.max(CLEAR_SHARE * partials[0]))
    };
    let hz_of = |bin: usize| bin as f32 * rate_hz / size as f32;
    let mut peaks: Vec<usize> = (1..bins.len() - 1)
        .filter(|&bin| bins[bin].norm_sqr() > bins[bin - 1].norm_sqr().max(bins[bin + 1].norm_sqr()))
        .filter(|&bin| bins[bin].norm() > FAINTEST)
        .filter(|&bin| {
            (RANGE_HZ[0]..RANGE_HZ[1].min(0.36 * rate_hz)).contains(&hz_of(bin)) && is_clear(hz_of(bin))
        })
        .collect();
    peaks.sort_by(|&a, &b| bins[b].norm_sqr().total_cmp(&bins[a].norm_sqr()));

    let mut ranked: Vec<(f32, usize)> = Vec::new();
    for bin in peaks {
        let band = |bin: usize| bands::band_index(hz_of(bin)).round();
        let rivals = ranked.iter().filter(|(_, other)| band(*other) == band(bin));
        if rivals.clone().all(|(_, other)| (hz_of(*other) - hz_of(bin)).abs() > 6.0) {
            ranked.push((bins[bin].norm() * AFTER_RIVAL.powi(rivals.count() as i32), bin));
        }
    }
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let resonance = |&(_, bin): &(f32, usize)| {
        let (phasor, size) = (0.7 * bins[bin], bins[bin].norm());
        [
            Weight::new(hz_of(bin), 0.1, 8.0),
            Weight::new(T60_S.ln(), 0.03, 0.0).within(T60_RANGE_S.map(f32::ln)),
            Weight::new(phasor.re, 0.03 * size, (8.0 * size).min(1.0)),
            Weight::new(phasor.im, 0.03 * size, (8.0 * size).min(1.0)),
        ]
    };
    ranked.iter().take(TrainedNote::MAX_RESONANCES).map(resonance).collect()
}
