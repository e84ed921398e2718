//! Fits the plucked model to recorded notes, after Chen and Huang (2011), section IV.
//!
//! The partials give each note's damping and dispersion. Inverse filtering a recording by that string leaves its
//! excitation. The mean spectrum of the excitations is taken as the body, and divided out of them.

mod body;
mod damping;
mod dispersion;
mod draft;
mod dynamics;
mod excitation;
mod layout;

use super::{Fitted, Job};
use crate::{Error, Recording, Result};
use draft::{Draft, IMPULSE};
use excitation::RawExcitation;
use layout::Zone;
use pipa_dsp::units::pitch_to_hz;
use pipa_instruments::plucked::description::{Decay, Noise};

/// A note with a longer T60 is blown or bowed.
const STEADY_T60_S: f32 = 100.0;

/// How many times the strings are played, and their parameters corrected from the result.
const CORRECTING_ROUNDS: usize = 2;

/// The level of a knock on the soundboard, relative to a note.
const KNOCK_DB: f32 = 6.0;

pub fn fit(job: &Job) -> Result<Fitted> {
    let (mut draft, zones) = layout::plan(job)?;
    if zones.is_empty() {
        return Err(Error::new(
            "every note lies under the base's lowest string; choose another --base, or none",
        ));
    }
    fit_strings(job, &mut draft, &zones);

    let layers: Vec<(&Zone, &Recording)> =
        zones.iter().flat_map(|zone| zone.layers.iter().map(move |&n| (zone, n))).collect();
    let sources =
        job.map("Inverse filtering", &layers, |&(zone, note)| RawExcitation::new(&draft, zone, note));
    // The base's body is kept while any string still has the base's excitations, which were made for it.
    if (0..draft.model.strings.len()).all(|string| zones.iter().any(|zone| zone.string == string)) {
        draft.model.body = body::estimate(sources.iter().map(|source| &source.raw[..]), job.knock);
    }
    let excitations = job.map("Shaping the excitations", &sources, |source| source.excitation(&draft));
    for ((zone, note), samples) in layers.iter().zip(excitations) {
        draft.add_sound(&zone.sound_name(note), samples);
    }
    if let Some(knock) = job.knock {
        let file = "sounds/knock.wav".to_owned();
        draft.add_sound(&file, excitation::cut(body::whiten(&draft.model.body, knock)));
        let level_db = draft.model.knock.as_ref().map_or(KNOCK_DB, |knock| knock.level_db);
        draft.model.knock = Some(Noise { file, level_db });
    }
    dynamics::fit(job, &mut draft, &zones);
    Ok(draft.finish())
}

fn fit_strings(job: &Job, draft: &mut Draft, zones: &[Zone]) {
    let measure = |zone: &Zone| {
        let layers: Vec<_> =
            zone.layers.iter().rev().take(damping::MAX_TAKES).map(|note| note.measure()).collect();
        (dispersion::Target::new(&layers), damping::Target::new(&layers))
    };
    let (dispersions, envelopes): (Vec<_>, Vec<_>) =
        job.map("Measuring the partials", zones, measure).into_iter().unzip();
    let known = job.base.map(|_| draft.model.polarisation);
    let polarisation = damping::shared_polarisation(job, &envelopes, known);
    draft.model.polarisation = polarisation.second;

    let isolated = job.map("Fitting the decays", &envelopes, |target| target.decay(&polarisation));
    let mut decays = isolated.clone();
    let mut stiffnesses: Vec<_> = dispersions.iter().map(|one| Some(one.as_ref()?.inharmonicity())).collect();
    let indices: Vec<usize> = (0..zones.len()).collect();
    for round in 0..=CORRECTING_ROUNDS {
        for ((zone, (decay, _)), inharmonicity) in zones.iter().zip(&decays).zip(&stiffnesses) {
            zone.set_string(&mut draft.model, *decay, *inharmonicity);
        }
        if round == CORRECTING_ROUNDS {
            break;
        }
        stiffnesses = job.map("Correcting the stiffness", &indices, |&index| {
            Some(dispersions[index].as_ref()?.corrected(stiffnesses[index]?, draft, &zones[index]))
        });
        if job.base.is_some() {
            let sympathetic = job.map("Allowing for sympathy", &indices, |&index| {
                with_sympathy(&envelopes[index], draft, &zones[index]).decay(&polarisation)
            });
            // The player may have damped the other strings, or left them free.
            let error = |fits: &[(Decay, f32)]| fits.iter().map(|(_, error)| error).sum::<f32>();
            decays = if error(&sympathetic) < error(&isolated) { sympathetic } else { isolated.clone() };
        }
    }
    for (zone, _) in zones.iter().zip(decays).filter(|(_, (decay, _))| decay.t60_s > STEADY_T60_S) {
        let label = &zone.layers[0].label;
        draft.remarks.push(format!("{label} does not die away, as a plucked or struck string does."));
    }
}

fn with_sympathy(target: &damping::Target, draft: &Draft, zone: &Zone) -> damping::Target {
    let (note_on, alone) = (zone.note_on(zone.layers[0]), draft.with_excitation(&IMPULSE));
    let mut sympathetic = alone.clone();
    sympathetic.set.clone_from(&draft.set);
    let [sympathetic, alone] = [sympathetic, alone].map(|draft| draft.play(note_on, damping::LAST_S + 0.3));
    target.allowing_for([&sympathetic, &alone], pitch_to_hz(note_on.key.into()))
}
