//! The result of a fit, and the playback of its notes.

use crate::{Error, RATE_HZ, Recording, Result, frames};
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::{BLOCK_FRAMES, SILENCE};
use pipa_instruments::param::Param;
use pipa_instruments::{BuildContext, Model, Note, SoundFiles};
use pipa_patch::{Origin, Preset, Value};
use std::collections::BTreeMap;

/// A note to play. Its key stays down.
#[derive(Clone, Copy, Debug)]
pub struct NoteOn {
    pub key: u8,
    pub velocity: u8,
    /// Numbered from 1. With `None` the instrument chooses.
    pub string: Option<u8>,
    pub technique: Option<&'static str>,
}

impl NoteOn {
    pub fn new(key: u8, velocity: u8) -> Self {
        Self { key, velocity, string: None, technique: None }
    }

    pub fn of(note: &Recording) -> Self {
        Self {
            string: note.hints.string,
            technique: note.hints.technique,
            ..Self::new(note.key, note.velocity)
        }
    }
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

    /// The preset's instrument and values, as the base of a fit.
    pub fn of_preset(preset: &Preset) -> Result<Self> {
        let (model, sounds) = preset.only_instrument().ok_or_else(|| {
            Error::new(format!("{} has several parts; give --base a preset of one instrument", preset.name))
        })?;
        let given = preset.settings().iter().filter(|setting| setting.origin != Origin::Default);
        let set = given.map(|one| (one.param.name.to_string(), Value::of(&one.param, one.value))).collect();
        Ok(Self { sounds: sounds.clone(), set, ..Self::new(model.clone()) })
    }

    /// The preset's value for this parameter of the model, or the default.
    pub fn value(&self, param: &Param) -> f32 {
self.set.get(&*param.name).and_then(|value| value.for_param(param).ok()).unwrap_or(param.default)
    }

    /// Mono at [`RATE_HZ`], in equal temperament, with no reverb and no humanizing.
    pub fn play(&self, note_on: NoteOn, seconds: f32) -> Vec<f32> {
        let value = |param: &Param| {
            let text = match &*param.name {
                "humanize" => Some("0"),
                "voices" => Some("4"),
                "technique" => note_on.technique,
                "strings.choice" => note_on.string.map(|_| "channel"),
                "strings.first_channel" => Some("1"),
                _ => None,
            };
            text.and_then(|text| Value::from(text).for_param(param).ok()).unwrap_or_else(|| self.value(param))
        };
        let values: Vec<f32> = self.model.params().iter().map(value).collect();
        let setup = BuildContext {
            rate_hz: RATE_HZ,
            simd_level: pipa_files::simd_level(),
            values: &values,
            sounds: &self.sounds,
        };
        let mut instrument = self.model.build(&setup);
        let _flushed = FlushDenormals::begin();
        instrument.tune(&std::array::from_fn(|key| key as f32));
        instrument.note_on(&Note {
            key: note_on.key,
            pitch: note_on.key.into(),
            velocity: f32::from(note_on.velocity) / 127.0,
            channel: note_on.string.map_or(0, |string| string.saturating_sub(1)),
            ..Note::default()
        });
        let mut samples = vec![0.0; frames(seconds)];
        let mut sound = [SILENCE; 2];
        for block in samples.chunks_mut(BLOCK_FRAMES) {
            instrument.render(&mut sound);
            for (frame, sample) in block.iter_mut().enumerate() {
                *sample = 0.5 * (sound[0][frame] + sound[1][frame]);
            }
        }
        samples
    }
}
