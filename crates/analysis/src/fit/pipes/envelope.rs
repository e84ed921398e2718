//! Measures one partial's envelope, as the magnitude of a narrow windowed band-pass filter's output.

use super::recording::PipeRecording;
use crate::input::{ATTACK_S, LEAD_IN_S};
use crate::numeric::mean;
use crate::signal::{Complex32, hann};
use crate::{RATE, frames};
use std::f64::consts::TAU;

/// A Hann window of whole periods has a zero on every other harmonic.
const WINDOW_PERIODS: f32 = 4.0;
const WINDOW_S: f32 = 0.008;
pub const HOPS_IN_WINDOW: usize = 8;

const RELEASE_S: f32 = 1.5;

/// For a double pole, the T60 is this many times the time from -3 dB to -15 dB.
const T60_PER_FALL: f32 = 4.45;

pub struct EnvelopeFollower {
    window: Vec<f32>,
    hop: usize,
}

impl EnvelopeFollower {
    pub fn new(hz: f32) -> Self {
        let length = frames((WINDOW_S * hz).ceil().max(WINDOW_PERIODS) / hz);
        Self { window: hann(length), hop: (length + HOPS_IN_WINDOW / 2) / HOPS_IN_WINDOW }
    }

    pub fn hop_s(&self) -> f32 {
        self.hop as f32 / RATE
    }

    /// The partial's amplitude at each of the frames `centres`, relative to its steady level.
    fn measure(
        &self,
        take: &PipeRecording,
        number: usize,
        samples: &[f32],
        centres: impl Iterator<Item = usize>,
    ) -> Vec<f32> {
        let step = TAU * f64::from(take.hz / RATE) * number as f64;
        let modulate = |(frame, weight)| Complex32::cis((step * frame as f64 % TAU) as f32) * weight;
        let taps: Vec<Complex32> = self.window.iter().copied().enumerate().map(modulate).collect();
        let at = |samples: &[f32], centre: usize| {
            let half = taps.len() / 2;
            let samples = samples.get(centre.saturating_sub(half)..).unwrap_or_default();
            let terms = taps[half.saturating_sub(centre)..].iter().zip(samples);
            terms.map(|(weight, sample)| weight * sample).sum::<Complex32>().norm()
        };
        let steady = take.steady.clone().step_by(self.window.len());
        let whole = take.note.samples.read_first(take.steady.end + self.window.len());
        let steady = mean(steady.map(|centre| at(&whole, centre))).max(1e-12);
        centres.map(|centre| at(samples, centre) / steady).collect()
    }

    /// A value for each hop from the start of the lead-in, averaged over the takes.
    pub fn mean_attack(&self, takes: &[PipeRecording], number: usize) -> Vec<f32> {
        let measure = |take: &PipeRecording| {
            let end = (frames(LEAD_IN_S) + take.steady.end).min(frames(ATTACK_S));
            self.measure(take, number, &take.note.attack.read(), (0..end).step_by(self.hop))
        };
        let each: Vec<Vec<f32>> = takes.iter().map(measure).collect();
        let longest = each.iter().map(Vec::len).max().unwrap_or(0);
        (0..longest).map(|hop| mean(each.iter().filter_map(|envelope| envelope.get(hop).copied()))).collect()
    }

    /// `None` if the recording does not include the release.
    pub fn release_t60_s(&self, take: &PipeRecording, number: usize) -> Option<f32> {
        let end = take.note.samples.count().saturating_sub(self.window.len() / 2);
        let centres = take.steady.end..end.min(take.steady.end + frames(RELEASE_S));
        let envelope = self.measure(take, number, &take.note.samples.read(), centres.step_by(self.hop));
        let low = envelope.iter().position(|&level| level < 0.178)?;
        let high = envelope[..low].iter().rposition(|&level| level > 0.708)?;
        Some(T60_PER_FALL * (low - high - 1).max(1) as f32 * self.hop_s())
    }
}
