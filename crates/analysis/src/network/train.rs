//! The training schedule: the attack first, then more and more of the note, adding stages where the error is large.

use super::knock;
use super::learner::{Learner, Tape};
use super::objective::{Target, WAVEFORM_S, at_rate};
use super::sarprop::{Algorithm, Optimiser};
use super::string::PlainString;
use crate::signal::{high_pass, peak};
use crate::{Bands, Measurement, RATE, bands, frames};
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::lanes::SimdLevel;
use pipa_instruments::network::circuit::Circuit;
use pipa_instruments::network::description::TrainedNote;

/// The length that is learned. The last stage continues after it.
const LEARNED_S: f32 = 2.5;

/// A shorter recording is padded with silence.
const SHORTEST_S: f32 = 0.2;

const RATE_HZ: [f32; 2] = [16_000.0, 32_000.0];

/// Networks at higher rates than this get fewer epochs.
const FULL_EFFORT_HZ: f32 = 32_000.0;

/// Limits the learned length of a note whose network has a high rate.
const MAX_SAMPLES: f32 = 200_000.0;

/// A stage is added where the error exceeds this fraction of the recording's power: -23 dB.
const THRESHOLD: f32 = 0.005;

/// How a network is trained. The default is the best; the others are there to be compared with it.
#[derive(Clone, Copy, Debug)]
pub struct Training {
    pub algorithm: Algorithm,
    pub several_stages: bool,
    pub knock: bool,
    /// Multiplies the number of epochs.
    pub effort: f32,
}

impl Default for Training {
    fn default() -> Self {
        Self { algorithm: Algorithm::Sarprop, several_stages: true, knock: true, effort: 1.0 }
    }
}

struct Round {
    seconds: f32,
    epochs: f32,
    level_weight: f32,
    adds: Adds,
}

#[derive(Clone, Copy, PartialEq)]
enum Adds {
    Nothing,
    Stages,
    StagesAndKnock,
}

/// A partial must be in phase early in the note, before its later error can give a useful gradient.
const ROUNDS: [Round; 6] = [
    Round { seconds: 0.15, epochs: 30.0, level_weight: 0.0, adds: Adds::Nothing },
    Round { seconds: 0.55, epochs: 50.0, level_weight: 0.0, adds: Adds::Nothing },
    Round { seconds: 0.55, epochs: 120.0, level_weight: 0.1, adds: Adds::Stages },
    Round { seconds: 0.55, epochs: 160.0, level_weight: 0.5, adds: Adds::StagesAndKnock },
    Round { seconds: 1.1, epochs: 90.0, level_weight: 1.0, adds: Adds::Stages },
    Round { seconds: LEARNED_S, epochs: 170.0, level_weight: 1.0, adds: Adds::Stages },
];

impl Training {
    /// `recording` starts at its onset, and is not silent. `progress` receives the fraction that is done.
    pub fn run(
        &self,
        recording: &[f32],
        measured: &Measurement,
        progress: &mut dyn FnMut(f32),
    ) -> TrainedNote {
        let _flushed = pipa_dsp::denormals::FlushDenormals::begin();
        let (mut learner, mut target) = start(recording, measured);
        let (simd_level, mut tape, mut optimiser) =
            (SimdLevel::detect(), Tape::default(), Optimiser::new(self.algorithm));
        let effort = self.effort * (FULL_EFFORT_HZ / learner.string.rate_hz).min(1.0).sqrt();
        let work = |round: &Round| round.seconds * round.epochs;
        let (total, mut done) = (ROUNDS.iter().map(work).sum::<f32>(), 0.0);
        for round in &ROUNDS {
            let blocks =
                ((round.seconds * learner.string.rate_hz) as usize).min(target.samples.len()) / BLOCK_FRAMES;
            let sound = Circuit::new(&learner.note()).sound(simd_level, blocks * BLOCK_FRAMES);
            let residual: Vec<f32> = target.samples.iter().zip(sound).map(|(x, y)| x - y).collect();
            if round.adds != Adds::Nothing && self.several_stages {
                add_stages(&mut learner, &target.samples, &residual);
            }
            if round.adds == Adds::StagesAndKnock && self.knock {
                learner.knock = knock::find(&residual, &learner.string, measured);
            }
            target.level_weight = round.level_weight;
            optimiser.restart(learner.weights());
            let epochs = (round.epochs * effort).ceil() as usize;
            let mut best = (f64::MAX, learner.clone());
            for _ in 0..epochs {
                let error = learner.evaluate(simd_level, &target, blocks, &mut tape);
                if error < best.0 {
                    best = (error, learner.clone());
                }
                optimiser.step(error, learner.weights());
                done += work(round) / epochs as f32;
                progress(done / total);
            }
            learner = best.1;
        }
        if self.several_stages {
            learner.add_ending(target.samples.len() / BLOCK_FRAMES * 5 / 4);
        }
        learner.note()
    }
}

/// Normalises the peak, and restores the phases that the rumble filter shifted, by a quarter of a radian for a low
/// partial. The same filter run backwards in time undoes the shift.
fn zero_phase(recording: &[f32]) -> Vec<f32> {
    let mut samples: Vec<f32> = recording.iter().rev().copied().collect();
    high_pass(&mut samples, bands::RUMBLE_HZ / RATE, 0.0);
    let gain = peak(&samples).recip();
    samples.iter().rev().map(|sample| sample * gain).collect()
}

/// The untrained network, and the recording at its rate.
pub(super) fn start(recording: &[f32], measured: &Measurement) -> (Learner, Target) {
    let mut recording = zero_phase(recording);
    recording.resize(recording.len().max(frames(SHORTEST_S)), 0.0);
    let opening = Bands::new(&recording, 1.5);
    let is_audible = |band: &usize| opening.db.iter().filter(|hop| hop[*band] > bands::FLOOR_DB).count() > 2;
    let top_hz = bands::centre_hz((0..bands::BANDS).rfind(is_audible).unwrap_or(0) + 1);
    let string = PlainString::fit(measured, (top_hz / 0.36).clamp(RATE_HZ[0], RATE_HZ[1]));
    let seconds = measured.ringing_s.min(MAX_SAMPLES / string.rate_hz).clamp(SHORTEST_S, LEARNED_S);
    let target = Target::new(&recording, measured.f1_hz, string.rate_hz, (seconds * string.rate_hz) as usize);
    (Learner::new(measured, string, &target), target)
}

/// Liang, Su and Lin, figure 7: a new set of weights wherever the error passes a threshold.
fn add_stages(learner: &mut Learner, target: &[f32], residual: &[f32]) {
    let shortest = (TrainedNote::MIN_STAGE_S / learner.seconds(1) + 0.01).ceil() as usize;
    let energy = |samples: &[f32]| samples.iter().map(|sample| sample * sample).sum::<f32>();
    let mut start = 0;
    loop {
        // Late in the note only levels change, and slowly.
        let end = start + if learner.seconds(start) < WAVEFORM_S { shortest } else { start / 8 };
        let span = start * BLOCK_FRAMES..end * BLOCK_FRAMES;
        let Some(errors) = residual.get(span.clone()) else { return };
        if energy(errors) > THRESHOLD * energy(&target[span]) {
            learner.add_stage(start);
            learner.add_stage(end);
        }
        start = end;
    }
}

/// The first `seconds` of a note at its own pitch, at [`RATE`].
pub fn sound(note: &TrainedNote, seconds: f32) -> Vec<f32> {
    let output = Circuit::new(note).sound(SimdLevel::detect(), ((seconds + 0.01) * note.rate_hz) as usize);
    at_rate(&output, note.rate_hz, RATE, frames(seconds))
}

/// The waveform's signal-to-noise ratio over the first half second, with the note at the recording's speed.
pub fn snr_db(recording: &[f32], note: &TrainedNote) -> f32 {
    let (mut signal, mut noise) = (0.0, 0.0);
    for (target, output) in zero_phase(recording).iter().zip(sound(note, WAVEFORM_S)) {
        signal += f64::from(target * target);
        noise += f64::from((target - output).powi(2));
    }
    (10.0 * (signal / noise).log10()) as f32
}
