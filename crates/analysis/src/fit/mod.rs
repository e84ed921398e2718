//! From recorded notes to an instrument. A model is one module here, and one line of [`FITTERS`].

mod dataset;
mod folder;
mod network;
mod piano;
mod pipes;
mod playback;
mod report;
mod string;
mod tidy;

pub use dataset::{Dataset, Inputs};
pub use folder::OutputFolder;
pub use playback::NoteOn;
pub use report::{Report, Row};

use crate::{Error, Recording, Result, parallel};
use pipa_instruments::{Model, SoundFiles};
use pipa_patch::{Origin, Preset};
use serde_json::Value;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};

pub static FITTERS: &[Fitter] = &[
    Fitter {
        name: "string",
        help: "Plucked or struck strings",
        seconds: 1.5,
        uses_extras: true,
        fit: string::fit,
    },
    Fitter {
        name: "network",
        help: "A recurrent network, trained on each note",
        seconds: 1.5,
        uses_extras: false,
        fit: network::fit,
    },
    Fitter {
        name: "piano",
        help: "A piano's 88 keys, from any number of them",
        seconds: 1.5,
        uses_extras: false,
        fit: piano::fit,
    },
    Fitter {
        name: "pipes",
        help: "A rank of organ pipes",
        seconds: 0.9,
        uses_extras: false,
        fit: pipes::fit,
    },
];

/// One choice of `--model`.
pub struct Fitter {
    pub name: &'static str,
    pub help: &'static str,
    /// How much of each note the report compares.
    pub seconds: f32,
    /// Whether it uses a base, a knock and notes in other techniques.
    pub uses_extras: bool,
    pub fit: fn(&Job) -> Result<Fitted>,
}

/// Hears of a stage's name, and how many of how many steps are done. Any thread may call it.
pub type Progress<'a> = &'a (dyn Fn(&str, usize, usize) + Sync);

/// What a model is fitted to.
pub struct Job<'a> {
    /// At least one, in the order of key and then velocity. Both may repeat.
    pub notes: &'a [Recording],
    /// Notes whose names give a technique.
    pub techniques: &'a [Recording],
    /// A knock on the body, from its onset.
    pub knock: Option<&'a [f32]>,
    pub base: Option<&'a Fitted>,
    pub progress: Progress<'a>,
}

impl Job<'_> {
    /// Does a stage's `work` for each item on every core, and shows its progress.
    pub fn stage<T: Sync, R: Send>(&self, name: &str, items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
        stage(self.progress, name, items, work)
    }
}

fn stage<T: Sync, R: Send>(
    progress: Progress,
    name: &str,
    items: &[T],
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let done = AtomicUsize::new(0);
    progress(name, 0, items.len());
    parallel::map(items, |item| {
        let result = work(item);
        progress(name, done.fetch_add(1, Ordering::Relaxed) + 1, items.len());
        result
    })
}

/// An instrument, and the preset that plays it.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub model: Model,
    /// Each name is `sounds/NAME.wav`.
    pub sounds: SoundFiles,
    /// The preset's values, by parameter.
    pub set: BTreeMap<String, Value>,
    /// Lines for the report.
    pub remarks: Vec<String>,
}

impl Fitted {
    pub fn new(model: Model) -> Self {
        Self { model, sounds: SoundFiles::new(), set: BTreeMap::new(), remarks: Vec::new() }
    }

    /// As a base for a fit.
    pub fn of_preset(preset: &Preset) -> Result<Self> {
        let (model, sounds) = preset.only_instrument().ok_or_else(|| {
            Error::new(format!("{} has several parts; give --base a preset of one instrument", preset.name))
        })?;
        let given = preset.settings().iter().filter(|setting| setting.origin != Origin::Default);
        let set = given
            .map(|one| (one.param.name.to_string(), pipa_patch::Value::of(&one.param, one.value).into()))
            .collect();
        Ok(Self { sounds: sounds.clone(), set, ..Self::new(model.clone()) })
    }
}

impl Fitter {
    /// Fits the dataset, and then plays each of its notes back to see how near it came.
    pub fn run(
        &self,
        dataset: &Dataset,
        base: Option<&Fitted>,
        progress: Progress,
    ) -> Result<(Fitted, Report)> {
        let Dataset { notes, techniques, knock, .. } = dataset;
        if notes.is_empty() {
            return Err(Error::new(
                "there is no note to fit; `pipa analyze FILE` shows what a recording holds",
            ));
        }
        let mut fitted = (self.fit)(&Job { notes, techniques, knock: knock.as_deref(), base, progress })?;
        fitted.model.check().map_err(|fault| {
            let cure = "Try another --model, or leave out the recordings that are least like the rest";
            Error::new(format!(
                "these notes do not suit the model: {}: {}. {cure}",
                fault.pointer, fault.message
            ))
        })?;
        if base.is_none() {
            // The lowest keys may be notes of this instrument.
            fitted.set.insert("keyswitch.base".into(), "off".into());
        }
        if !self.uses_extras {
            let unused =
                techniques.iter().map(|note| note.label.as_str()).chain(knock.as_ref().map(|_| "The knock"));
            fitted.remarks.extend(unused.map(|what| format!("{what} is of no use to this model.")));
        }
        let report = Report::new(self, dataset, &fitted, progress);
        Ok((fitted, report))
    }
}

/// To four significant digits, which keeps a file readable.
pub fn rounded(value: f32) -> f32 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

/// The same, for [`Fitted::set`].
pub fn json_number(value: f32) -> Value {
    format!("{value:.3e}").parse::<f64>().map_or(Value::Null, Value::from)
}
