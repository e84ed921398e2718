//! The error that training minimises, and its gradient with respect to each sample.
//!
//! The paper uses only the waveform's error. That lets a partial fade wherever its phase cannot be tracked, and
//! ignores faint partials. So each third-octave band adds two terms: the errors of its level and of its waveform.

use crate::numeric::median;
use crate::signal::{Complex32, hann, spectrum_at};
use crate::{RATE, bands, frames};
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::sinc::{MAX_REACH, SincFilter};
use pipa_dsp::spectrum::{ComplexToReal, Fft, RealToComplex};
use std::sync::Arc;

/// The waveform's error is counted for this long.
pub const WAVEFORM_S: f32 = 0.5;

const WINDOW_S: f32 = bands::WINDOW_FRAMES as f32 / RATE;

/// Extra bands below those of [`bands`], for the fundamentals of low notes.
const LOWER_BANDS: f32 = 4.0;

/// Relative to the mean power. This floor is soft, so it is a little below the one that notes are compared with.
const FLOOR_DB: f32 = bands::FLOOR_DB - 3.0;

/// The weight of a band's waveform error, and the fraction of the band's power below which that error is tolerated.
const BAND_WAVEFORM_WEIGHT: f32 = 0.3;
const TOLERATED: f32 = 0.03;

const DB_IN_NEPER_OF_POWER: f32 = 4.342_945;

/// A recording at a network's rate.
pub struct Target {
    pub samples: Vec<f32>,
    waveform_samples: usize,
    window: Vec<f32>,
    /// For each bin, the lower of the two bands that share it, and the upper band's fraction.
    bin_bands: Vec<(usize, f32)>,
    hops: Vec<Hop>,
    /// The power in each band below which errors are negligible.
    floors: Vec<f32>,
    /// The mean number of bands above the floor in a hop.
    audible_bands: f32,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    /// The weight of the bands' level errors.
    pub level_weight: f32,
    /// The fundamental's fractional band index.
    pitch_band: f32,
}

struct Hop {
    bins: Vec<Complex32>,
    /// The band powers, with the noise subtracted.
    powers: Vec<f32>,
    /// The bands below this hold room rumble, which the network need not reproduce.
    lowest_band: usize,
}

/// The first `count` samples after resampling. The rates need not be whole numbers.
pub fn at_rate(samples: &[f32], from_hz: f32, to_hz: f32, count: usize) -> Vec<f32> {
    let (speed, padding) = (f64::from(from_hz) / f64::from(to_hz), [0.0; MAX_REACH]);
    let padded = [&padding, samples, &padding].concat();
    let mut out = vec![0.0; count];
    SincFilter::new(speed).read(SimdLevel::detect(), &padded, MAX_REACH as f64, speed, &mut out);
    out
}

impl Target {
    /// The first `count` samples of `recording` at `rate_hz`.
    pub fn new(recording: &[f32], f1_hz: f32, rate_hz: f32, count: usize) -> Self {
        let size = fast_size(WINDOW_S * rate_hz);
        let position = |bin: usize| {
            let position = (bands::band_index(bin as f32 * rate_hz / size as f32) + LOWER_BANDS).max(0.0);
            (position as usize, position.fract())
        };
        let (forward, inverse) = Fft::default().plans(size);
        let mut target = Self {
            samples: at_rate(recording, RATE, rate_hz, count),
            waveform_samples: (WAVEFORM_S * rate_hz) as usize,
            window: hann(size),
            bin_bands: (0..=size / 2).map(position).collect(),
            hops: Vec::new(),
            floors: Vec::new(),
            audible_bands: 1.0,
            forward,
            inverse,
            level_weight: 0.0,
            pitch_band: (bands::band_index(f1_hz) + LOWER_BANDS).max(0.0),
        };
        let noise = target.powers(noise_in_bins(recording, rate_hz, size).into_iter());
        for hop in 0..count / (size / 2) {
            let bins =
                spectrum_at(&target.samples, (hop as isize - 1) * (size / 2) as isize, &target.window, size);
            let mut powers = target.powers(bins.iter().map(Complex32::norm_sqr));
            powers.iter_mut().zip(&noise).for_each(|(power, noise)| *power = (*power - noise).max(0.0));
            let lowest_hz =
                if bands::is_note_cell(hop, 0, f32::MAX) { 75.0_f32.min(0.6 * f1_hz) } else { 0.6 * f1_hz };
            let lowest_band = (bands::band_index(lowest_hz) + LOWER_BANDS).ceil() as usize;
            target.hops.push(Hop { bins, powers, lowest_band });
        }
        let opening = &target.hops[..target.hops.len().min((3.0 / WINDOW_S) as usize)];
        let cells = || opening.iter().flat_map(|hop| &hop.powers);
        let floor = cells().sum::<f32>() / opening.len() as f32 * 10_f32.powf(FLOOR_DB / 10.0);
        target.audible_bands =
            (cells().filter(|&&power| power > floor).count() as f32 / opening.len() as f32).max(1.0);
        target.floors = noise.iter().map(|noise| floor + noise + 1e-20).collect();
        target
    }

    fn powers(&self, bins: impl Iterator<Item = f32>) -> Vec<f32> {
        let mut powers = vec![0.0; self.bin_bands.last().map_or(0, |position| position.0) + 2];
        // Each run of bins is summed in registers.
        let (mut band, mut whole, mut upper) = (0, 0.0, 0.0);
        for (power, &(lower, fraction)) in bins.zip(&self.bin_bands).chain([(0.0, &(usize::MAX, 0.0))]) {
            if lower != band {
                powers[band] += whole - upper;
                powers[band + 1] += upper;
                (band, whole, upper) = (lower, 0.0, 0.0);
            }
            whole += power;
            upper += power * fraction;
        }
        powers
    }

    /// Returns the error of `sound` in dB, and writes its gradient with respect to each sample.
    pub fn compare(&self, sound: &[f32], gradients: &mut [f32]) -> f64 {
        gradients.fill(0.0);
        self.compare_waveform(sound, gradients) + self.compare_bands(sound, gradients)
    }

    fn compare_waveform(&self, sound: &[f32], gradients: &mut [f32]) -> f64 {
        let pairs = || sound.iter().zip(&self.samples).take(self.waveform_samples);
        let energy: f64 = pairs().map(|(_, target)| f64::from(target * target)).sum();
        // Beyond a signal-to-noise ratio of 30 dB, the bands matter more.
        let residual =
            pairs().map(|(output, target)| f64::from((output - target).powi(2))).sum::<f64>() + 1e-3 * energy;
        let scale = 2.0 * DB_IN_NEPER_OF_POWER / residual as f32;
        gradients
            .iter_mut()
            .zip(pairs())
            .for_each(|(gradient, (output, target))| *gradient += scale * (output - target));
        10.0 * (residual / energy).log10()
    }

    fn compare_bands(&self, sound: &[f32], gradients: &mut [f32]) -> f64 {
        let (size, half) = (self.window.len(), self.window.len() / 2);
        let hops = &self.hops[..self.hops.len().min(sound.len() / half)];
        let each_cell = (self.audible_bands * hops.len() as f32).recip();
        let (mut piece, mut bins) = (self.forward.make_input_vec(), self.forward.make_output_vec());
        let mut scratch =
            vec![Complex32::ZERO; self.forward.get_scratch_len().max(self.inverse.get_scratch_len())];
        let mut error = 0.0;
        for (index, hop) in hops.iter().enumerate() {
            let (skipped, frames) =
                if index == 0 { (half, 0..half) } else { (0, (index - 1) * half..(index + 1) * half) };
            piece[..skipped].fill(0.0);
            for ((out, weight), sample) in
                piece[skipped..].iter_mut().zip(&self.window[skipped..]).zip(&sound[frames.clone()])
            {
                *out = weight * sample;
            }
            self.forward
                .process_with_scratch(&mut piece, &mut bins, &mut scratch)
                .expect("the buffers are the plan's");
            // Each power is replaced by the error's gradient with respect to it.
            let mut output = self.powers(bins.iter().map(Complex32::norm_sqr));
            let mut residual =
                self.powers(bins.iter().zip(&hop.bins).map(|(output, target)| (output - target).norm_sqr()));
            for (band, (output, residual)) in output.iter_mut().zip(&mut residual).enumerate() {
                let cell;
                (cell, *output, *residual) = self.cell(hop, band, *output, *residual);
                error += f64::from(cell * each_cell);
            }
            for ((bin, target), &(band, fraction)) in bins.iter_mut().zip(&hop.bins).zip(&self.bin_bands) {
                let interpolate =
                    |gradients: &[f32]| gradients[band] + fraction * (gradients[band + 1] - gradients[band]);
                *bin = *bin * interpolate(&output) + (*bin - target) * interpolate(&residual);
            }
            // The inverse transform counts every bin twice, except these two.
            for end in [0, size / 2] {
                bins[end] = Complex32::from(2.0 * bins[end].re);
            }
            self.inverse
                .process_with_scratch(&mut bins, &mut piece, &mut scratch)
                .expect("the buffers are the plan's");
            for ((gradient, weight), grad_piece) in
                gradients[frames].iter_mut().zip(&self.window[skipped..]).zip(&piece[skipped..])
            {
                *gradient += each_cell * weight * grad_piece;
            }
        }
        error
    }

    /// One band's error in one hop, and its gradients with respect to the output's power and the residual's.
    fn cell(&self, hop: &Hop, band: usize, output: f32, residual: f32) -> (f32, f32, f32) {
        let (target, floor) = (hop.powers[band], self.floors[band]);
        let over_db = DB_IN_NEPER_OF_POWER * ((output + floor) / (target + floor)).ln();
        let over_db = if band < hop.lowest_band { over_db.max(0.0) } else { over_db };
        // A smooth absolute value, rounded within a decibel of zero.
        let level = (1.0 + over_db * over_db).sqrt();
        let grad_output = self.level_weight * over_db / level * DB_IN_NEPER_OF_POWER / (output + floor);
        // The fundamental's phase sets the measured pitch, so it has extra weight however faint it is.
        let (weight, floors) = match band {
            _ if (band as f32 - self.pitch_band).abs() < 1.0 => (4.0 * BAND_WAVEFORM_WEIGHT, 1.0),
            _ if band < hop.lowest_band => (0.0, 1.0),
            _ => (BAND_WAVEFORM_WEIGHT, 10.0),
        };
        let (weight, tolerated) = (weight * DB_IN_NEPER_OF_POWER, TOLERATED * target + floors * floor);
        let error = self.level_weight * (level - 1.0) + weight * (residual / tolerated).ln_1p();
        (error, grad_output, weight / (residual + tolerated))
    }
}

/// The nearest FFT size with only small factors.
fn fast_size(target: f32) -> usize {
    let sizes = (2..16).flat_map(|power| [8, 9, 10, 12, 14, 15].map(|factor| factor << power));
    sizes.min_by_key(|size: &usize| size.abs_diff(target as usize)).unwrap_or(2048)
}

/// The power of the hiss in each bin, measured between the partials at the end of the recording.
fn noise_in_bins(recording: &[f32], rate_hz: f32, size: usize) -> Vec<f32> {
    let length = frames(0.5).min(recording.len() / 4) & !1;
    let ending = spectrum_at(recording, (recording.len() - length) as isize, &hann(length), length);
    // The median of a noise's powers is ln 2 of their mean.
    let scale = (length as f32 / RATE) / (size as f32 / rate_hz) / std::f32::consts::LN_2;
    let noise = |bin: usize| {
        let centre = (bin as f32 * rate_hz / size as f32 * length as f32 / RATE) as usize;
        let near = ending.get(centre.saturating_sub(30)..centre + 30);
        near.map_or(0.0, |near| scale * median(near.iter().map(Complex32::norm_sqr)))
    };
    (0..=size / 2).map(noise).collect()
}
