//! The open strings that answer through the bridge. The coupling is one way, so it cannot feed back.

use super::description::Violin;
use super::params::P;
use super::rig::{INAUDIBLE, Rig};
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

/// A tuning moves an open string by less than this, in ratio of periods.
const RETUNING_RATIO: f32 = 1.2;

const BLOCKS_BETWEEN_SCANS: u32 = 64;

#[derive(Clone, Copy, Default)]
struct Resonator {
    pitch: f32,
    delay: f32,
    /// What makes its gain at the fundamental that of the coupling.
    feed: f32,
}

pub struct Sympathy {
    loops: StringLoops,
    resonators: Vec<Resonator>,
    rate_hz: f32,
    coupling: f32,
    running: bool,
    /// The loops fade in the next block, and then stop.
    ending: bool,
    blocks: u32,
}

impl Sympathy {
    pub fn new(violin: &Violin, rate_hz: u32) -> Self {
        let (rate_hz, count) = (rate_hz as f32, violin.strings.len());
        let lowest_hz = violin.strings.last().map_or(440.0, |string| pitch_to_hz(string.open_note.into()));
        Self {
            loops: StringLoops::new(count, RETUNING_RATIO * rate_hz / lowest_hz, 3),
            resonators: vec![Resonator::default(); count],
            rate_hz,
            coupling: db_to_gain(violin.sympathy_db),
            running: false,
            ending: false,
            blocks: 0,
        }
    }

    pub fn is_silent(&self) -> bool {
        !self.running
    }

    pub fn silence(&mut self) {
        self.ending = self.running;
    }

    #[cold]
    fn tune(&mut self, rig: &Rig, index: usize) {
        let (string, hz) = (&rig.strings[index], pitch_to_hz(rig.strings[index].open_pitch));
        let (period, nepers) = ((self.rate_hz / hz).max(MIN_PERIOD), string.nepers_per_s / hz);
        let loss = Loss::new((-nepers).exp(), (-nepers * HIGH_LOSS_RATIO).exp(), CORNER_HZ / self.rate_hz);
        let Design { filters, lag } = Design::new(period, &loss, Dispersion(0.0));
        let feed = self.coupling * (1.0 - loss.gain(period));
        self.resonators[index] = Resonator { pitch: string.open_pitch, delay: period - lag, feed };
        if self.running {
            self.loops.set_filters(index, &filters);
        } else {
            self.loops.start(index, &filters, period - lag, 0, 0.0);
        }
    }

    /// Adds the answer to `bridge`. `stopped` has a bit for each string that is being played.
    #[inline(always)]
    pub fn answer<S: Simd>(&mut self, simd: S, rig: &Rig, is_played: bool, stopped: u8, bridge: &mut Block) {
        let (amount, count) = (rig.values[P::Sympathy], self.resonators.len());
        if !self.running {
            if !is_played || amount == 0.0 {
                return;
            }
            (0..count).for_each(|index| self.tune(rig, index));
            (self.running, self.blocks) = (true, 0);
        }
        self.blocks = self.blocks.wrapping_add(1);
        self.ending |= amount == 0.0
            || (!is_played
                && self.blocks.is_multiple_of(BLOCKS_BETWEEN_SCANS)
                && (0..count).all(|index| self.loops.peak(index) * amount < INAUDIBLE));
        for index in 0..count {
            if self.resonators[index].pitch != rig.strings[index].open_pitch {
                self.tune(rig, index);
            }
            let (Resonator { delay, feed, .. }, is_stopped) =
                (self.resonators[index], stopped >> index & 1 == 1);
            self.loops.set_target(index, delay, if is_stopped { STOPPED_GAIN } else { 1.0 });
            self.loops.set_level(index, if self.ending { 0.0 } else { amount });
            self.loops.drive(index, bridge, feed);
        }
        let mut answers = [SILENCE];
        self.loops.process(simd, &mut answers);
        bridge.iter_mut().zip(answers[0]).for_each(|(sum, answer)| *sum += answer);
        if std::mem::take(&mut self.ending) {
            (0..count).for_each(|index| self.loops.stop(index));
            self.running = false;
        }
    }
}
