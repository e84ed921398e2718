//! The sympathetic strings: what drives each, and what damps it.
//!
//! Each string has a loop at its open pitch, and a lingering one at the last pitch that it was bent from.
//! That one stands for the modes of the body and the other strings that had taken up the first pitch.

use super::context::Context;
use super::neck::StringSet;
use super::params::P;
use super::signal_path::SignalPath;
use super::soundboard::{BUSES_PER_STRING, SYMPATHY_BUS};
use super::string::{Plane, Touch};
use crate::common::sympathy::{LoopTuning, SympatheticString};
use crate::common::voices::{BLOCKS_BETWEEN_SCANS, Status};
use pipa_dsp::lanes::{Simd, add_scaled};
use pipa_dsp::units::{approach, db_to_gain};
use pipa_dsp::waveguide::plucked::{StringLoops, TAIL_FRAMES};
use pipa_dsp::{Block, SILENCE};

pub const LOOPS_PER_STRING: usize = 2;

const LINGER_T60_S: f32 = 1.5;

/// A lingering loop's coupling, relative to an open string's.
const LINGER_COUPLING: f32 = 0.25;

/// The hand that damps the last note comes to rest on the other strings too, this many times more gently.
const RESTING_HAND_RATIO: f32 = 3.0;

/// The loss of a string that a note occupies.
const STOPPED_DB_PER_S: f32 = 600.0;

/// Strings that have died away stop together, and their steps add. More than this many must be quieter first.
const STRINGS_STOPPED_UNHEARD: f32 = 12.0;

/// What the voices are doing to the strings.
#[derive(Clone, Copy)]
pub struct Playing {
    pub any: bool,
    pub any_undamped: bool,
    pub occupied: StringSet,
}

pub struct Sympathy {
    /// The open strings, then the lingering loops, each with its present damping in dB a second.
    loops: Vec<(SympatheticString, f32)>,
    /// The last block of each string's notes.
    heard: Vec<Block>,
    /// Whether any loop needs `heard` in this block, and whether any did in the last.
    listens: bool,
    has_heard: bool,
}

impl Sympathy {
    pub fn new(first_loop: usize, strings: usize, coupling_db: f32) -> Self {
        let at_rest = |index: usize| {
            let coupling = db_to_gain(coupling_db) * if index < strings { 1.0 } else { LINGER_COUPLING };
            let bus = index % strings * BUSES_PER_STRING + SYMPATHY_BUS;
            (SympatheticString::new(first_loop + index, bus, coupling), 0.0)
        };
        Self {
            loops: (0..strings * LOOPS_PER_STRING).map(at_rest).collect(),
            heard: vec![SILENCE; strings],
            listens: false,
            has_heard: false,
        }
    }

    pub fn is_silent(&self) -> bool {
        self.loops.iter().all(|(string, _)| string.pitch().is_none())
    }

    /// `string` is about to be bent away from `pitch`.
    pub fn linger(&mut self, context: &Context, path: &mut SignalPath, string: usize, pitch: f32) {
        let lingering = &mut self.loops[self.heard.len() + string].0;
        if context.values[P::Sympathy] > 0.0 && lingering.pitch() != Some(pitch) {
            fade_out(lingering, context, path);
            lingering.tune(&mut path.loops, &tuning(context, string, pitch, Touch::Muted(LINGER_T60_S)), 1.0);
        }
    }

    /// Follows the tuning and the parameters.
    pub fn redesign(&mut self, context: &Context, loops: &mut StringLoops) {
        for (index, (string, _)) in self.loops[..self.heard.len()].iter_mut().enumerate() {
            if string.pitch().is_some() {
                string.tune(loops, &open_tuning(context, index), 1.0);
            }
        }
    }

    pub fn silence(&mut self, context: &Context, path: &mut SignalPath) {
        self.loops.iter_mut().for_each(|(string, _)| fade_out(string, context, path));
        self.heard.fill(SILENCE);
    }

    /// Call it before the loops run. An open string hears all the others, and a lingering loop its own.
    /// Returns the strings that answer.
    #[inline(always)]
    pub fn drive<S: Simd>(
        &mut self,
        simd: S,
        context: &Context,
        loops: &mut StringLoops,
        playing: Playing,
    ) -> StringSet {
        let (count, amount) = (self.heard.len(), context.values[P::Sympathy]);
        let is_fed = playing.any && amount > 0.0;
        let mut answering = StringSet::NONE;
        self.listens = is_fed || !self.is_silent();
        if !self.listens {
            return answering;
        }
        let resting_t60_s = RESTING_HAND_RATIO * context.values[P::Release];
        let resting = if playing.any_undamped { 0.0 } else { 60.0 / resting_t60_s };
        let crowd = (count as f32 / STRINGS_STOPPED_UNHEARD).max(1.0);
        let mut all = SILENCE;
        for string in &self.heard {
            add_scaled(simd, &mut all, string, 1.0);
        }
        for (index, (string, db_per_s)) in self.loops.iter_mut().enumerate() {
            let is_open = index < count;
            if string.pitch().is_none() {
                if !(is_open && is_fed) {
                    continue;
                }
                string.tune(loops, &open_tuning(context, index), 1.0);
            }
            answering.set(if is_open { index } else { index - count }, true);
            let is_stopped = amount == 0.0 || (is_open && playing.occupied.contains(index));
            approach(db_per_s, if is_stopped { STOPPED_DB_PER_S } else { resting }, context.smoothing, 0.1);
            let mut input = if is_open { all } else { self.heard[index - count] };
            if is_open {
                add_scaled(simd, &mut input, &self.heard[index], -1.0);
            }
            string.drive(loops, &input, amount, context.trip_gain(*db_per_s, string.delay));
            if context.block.is_multiple_of(BLOCKS_BETWEEN_SCANS as u64)
                && Status::of(crowd * loops.peak(string.loop_index), is_fed) != Status::Sounding
            {
                string.stop(loops);
            }
        }
        answering
    }

    /// Call it after the loops have run.
    #[inline(always)]
    pub fn listen<S: Simd>(&mut self, simd: S, buses: &[Block]) {
        if !(self.listens | std::mem::replace(&mut self.has_heard, self.listens)) {
            return;
        }
        if !self.listens {
            return self.heard.fill(SILENCE);
        }
        for (string, block) in self.heard.iter_mut().enumerate() {
            *block = buses[string * BUSES_PER_STRING];
            add_scaled(simd, block, &buses[string * BUSES_PER_STRING + 1], 1.0);
        }
    }
}

fn fade_out(string: &mut SympatheticString, context: &Context, path: &mut SignalPath) {
    if string.pitch().is_some() {
        let mut tails = [[0.0; TAIL_FRAMES]; 2];
        path.loops.cut(context.simd_level, string.loop_index, 0.0, &mut tails);
        path.board.fade(Some(string.bus), &tails[string.loop_index % 2]);
        string.stop(&mut path.loops);
    }
}

fn open_tuning(context: &Context, string: usize) -> LoopTuning {
    tuning(context, string, context.neck.strings[string].open_pitch, Touch::Plain)
}

fn tuning(context: &Context, string: usize, pitch: f32, touch: Touch) -> LoopTuning {
    let (string, plane) =
        (&context.neck.strings[string], Plane { touch, ..context.plane(context.range.fold(pitch)) });
    LoopTuning {
        pitch,
        period: string.period(plane.pitch),
        loss: string.loss(&plane),
        design: string.design(&plane),
    }
}
