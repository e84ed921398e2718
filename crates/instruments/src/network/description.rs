//! The keys of a trained network's file. Any weights are passive; the limits bound its level and its cost.

use crate::validation::{JsonPath, Result, Validate, decimal};
use pipa_dsp::waveguide::scattering::{JUNCTIONS, Layout, MAX_DISPERSION, MAX_LINE, SECTIONS};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_inline_default::serde_inline_default;

/// The groups of junctions: one in each section of the string but the last.
pub const GROUPS: usize = SECTIONS - 1;

/// A voice's cost is its pitch times its period in samples.
const PERIOD_SAMPLES: [f32; 2] = [16.0, 4096.0];
const LATEST_STAGE_S: f32 = 60.0;

/// Recurrent networks of scattering junctions, each trained on a recorded note.
#[serde_inline_default]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Network {
    /// A key plays the nearest in pitch, and of those the nearest in velocity.
    #[schemars(length(min = 1, max = Network::MAX_NOTES))]
    pub notes: Vec<TrainedNote>,
    /// The level of a network's full scale at the greatest velocity.
    #[serde_inline_default(Network::DEFAULT_LEVEL_DB)]
    #[schemars(range(min = -80, max = 0))]
    pub level_db: f32,
}

impl Network {
    pub const MAX_NOTES: usize = 64;
    pub const DEFAULT_LEVEL_DB: f32 = -9.0;
}

/// One network. Its times and frequencies are those at `f1_hz`; other pitches run it faster or slower.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TrainedNote {
    /// Its pitch when it runs at `rate_hz`. A period is from 16 to 4096 samples.
    pub f1_hz: f32,
    #[schemars(range(min = TrainedNote::RATE_HZ[0], max = TrainedNote::RATE_HZ[1]))]
    pub rate_hz: f32,
    /// The MIDI velocity of the recording. Much softer notes are duller.
    #[schemars(range(min = 1, max = 127))]
    pub velocity: u8,
    /// The time in which the sound fades in.
    #[schemars(range(min = decimal(TrainedNote::ATTACK_S[0]), max = decimal(TrainedNote::ATTACK_S[1])))]
    pub attack_s: f32,
    /// The length in samples of the delay line before each group of junctions, and after the last.
    #[schemars(inner(range(min = 1, max = MAX_LINE)))]
    pub lines: [u8; SECTIONS],
    /// The coefficient of the allpass after each line. Under 0 it stretches the partials.
    #[schemars(inner(range(min = -decimal(MAX_DISPERSION), max = decimal(MAX_DISPERSION))))]
    pub dispersion: [f32; SECTIONS],
    pub waveform: Waveform,
    /// The weights are interpolated from each stage to the next, and stay at the last.
    #[schemars(length(min = 1, max = TrainedNote::MAX_STAGES))]
    pub stages: Vec<Stage>,
    /// The modes that the attack sets ringing besides the string.
    #[serde(default)]
    #[schemars(length(max = TrainedNote::MAX_RESONANCES))]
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

impl Validate for Network {
    fn check_relations(&self, path: JsonPath) -> Result {
        path.key("notes").each(&self.notes, |_, note, path| note.check_relations(path))
    }
}

impl Validate for TrainedNote {
    fn check_relations(&self, path: JsonPath) -> Result {
        let [highest_hz, lowest_hz] = PERIOD_SAMPLES.map(|period| self.rate_hz / period);
        path.key("f1_hz").within(self.f1_hz, lowest_hz, highest_hz)?;
        let needed = Layout::new(self.lines, self.dispersion).rail_len();
        for (key, length) in [("right", self.waveform.right.len()), ("left", self.waveform.left.len())] {
            let message = format!("this rail has {length} samples. Its lines need {needed}");
            path.key("waveform").key(key).ensure(length == needed, message)?;
        }
        let (mut earliest_s, mut latest_s) = (0.0, 0.0);
        path.key("stages").each(&self.stages, |_, stage, path| {
            // A time that is written exactly `MIN_STAGE_S` later may round to a little less.
            path.key("start_s").within(stage.start_s, earliest_s * (1.0 - 1e-6), latest_s)?;
            (earliest_s, latest_s) = (stage.start_s + Self::MIN_STAGE_S, LATEST_STAGE_S);
            Ok(())
        })?;
        path.key("knock")
            .each(&self.knock, |_, mode, path| path.key("hz").within(mode.hz, 10.0, 0.5 * self.rate_hz))
    }
}

/// The waves as the note starts, each in its direction of travel. A rail has 24 samples more than the lines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Waveform {
    #[schemars(inner(range(min = -TrainedNote::MAX_AMPLITUDE, max = TrainedNote::MAX_AMPLITUDE)))]
    pub right: Vec<f32>,
    #[schemars(inner(range(min = -TrainedNote::MAX_AMPLITUDE, max = TrainedNote::MAX_AMPLITUDE)))]
    pub left: Vec<f32>,
}

/// One set of weights. No values can add energy to the string.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    /// 0 for the first, and then at least 0.02 after the one before.
    #[schemars(range(min = 0, max = LATEST_STAGE_S))]
    pub start_s: f32,
    /// The reflection coefficient of each junction of each group.
    #[schemars(inner(inner(range(min = -1, max = 1))))]
    pub reflection: [[f32; JUNCTIONS]; GROUPS],
    /// The fraction of the string's motion that each junction absorbs.
    #[schemars(inner(inner(range(min = 0, max = 1))))]
    pub absorption: [[f32; JUNCTIONS]; GROUPS],
    /// The fraction of each wave that is lost at every junction of a group.
    #[schemars(inner(range(min = 0, max = 1)))]
    pub loss: [f32; GROUPS],
    /// How much each group dulls the wave.
    #[schemars(inner(range(min = 0, max = 0.5)))]
    pub low_pass: [f32; GROUPS],
    /// The output gain of the wave at the end of each line: going right, then going left.
    #[schemars(inner(inner(range(min = -TrainedNote::MAX_AMPLITUDE, max = TrainedNote::MAX_AMPLITUDE))))]
    pub pickups: [[f32; SECTIONS]; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Resonance {
    /// From 10 to half the note's `rate_hz`.
    pub hz: f32,
    #[schemars(range(min = decimal(Resonance::T60_S[0]), max = decimal(Resonance::T60_S[1])))]
    pub t60_s: f32,
    #[schemars(range(min = 0, max = TrainedNote::MAX_AMPLITUDE))]
    pub amplitude: f32,
    /// The phase of a cosine, in radians.
    #[schemars(range(min = -7, max = 7))]
    pub phase: f32,
}

impl Resonance {
    pub const T60_S: [f32; 2] = [0.01, 10.0];
}
