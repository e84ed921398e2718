//! A loaded preset: all that its files say, ready to be built for any sample rate.

use crate::formats::preset::PresetFile;
use crate::load::SourceFile;
use crate::settings::{self, Origin, Setting};
use crate::{Config, Error, Result, Value};
use pipa_dsp::lanes::SimdLevel;
use pipa_engine::{Curve, GLOBAL_PARAMS, Mapping, PartSpec, Program, ProgramSpec, Route, Tuning};
use pipa_instruments::{BuildContext, Model, SoundFiles};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Preset {
    /// Its name, or its file's without `.json`, or the folder's of a `preset.json`.
    pub name: String,
    /// What loads it again from any folder: a name, or an absolute path.
    pub reference: String,
    pub tuning: Tuning,
    pub(crate) written: PresetFile,
    pub(crate) parts: Vec<Part>,
    /// The global ones, then for each part its model's and then its own: the order of the engine's readings.
    pub(crate) settings: Vec<Setting>,
    pub(crate) mappings: Vec<Mapping>,
    /// The `.scl` and the `.kbm` that the preset names.
    pub(crate) tuning_files: [Option<SourceFile>; 2],
}

#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub name: String,
    pub instrument: Arc<Instrument>,
    pub route: Route,
    pub velocity_curve: Curve,
}

#[derive(Debug)]
pub(crate) struct Instrument {
    pub model: Model,
    pub sounds: SoundFiles,
    /// The names and values of its file's `set`.
    pub set: crate::formats::values::Set,
    /// Of the model and the sounds.
    pub hash: u64,
    pub file: SourceFile,
    pub sound_files: Vec<(String, SourceFile)>,
}

impl Preset {
    pub fn description(&self) -> &str {
        self.written.description.as_deref().unwrap_or_default()
    }

    /// The model and its sounds, unless there are several parts.
    pub fn only_instrument(&self) -> Option<(&Model, &SoundFiles)> {
        let [Part { instrument, .. }] = &self.parts[..] else { return None };
        Some((&instrument.model, &instrument.sounds))
    }

    /// In the order of [`Engine::readings`](pipa_engine::Engine::readings).
    pub fn settings(&self) -> &[Setting] {
        &self.settings
    }

    /// The shortest name that means this setting alone.
    pub fn name_of(&self, setting: &Setting) -> String {
        if self.parts.len() == 1 { setting.param.name.to_string() } else { setting.full_name() }
    }

    /// The settings that `NAME` or `PART/NAME` reaches: at least one.
    pub fn get(&self, name: &str) -> Result<Vec<&Setting>> {
        let reached: Vec<_> = self.settings.iter().filter(|setting| setting.answers_to(name)).collect();
        if reached.is_empty() {
            return Err(Error::new(settings::unknown_parameter(name, &self.settings)));
        }
        Ok(reached)
    }

    /// Gives a live value, and returns the settings that `name` reaches. After a fault nothing has changed.
    pub fn set(&mut self, name: &str, value: &Value) -> Result<Vec<&Setting>> {
        settings::assign(&mut self.settings, name, value, Origin::Live).map_err(Error::new)?;
        self.get(name)
    }

    /// Lays the config's tuning and values over the preset's own, and under any live ones.
    pub fn with_config(mut self, config: &Config) -> Self {
        for (name, value) in crate::load::general_first(&config.set) {
            // The loader has seen that some instrument takes it. One that does not goes without.
            let _ = settings::assign(&mut self.settings, name, value, Origin::Config);
        }
        if let Some(tuning) = &config.tuning {
            self.tuning = tuning.clone();
        }
        self
    }

    /// For each part, a hash of all that needs a rebuild: the model, its sounds and its structural values.
    pub fn fingerprints(&self) -> Vec<u64> {
        let fingerprint = |part: &Part| {
            let mut hasher = DefaultHasher::new();
            part.instrument.hash.hash(&mut hasher);
            for setting in self.settings_of(part).filter(|setting| setting.is_structural()) {
                setting.value.to_bits().hash(&mut hasher);
            }
            hasher.finish()
        };
        self.parts.iter().map(fingerprint).collect()
    }

    /// Builds the instruments, which is the slow step. `playing` is the [`fingerprints`](Self::fingerprints)
    /// of the program that this one will be swapped for: a part that is among them is taken over, not built.
    pub fn program(&self, id: u64, rate_hz: u32, simd_level: SimdLevel, playing: &[u64]) -> Box<Program> {
        let mut playing = playing.to_vec();
        let parts = self.parts.iter().zip(self.fingerprints()).map(|(part, fingerprint)| {
            let Instrument { model, sounds, .. } = &*part.instrument;
            let model_params = model.params();
            let mut model_values: Vec<f32> = self.settings_of(part).map(|setting| setting.value).collect();
            let part_values = model_values.split_off(model_params.len());
            let taken_over =
                playing.iter().position(|other| *other == fingerprint).map(|at| playing.remove(at));
            let setup = BuildContext { rate_hz, simd_level, values: &model_values, sounds };
            PartSpec {
                name: part.name.clone(),
                instrument: taken_over.is_none().then(|| model.build(&setup)),
                fingerprint: Some(fingerprint),
                model_params,
                model_values,
                part_values,
                route: part.route.clone(),
                velocity_curve: part.velocity_curve.clone(),
            }
        });
        Program::new(ProgramSpec {
            id,
            parts: parts.collect(),
            values: self.settings[..GLOBAL_PARAMS.len()].iter().map(|setting| setting.value).collect(),
            mappings: self.mappings.clone(),
            tuning: self.tuning.clone(),
        })
    }

    fn settings_of(&self, part: &Part) -> impl Iterator<Item = &Setting> {
        self.settings.iter().filter(|setting| setting.part.as_ref() == Some(&part.name))
    }
}
