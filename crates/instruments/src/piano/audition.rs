//! One note alone, for a fit.

use super::Piano;
use super::model::PianoModel;
use super::params::{P, Values};
use super::scale::{PITCHES, Scale};
use crate::{Instrument, Note};
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::{BLOCK_FRAMES, SILENCE};

/// One note of `piano` in mono, held for `frames` with no sympathetic resonance. This designs only the
/// one string, so a fit can afford thousands. `piano` must be within the limits of a file.
pub fn audition(piano: &Piano, rate_hz: u32, key: u8, velocity: f32, frames: usize) -> Vec<f32> {
    let mut values = Values::new(&[]);
    values.set(P::Humanize as usize, 0.0);
    values.set(P::Sympathy as usize, 0.0);
    let semitone = key.clamp(*PITCHES.start(), *PITCHES.end());
    let mut model = PianoModel::untuned(Scale::new(
        piano,
        values,
        rate_hz as f32,
        SimdLevel::detect(),
        semitone..=semitone,
    ));
    let _flushed = FlushDenormals::begin();
    model.note_on(&Note { key, pitch: key.into(), velocity, ..Note::default() });
    let (mut sound, mut block) = (Vec::with_capacity(frames + BLOCK_FRAMES), [SILENCE; 2]);
    while sound.len() < frames {
        model.render(&mut block);
        sound.extend(block[0].iter().zip(&block[1]).map(|(left, right)| 0.5 * (left + right)));
    }
    sound.truncate(frames);
    sound
}
