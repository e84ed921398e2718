//! The error that training lowers, and its slope by each sample.
//!
//! The paper's is the waveform's alone. That lets a partial fade wherever its phase cannot be followed, and
//! ignores faint ones, so third-octave bands add two terms: each band's level, and its own waveform's error.

use crate::numeric::median;
use crate::signal::{Complex32, hann, spectrum_at};
use crate::{RATE, bands, frames};
use pipa_dsp::sinc::{MAX_REACH, SincFilter};
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use std::sync::Arc;

/// The waveform is followed most closely for this long.
pub const WAVEFORM_S: f32 = 0.5;

const WINDOW_S: f32 = bands::WINDOW_FRAMES as f32 / RATE;

/// Under those of [`bands`], for the fundamentals of low notes.
const LOWER_BANDS: f32 = 4.0;

/// Against the mean power. It is soft, so it lies a little under the one that notes are compared by.
const FLOOR_DB: f32 = bands::FLOOR_DB - 3.0;

/// How much the error of a band's waveform counts, and the share of its power under which it hardly does.
const BAND_WAVEFORM_WEIGHT: f32 = 0.3;
const TOLERATED: f32 = 0.03;

const DB_IN_NEPER_OF_POWER: f32 = 4.342_945;

/// A recording at a network's rate.
pub struct Target {
    samples: Vec<f32>,
    waveform_samples: usize,
    window: Vec<f32>,
    /// For each bin, the lower of the two bands that share it, and the upper's share.
    places: Vec<(usize, f32)>,
    hops: Vec<Hop>,
    /// The power in each band under which nothing matters.
    floors: Vec<f32>,
    /// The bands above the floor in a mean hop.
    heard_bands: f32,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    /// How much the bands' levels count.
    pub level_weight: f32,
    /// Where the fundamental lies among the bands.
    pitch_band: f32,
}

struct Hop {
    bins: Vec<Complex32>,
    /// Without the noise.
    powers: Vec<f32>,
    /// The bands under this hold the room's rumble, which the network need not make.
    lowest_band: usize,
}

/// `samples` at `rate_hz`, which need not be whole.
pub fn at_rate(samples: &[f32], from_hz: f32, to_hz: f32, count: usize) -> Vec<f32> {
    let (speed, padding) = (f64::from(from_hz) / f64::from(to_hz), [0.0; MAX_REACH]);
    let padded = [&padding, samples, &padding].concat();
    let mut out = vec![0.0; count];
    SincFilter::new(speed).read(
        pipa_dsp::lanes::SimdLevel::detect(),
        &padded,
        MAX_REACH as f64,
        speed,
        &mut out,
    );
    out
}

impl Target {
    /// The first `count` samples of `recording` at `rate_hz`.
    pub fn new(recording: &[f32], f1_hz: f32, rate_hz: f32, count: usize) -> Self {
        let size = fast_size(WINDOW_S * rate_hz);
        let place = |bin: usize| {
            let place = (bands::band_of(bin as f32 * rate_hz / size as f32) + LOWER_BANDS).max(0.0);
            (place as usize, place.fract())
        };
        let mut planner = RealFftPlanner::new();
        let mut target = Self {
            samples: at_rate(recording, RATE, rate_hz, count),
            waveform_samples: (WAVEFORM_S * rate_hz) as usize,
            window: hann(size),
            places: (0..=size / 2).map(place).collect(),
            hops: Vec::new(),
            floors: Vec::new(),
            heard_bands: 1.0,
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
            level_weight: 0.0,
            pitch_band: (bands::band_of(f1_hz) + LOWER_BANDS).max(0.0),
        };
        let noise = target.powers(noise_in_bins(recording, rate_hz, size).into_iter());
        for hop in 0..count / (size / 2) {
            let bins =
                spectrum_at(&target.samples, (hop as isize - 1) * (size / 2) as isize, &target.window, size);
            let mut powers = target.powers(bins.iter().map(Complex32::norm_sqr));
            powers.iter_mut().zip(&noise).for_each(|(power, noise)| *power = (*power - noise).max(0.0));
            let lowest_hz =
                if bands::is_of_note(hop, 0, f32::MAX) { 75.0_f32.min(0.6 * f1_hz) } else { 0.6 * f1_hz };
            let lowest_band = (bands::band_of(lowest_hz) + LOWER_BANDS).ceil() as usize;
            target.hops.push(Hop { bins, powers, lowest_band });
        }
        let opening = &target.hops[..target.hops.len().min((3.0 / WINDOW_S) as usize)];
        let cells = || opening.iter().flat_map(|hop| &hop.powers);
        let floor = cells().sum::<f32>() / opening.len() as f32 * 10_f32.powf(FLOOR_DB / 10.0);
        target.heard_bands =
            (cells().filter(|&&power| power > floor).count() as f32 / opening.len() as f32).max(1.0);
        target.floors = noise.iter().map(|noise| floor + noise + 1e-20).collect();
        target
    }

    pub fn samples(&self) -> &[f32] {
        &self.samples
    }

    fn powers(&self, bins: impl Iterator<Item = f32>) -> Vec<f32> {
        let mut powers = vec![0.0; self.places.last().map_or(0, |place| place.0) + 2];
        // Each run of bins is summed in registers.
        let (mut band, mut whole, mut upper) = (0, 0.0, 0.0);
        for (power, &(lower, share)) in bins.zip(&self.places).chain([(0.0, &(usize::MAX, 0.0))]) {
            if lower != band {
                powers[band] += whole - upper;
                powers[band + 1] += upper;
                (band, whole, upper) = (lower, 0.0, 0.0);
            }
            whole += power;
            upper += power * share;
        }
        powers
    }

    /// The error of `sound`, in decibels, with its slope by each sample in `slopes`.
    pub fn compare(&self, sound: &[f32], slopes: &mut [f32]) -> f64 {
        slopes.fill(0.0);
        self.compare_waveform(sound, slopes) + self.compare_bands(sound, slopes)
    }

    fn compare_waveform(&self, sound: &[f32], slopes: &mut [f32]) -> f64 {
        let pairs = || sound.iter().zip(&self.samples).take(self.waveform_samples);
        let energy: f64 = pairs().map(|(_, wanted)| f64::from(wanted * wanted)).sum();
        // Past 30 dB the bands matter more.
        let missed =
            pairs().map(|(made, wanted)| f64::from((made - wanted).powi(2))).sum::<f64>() + 1e-3 * energy;
        let scale = 2.0 * DB_IN_NEPER_OF_POWER / missed as f32;
        slopes.iter_mut().zip(pairs()).for_each(|(slope, (made, wanted))| *slope += scale * (made - wanted));
        10.0 * (missed / energy).log10()
    }

    fn compare_bands(&self, sound: &[f32], slopes: &mut [f32]) -> f64 {
        let (size, half) = (self.window.len(), self.window.len() / 2);
        let hops = &self.hops[..self.hops.len().min(sound.len() / half)];
        let each_cell = (self.heard_bands * hops.len() as f32).recip();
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
            // Each becomes the error's slope by itself.
            let mut made = self.powers(bins.iter().map(Complex32::norm_sqr));
            let mut missed =
                self.powers(bins.iter().zip(&hop.bins).map(|(made, wanted)| (made - wanted).norm_sqr()));
            for (band, (made, missed)) in made.iter_mut().zip(&mut missed).enumerate() {
                let cell;
                (cell, *made, *missed) = self.cell(hop, band, *made, *missed);
                error += f64::from(cell * each_cell);
            }
            for ((bin, wanted), &(band, share)) in bins.iter_mut().zip(&hop.bins).zip(&self.places) {
                let between = |slopes: &[f32]| slopes[band] + share * (slopes[band + 1] - slopes[band]);
                *bin = *bin * between(&made) + (*bin - wanted) * between(&missed);
            }
            // The inverse transform counts every bin twice but these.
            for end in [0, size / 2] {
                bins[end] = Complex32::from(2.0 * bins[end].re);
            }
            self.inverse
                .process_with_scratch(&mut bins, &mut piece, &mut scratch)
                .expect("the buffers are the plan's");
            for ((slope, weight), by_piece) in
                slopes[frames].iter_mut().zip(&self.window[skipped..]).zip(&piece[skipped..])
            {
                *slope += each_cell * weight * by_piece;
            }
        }
        error
    }

    /// One band's error in one hop, and its slopes by the power that was made and by that of the difference.
    fn cell(&self, hop: &Hop, band: usize, made: f32, missed: f32) -> (f32, f32, f32) {
        let (wanted, floor) = (hop.powers[band], self.floors[band]);
        let over_db = DB_IN_NEPER_OF_POWER * ((made + floor) / (wanted + floor)).ln();
        let over_db = if band < hop.lowest_band { over_db.max(0.0) } else { over_db };
        // Like the magnitude, but smooth within a decibel of zero.
        let level = (1.0 + over_db * over_db).sqrt();
        let by_made = self.level_weight * over_db / level * DB_IN_NEPER_OF_POWER / (made + floor);
        // However faint the fundamental is, its phase is what a tuner shows.
        let (weight, floors) = match band {
            _ if (band as f32 - self.pitch_band).abs() < 1.0 => (4.0 * BAND_WAVEFORM_WEIGHT, 1.0),
            _ if band < hop.lowest_band => (0.0, 1.0),
            _ => (BAND_WAVEFORM_WEIGHT, 10.0),
        };
        let (weight, tolerated) = (weight * DB_IN_NEPER_OF_POWER, TOLERATED * wanted + floors * floor);
        let error = self.level_weight * (level - 1.0) + weight * (missed / tolerated).ln_1p();
        (error, by_made, weight / (missed + tolerated))
    }
}

/// The nearest size with only small factors.
fn fast_size(wanted: f32) -> usize {
    let sizes = (2..16).flat_map(|power| [8, 9, 10, 12, 14, 15].map(|factor| factor << power));
    sizes.min_by_key(|size: &usize| size.abs_diff(wanted as usize)).unwrap_or(2048)
}

/// The power that hiss gives each bin: what lies between the partials at the end of the recording.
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
