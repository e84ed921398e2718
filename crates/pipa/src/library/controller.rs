use super::error::Error;
use super::preset::Preset;
use pipa_engine::ParamKey;
use pipa_instruments::param::Range;
use pipa_patch::{Setting, Value, canonical_name, snapshot};
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Changes a [`Synth`](crate::Synth) from any thread but the audio thread, which never waits for it.
///
/// Each change is heard from the synth's next render. Each call also frees the presets that have rung out.
#[derive(Clone)]
pub struct Controller(Arc<Mutex<pipa_core::Controller>>);

impl Controller {
    pub(crate) fn new(controller: pipa_core::Controller) -> Self {
        Self(Arc::new(Mutex::new(controller)))
    }

    fn core(&self) -> MutexGuard<'_, pipa_core::Controller> {
        let mut core = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        core.poll();
        core
    }

    /// Builds another preset, on this thread. Sounding notes ring on, and a `master.gain_db` that was set stays.
    pub fn load(&self, preset: Preset) {
        self.core().load(preset.0);
    }

    /// Sets `NAME` in every part, or `PART/NAME` in one. A choice is set by its index in [`Parameter::choices`].
    ///
    /// # Errors
    /// If there is no such parameter, or if the value is outside its range. Nothing has then changed.
    pub fn set(&self, name: &str, value: f32) -> Result<(), Error> {
        let mut core = self.core();
        let param = &core.desired().preset().get(name).map_err(Error::new)?[0].param;
        let value = if param.range.nearest(value) == value { Value::of(param, value) } else { value.into() };
        core.set(name, &value).map_err(Error::new)
    }

    /// The first parameter that `NAME` or `PART/NAME` means.
    ///
    /// # Errors
    /// If there is none.
    pub fn get(&self, name: &str) -> Result<Parameter, Error> {
        let core = self.core();
        let preset = core.desired().preset();
        Ok(Parameter::new(preset, preset.get(name).map_err(Error::new)?[0]))
    }

    /// Every parameter of the preset.
    pub fn parameters(&self) -> Vec<Parameter> {
        let core = self.core();
        let preset = core.desired().preset();
        preset.settings().iter().map(|setting| Parameter::new(preset, setting)).collect()
    }

    /// The preset with its present values and every file that it needs, for [`Preset::from_state`].
    pub fn state(&self) -> Vec<u8> {
        snapshot::encode(&self.core().preset_in_force())
    }
}

impl fmt::Debug for Controller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Controller").finish_non_exhaustive()
    }
}

/// A parameter's name in a form for the audio thread. It holds for every preset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ParamId(pub(crate) ParamKey);

impl ParamId {
    /// From `NAME` or `PART/NAME`. This allocates.
    pub fn new(name: &str) -> Self {
        Self(ParamKey::named(&canonical_name(name)))
    }
}

/// A parameter, and the value that it has been set to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// As `pipa params` lists it.
    pub name: String,
    /// In `unit`, or an index into `choices`. A note that is off is -1.
    pub value: f32,
    /// The least value.
    pub min: f32,
    /// The greatest value.
    pub max: f32,
    /// Empty for a plain number or a choice.
    pub unit: String,
    /// Empty for a number.
    pub choices: Vec<String>,
    /// False if a change rebuilds the instrument, so that only [`Controller::set`] can make it.
    pub is_live: bool,
    /// What it does, in a line.
    pub help: String,
}

impl Parameter {
    fn new(preset: &pipa_patch::Preset, setting: &Setting) -> Self {
        let Setting { param, value, .. } = setting;
        let (min, max) = param.range.ends();
        let choices = if let Range::Choice(choices) = param.range { choices } else { &[] };
        Self {
            name: preset.name_of(setting),
            value: *value,
            min,
            max,
            unit: param.unit.into(),
            choices: choices.iter().map(|&choice| choice.into()).collect(),
            is_live: !setting.is_structural(),
            help: param.help.into(),
        }
    }
}
