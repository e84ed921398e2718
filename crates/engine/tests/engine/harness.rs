//! An engine with MIDI inputs, and ways to measure what it plays. Every call runs with allocation forbidden.

use crate::probe::{self, Probe, RATE_HZ};
use assert_no_alloc::assert_no_alloc;
use pipa_dsp::lanes::SimdLevel;
use pipa_engine::*;
use pipa_instruments::param::Param;
use std::f64::consts::TAU;

pub const RATE: usize = RATE_HZ as usize;
pub const NO_KEYS: [u8; 0] = [];

pub fn defaults(params: &[Param]) -> Vec<f32> {
    params.iter().map(|param| param.default).collect()
}

pub fn program_of(parts: Vec<PartSpec>) -> ProgramSpec {
    ProgramSpec { parts, values: defaults(GLOBAL_PARAMS), mappings: Vec::new(), tuning: Tuning::default() }
}

pub fn part() -> (PartSpec, Probe) {
    part_with(defaults(&probe::params()))
}

pub fn part_with(values: Vec<f32>) -> (PartSpec, Probe) {
    let probe = Probe::new(values.clone());
    let part = PartSpec {
        name: "1".into(),
        instrument: Some(Box::new(probe.clone())),
        fingerprint: None,
        model_params: probe::params(),
        model_values: values,
        part_values: defaults(PART_PARAMS),
        route: Route::default(),
        velocity_curve: Curve::Linear,
    };
    (part, probe)
}

/// Gives one of `params` a value in their list of `values`.
pub fn set_value(params: &[Param], values: &mut [f32], name: &str, value: f32) {
    values[params.iter().position(|param| param.name == name).unwrap()] = value;
}

pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

pub struct Harness {
    pub engine: Engine,
    pub program_changes: Vec<ProgramChange>,
    parsers: Vec<Parser>,
}

/// A dry engine with one part.
pub fn setup() -> (Harness, Probe) {
    setup_with(|_| {}, ControlsSpec::default())
}

pub fn setup_with(change: impl FnOnce(&mut ProgramSpec), controls: ControlsSpec) -> (Harness, Probe) {
    let (part, probe) = part();
    let mut spec = program_of(vec![part]);
    change(&mut spec);
    (Harness::new(spec, controls, true), probe)
}

pub fn setup_with_reverb() -> (Harness, Probe) {
    let (part, probe) = part();
    (Harness::new(program_of(vec![part]), ControlsSpec::default(), false), probe)
}

impl Harness {
    pub fn new(spec: ProgramSpec, controls: ControlsSpec, dry: bool) -> Self {
        let options = Options { rate_hz: RATE_HZ, simd_level: SimdLevel::detect(), dry };
        let engine = Engine::new(options, Program::new(spec), Controls::new(controls));
        Self { engine, program_changes: Vec::with_capacity(1024), parsers: vec![Parser::default(); 4] }
    }

    pub fn call<T>(&mut self, call: impl FnOnce(&mut Engine) -> T) -> T {
        assert_no_alloc(|| call(&mut self.engine))
    }

    /// Plays bytes from a source, and then one block.
    pub fn bytes_from(&mut self, source: u8, bytes: &[u8]) -> [Vec<f32>; 2] {
        assert_no_alloc(|| {
            self.parsers[usize::from(source)].feed(bytes, |message| {
                self.program_changes.extend(self.engine.play(0, Event { source: Source(source), message }));
            });
        });
        self.frames(32)
    }

    pub fn send_from(&mut self, source: u8, text: &str) {
        self.bytes_from(source, &hex(text));
    }

    pub fn send(&mut self, text: &str) {
        self.send_from(0, text);
    }

    /// Plays a message, and no block.
    pub fn message(&mut self, source: u8, message: Message) {
        let program_change = self.call(|engine| engine.play(0, Event { source: Source(source), message }));
        self.program_changes.extend(program_change);
    }

    pub fn set(&mut self, name: &str, value: f32) {
        assert!(self.call(|engine| engine.set(ParamKey::named(name), value)), "no live {name}");
    }

    pub fn get(&mut self, name: &str) -> ParamReading {
        self.call(|engine| engine.get(ParamKey::named(name))).unwrap()
    }

    pub fn swap(&mut self, spec: ProgramSpec) {
        let program = Program::new(spec);
        assert!(self.call(|engine| engine.swap(None, program)).is_ok());
    }

    pub fn retired(&mut self) -> usize {
        std::iter::from_fn(|| self.call(Engine::take_retired)).count()
    }

    pub fn frames(&mut self, frames: usize) -> [Vec<f32>; 2] {
        let (mut left, mut right) = (vec![f32::NAN; frames], vec![f32::NAN; frames]);
        self.call(|engine| engine.render(&mut left, &mut right, |_| {}));
        [left, right]
    }

    /// The left channel.
    pub fn run(&mut self, seconds: f32) -> Vec<f32> {
        let [left, _] = self.frames((seconds * RATE_HZ as f32).round() as usize);
        left
    }
}

pub fn peak(samples: &[f32]) -> f32 {
    assert!(samples.iter().all(|sample| sample.is_finite()));
    samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak))
}

pub fn level_db(samples: &[f32]) -> f32 {
    10.0 * (samples.iter().map(|sample| sample * sample).sum::<f32>() / samples.len() as f32).log10()
}

/// The amplitude at one frequency, through a Hann window.
pub fn amplitude_at(samples: &[f32], hz: f64) -> f64 {
    let len = samples.len() as f64;
    let (mut real, mut imaginary) = (0.0, 0.0);
    for (frame, &sample) in samples.iter().enumerate() {
        let windowed = f64::from(sample) * (1.0 - (TAU * frame as f64 / len).cos());
        let (sin, cos) = (TAU * hz * frame as f64 / RATE as f64).sin_cos();
        (real, imaginary) = (real + windowed * cos, imaginary + windowed * sin);
    }
    2.0 * real.hypot(imaginary) / len
}

/// The greatest fourth difference, which leaves next to nothing of low sine waves and most of any click.
pub fn roughness(samples: &[f32]) -> f32 {
    let differences = samples.windows(5).map(|x| (x[0] - 4.0 * x[1] + 6.0 * x[2] - 4.0 * x[3] + x[4]) / 6.0);
    peak(&differences.collect::<Vec<_>>())
}

#[track_caller]
pub fn assert_near(value: f32, wanted: f32, within: f32) {
    assert!((value - wanted).abs() <= within, "{value} is not within {within} of {wanted}");
}

/// To a twentieth of a cent.
#[track_caller]
pub fn assert_pitch(probe: &Probe, key: u8, wanted: f32) {
    assert_near(probe.voice(key).pitch(), wanted, 0.0005);
}
