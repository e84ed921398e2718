//! An instrument of sine waves that shows what it has been told, and checks the engine's side of the contract.

use pipa_dsp::units::pitch_to_hz;
use pipa_dsp::{SILENCE, StereoBlock};
use pipa_instruments::param::{Param, Range};
use pipa_instruments::{Expression, Instrument, MAX_NOTES, Note, NoteId, Players};
use std::f32::consts::TAU;
use std::sync::{Arc, Mutex, MutexGuard};

pub const RATE_HZ: u32 = 48_000;

/// The amplitude of a note at full velocity.
pub const LEVEL: f32 = 0.2;

pub const BRIGHTNESS: usize = 0;
pub const TECHNIQUE: usize = 1;
pub const DECAY_S: usize = 2;

pub fn params() -> Vec<Param> {
    vec![
        Param::new("brightness", "", Range::Linear { min: 0.0, max: 1.0 }, 0.5, "").smoothed(20.0),
        Param::new("technique", "", Range::Choice(&["pluck", "wheel", "roll", "strum"]), 0.0, ""),
        Param::new("decay_s", "s", Range::Ratio { min: 0.1, max: 10.0 }, 1.0, ""),
        Param::new("voices", "", Range::Whole { min: 1, max: 256 }, 64.0, "").structural(),
    ]
}

#[derive(Clone, Copy)]
pub struct Voice {
    pub note: Note,
    pub expression: Expression,
    pub down: bool,
    pub damping: f32,
    /// The engine has forgotten it, or another note has its voice.
    pub cut: bool,
    wait: usize,
    turns: f32,
    envelope: f32,
    amplitude: f32,
}

impl Voice {
    pub fn pitch(&self) -> f32 {
        self.note.pitch + self.expression.bend_semitones
    }
}

#[derive(Default)]
pub struct State {
    pub voices: Vec<Voice>,
    pub values: Vec<f32>,
    pub keyswitches: [bool; 12],
    /// Whose notes the latest keyswitch ruled.
    pub ruled: Option<Players>,
    /// The damping of the strings that have no note.
    pub idle_damping: f32,
    pub pitches: Option<[f32; 128]>,
    pub renders: usize,
    pub expressions: usize,
    /// Added to every sample.
    pub offset: f32,
}

#[derive(Clone)]
pub struct Probe(Arc<Mutex<State>>);

impl Probe {
    pub fn new(values: Vec<f32>) -> Self {
        Self(Arc::new(Mutex::new(State { voices: Vec::with_capacity(1 << 13), values, ..State::default() })))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.try_lock().unwrap()
    }

    /// The keys of the notes that are not fully damped, oldest first.
    pub fn ringing(&self) -> Vec<u8> {
        let state = self.state();
        state
            .voices
            .iter()
            .filter(|voice| !voice.cut && voice.damping < 1.0)
            .map(|voice| voice.note.key)
            .collect()
    }

    /// The latest note on `key`.
    #[track_caller]
    pub fn voice(&self, key: u8) -> Voice {
        *self.state().voices.iter().rfind(|voice| voice.note.key == key).expect("no such note")
    }

    fn with(&self, id: NoteId, change: impl FnOnce(&mut Voice)) {
        self.state().voices.iter_mut().find(|voice| voice.note.id == id && !voice.cut).map(change);
    }
}

fn check(expression: &Expression) {
    let Expression { bend_semitones, gain, pressure, vibrato, timbre } = *expression;
    assert!(bend_semitones.is_finite());
    assert!([gain, pressure, vibrato, timbre.abs()].iter().all(|value| (0.0..=1.0).contains(value)));
}

impl Instrument for Probe {
    fn note_on(&mut self, note: &Note) {
        assert!(!self.is_sounding(note.id) && usize::from(note.id.0) < MAX_NOTES, "an id is in use twice");
        assert!(self.state().pitches.is_some(), "a note comes before the tuning");
        assert!(note.pitch.is_finite() && note.key < 128 && (0.0..=1.0).contains(&note.velocity));
        check(&note.expression);
        // Like a model whose technique makes no use of the string, it leaves some earlier notes to the engine.
        if let Some(id) =
            note.glide.and_then(|glide| glide.legato_from).filter(|_| note.key.is_multiple_of(2))
        {
            self.silence(id);
        }
        self.state().voices.push(Voice {
            note: *note,
            expression: note.expression,
            down: true,
            damping: 0.0,
            cut: false,
            wait: note.frame,
            turns: 0.0,
            envelope: 1.0,
            amplitude: LEVEL * note.velocity * note.expression.gain,
        });
    }

    fn note_off(&mut self, id: NoteId, _: f32) {
        self.with(id, |voice| voice.down = false);
    }

    fn set_damper(&mut self, id: NoteId, amount: f32) {
        self.with(id, |voice| {
            assert!(!voice.down, "a held note is damped");
            voice.damping = amount;
        });
    }

    fn sustain(&mut self, damping: f32) {
        self.state().idle_damping = damping;
    }

    fn set_expression(&mut self, id: NoteId, expression: &Expression) {
        check(expression);
        self.state().expressions += 1;
        self.with(id, |voice| voice.expression = *expression);
    }

    fn silence(&mut self, id: NoteId) {
        self.with(id, |voice| voice.cut = true);
    }

    fn silence_all(&mut self) {
        self.state().voices.iter_mut().for_each(|voice| voice.cut = true);
    }

    fn shed(&mut self) {}

    fn keyswitch(&mut self, index: u8, down: bool, players: Players) {
        self.state().ruled = Some(players);
        self.state().keyswitches[usize::from(index)] = down;
    }

    fn set_param(&mut self, index: usize, value: f32) {
        assert!(index <= DECAY_S, "a structural parameter is set");
        self.state().values[index] = value;
    }

    fn tune(&mut self, pitches: &[f32; 128]) {
        self.state().pitches = Some(*pitches);
    }

    fn render(&mut self, out: &mut StereoBlock) {
        let mut state = self.state();
        state.renders += 1;
        let mut sum = SILENCE.map(|_| state.offset);
        for voice in &mut state.voices {
            let step = (pitch_to_hz(voice.pitch()) / RATE_HZ as f32).min(0.4);
            let kept = 1.0 - if voice.cut { 0.005 } else { 0.001 * voice.damping };
            let level = LEVEL * voice.note.velocity * voice.expression.gain;
            for sample in &mut sum[std::mem::take(&mut voice.wait)..] {
                voice.turns = (voice.turns + step).fract();
                voice.envelope *= kept;
                voice.amplitude += 0.01 * (level - voice.amplitude);
                *sample += voice.amplitude * voice.envelope * (TAU * voice.turns).sin();
            }
        }
        state.voices.retain(|voice| voice.envelope > 1e-5);
        *out = [sum; 2];
    }

    fn is_sounding(&self, id: NoteId) -> bool {
        self.state().voices.iter().any(|voice| voice.note.id == id && !voice.cut)
    }

    fn is_silent(&self) -> bool {
        self.state().voices.is_empty()
    }

    fn active_voices(&self) -> usize {
        self.state().voices.iter().filter(|voice| !voice.cut).count()
    }

    fn stolen_voices(&self) -> u64 {
        0
    }
}
