//! `fit --model network`: a network for each recorded note.

use super::{Fitted, Job};
use crate::network::{Training, snr_db, sound};
use crate::numeric::evenly_spaced;
use crate::{Measurement, Recording, Result};
use pipa_instruments::Model;
use pipa_instruments::network::description::{Network, TrainedNote};
use std::sync::atomic::{AtomicUsize, Ordering};

/// More would make a file too large to load.
const MAX_NOTES: usize = 48;

/// The steps of the progress bar for each note.
const STEPS: usize = 20;

pub fn fit(job: &Job) -> Result<Fitted> {
    let mut distinct: Vec<&Recording> = job.notes.iter().collect();
    distinct.dedup_by_key(|note| (note.key, note.velocity));
    let chosen = evenly_spaced(&distinct, MAX_NOTES);
    let count = chosen.len();

    let done = AtomicUsize::new(0);
    (job.progress)("Training", 0, count * STEPS);
    let notes = crate::parallel::map(&chosen, |recording| {
        let mut reported = 0;
        train(recording, &mut |fraction| {
            while reported < (fraction * STEPS as f32).round() as usize {
                reported += 1;
                (job.progress)("Training", done.fetch_add(1, Ordering::Relaxed) + 1, count * STEPS);
            }
        })
    });

    let (mut remarks, total) = (Vec::new(), job.notes.len());
    for (Recording { label, samples, .. }, note) in chosen.into_iter().zip(&notes) {
        let snr = format!("the waveform's signal-to-noise ratio is {:.1} dB", snr_db(&samples.read(), note));
        remarks.push(format!("{label}: {} stages; {snr} over the first 0.5 s.", note.stages.len()));
    }
    if count < total {
        let rule = format!("one for each key and velocity, and at most {MAX_NOTES}");
        remarks.push(format!("{count} of the {total} notes have a network of their own: {rule}."));
    }
    let network = Network { notes, level_db: Network::DEFAULT_LEVEL_DB };
    Ok(Fitted { remarks, ..Fitted::new(Model::Network(network)) })
}

fn train(recording: &Recording, progress: &mut dyn FnMut(f32)) -> TrainedNote {
    let samples = recording.samples.read();
    let measured = Measurement::new(&samples, recording.hz);
    let mut note = Training::default().run(&samples, &measured, progress);
    round_weights(&mut note);
    // The network's own pitch is stored, because it may be a cent from the recording's and must play in tune.
    let own_hz = Measurement::new(&sound(&note, measured.ringing_s.clamp(0.3, 1.5)), measured.f1_hz).f1_hz;
    let f1_hz = if (own_hz / measured.f1_hz - 1.0).abs() < 0.01 { own_hz } else { measured.f1_hz };
    TrainedNote { f1_hz, velocity: recording.velocity.clamp(1, 127), ..note }
}

/// Rounds the weights. Times and frequencies need all their digits.
fn round_weights(note: &mut TrainedNote) {
    let round = |values: &mut [f32]| values.iter_mut().for_each(|value| *value = super::rounded(*value));
    round(&mut note.waveform.right);
    round(&mut note.waveform.left);
    for stage in &mut note.stages {
        round(stage.reflection.as_flattened_mut());
        round(stage.absorption.as_flattened_mut());
        round(&mut stage.loss);
        round(&mut stage.low_pass);
        round(stage.pickups.as_flattened_mut());
    }
    for mode in &mut note.knock {
        [mode.t60_s, mode.amplitude, mode.phase] =
            [mode.t60_s, mode.amplitude, mode.phase].map(super::rounded);
    }
}
