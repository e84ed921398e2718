//! Removes mains hum: sinusoids at multiples of 50 or 60 Hz that stay constant through a whole file.

use crate::numeric::{around, median};
use crate::signal::{Complex32, Complex64, hann, peak};
use std::f64::consts::TAU;

/// Windows are twice this long.
const HOP_S: f64 = 0.1;
const HARMONICS: u8 = 12;

/// The greatest relative error of the mains' frequency.
const DRIFT: f64 = 0.004;

/// The hum is estimated as the median over this many hops on each side, so that a note's attack does not move it.
const SMOOTHING_HOPS: usize = 15;

pub fn remove(samples: &mut [f32], rate_hz: u32) {
    let hop = (HOP_S * f64::from(rate_hz)) as usize;
    if samples.len() < 8 * hop {
        return;
    }
    // A steady sinusoid that is nearly as loud as the whole sound is an organ pipe, not hum.
    let (window, loudest) = (hann(2 * hop), 0.3 * peak(samples));
    for mains_hz in [50.0, 60.0] {
        let mut has_hum = false;
        for harmonic in 1..=HARMONICS {
            let cycles = mains_hz * f64::from(harmonic) / f64::from(rate_hz);
            if cycles > 0.45 || (harmonic > 3 && !has_hum) {
                break;
            }
            if let Some((cycles, track)) = find_hum(samples, &window, cycles, loudest) {
                subtract(samples, hop, cycles, &track);
                has_hum = true;
            }
        }
    }
}

/// The complex amplitude at this many cycles a sample, under each window.
fn track(samples: &[f32], window: &[f32], cycles: f64) -> Vec<Complex32> {
    let phasor = |frame: usize| Complex32::cis((-TAU * (cycles * frame as f64).fract()) as f32);
    let taps: Vec<Complex32> =
        window.iter().enumerate().map(|(frame, weight)| phasor(frame) * weight).collect();
    let windows = samples.windows(window.len()).enumerate().step_by(window.len() / 2);
    windows
        .map(|(at, frames)| phasor(at) * frames.iter().zip(&taps).map(|(x, k)| k * x).sum::<Complex32>())
        .collect()
}

/// The exact frequency and the smoothed track of a hum near `cycles`, if there is one.
fn find_hum(samples: &[f32], window: &[f32], cycles: f64, loudest: f32) -> Option<(f64, Vec<Complex32>)> {
    let rough = track(samples, window, cycles);
    let phase_step = median(rough.windows(2).map(|pair| (pair[1] * pair[0].conj()).arg()));
    let error = f64::from(phase_step) / TAU / (window.len() / 2) as f64;
    if error.abs() > DRIFT * cycles {
        return None;
    }
    let exact = track(samples, window, cycles + error);
    let smoothed = |hop: usize| {
        let near = around(&exact, hop, SMOOTHING_HOPS);
        Complex32::new(median(near.iter().map(|x| x.re)), median(near.iter().map(|x| x.im)))
    };
    let smooth: Vec<Complex32> = (0..exact.len()).map(smoothed).collect();
    let amplitude = median(smooth.iter().map(|x| x.norm()));
    let is_steady = median(exact.iter().zip(&smooth).map(|(x, usual)| (x - usual).norm())) < 0.25 * amplitude
        && smooth.iter().all(|x| (x.norm() - amplitude).abs() < 0.25 * amplitude);
    // Leakage from a steady note can look like hum, but it is not a peak of the spectrum.
    let beside = |bins: f64| track(samples, window, cycles + error + bins / window.len() as f64);
    let is_peak =
        || [-1.5, 1.5].iter().any(|&bins| median(beside(bins).iter().map(|x| x.norm())) < amplitude);
    (is_steady && amplitude < loudest && is_peak()).then_some((cycles + error, smooth))
}

fn subtract(samples: &mut [f32], hop: usize, cycles: f64, track: &[Complex32]) {
    let (mut phasor, step) = (Complex64::ONE, Complex64::cis(TAU * cycles));
    for (frame, sample) in samples.iter_mut().enumerate() {
        let position = (frame as f32 / hop as f32 - 1.0).max(0.0);
        let [before, after] = [0, 1].map(|next| track[(position as usize + next).min(track.len() - 1)]);
        let amplitude = before + (after - before) * position.fract();
        *sample -= amplitude.re * phasor.re as f32 - amplitude.im * phasor.im as f32;
        phasor *= step;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::{mean_square, power_to_db};

    #[test]
    fn a_steady_note_keeps_its_partials_and_loses_only_a_true_hum() {
        let sine = |hz: f64, frame: usize| (TAU * hz * frame as f64 / 8000.0).sin() as f32;
        // A2's fifth partial is also the eleventh of the mains.
        for (hz, hum, most_db) in [(110.0, 0.0, -100.0), (65.4, 0.003, -68.0)] {
            let note = |frame| {
                (1..6_u8).map(|k| 0.1 / f32::from(k * k) * sine(hz * f64::from(k), frame)).sum::<f32>()
            };
            let mut samples: Vec<f32> =
                (0..20_000).map(|frame| note(frame) + hum * sine(50.02, frame)).collect();
            remove(&mut samples, 8000);
            samples.iter_mut().enumerate().for_each(|(frame, sample)| *sample -= note(frame));
            let db = power_to_db(mean_square(&samples));
            assert!(db < most_db, "{hz} Hz: {db} dB");
        }
    }
}
