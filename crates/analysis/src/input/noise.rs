//! Removes steady background noise from a note, by spectral subtraction.

use super::file::AudioFile;
use crate::numeric::{around, mean, median};
use crate::signal::{hann, inverse_spectrum, peak, resample, spectrum_at};
use crate::{Error, RATE_HZ, Result};

const SIZE: usize = 2048;
const HOP: usize = SIZE / 4;
const MAX_SECONDS: usize = 10;

/// The over-subtraction factor: a bin's noise often exceeds its mean.
const MARGIN: f32 = 4.0;

/// No bin is cut by more than 26 dB, which limits musical noise.
const MIN_GAIN: f32 = 0.05;

/// The noise's mean power in each bin.
#[derive(Clone, Debug)]
pub struct NoiseProfile(Vec<f32>);

impl NoiseProfile {
    /// Measures a recording of the room alone, made at the same gain as the notes.
    pub fn new(audio: &AudioFile) -> Result<Self> {
        let message = "this is too short to tell the room's noise; record a second or more";
        Self::measure(&audio.samples, audio.rate_hz).ok_or_else(|| Error::in_file(&audio.file, message))
    }

    /// Measures the quiet before a file's first sound, if there is enough of it.
    pub fn before(audio: &AudioFile) -> Option<Self> {
        let onset = audio.sounds().ok()?[0].start;
        // A bow or a pipe may swell for some time before its onset.
        let quiet = &audio.samples[..onset.saturating_sub(audio.rate_hz as usize / 20)];
        Self::measure(quiet, audio.rate_hz).filter(|_| peak(quiet) > 0.0)
    }

    fn measure(samples: &[f32], rate_hz: u32) -> Option<Self> {
        let samples =
            resample(&samples[..samples.len().min(MAX_SECONDS * rate_hz as usize)], rate_hz, RATE_HZ);
        if samples.len() < 4 * SIZE {
            return None;
        }
        let window = hann(SIZE);
        let starts = (0..=samples.len() - SIZE).step_by(SIZE / 2);
        let spectra: Vec<_> =
            starts.map(|start| spectrum_at(&samples, start as isize, &window, SIZE)).collect();
        // The median ignores a cough. The median power of noise is ln 2 of its mean.
        let power =
            |bin: usize| median(spectra.iter().map(|bins| bins[bin].norm_sqr())) / std::f32::consts::LN_2;
        // A short recording's estimate scatters, and a bin that is too low would let a whistle through.
        let powers: Vec<f32> = (0..=SIZE / 2).map(power).collect();
        let smoothed = |bin: usize| mean(around(&powers, bin, 3).iter().copied());
        Some(Self(powers.iter().enumerate().map(|(bin, power)| power.max(smoothed(bin))).collect()))
    }

    pub fn remove_from(&self, samples: &[f32]) -> Vec<f32> {
        let window = hann(SIZE);
        let overlap = window.iter().map(|weight| weight * weight).sum::<f32>() / HOP as f32;
        let mut clean = vec![0.0; samples.len() + 2 * SIZE];
        for start in (0..samples.len() + SIZE).step_by(HOP) {
            let mut bins = spectrum_at(samples, start as isize - SIZE as isize, &window, SIZE);
            for (bin, noise) in bins.iter_mut().zip(&self.0) {
                // Squared, so that a partial only a little over the margin keeps its level.
                *bin *= (1.0 - (MARGIN * noise / bin.norm_sqr().max(1e-30)).powi(2))
                    .max(MIN_GAIN * MIN_GAIN)
                    .sqrt();
            }
            for (frame, sample) in inverse_spectrum(bins, SIZE).iter().enumerate() {
                clean[start + frame] += sample * window[frame] / overlap;
            }
        }
        clean[SIZE..][..samples.len()].to_vec()
    }
}
