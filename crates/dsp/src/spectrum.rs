//! FFTs, and what is done with them to whole short sounds. It allocates, so it is not for the audio thread.

use realfft::RealFftPlanner;
pub use realfft::num_complex::{Complex32, Complex64};
pub use realfft::{ComplexToReal, RealToComplex};
use std::sync::Arc;

#[derive(Default)]
pub struct Fft(RealFftPlanner<f32>);

impl Fft {
    /// Forward and inverse, for a caller that keeps its own buffers.
    pub fn plans(&mut self, size: usize) -> (Arc<dyn RealToComplex<f32>>, Arc<dyn ComplexToReal<f32>>) {
        (self.0.plan_fft_forward(size), self.0.plan_fft_inverse(size))
    }

    /// Of `samples`, padded or cut to `size`.
    pub fn forward(&mut self, samples: &[f32], size: usize) -> Vec<Complex32> {
        let plan = self.0.plan_fft_forward(size);
        let (mut padded, mut bins) = (samples.to_vec(), plan.make_output_vec());
        padded.resize(size, 0.0);
        plan.process(&mut padded, &mut bins).expect("both buffers have the plan's size");
        bins
    }

    /// `size` must be even.
    pub fn inverse(&mut self, mut bins: Vec<Complex32>, size: usize) -> Vec<f32> {
        let plan = self.0.plan_fft_inverse(size);
        bins.resize(size / 2 + 1, Complex32::ZERO);
        (bins[0].im, bins[size / 2].im) = (0.0, 0.0);
        let mut samples = plan.make_output_vec();
        plan.process(&mut bins, &mut samples).expect("the size is the plan's, and both ends are real");
        samples.iter().map(|sample| sample / size as f32).collect()
    }

    /// The squared magnitudes, from 0 Hz to half the rate, of `samples` padded or cut to `size`.
    pub fn power(&mut self, samples: &[f32], size: usize) -> Vec<f32> {
        self.forward(samples, size).iter().map(Complex32::norm_sqr).collect()
    }

    /// The same sound at another rate, with its pitch exact whatever the two rates are.
    pub fn resample(&mut self, samples: &[f32], from_hz: u32, to_hz: u32) -> Vec<f32> {
        if from_hz == to_hz || samples.is_empty() {
            return samples.to_vec();
        }
        let (mut common, mut rest) = (from_hz, to_hz);
        while rest != 0 {
            (common, rest) = (rest, common % rest);
        }
        let [from_step, to_step] = [from_hz, to_hz].map(|hz| 2 * (hz / common).max(1) as usize);
        // The silence after it keeps the end from ringing into the start.
        let steps =
            (samples.len() + 512 * from_step.div_ceil(to_step)).div_ceil(from_step).next_power_of_two();
        let mut bins = self.forward(samples, steps * from_step);
        bins.truncate(steps * to_step / 2 + 1);
        // A gentle edge rings for only a few samples.
        let (top, gain) = (bins.len() as f32, to_step as f32 / from_step as f32);
        for (index, bin) in bins.iter_mut().enumerate() {
            *bin *= gain * crate::units::ease((top - index as f32) / (0.1 * top));
        }
        let mut resampled = self.inverse(bins, steps * to_step);
        resampled.truncate((samples.len() as u64 * to_step as u64).div_ceil(from_step as u64) as usize);
        resampled
    }

    /// The `size` samples of the minimum-phase filter with this gain, by folding the cepstrum.
    /// `gain_at` takes cycles a sample.
    pub fn minimum_phase(&mut self, size: usize, gain_at: impl Fn(f32) -> f32) -> Vec<f32> {
        let log_gain = |bin: usize| gain_at(bin as f32 / size as f32).max(1e-7).ln().into();
        let mut cepstrum = self.inverse((0..=size / 2).map(log_gain).collect(), size);
        cepstrum[1..size / 2].iter_mut().for_each(|value| *value *= 2.0);
        let bins = self.forward(&cepstrum[..=size / 2], size);
        self.inverse(bins.iter().map(|bin| bin.exp()).collect(), size)
    }

    /// Filters `samples` by `impulse`, and keeps their length.
    pub fn convolve(&mut self, samples: &[f32], impulse: &[f32]) -> Vec<f32> {
        let size = (samples.len() + impulse.len() + 2).next_power_of_two();
        let filter = self.forward(impulse, size);
        let bins = self.forward(samples, size).iter().zip(filter).map(|(bin, gain)| bin * gain).collect();
        let mut filtered = self.inverse(bins, size);
        filtered.truncate(samples.len());
        filtered
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resampling_keeps_pitch_level_and_length() {
        let burst = |rate_hz: u32| -> Vec<f32> {
            let at = |s: f32| (6283.0 * s).sin() * (-((s - 0.02) / 0.004).powi(2)).exp();
            (0..rate_hz / 20).map(|n| at(n as f32 / rate_hz as f32)).collect()
        };
        for (from_hz, to_hz) in
            [(48_000, 44_100), (44_100, 96_000), (48_000, 8000), (8000, 192_000), (8009, 12_000)]
        {
            let resampled = Fft::default().resample(&burst(from_hz), from_hz, to_hz);
            assert!(resampled.len().abs_diff(burst(to_hz).len()) <= 1);
            assert!(
                resampled.iter().zip(burst(to_hz)).all(|(a, b)| (a - b).abs() < 1e-3),
                "{from_hz} to {to_hz}"
            );
        }
    }

    #[test]
    fn the_minimum_phase_of_a_one_pole_is_its_exponential() {
        let gain_at = |f: f32| (1.25 - (std::f32::consts::TAU * f).cos()).sqrt().recip();
        let impulse = Fft::default().minimum_phase(256, gain_at);
        assert!((0..20).all(|n| (impulse[n] - 0.5_f32.powi(n as i32)).abs() < 1e-4));
    }
}
