//! What must go into the fitted string for a recording to come out.

use super::layout::Stop;
use super::{Draft, body};
use crate::bands::{self, BANDS, FLOOR_DB, as_recorded, band_of};
use crate::fit::NoteOn;
use crate::numeric::{arg_max, median};
use crate::signal::{Complex32, fade_out, hann, peak, resample, spectrum, waveform};
use crate::{Bands, RATE, Recording};
use pipa_dsp::units::{db_to_gain, ease, pitch_to_hz};
use pipa_instruments::plucked::description::Nail;

/// 100 ms. A longer excitation would be a sample.
const LENGTH: usize = 4800;
const FADE: usize = 1000;
const FFT_SIZE: usize = 1 << 14;

/// A recording starts 2 ms before its onset. This much of that goes, give or take what aligns the forces.
const SKIPPED: usize = 48;

/// The ringing is matched to the recording's from this hop of the bands until `MATCHED_S`.
const FIRST_RINGING_HOP: usize = 5;
const MATCHED_S: f32 = 1.5;
const MATCHING_ROUNDS: usize = 4;
const MAX_STEP_DB: f32 = 5.0;

/// Its end is faded when it is loaded.
pub const IMPULSE: [f32; 8] = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

pub struct Source<'a> {
    note: &'a Recording,
    stroke: NoteOn,
    /// With the body's sound still in it.
    raw: Vec<f32>,
}

impl<'a> Source<'a> {
    pub fn new(draft: &Draft, stop: &Stop, note: &'a Recording) -> Self {
        let stroke = stop.stroke(note);
        let mut string = draft.bare(&IMPULSE);
        string.plucked.body.clear();
        let hardest = in_tune(stop.layers.last().unwrap_or(&note));
        let wanted = aligned(&in_tune(note), &hardest[SKIPPED..]);
        Self { note, stroke, raw: divide(&wanted, &string.play(stroke, LENGTH as f32 / RATE)) }
    }

    pub fn unwhitened(&self) -> &[f32] {
        &self.raw
    }

    /// Whitened by the draft's body, and cut.
    ///
    /// From the cut on, each partial keeps whatever level it happens to have, be it in the trough of a beat or
    /// out of step with the recording's. So each band's ringing is then brought to the recording's level.
    pub fn excitation(&self, draft: &Draft) -> Vec<f32> {
        let seconds = MATCHED_S.min(self.note.seconds());
        let (recorded, hz) = (Bands::new(&self.note.samples, seconds), self.note.hz);
        let judge = |samples: Vec<f32>| {
            let played =
                Bands::new(&as_recorded(draft.bare(&samples).play(self.stroke, seconds + 0.1)), seconds);
            (recorded.distance(&played, hz), played, samples)
        };
        let modes = self.modes(draft);
        let mut best = judge(cut(body::whiten(&draft.plucked.body, &self.raw)));
        let mut boldness = 1.0;
        for _ in 0..MATCHING_ROUNDS {
            let gains = shortfall_db(&recorded, &best.1, hz).map(|db| db_to_gain(boldness * db));
            let next = judge(with_ringing(&best.2, &modes, &gains, hz));
            if next.0 < best.0 { best = next } else { boldness *= 0.5 }
        }
        best.2
    }

    /// The spectrum of the loops' answer to an impulse, mirrored in time: a peak on each partial, with no phase.
    fn modes(&self, draft: &Draft) -> Vec<f32> {
        let mut loops = draft.bare(&IMPULSE);
        loops.plucked.body.clear();
        loops.plucked.nail = Nail { soft_cutoff_hz: 1e5, hard_cutoff_hz: 1e5, comb_depth: 0.0 };
        let answer = loops.play(self.stroke, LENGTH as f32 / RATE);
        spectrum(&answer, FFT_SIZE).iter().map(|bin| 2.0 * bin.re / answer[0] - 1.0).collect()
    }
}

/// The start of a note, at the pitch that its key will play.
fn in_tune(note: &Recording) -> Vec<f32> {
    const STEPS: f32 = 12_000.0;
    let steps = (STEPS * pitch_to_hz(note.key.into()) / note.hz).round();
    let mut start = resample(&note.samples[..note.samples.len().min(2 * LENGTH)], steps as u32, STEPS as u32);
    start.resize(2 * LENGTH, 0.0);
    start
}

/// Shifted and turned to be most like `model`, so that a blend of the two does not cancel.
fn aligned(samples: &[f32], model: &[f32]) -> Vec<f32> {
    let likeness =
        |skipped: usize| samples[skipped..].iter().zip(&model[..LENGTH / 2]).map(|(a, b)| a * b).sum::<f32>();
    let skipped = arg_max((0..SKIPPED * 7 / 4).map(|skipped| likeness(skipped).abs())).unwrap_or(SKIPPED);
    let sign = likeness(skipped).signum();
    (0..LENGTH).map(|frame| sign * samples[skipped + frame] * ease(frame as f32 / 12.0)).collect()
}

/// The input that gives `output` from a filter of this impulse response: 1/S(z) of Chen and Huang (2011), eq. 5.
fn divide(output: &[f32], response: &[f32]) -> Vec<f32> {
    // Both are made to die away within their length. That commutes with filtering, and keeps the spectra exact.
    let decay = |frame: usize| db_to_gain(-50.0 * frame as f32 / LENGTH as f32);
    let [output, response] = [output, response].map(|samples| {
        spectrum(&samples.iter().enumerate().map(|(frame, x)| x * decay(frame)).collect::<Vec<_>>(), FFT_SIZE)
    });
    let least = 1e-10 * response.iter().fold(1e-20, |most, bin| bin.norm_sqr().max(most));
    let bins = output.iter().zip(&response).map(|(y, h)| y * h.conj() / (h.norm_sqr() + least)).collect();
    waveform(bins, FFT_SIZE).iter().take(LENGTH).enumerate().map(|(frame, x)| x / decay(frame)).collect()
}

/// To the length of an excitation, with a peak under full scale and no offset for a loop to keep.
pub fn cut(mut samples: Vec<f32>) -> Vec<f32> {
    samples.resize(LENGTH, 0.0);
    fade_out(&mut samples, FADE);
    balanced(samples)
}

fn balanced(mut samples: Vec<f32>) -> Vec<f32> {
    let sum: f32 = samples.iter().sum();
    samples.iter_mut().zip(hann(LENGTH)).for_each(|(sample, weight)| *sample -= 0.5 * weight * sum);
    let gain = 0.9 / peak(&samples).max(1e-20);
    samples.iter().map(|sample| sample * gain).collect()
}

/// For each band, how far the model's ringing lies under the recording's.
fn shortfall_db(recorded: &Bands, played: &Bands, hz: f32) -> [f32; BANDS] {
    std::array::from_fn(|band| {
        let ringing = recorded.db.iter().zip(&played.db).enumerate().skip(FIRST_RINGING_HOP);
        let cells = ringing
            .filter(|(hop, _)| bands::is_of_note(*hop, band, hz))
            .map(|(_, (a, b))| (a[band], b[band]));
        let heard = cells.filter(|(a, b)| a.max(*b) > FLOOR_DB);
        median(heard.map(|(a, b)| a.max(FLOOR_DB - 3.0) - b.max(FLOOR_DB - 3.0)))
            .clamp(-MAX_STEP_DB, MAX_STEP_DB)
    })
}

/// Adds a burst of the string's own partials, in step with those that `samples` leave ringing, so that each
/// band's are multiplied by its gain. The attack stays as it is.
fn with_ringing(samples: &[f32], modes: &[f32], gains: &[f32; BANDS], hz: f32) -> Vec<f32> {
    let added = |(index, (bin, mode)): (usize, (&Complex32, &f32))| {
        let bin_hz = index as f32 * RATE / FFT_SIZE as f32;
        let place = band_of(bin_hz).clamp(0.0, BANDS as f32 - 1.001);
        let gain =
            gains[place as usize] + place.fract() * (gains[place as usize + 1] - gains[place as usize]);
        bin * mode * if bin_hz > 0.5 * hz { gain - 1.0 } else { 0.0 }
    };
    let ringing =
        waveform(spectrum(samples, FFT_SIZE).iter().zip(modes).enumerate().map(added).collect(), FFT_SIZE);
    // The loop adds the burst up period by period, so the window's area is one period.
    let (start, area) = (LENGTH / 4, 0.5 * RATE / hz);
    let mut sum = samples.to_vec();
    for ((sample, ringing), weight) in
        sum[start..].iter_mut().zip(&ringing[start..]).zip(hann(LENGTH - start))
    {
        *sample += area * weight * ringing;
    }
    balanced(sum)
}
