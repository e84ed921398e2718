//! The start of each note, from before its onset.
//!
//! A note is cut where the whole first grows loud. By then a quick, weak partial may have done half of its
//! rise, so the attacks are taken from the file again.

use crate::bands::LEAD_S;
use crate::input::AudioFile;
use crate::signal::resample;
use crate::{RATE_HZ, Recording, frames};

/// How much sooner than its [`Recording`] an attack begins.
pub const LEAD_IN_S: f32 = 0.05;

/// How much of an attack is fitted.
pub const ATTACK_S: f32 = 1.5;

/// With room for the window of the lowest pipe.
const KEPT_S: f32 = ATTACK_S + 0.2;

/// The attack of each of these notes of one file. What the file does not hold is silence.
pub fn attacks(notes: &[&Recording]) -> Vec<Vec<f32>> {
    // A stream cannot be read twice.
    let file = notes.first().map(|note| &note.file).filter(|file| file.is_file());
    let take = file.and_then(|file| AudioFile::read(file).ok());
    let attack = |note: &&Recording| {
        let from_file = take.as_ref().and_then(|take| {
            let rate = take.rate_hz as f32;
            let start = ((note.onset_s - LEAD_S - LEAD_IN_S) * rate).round() as isize;
            let missing = std::iter::repeat_n(&0.0, start.min(0).unsigned_abs());
            let samples = missing.chain(take.samples.get(start.max(0) as usize..)?);
            let samples: Vec<f32> = samples.copied().take((KEPT_S * rate) as usize).collect();
            Some(resample(&samples, take.rate_hz, RATE_HZ))
        });
        from_file.unwrap_or_else(|| {
            let silence = std::iter::repeat_n(&0.0, frames(LEAD_IN_S));
            silence.chain(&note.samples).copied().take(frames(KEPT_S)).collect()
        })
    };
    notes.iter().map(attack).collect()
}
