//! Trained networks as their file gives them.

use pipa_dsp::waveguide::scattering::{JUNCTIONS, SECTIONS};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The last section of the string has no junctions.
pub const GROUPS: usize = SECTIONS - 1;

/// Recurrent networks of scattering junctions, each trained on a recorded note.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Network {
    /// A key plays the nearest in pitch, and of those the nearest in velocity. At most 64.
    pub notes: Vec<TrainedNote>,
    /// The level of a network's full scale at the greatest velocity.
    #[serde(default = "default_level_db")]
    pub level_db: f32,
}

fn default_level_db() -> f32 {
    Network::DEFAULT_LEVEL_DB
}

impl Network {
    pub const MAX_NOTES: usize = 64;
    pub const DEFAULT_LEVEL_DB: f32 = -9.0;
}

/// One network. Its times and frequencies are those at `f1_hz`; other pitches run it faster or slower.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TrainedNote {
    /// The pitch that it has when it makes `rate_hz` samples a second.
    pub f1_hz: f32,
    pub rate_hz: f32,
    /// The MIDI velocity of the recording. Much softer notes are duller.
    pub velocity: u8,
    /// The time in which the sound fades in.
    pub attack_s: f32,
    /// The samples of delay before each block, and after the last.
    pub lines: [u8; SECTIONS],
    /// The coefficient of the allpass after each line. Under 0 it stretches the partials.
    pub dispersion: [f32; SECTIONS],
    pub waveform: Waveform,
    /// The weights glide from each stage to the next, and stay at the last. At most 256.
    pub stages: Vec<Stage>,
    /// What the attack sets ringing besides the string. At most 48.
    #[serde(default)]
    pub knock: Vec<Resonance>,
}

impl TrainedNote {
    pub const MAX_STAGES: usize = 256;
    pub const MAX_RESONANCES: usize = 48;
    pub const MIN_STAGE_S: f32 = 0.02;
    pub const ATTACK_S: [f32; 2] = [0.001, 0.1];
    pub const RATE_HZ: [f32; 2] = [4000.0, 1_000_000.0];
    /// The greatest magnitude of a sample of the waveform, of a pickup, and of a resonance.
    pub const MAX_AMPLITUDE: f32 = 16.0;
}

/// The waves as the note starts, each in its direction of travel. A rail has 24 samples more than the lines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Waveform {
    pub right: Vec<f32>,
    pub left: Vec<f32>,
}

/// One set of weights. No values of theirs can feed the string.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    /// 0 for the first, and then at least 0.02 after the one before.
    pub start_s: f32,
    /// What each junction of each block sends back, from -1 to 1.
    pub reflection: [[f32; JUNCTIONS]; GROUPS],
    /// What each junction takes from the string's motion there, from 0 to 1.
    pub absorption: [[f32; JUNCTIONS]; GROUPS],
    /// What every junction of a block takes from each wave, from 0 to 1.
    pub loss: [f32; GROUPS],
    /// How much each block dulls the wave, from 0 to 0.5.
    pub low_pass: [f32; GROUPS],
    /// How much is heard of the wave at the end of each line: going right, then going left.
    pub pickups: [[f32; SECTIONS]; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Resonance {
    pub hz: f32,
    pub t60_s: f32,
    pub amplitude: f32,
    /// Of a cosine, in radians.
    pub phase: f32,
}

impl Resonance {
    pub const T60_S: [f32; 2] = [0.01, 10.0];
}
