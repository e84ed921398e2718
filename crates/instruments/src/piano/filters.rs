//! The filters in the loops of eight waveguides: loss, dispersion and tuning.
//!
//! Each is a short pass of its own over the frames, whose state fits the registers of NEON too.

use super::bank::Bridge;
use super::dispersion::{Dispersion, MAX_SECTIONS};
use super::loss::{Loss, POLES};
use fearless_simd::{f32x8, prelude::*};
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::lanes::{LANES, Row, load, load_rows, store_rows};

/// The section of a lane that needs fewer than its neighbours. Its output is exactly its input.
const PASSING: [f32; 2] = [0.0, 1.0];

/// A value for each lane that moves evenly through a block, from `now` to `next`.
#[derive(Default)]
pub struct Ramp {
    pub now: Row,
    pub next: Row,
}

impl Ramp {
    pub fn jump(&mut self, lane: usize, value: f32) {
        (self.now[lane], self.next[lane]) = (value, value);
    }

    /// The value before this block's frame `first`, and its step.
    #[inline(always)]
    fn from<S: Simd>(&self, simd: S, first: usize) -> (f32x8<S>, f32x8<S>) {
        let now = load(simd, &self.now);
        let step = (load(simd, &self.next) - now) * (1.0 / BLOCK_FRAMES as f32);
        (step.mul_add(first as i32 as f32, now), step)
    }
}

/// Two sections of the dispersion, so that one works while the other waits for its last output.
#[derive(Default)]
struct Pair {
    /// a1 and a2 of each.
    terms: [[Row; 2]; 2],
    /// The last two frames before, between and after them.
    history: [[Row; 2]; 3],
}

#[derive(Default)]
#[repr(C, align(32))]
pub struct Filters {
    pairs: [Pair; MAX_SECTIONS / 2],
    direct: Row,
    poles: [Row; POLES],
    shares: [Row; POLES],
    lows: [Row; POLES],
    /// The coefficient of the first-order allpass that tunes the loop.
    pub tuner: Ramp,
    tuner_state: [Row; 2],
    /// The gain at every frequency, with the damper's.
    pub kept: Ramp,
    pub gain: Ramp,
    pub side: Row,
    /// The gains to and from the bridge, for sympathy. No lane has both, so nothing can feed back.
    pub tells: Row,
    pub hears: Row,
    /// The sum of the force's squared changes from frame to frame, since it was last taken. An offset, which
    /// the soundboard does not radiate, adds nothing to it.
    pub energy: Row,
    /// How many sections each lane needs, and the most that any does.
    sections: [u8; LANES],
    most_sections: usize,
}

impl Filters {
    pub fn new() -> Self {
        let mut filters = Self::default();
        filters.pairs.iter_mut().for_each(|pair| pair.terms = [PASSING.map(|term| [term; LANES]); 2]);
        filters
    }

    /// Leaves the lane at rest, and with no gain.
    pub fn restart(&mut self, lane: usize, dispersion: &Dispersion) {
        let (lane, mut given) = (lane % LANES, dispersion.sections[..dispersion.count].iter());
        for pair in &mut self.pairs {
            for [a1, a2] in &mut pair.terms {
                [a1[lane], a2[lane]] = *given.next().unwrap_or(&PASSING);
            }
            pair.history.as_flattened_mut().iter_mut().for_each(|row| row[lane] = 0.0);
        }
        let others = [&mut self.tells, &mut self.hears, &mut self.energy];
        self.lows.iter_mut().chain(&mut self.tuner_state).chain(others).for_each(|row| row[lane] = 0.0);
        self.ramps().into_iter().for_each(|ramp| ramp.jump(lane, 0.0));
        self.sections[lane] = dispersion.count as u8;
        self.most_sections = self.sections.into_iter().fold(0, u8::max).into();
    }

    pub fn set_loss(&mut self, lane: usize, loss: &Loss) {
        self.direct[lane] = 1.0 - loss.shares.iter().sum::<f32>();
        for (index, (pole, share)) in loss.poles.into_iter().zip(loss.shares).enumerate() {
            (self.poles[index][lane], self.shares[index][lane]) = (pole, share * (1.0 - pole));
        }
    }

    #[inline(always)]
    fn ramps(&mut self) -> [&mut Ramp; 3] {
        [&mut self.tuner, &mut self.kept, &mut self.gain]
    }

    #[inline(always)]
    pub fn is_moving<S: Simd>(&mut self, simd: S) -> bool {
        let mut is_moving = false;
        for ramp in self.ramps() {
            is_moving |= load(simd, &ramp.now).simd_ne(load(simd, &ramp.next)).any_true();
        }
        is_moving
    }

    /// Ends a block's ramps.
    #[inline(always)]
    pub fn arrive(&mut self) {
        self.ramps().into_iter().for_each(|ramp| ramp.now = ramp.next);
    }

    /// Filters `frames` in place, from this block's frame `first`.
    #[inline(always)]
    pub fn process<S: Simd>(
        &mut self,
        simd: S,
        is_moving: bool,
        first: usize,
        frames: &mut [Row],
        bridge: &mut Bridge,
    ) {
        self.lose(simd, &bridge.heard[first..], frames);
        for pair in self.pairs.iter_mut().take(self.most_sections.div_ceil(2)) {
            pair.disperse(simd, frames);
        }
        if is_moving {
            self.tune_moving(simd, first, frames, bridge);
        } else {
            self.tune_still(simd, first, frames, bridge);
        }
    }

    #[inline(always)]
    fn lose<S: Simd>(&mut self, simd: S, heard: &[f32], frames: &mut [Row]) {
        let (direct, hears) = (load(simd, &self.direct), load(simd, &self.hears));
        let (poles, shares) = (load_rows(simd, &self.poles), load_rows(simd, &self.shares));
        let mut lows = load_rows(simd, &self.lows);
        for (frame, &heard) in frames.iter_mut().zip(heard) {
            let input = hears.mul_add(heard, load(simd, frame));
            let mut sum = direct * input;
            for index in 0..POLES {
                lows[index] = poles[index].mul_add(lows[index], input);
                sum = shares[index].mul_add(lows[index], sum);
            }
            sum.store_array(frame);
        }
        store_rows(lows, &mut self.lows);
    }

    #[inline(always)]
    fn tune_still<S: Simd>(&mut self, simd: S, first: usize, frames: &mut [Row], bridge: &mut Bridge) {
        let [tuner, kept, gain] =
            [load(simd, &self.tuner.now), load(simd, &self.kept.now), load(simd, &self.gain.now)];
        let (side_gain, tells) = (gain * load(simd, &self.side), load(simd, &self.tells));
        let (mut state, mut energy) = (load_rows(simd, &self.tuner_state), load(simd, &self.energy));
        let [middle, side] = &mut bridge.mixer.levels[0];
        for (at, frame) in (first..BLOCK_FRAMES).zip(frames) {
            let output = tune(load(simd, frame), tuner, &mut state, &mut energy);
            (output * kept).store_array(frame);
            middle.add(at, output, gain);
            side.add(at, output, side_gain);
            bridge.told.add(at, output, tells);
        }
        store_rows(state, &mut self.tuner_state);
        energy.store_array(&mut self.energy);
    }

    #[inline(always)]
    fn tune_moving<S: Simd>(&mut self, simd: S, first: usize, frames: &mut [Row], bridge: &mut Bridge) {
        let (mut tuner, tuner_step) = self.tuner.from(simd, first);
        let (mut state, mut energy) = (load_rows(simd, &self.tuner_state), load(simd, &self.energy));
        for frame in frames.iter_mut() {
            tuner += tuner_step;
            tune(load(simd, frame), tuner, &mut state, &mut energy).store_array(frame);
        }
        store_rows(state, &mut self.tuner_state);
        energy.store_array(&mut self.energy);

        let ((mut kept, kept_step), (mut gain, gain_step)) =
            (self.kept.from(simd, first), self.gain.from(simd, first));
        let (pan, tells) = (load(simd, &self.side), load(simd, &self.tells));
        let [middle, side] = &mut bridge.mixer.levels[0];
        for (at, frame) in (first..BLOCK_FRAMES).zip(frames) {
            let output = load(simd, frame);
            (kept, gain) = (kept + kept_step, gain + gain_step);
            (output * kept).store_array(frame);
            middle.add(at, output, gain);
            side.add(at, output, gain * pan);
            bridge.told.add(at, output, tells);
        }
    }
}

/// One frame of the tuning allpass, whose `state` is its last input and output.
#[inline(always)]
fn tune<S: Simd>(
    input: f32x8<S>,
    tuner: f32x8<S>,
    state: &mut [f32x8<S>; 2],
    energy: &mut f32x8<S>,
) -> f32x8<S> {
    let output = tuner.mul_add(-state[1], tuner.mul_add(input, state[0]));
    let change = output - state[1];
    (*state, *energy) = ([input, output], change.mul_add(change, *energy));
    output
}

impl Pair {
    #[inline(always)]
    fn disperse<S: Simd>(&mut self, simd: S, frames: &mut [Row]) {
        let terms = [load_rows(simd, &self.terms[0]), load_rows(simd, &self.terms[1])];
        let [before, between, after] = &mut self.history;
        let mut history = [load_rows(simd, before), load_rows(simd, between), load_rows(simd, after)];
        // After two frames every value is back in the register where it began, so none need be copied.
        let (twos, rest) = frames.as_chunks_mut::<2>();
        for [one, other] in twos {
            Self::step(simd, &terms, &mut history, one);
            Self::step(simd, &terms, &mut history, other);
        }
        if let [last] = rest {
            Self::step(simd, &terms, &mut history, last);
        }
        for (vectors, rows) in history.into_iter().zip(&mut self.history) {
            store_rows(vectors, rows);
        }
    }

    #[inline(always)]
    fn step<S: Simd>(simd: S, terms: &[[f32x8<S>; 2]; 2], history: &mut [[f32x8<S>; 2]; 3], frame: &mut Row) {
        let mut x = load(simd, frame);
        for (index, &[a1, a2]) in terms.iter().enumerate() {
            let ([x1, x2], [y1, y2]) = (history[index], history[index + 1]);
            // In this order `PASSING` rounds nothing, and a frame waits for only the last operation.
            let y = a1.mul_add(-y1, a2.mul_add(x, a2.mul_add(-y2, a1.mul_add(x1, x2))));
            (history[index], x) = ([x, x1], y);
        }
        history[2] = [x, history[2][0]];
        x.store_array(frame);
    }
}
