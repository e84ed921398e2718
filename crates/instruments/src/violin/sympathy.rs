//! The open strings, which resonate with the force on the bridge. They start and stop together.

use super::context::{Context, StringModel};
use super::description::Violin;
use super::params::P;
use crate::common::sympathy::{LoopTuning, SympatheticString};
use crate::common::voices::{BLOCKS_BETWEEN_SCANS, INAUDIBLE};
use pipa_dsp::lanes::Simd;
use pipa_dsp::units::{db_to_gain, pitch_to_hz};
use pipa_dsp::waveguide::plucked::StringLoops;
use pipa_dsp::waveguide::plucked::design::{Design, Dispersion, Loss, MIN_PERIOD};
use pipa_dsp::{Block, SILENCE};

/// High partials ring this many times shorter than low ones, above `CORNER_HZ`.
const HIGH_LOSS_RATIO: f32 = 8.0;
const CORNER_HZ: f32 = 4000.0;

/// What a round trip keeps of a string that a finger or the bow lies on.
const STOPPED_GAIN: f32 = 0.7;

/// A tuning lengthens an open string's period by less than this ratio.
const RETUNING_RATIO: f32 = 1.2;

pub struct Sympathy {
    loops: StringLoops,
    strings: Vec<SympatheticString>,
    rate_hz: f32,
    /// The loops fade in the next block, and then stop.
    ending: bool,
    /// Since they started; 0 while they are stopped.
    blocks: u64,
}

impl Sympathy {
    pub fn new(violin: &Violin, rate_hz: u32) -> Self {
        let (rate_hz, count) = (rate_hz as f32, violin.strings.len());
        let lowest_hz = pitch_to_hz(violin.lowest_note().into());
        Self {
            loops: StringLoops::new(count, RETUNING_RATIO * rate_hz / lowest_hz, 3),
            strings: (0..count)
                .map(|index| SympatheticString::new(index, 0, db_to_gain(violin.sympathy_db)))
                .collect(),
            rate_hz,
            ending: false,
            blocks: 0,
        }
    }

    pub fn is_silent(&self) -> bool {
        self.blocks == 0
    }

    pub fn silence(&mut self) {
        self.ending = !self.is_silent();
    }

    /// `stopped` has a bit for each string that is being played.
    #[inline(always)]
    pub fn add_to<S: Simd>(
        &mut self,
        simd: S,
        context: &Context,
        is_played: bool,
        stopped: u8,
        bridge: &mut Block,
    ) {
        let amount = context.values[P::Sympathy];
        if self.is_silent() && (!is_played || amount == 0.0) {
            return;
        }
        self.blocks += 1;
        self.ending |= amount == 0.0
            || (!is_played
                && self.blocks.is_multiple_of(BLOCKS_BETWEEN_SCANS as u64)
                && (0..self.strings.len()).all(|index| self.loops.peak(index) * amount < INAUDIBLE));
        for (index, (string, model)) in self.strings.iter_mut().zip(&context.strings).enumerate() {
            if string.pitch() != Some(model.open_pitch) {
                string.tune(&mut self.loops, &tuning(model, self.rate_hz), 0.0);
            }
            self.loops.set_level(index, if self.ending { 0.0 } else { amount });
            string.drive(
                &mut self.loops,
                bridge,
                1.0,
                if stopped >> index & 1 == 1 { STOPPED_GAIN } else { 1.0 },
            );
        }
        let mut resonance = [SILENCE];
        self.loops.process(simd, &mut resonance);
        bridge.iter_mut().zip(resonance[0]).for_each(|(sum, sample)| *sum += sample);
        if std::mem::take(&mut self.ending) {
            self.strings.iter_mut().for_each(|string| string.stop(&mut self.loops));
            self.blocks = 0;
        }
    }
}

#[cold]
fn tuning(string: &StringModel, rate_hz: f32) -> LoopTuning {
    let hz = pitch_to_hz(string.open_pitch);
    let (period, nepers) = ((rate_hz / hz).max(MIN_PERIOD), string.nepers_per_s / hz);
    let loss = Loss::new((-nepers).exp(), (-nepers * HIGH_LOSS_RATIO).exp(), CORNER_HZ / rate_hz);
    LoopTuning {
        pitch: string.open_pitch,
        period,
        loss,
        design: Design::new(period, &loss, Dispersion(0.0).delay()),
    }
}
