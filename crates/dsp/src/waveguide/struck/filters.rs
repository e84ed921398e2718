//! The filters in the loops of eight waveguides: loss, dispersion and tuning.
//!
//! Each is a short pass of its own over the frames, whose state fits the registers of NEON too.

use super::dispersion::{Dispersion, MAX_SECTIONS};
use super::loss::{Loss, POLES};
use super::sections::Sections;
use crate::lanes::*;
use crate::resonators::{LaneSum, Mixer};
use crate::{BLOCK_FRAMES, Block};

/// Fewer would wait for their own recursions, and more would not fit the registers.
const SECTIONS_A_PASS: usize = 3;

/// The buses that all banks share.
#[derive(Default)]
pub struct Bridge {
    pub mixer: Mixer,
    /// The send bus for sympathetic resonance, and its sum from the block before.
    pub sent: LaneSum,
    pub returned: Block,
    /// The strings' pull along their length, and whether any has added to it.
    pub pull: LaneSum,
    pub is_pulled: bool,
}

/// A value for each lane that moves linearly through a block, from `now` to `next`.
#[derive(Default)]
pub struct Ramp {
    pub now: Row,
    pub next: Row,
}

impl Ramp {
    pub fn jump(&mut self, lane: usize, value: f32) {
        (self.now[lane], self.next[lane]) = (value, value);
    }

    /// The value now, and its step if the block has this many frames. It then moves to its end.
    #[inline(always)]
    pub fn cross<S: Simd>(&mut self, simd: S, frames: usize) -> (f32x8<S>, f32x8<S>) {
        let now = load(simd, &std::mem::replace(&mut self.now, self.next));
        (now, (load(simd, &self.next) - now) * (frames as f32).recip())
    }

    /// The value before this block's frame `first`, and its step.
    #[inline(always)]
    fn start<S: Simd, const MOVING: bool>(&self, simd: S, first: usize) -> (f32x8<S>, f32x8<S>) {
        let now = load(simd, &self.now);
        let step = (load(simd, &self.next) - now) * (1.0 / BLOCK_FRAMES as f32);
        (if MOVING { step.mul_add(first as i32 as f32, now) } else { now }, step)
    }
}

#[derive(Default)]
#[repr(C, align(32))]
pub struct Filters {
    passes: [Sections<Row, SECTIONS_A_PASS>; MAX_SECTIONS.div_ceil(SECTIONS_A_PASS)],
    direct: Row,
    poles: [Row; POLES],
    shares: [Row; POLES],
    low_passes: [Row; POLES],
    /// The coefficient of the first-order allpass that tunes the loop.
    pub allpass: Ramp,
    allpass_state: [Row; 2],
    /// The gain at every frequency, with the damper's.
    pub loop_gain: Ramp,
    pub output_gain: Ramp,
    pub side: Row,
    /// The gains to and from the sympathy bus. No lane may have both, so that nothing can feed back.
    pub send_gain: Row,
    pub return_gain: Row,
    /// The sum of the force's squared changes from frame to frame, since it was last taken. An offset, which
    /// is never radiated, adds nothing to it.
    pub energy: Row,
    /// From that square to the pull. `has_phantoms` says whether any is above 0.
    phantom_gain: Row,
    has_phantoms: bool,
    /// How many sections each lane needs, and the most that any does.
    sections: [u8; LANES],
    max_sections: usize,
}

impl Filters {
    /// Leaves the lane at rest, and with no gain.
    pub fn restart(&mut self, lane: usize, dispersion: &Dispersion) {
        let (lane, mut given) = (lane % LANES, dispersion.sections().chunks(SECTIONS_A_PASS));
        self.passes.iter_mut().for_each(|pass| pass.restart(lane, given.next().unwrap_or(&[])));
        let others = [&mut self.send_gain, &mut self.return_gain, &mut self.energy];
        self.low_passes
            .iter_mut()
            .chain(&mut self.allpass_state)
            .chain(others)
            .for_each(|row| row[lane] = 0.0);
        self.ramps().into_iter().for_each(|ramp| ramp.jump(lane, 0.0));
        self.set_phantom_gain(lane, 0.0);
        self.sections[lane] = dispersion.sections().len() as u8;
        self.max_sections = self.sections.into_iter().fold(0, u8::max).into();
    }

    pub fn set_phantom_gain(&mut self, lane: usize, gain: f32) {
        self.phantom_gain[lane] = gain;
        self.has_phantoms = self.phantom_gain != [0.0; LANES];
    }

    pub fn set_loss(&mut self, lane: usize, loss: &Loss) {
        self.direct[lane] = 1.0 - loss.shares.iter().sum::<f32>();
        for (index, (pole, share)) in loss.poles.into_iter().zip(loss.shares).enumerate() {
            (self.poles[index][lane], self.shares[index][lane]) = (pole, share * (1.0 - pole));
        }
    }

    #[inline(always)]
    fn ramps(&mut self) -> [&mut Ramp; 3] {
        [&mut self.allpass, &mut self.loop_gain, &mut self.output_gain]
    }

    #[inline(always)]
    pub fn is_moving<S: Simd>(&mut self, simd: S) -> bool {
        let mut is_moving = false;
        for ramp in self.ramps() {
            is_moving |= load(simd, &ramp.now).simd_ne(load(simd, &ramp.next)).any_true();
        }
        is_moving
    }

    /// Moves each ramp to its end.
    #[inline(always)]
    pub fn end_block(&mut self) {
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
        self.apply_loss(simd, &bridge.returned[first..], frames);
        for (index, pass) in self.passes.iter_mut().enumerate() {
            match self.max_sections.saturating_sub(index * SECTIONS_A_PASS) {
                0 => break,
                1 | 2 => pass.process::<S, 2>(simd, frames),
                _ => pass.process::<S, SECTIONS_A_PASS>(simd, frames),
            }
        }
        bridge.is_pulled |= self.has_phantoms;
        match (is_moving, self.has_phantoms) {
            (true, true) => self.tune_and_mix::<S, true, true>(simd, first, frames, bridge),
            (true, false) => self.tune_and_mix::<S, true, false>(simd, first, frames, bridge),
            (false, true) => self.tune_and_mix::<S, false, true>(simd, first, frames, bridge),
            (false, false) => self.tune_and_mix::<S, false, false>(simd, first, frames, bridge),
        }
    }

    #[inline(always)]
    fn apply_loss<S: Simd>(&mut self, simd: S, returned: &[f32], frames: &mut [Row]) {
        let (direct, return_gain) = (load(simd, &self.direct), load(simd, &self.return_gain));
        let (poles, shares) = (load_rows(simd, &self.poles), load_rows(simd, &self.shares));
        let mut low_passes = load_rows(simd, &self.low_passes);
        for (frame, &returned) in frames.iter_mut().zip(returned) {
            let input = return_gain.mul_add(returned, load(simd, frame));
            let mut sum = direct * input;
            for index in 0..POLES {
                low_passes[index] = poles[index].mul_add(low_passes[index], input);
                sum = shares[index].mul_add(low_passes[index], sum);
            }
            sum.store_array(frame);
        }
        store_rows(low_passes, &mut self.low_passes);
    }

    /// The tuning allpass, the loop gain and the outputs. The ramps cost nothing unless `MOVING`.
    #[inline(always)]
    fn tune_and_mix<S: Simd, const MOVING: bool, const PHANTOMS: bool>(
        &mut self,
        simd: S,
        first: usize,
        frames: &mut [Row],
        bridge: &mut Bridge,
    ) {
        let (mut allpass, allpass_step) = self.allpass.start::<S, MOVING>(simd, first);
        let (mut loop_gain, loop_step) = self.loop_gain.start::<S, MOVING>(simd, first);
        let (mut gain, gain_step) = self.output_gain.start::<S, MOVING>(simd, first);
        let (pan, send_gain) = (load(simd, &self.side), load(simd, &self.send_gain));
        let phantom_gain = load(simd, &self.phantom_gain);
        let [mut last_input, mut last_output] = load_rows(simd, &self.allpass_state);
        let (mut energy, [mid, side]) = (load(simd, &self.energy), bridge.mixer.sums(0));
        for (at, frame) in (first..BLOCK_FRAMES).zip(frames) {
            if MOVING {
                (allpass, loop_gain, gain) =
                    (allpass + allpass_step, loop_gain + loop_step, gain + gain_step);
            }
            let input = load(simd, frame);
            let output = allpass.mul_add(-last_output, allpass.mul_add(input, last_input));
            let change = output - last_output;
            (last_input, last_output, energy) = (input, output, change.mul_add(change, energy));
            (output * loop_gain).store_array(frame);
            mid.add(at, output, gain);
            side.add(at, output, gain * pan);
            bridge.sent.add(at, output, send_gain);
            if PHANTOMS {
                bridge.pull.add(at, change * change, gain * phantom_gain);
            }
        }
        store_rows([last_input, last_output], &mut self.allpass_state);
        energy.store_array(&mut self.energy);
    }
}
