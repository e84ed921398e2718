//! The plucked model from recorded notes, after Chen and Huang (2011), section IV.
//!
//! The partials give each note's damping and dispersion. A recording, passed backwards through that string, leaves
//! its excitation. The mean spectrum of the excitations is taken as the body, and divided out of them.

mod body;
mod damping;
mod dispersion;
mod excitation;
mod layout;
mod playing;

use super::{Fitted, Job, NoteOn};
use crate::{Error, RATE_HZ, Recording, Result};
use excitation::Source;
use layout::Stop;
use pipa_dsp::units::pitch_to_hz;
use pipa_instruments::plucked::Plucked;
use pipa_instruments::plucked::description::{Decay, Noise};
use pipa_instruments::{Model, SoundFile, SoundFiles};

/// A note that lasts longer is a pipe's or a bow's.
const STEADY_T60_S: f32 = 100.0;

/// How often the strings are played and their figures corrected by what comes out.
const CORRECTING_ROUNDS: usize = 2;

/// A tap on the board, against a note.
const KNOCK_DB: f32 = 6.0;

/// The instrument while it is being fitted.
#[derive(Clone)]
struct Draft {
    plucked: Plucked,
    /// All but the model, which is out of date here.
    rest: Fitted,
}

impl Draft {
    fn finished(&self) -> Fitted {
        Fitted { model: Model::Plucked(self.plucked.clone()), ..self.rest.clone() }
    }

    fn add_sound(&mut self, name: &str, samples: Vec<f32>) {
        self.rest.sounds.insert(name.into(), SoundFile { rate_hz: RATE_HZ, samples });
    }

    /// The same strings with nothing else that sounds, and with only this excitation.
    fn bare(&self, samples: &[f32]) -> Self {
        let plucked = Plucked { knock: None, slap: None, ..self.plucked.clone() };
        let sounds = SoundFiles::new();
        let mut bare = Self {
            plucked,
            rest: Fitted { sounds, set: self.rest.set.clone(), ..Fitted::new(self.rest.model.clone()) },
        };
        for string in &mut bare.plucked.strings {
            string
                .registers
                .iter_mut()
                .for_each(|register| (register.files, register.forces) = (vec![String::new()], vec![]));
        }
        bare.add_sound("", samples.to_vec());
        bare.rest.set.insert("sympathy".into(), 0.into());
        bare
    }

    fn play(&self, stroke: NoteOn, seconds: f32) -> Vec<f32> {
        self.finished().play(stroke, seconds)
    }
}

pub fn fit(job: &Job) -> Result<Fitted> {
    let (mut draft, stops) = layout::plan(job)?;
    if stops.is_empty() {
        return Err(Error::new(
            "every note lies under the base's lowest string; choose another --base, or none",
        ));
    }
    fit_strings(job, &mut draft, &stops);

    let takes: Vec<(&Stop, &Recording)> =
        stops.iter().flat_map(|stop| stop.layers.iter().map(move |&n| (stop, n))).collect();
    let sources = job.stage("Inverse filtering", &takes, |&(stop, note)| Source::new(&draft, stop, note));
    // The base's body suits the excitations that it still has.
    if (0..draft.plucked.strings.len()).all(|string| stops.iter().any(|stop| stop.string == string)) {
        draft.plucked.body = body::estimate(sources.iter().map(Source::unwhitened), job.knock);
    }
    let excitations = job.stage("Shaping the excitations", &sources, |source| source.excitation(&draft));
    for ((stop, note), samples) in takes.iter().zip(excitations) {
        draft.add_sound(&stop.sound_name(note), samples);
    }
    if let Some(knock) = job.knock {
        let file = "sounds/knock.wav".to_owned();
        draft.add_sound(&file, excitation::cut(body::whiten(&draft.plucked.body, knock)));
        let level_db = draft.plucked.knock.as_ref().map_or(KNOCK_DB, |knock| knock.level_db);
        draft.plucked.knock = Some(Noise { file, level_db });
    }
    playing::settle(job, &mut draft, &stops);
    Ok(draft.finished())
}

fn fit_strings(job: &Job, draft: &mut Draft, stops: &[Stop]) {
    let measure = |stop: &Stop| {
        let takes: Vec<_> =
            stop.layers.iter().rev().take(damping::MAX_TAKES).map(|note| note.measure()).collect();
        (dispersion::Target::new(&takes), damping::Target::new(&takes))
    };
    let (stretches, envelopes): (Vec<_>, Vec<_>) =
        job.stage("Measuring the partials", stops, measure).into_iter().unzip();
    let known = job.base.map(|_| draft.plucked.polarisation);
    let plane = damping::shared_plane(job, &envelopes, known);
    draft.plucked.polarisation = plane.figures;

    let unanswered = job.stage("Fitting the decays", &envelopes, |target| target.decay(&plane));
    let mut decays = unanswered.clone();
    let mut stiffnesses: Vec<Option<f32>> =
        stretches.iter().map(|stretch| stretch.as_ref().map(dispersion::Target::inharmonicity)).collect();
    let places: Vec<usize> = (0..stops.len()).collect();
    for round in 0..=CORRECTING_ROUNDS {
        for ((stop, (decay, _)), inharmonicity) in stops.iter().zip(&decays).zip(&stiffnesses) {
            stop.set_string(&mut draft.plucked, *decay, *inharmonicity);
        }
        if round == CORRECTING_ROUNDS {
            break;
        }
        stiffnesses = job.stage("Correcting the stiffness", &places, |&at| {
            Some(stretches[at].as_ref()?.corrected(stiffnesses[at]?, draft, &stops[at]))
        });
        if job.base.is_some() {
            let answered = job.stage("Allowing for sympathy", &places, |&at| {
                with_sympathy(&envelopes[at], draft, &stops[at]).decay(&plane)
            });
            // The player may have damped the other strings, or left them free.
            let error = |fits: &[(Decay, f32)]| fits.iter().map(|(_, error)| error).sum::<f32>();
            decays = if error(&answered) < error(&unanswered) { answered } else { unanswered.clone() };
        }
    }
    for (stop, _) in stops.iter().zip(decays).filter(|(_, (decay, _))| decay.t60_s > STEADY_T60_S) {
        let label = &stop.layers[0].label;
        draft.rest.remarks.push(format!("{label} does not die away, as a plucked or struck string does."));
    }
}

fn with_sympathy(target: &damping::Target, draft: &Draft, stop: &Stop) -> damping::Target {
    let (stroke, alone) = (stop.stroke(stop.layers[0]), draft.bare(&excitation::IMPULSE));
    let mut answered = alone.clone();
    answered.rest.set.clone_from(&draft.rest.set);
    let [answered, alone] = [answered, alone].map(|draft| draft.play(stroke, damping::LAST_S + 0.3));
    target.allowing_for([&answered, &alone], pitch_to_hz(stroke.key.into()))
}
