//! The model's physics, on the factory piano.

mod bridge;
mod halo;
mod noises;
mod parts;
mod playing;
mod robust;

use super::Piano;
use super::model::PianoModel;
use super::params::{P, Values};
use super::scale::{PITCHES, Scale};
use crate::common::manager::VoiceManager;
use crate::{Description, Instrument, Note, NoteId};
use assert_no_alloc::assert_no_alloc;
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::{BLOCK_FRAMES, SILENCE};
use std::f64::consts::TAU;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

const RATE: f32 = 48_000.0;

const ALONE: [(P, f32); 2] = [(P::Sympathy, 0.0), (P::Stretch, 0.0)];

fn factory() -> Piano {
    let text = include_str!("../../../../../config/instruments/piano.json");
    let file: serde_json::Value = serde_json::from_str(text).unwrap();
    serde_json::from_value(file["model"]["piano"].clone()).unwrap()
}

/// With every strike alike, unless `set` says otherwise.
fn values(set: &[(P, f32)]) -> Values {
    let mut values: Vec<f32> = factory().params().iter().map(|param| param.default).collect();
    for &(param, value) in [(P::Humanize, 0.0)].iter().chain(set) {
        values[param as usize] = value;
    }
    Values::new(&values)
}

struct Harness {
    model: VoiceManager<PianoModel>,
    rate_hz: f32,
}

impl Harness {
    fn new(set: &[(P, f32)]) -> Self {
        Self::with(Scale::new(&factory(), values(set), RATE, SimdLevel::detect(), PITCHES))
    }

    fn with(scale: Scale) -> Self {
        Self { rate_hz: scale.rate_hz, model: VoiceManager::new(PianoModel::tuned(scale), None) }
    }

    /// The note's id is its key.
    fn note_on(&mut self, key: u8, velocity: u8) -> &mut Self {
        self.model.note_on(&note(key, velocity));
        self
    }

    fn note_off(&mut self, key: u8, velocity: f32, damping: f32) -> &mut Self {
        self.model.note_off(NoteId(key.into()), velocity);
        self.model.set_damper(NoteId(key.into()), damping);
        self
    }

    /// The next `seconds`, in mono.
    fn render(&mut self, seconds: f32) -> Vec<f32> {
        let _flushed = FlushDenormals::begin();
        let (mut sound, mut block) = (Vec::new(), [SILENCE; 2]);
        for _ in 0..((seconds * self.rate_hz) as usize).div_ceil(BLOCK_FRAMES) {
            assert_no_alloc(|| self.model.render(&mut block));
            sound.extend(block[0].iter().zip(&block[1]).map(|(left, right)| 0.5 * (left + right)));
        }
        sound
    }

    fn silence(&mut self) -> &mut Self {
        self.model.silence_all();
        self.render(0.1);
        assert!(self.model.is_silent());
        self
    }
}

/// With no knock or noise, and a board that does not ring.
fn bare(piano: &mut Piano, set: &[(P, f32)]) -> Harness {
    piano.soundboard.ring_db = -120.0;
    let set = [&ALONE[..], &[(P::Knock, 0.0), (P::DamperNoise, 0.0)], set].concat();
    Harness::with(Scale::new(piano, values(&set), RATE, SimdLevel::detect(), PITCHES))
}

fn note(key: u8, velocity: u8) -> Note {
    let velocity = f32::from(velocity) / 127.0;
    Note { id: NoteId(key.into()), key, pitch: key.into(), velocity, ..Note::default() }
}

fn level_db(sound: &[f32]) -> f32 {
    10.0 * (sound.iter().map(|sample| sample * sample).sum::<f32>() / sound.len() as f32 + 1e-30).log10()
}

/// The real and the imaginary part at `hz`, under a Hann window.
fn component(sound: &[f32], hz: f64) -> [f64; 2] {
    let turn = |[re, im]: [f64; 2], (sin, cos): (f64, f64)| [re * cos - im * sin, re * sin + im * cos];
    let steps = [-TAU * hz / f64::from(RATE), TAU / sound.len() as f64].map(f64::sin_cos);
    let (mut wave, mut window, mut sum) = ([1.0, 0.0], [1.0, 0.0], [0.0; 2]);
    for &sample in sound {
        let weighted = f64::from(sample) * (1.0 - window[0]) * 2.0 / sound.len() as f64;
        sum = [sum[0] + weighted * wave[0], sum[1] + weighted * wave[1]];
        (wave, window) = (turn(wave, steps[0]), turn(window, steps[1]));
    }
    sum
}

fn partial_db(sound: &[f32], hz: f64) -> f32 {
    let [re, im] = component(sound, hz);
    10.0 * (re * re + im * im + 1e-30).log10() as f32
}

/// How far the partial near `hz` lies from it, by how far its phase turns in two of its periods.
fn cents_off(sound: &[f32], hz: f64) -> f64 {
    let lag = (2.0 * f64::from(RATE) / hz) as usize;
    let ([a, b], [c, d]) = (component(&sound[..sound.len() - lag], hz), component(&sound[lag..], hz));
    let expected = TAU * hz * lag as f64 / f64::from(RATE);
    let extra = ((a * d - b * c).atan2(a * c + b * d) - expected + TAU / 2.0).rem_euclid(TAU) - TAU / 2.0;
    1200.0 * (1.0 + extra / expected).log2()
}

/// The RMS of the squared frequency, which a strong first partial does not swamp.
fn brightness(sound: &[f32]) -> f32 {
    let bends: Vec<f32> = sound.windows(3).map(|three| three[0] - 2.0 * three[1] + three[2]).collect();
    10_f32.powf((level_db(&bends) - level_db(sound)) / 20.0)
}
