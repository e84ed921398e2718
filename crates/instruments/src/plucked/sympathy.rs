//! What answers the played strings through the bridge. The coupling is one way, so it cannot feed back.
//!
//! Each string has a loop at its open pitch, and one for the last pitch that it was bent from. That one
//! stands for the modes of the body and the other strings that had taken up the first pitch.

use super::params::P;
use super::rig::{INAUDIBLE, Rig};
use super::soundboard::{BUSES_PER_STRING, SYMPATHY_BUS};
use super::string::{Plane, Touch};
use super::voices::BLOCKS_BETWEEN_SCANS;
use crate::RUNAWAY_PEAK;
use pipa_dsp::lanes::{Simd, add_scaled};
use pipa_dsp::units::approach;
use pipa_dsp::units::db_to_gain;
use pipa_dsp::waveguide::plucked::TAIL_FRAMES;
use pipa_dsp::waveguide::plucked::design::Design;
use pipa_dsp::{Block, SILENCE};

pub const LOOPS_PER_STRING: usize = 2;

const LINGER_T60_S: f32 = 1.5;

/// How strongly the first pitch is taken up, against an open string's answer.
const LINGER_COUPLING: f32 = 0.25;

/// The hand that damps the last note comes to rest on the other strings too, this many times more gently.
const RESTING_HAND_RATIO: f32 = 3.0;

#[derive(Clone, Copy, Default)]
struct Resonator {
    running: bool,
    pitch: f32,
    delay: f32,
    /// What makes its gain at the fundamental 1.
    feed: f32,
    db_per_s: f32,
}

/// What the voices are doing to the strings.
#[derive(Clone, Copy, Default)]
pub struct Playing {
    pub any: bool,
    pub any_undamped: bool,
    /// A bit for each string that a note occupies.
    pub occupied: u16,
}

pub struct Sympathy {
    first_loop: usize,
    coupling: f32,
    /// The open strings, then the lingering pitches.
    resonators: Vec<Resonator>,
    /// Each string's last block.
    bridge: Vec<Block>,
}

impl Sympathy {
    pub fn new(first_loop: usize, strings: usize, coupling_db: f32) -> Self {
        let resonators = vec![Resonator::default(); strings * LOOPS_PER_STRING];
        Self { first_loop, coupling: db_to_gain(coupling_db), resonators, bridge: vec![SILENCE; strings] }
    }

    pub fn is_silent(&self) -> bool {
        self.resonators.iter().all(|resonator| !resonator.running)
    }

    /// `string` is about to be bent away from `pitch`.
    pub fn linger(&mut self, rig: &mut Rig, string: usize, pitch: f32) {
        let index = self.bridge.len() + string;
        let resonator = &self.resonators[index];
        if rig.values[P::Sympathy] > 0.0 && !(resonator.running && resonator.pitch == pitch) {
            self.cut(rig, index);
            self.tune(rig, index, pitch);
        }
    }

    /// Follows the tuning and the parameters.
    pub fn redesign(&mut self, rig: &mut Rig) {
        for string in 0..self.bridge.len() {
            if self.resonators[string].running {
                self.tune(rig, string, rig.strings[string].open_pitch);
            }
        }
    }

    pub fn silence(&mut self, rig: &mut Rig) {
        (0..self.resonators.len()).for_each(|index| self.cut(rig, index));
        self.bridge.fill(SILENCE);
    }

    fn bus(&self, index: usize) -> usize {
        index % self.bridge.len() * BUSES_PER_STRING + SYMPATHY_BUS
    }

    fn cut(&mut self, rig: &mut Rig, index: usize) {
        if std::mem::take(&mut self.resonators[index].running) {
            let tail = rig.loops.cut(rig.simd_level, self.first_loop + index, 0.0, &[0.0; TAIL_FRAMES]);
            rig.board.fade(Some(self.bus(index)), &tail);
            rig.loops.stop(self.first_loop + index);
        }
    }

    fn tune(&mut self, rig: &mut Rig, index: usize, pitch: f32) {
        let string = &rig.strings[index % self.bridge.len()];
        let (touch, coupling) = if index < self.bridge.len() {
            (Touch::Plain, 1.0)
        } else {
            (Touch::Muted(LINGER_T60_S), LINGER_COUPLING)
        };
        let plane = Plane { touch, ..rig.plane(rig.playable(pitch)) };
        let (Design { filters, lag }, period) = (string.design(&plane), string.period(plane.pitch));
        let feed = coupling * (1.0 - string.loss(&plane).gain(period));
        let tuned = Resonator { running: true, pitch, delay: period - lag, feed, ..self.resonators[index] };
        if std::mem::replace(&mut self.resonators[index], tuned).running {
            rig.loops.set_filters(self.first_loop + index, &filters);
        } else {
            rig.loops.start(self.first_loop + index, &filters, tuned.delay, self.bus(index), 1.0);
        }
    }

    /// Before the loops run.
    #[inline(always)]
    pub fn drive<S: Simd>(&mut self, simd: S, rig: &mut Rig, playing: Playing) {
        let (strings, amount) = (self.bridge.len(), rig.values[P::Sympathy]);
        let is_fed = playing.any && amount > 0.0;
        let mut all = SILENCE;
        for string in &self.bridge {
            add_scaled(simd, &mut all, string, 1.0);
        }
        for index in 0..self.resonators.len() {
            let (is_open, place) = (index < strings, self.first_loop + index);
            if !self.resonators[index].running {
                if !(is_open && is_fed) {
                    continue;
                }
                self.tune(rig, index, rig.strings[index].open_pitch);
            }
            let resonator = &mut self.resonators[index];
            let is_stopped = amount == 0.0 || (is_open && playing.occupied >> index & 1 == 1);
            let resting =
                if playing.any_undamped { 0.0 } else { 60.0 / (RESTING_HAND_RATIO * rig.values[P::Release]) };
            approach(&mut resonator.db_per_s, if is_stopped { 600.0 } else { resting }, rig.smoothing, 0.1);
            rig.loops.set_target(place, resonator.delay, rig.trip_gain(resonator.db_per_s, resonator.delay));
            let mut input = if is_open { all } else { self.bridge[index - strings] };
            if is_open {
                add_scaled(simd, &mut input, &self.bridge[index], -1.0);
            }
            rig.loops.drive(place, &input, resonator.feed * self.coupling * amount);
            if rig.blocks.is_multiple_of(BLOCKS_BETWEEN_SCANS as u64) {
                let peak = rig.loops.peak(place);
                if peak > RUNAWAY_PEAK || (peak < INAUDIBLE && !is_fed) {
                    resonator.running = false;
                    rig.loops.stop(place);
                }
            }
        }
    }

    /// After they have run.
    #[inline(always)]
    pub fn listen<S: Simd>(&mut self, simd: S, buses: &[Block]) {
        for (string, heard) in self.bridge.iter_mut().enumerate() {
            *heard = buses[string * BUSES_PER_STRING];
            add_scaled(simd, heard, &buses[string * BUSES_PER_STRING + 1], 1.0);
        }
    }
}
