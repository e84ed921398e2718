//! Fits a piano's smooth curves to notes on any number of its keys.
//!
//! Inharmonicity, tuning and beats are measured directly. The hammers, the losses and the soundboard cannot be, so
//! the model plays every note, and they are adjusted until its band levels match the recording's. Last, each
//! recorded partial gets its own decay and beat, and every key is regulated.

mod bridge;
mod recorded;
mod regulation;
mod smooth;
mod start;
mod target;
mod unknowns;
mod voicing;

use super::{Fitted, Job, NoteOn, rounded};
use crate::numeric::{mean, median};
use crate::signal::{mean_square, peak, power_to_db};
use crate::{Measurement, Recording, Result};
use pipa_dsp::units::{gain_to_db, hz_to_pitch};
use pipa_instruments::Curve;
use pipa_instruments::Model;
use pipa_instruments::piano::Piano;
use smooth::{smooth, smooth_ratios};
use unknowns::KEYS;

/// Inharmonicity changes sharply where the wound strings end, so it has more breakpoints there.
const STIFFNESS_KEYS: [f32; 11] = [21.0, 27.0, 33.0, 39.0, 45.0, 51.0, 57.0, 66.0, 78.0, 93.0, 108.0];

/// The peak of middle C at velocity 100, which leaves headroom for full chords.
const PEAK_DB: f32 = -16.0;

pub fn fit(job: &Job) -> Result<Fitted> {
    let same_key = |a: &Recording, b: &Recording| a.key == b.key;
    let loudest: Vec<&Recording> = job.notes.chunk_by(same_key).filter_map(<[_]>::last).collect();
    let measured = job.map("Measuring partials", &loudest, |note| {
        (f32::from(note.key), Measurement::new(&note.samples.read(), note.hz))
    });
    let mut piano = start::grand();
    let sharp_cents = fit_measured_curves(&mut piano, &measured);
    if let Some(bridge) = &mut piano.bridge {
        bridge.modes = bridge::shared_modes(bridge, &measured);
    }
    bridge::match_traits(job, &mut piano, &loudest);
    piano = voicing::fit(job, piano);
    piano.unisons.recorded =
        job.map("Following each partial", &measured, |(key, found)| recorded::fit(&piano, *key as u8, found));
    piano.unisons.recorded.retain(|recorded| !recorded.modes.is_empty());
    regulation::brighten_with_force(job, &mut piano);
    regulation::even_out(job, &mut piano);
    set_levels(job, &mut piano);

    let mut fitted = Fitted::new(Model::Piano(Box::new(piano)));
    if sharp_cents.abs() > 3.0 {
        let hz = 440.0 * (sharp_cents / 1200.0).exp2();
        fitted.remarks.push(format!(
            "This piano's A4 is {hz:.1} Hz. The preset plays at 440 Hz, until you set tuning.a4_hz."
        ));
    }
    if loudest.len() < 8 {
        fitted.remarks.push(
            "Far from the recorded keys the piano is an ordinary grand. Record a key or two in each octave."
                .into(),
        );
    }
    Ok(fitted)
}

/// Fits the curves that are measured directly. Returns how many cents the piano's A4 is above 440 Hz.
fn fit_measured_curves(piano: &mut Piano, measured: &[(f32, Measurement)]) -> f32 {
    let stiff = measured.iter().filter(|(_, found)| found.partials.len() >= 4 && found.inharmonicity > 1e-6);
    let points = stiff.map(|(key, found)| [*key, found.inharmonicity]);
    smooth_ratios(&mut piano.strings.inharmonicity, &STIFFNESS_KEYS, points, 0.15, 0.3, [1e-6, 0.04]);

    let beats = measured.iter().filter_map(|(key, found)| {
        let cents =
            found.partials.iter().take(8).filter_map(|p| Some(1731.0 * p.beating.as_ref()?.hz / p.hz));
        Some([*key, median(cents)]).filter(|[_, cents]| *cents > 0.0)
    });
    smooth_ratios(&mut piano.unisons.detune_cents, &KEYS, beats, 0.5, 20.0, [0.2, 20.0]);

    let prior = &piano.strings.stretch_cents;
    let tuned = measured.iter().filter(|(_, found)| !found.partials.is_empty());
    let offsets: Vec<_> =
        tuned.map(|(key, found)| [*key, 100.0 * (hz_to_pitch(found.f1_hz) - key) - prior.at(*key)]).collect();
    let offsets = smooth(&KEYS, &offsets, 2.0, 2.0);
    let moved =
        |key: f32| [key, rounded((prior.at(key) + offsets.at(key) - offsets.at(69.0)).clamp(-100.0, 100.0))];
    piano.strings.stretch_cents = Curve(KEYS.map(moved).into());
    offsets.at(69.0)
}

/// Matches the recordings' balance from bass to treble.
fn set_levels(job: &Job, piano: &mut Piano) {
    let play =
        |piano: &Piano, key: u8, velocity: u8| target::play_alone(piano, NoteOn::new(key, velocity), 0.3);
    let mut missing = job.map("Setting levels", job.notes, |note| {
        let played_db = power_to_db(mean_square(&play(piano, note.key, note.velocity)));
        [f32::from(note.key), note.level_db() - played_db]
    });
    let mean_db = mean(missing.iter().map(|point| point[1]));
    missing.iter_mut().for_each(|point| point[1] -= mean_db);
    let missing = smooth(&KEYS, &missing, 3.0, 3.0);
    let moved = |curve: &Curve, by_db: &dyn Fn(f32) -> f32| {
        Curve(KEYS.map(|key| [key, rounded((curve.at(key) + by_db(key)).clamp(-160.0, 0.0))]).into())
    };
    piano.strings.level_db = moved(&piano.strings.level_db, &|key| missing.at(key).clamp(-24.0, 24.0));
    let headroom_db = PEAK_DB - gain_to_db(peak(&play(piano, 60, 100)));
    piano.strings.level_db = moved(&piano.strings.level_db, &|_| headroom_db);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_note_that_the_report_compares_has_the_other_strings_sympathy() {
        // The string an octave higher has no damper.
        let (piano, note_on) = (start::grand(), NoteOn::new(78, 124));
        let alone = target::play_alone(&piano, note_on, 1.0);
        let whole = Fitted::new(Model::Piano(Box::new(piano))).play(note_on, 1.0);
        let added: Vec<f32> = whole.iter().zip(&alone).map(|(whole, alone)| whole - alone).collect();
        let added_db = power_to_db(mean_square(&added) / mean_square(&alone));
        assert!((-60.0..0.0).contains(&added_db), "{added_db} dB");
    }
}
