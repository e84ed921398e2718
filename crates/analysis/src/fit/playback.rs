//! One note of a fitted instrument, from the very model that will play it.

use super::Fitted;
use crate::{RATE_HZ, Recording, frames};
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::{BLOCK_FRAMES, SILENCE};
use pipa_instruments::param::Param;
use pipa_instruments::{BuildContext, Note};
use pipa_patch::Value;

/// A key, held down.
#[derive(Clone, Copy, Debug)]
pub struct NoteOn {
    pub key: u8,
    pub velocity: u8,
    /// From 1. Without it the instrument chooses.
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

impl Fitted {
    /// What the preset gives this parameter of the model, or its default.
    pub fn value(&self, param: &Param) -> f32 {
        let value =
            self.set.get(&*param.name).and_then(|value| serde_json::from_value::<Value>(value.clone()).ok());
        value.and_then(|value| value.for_param(param).ok()).unwrap_or(param.default)
    }

    /// Mono at [`RATE_HZ`], in equal temperament, with no reverb and no humanizing.
    pub fn play(&self, stroke: NoteOn, seconds: f32) -> Vec<f32> {
        let value = |param: &Param| {
            let text = match &*param.name {
                "humanize" => Some("0"),
                "voices" => Some("4"),
                "technique" => stroke.technique,
                "strings.choice" => stroke.string.map(|_| "channel"),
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
            key: stroke.key,
            pitch: stroke.key.into(),
            velocity: f32::from(stroke.velocity) / 127.0,
            channel: stroke.string.map_or(0, |string| string.saturating_sub(1)),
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
