//! Bowed strings in vector lanes: Bank and others (2003), sections 3.2.4 and 3.4.2.
//!
//! The bow cuts a string in two. Each side is one delay line of velocity waves, there and back, and all the
//! losses are lumped on the finger's side. Time runs in steps, several to a frame, because a high note's bow
//! lies under two frames from the bridge and its slips would alias.

mod bank;
mod friction;
mod line;
mod plan;
mod steering;
#[cfg(test)]
mod tests;

use crate::fir::{Fir, low_pass};
use crate::lanes::{LANES, Simd, transpose};
use crate::{BLOCK_FRAMES, StereoBlock};
use bank::Bank;
use fearless_simd::{f32x8, prelude::*};
use line::Row;
use plan::Plan;

pub use friction::Rosin;

const MIN_STEP_RATE_HZ: u32 = 80_000;

/// The steps that are taken together. No wave may return from a finger within them.
const TILE: usize = 8;

/// The shortest delays that the lines can give, in steps.
pub const MIN_FINGER_DELAY: f32 = TILE as f32 + 1.5;
pub const MIN_BRIDGE_DELAY: f32 = 1.0;

/// The time constant with which a string that is cut short leaves the bridge.
const CUT_S: f32 = 0.0015;

/// What the player does to one string. Delays are there and back, in steps; speeds are in m/s.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Controls {
    pub bow_speed: f32,
    /// The bow's force over twice the string's impedance, which makes it a speed.
    pub bow_force: f32,
    pub bridge_delay: f32,
    /// From the bow to each of two fingers.
    pub finger_delays: [f32; 2],
    /// The share of a wave that the second finger reflects. The first reflects the rest.
    pub second_finger: f32,
    /// What a round trip keeps, and the pole of the low-pass that rounds its corners: eq. 6.
    pub gain: f32,
    pub pole: f32,
    /// The share of its twist that the string gives back in a step.
    pub untwist: f32,
    /// The RMS of the bow's noise that goes straight to the bridge.
    pub hiss: f32,
    /// What the wave at the bridge adds to the middle and to the side of the image.
    pub levels: [f32; 2],
}

/// A pulse with soft edges, as a released string carries to and fro.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pluck {
    pub speed: f32,
    pub width_steps: f32,
    pub edge_steps: f32,
}

/// How a string begins.
#[derive(Clone, Copy, Debug, Default)]
pub struct Onset {
    /// Of the next block.
    pub frame: usize,
    pub noise_seed: u32,
    pub pluck: Option<Pluck>,
}

/// How often the bow has let go of a string.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Slips {
    /// Since the string began. It wraps.
    pub count: u32,
    pub steps_since: f32,
}

/// Strings, by their number. Controls move evenly to each new value.
pub struct BowedStrings {
    banks: Vec<Bank>,
    rosin: friction::Curve,
    steps_per_frame: usize,
    /// The middle and the side of each step, in four parts each.
    sums: Vec<Row>,
    plans: Vec<Plan>,
    decimator: Fir,
    /// The last word of the strings that were cut short.
    remains: [f32; 2],
    remains_kept: f32,
}

impl BowedStrings {
    pub fn steps_per_frame(rate_hz: u32) -> usize {
        MIN_STEP_RATE_HZ.div_ceil(rate_hz.max(1)) as usize
    }

    /// `max_period` is in steps. The bow may lie up to half of it from the bridge.
    pub fn new(count: usize, max_period: f32, rosin: &Rosin, rate_hz: u32) -> Self {
        let steps_per_frame = Self::steps_per_frame(rate_hz);
        let (step_rate_hz, steps) = (rate_hz as f32 * steps_per_frame as f32, steps_per_frame * BLOCK_FRAMES);
        let taps = match steps_per_frame {
            1 => vec![1.0],
            factor => low_pass(16 * factor, 0.45 / factor as f32),
        };
        Self {
            banks: (0..count.div_ceil(LANES)).map(|_| Bank::new(max_period as usize, steps)).collect(),
            rosin: friction::Curve::new(rosin, step_rate_hz),
            steps_per_frame,
            sums: vec![Row::default(); steps],
            plans: vec![Plan::default(); steps / TILE],
            decimator: Fir::new(&taps, steps, steps_per_frame),
            remains: [0.0; 2],
            remains_kept: (-1.0 / (CUT_S * step_rate_hz)).exp(),
        }
    }

    /// Starts a string at rest.
    pub fn start(&mut self, index: usize, controls: &Controls, onset: &Onset) {
        self.banks[index / LANES].start(index % LANES, controls, onset, onset.frame * self.steps_per_frame);
    }

    /// Stops a string that may be loud, without a step.
    pub fn stop(&mut self, index: usize) {
        let last = self.banks[index / LANES].stop(index % LANES);
        self.remains = [self.remains[0] + last[0], self.remains[1] + last[1]];
    }

    /// The string reaches `controls` after this many blocks, and stays there.
    #[inline(always)]
    pub fn steer(&mut self, index: usize, controls: &Controls, blocks: u8) {
        self.banks[index / LANES].steering.steer(index % LANES, controls, blocks);
    }

    /// The finger that stops the string becomes the second, and the first is set down at `delay` with no
    /// share yet. The sound does not change until `second_finger` falls.
    pub fn change_finger(&mut self, index: usize, delay: f32) {
        self.banks[index / LANES].steering.change_finger(index % LANES, delay);
    }

    #[inline(always)]
    pub fn slips(&self, index: usize) -> Slips {
        self.banks[index / LANES].slips(index % LANES)
    }

    /// The greatest wave at the bridge since the last call.
    pub fn take_peak(&mut self, index: usize) -> f32 {
        self.banks[index / LANES].take_peak(index % LANES)
    }

    /// Overwrites `out` with the middle and the side of the next block.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, out: &mut StereoBlock) {
        self.sums.fill(Row::default());
        for bank in &mut self.banks {
            bank.process(simd, &self.rosin, &mut self.plans, self.sums.as_chunks_mut().0);
        }
        let [middles, sides] = self.decimator.next_input();
        let tiles = middles.as_chunks_mut::<TILE>().0.iter_mut().zip(sides.as_chunks_mut::<TILE>().0);
        for ((middles, sides), sums) in tiles.zip(self.sums.as_chunks::<TILE>().0) {
            let mut rows = [f32x8::splat(simd, 0.0); TILE];
            for (row, sum) in rows.iter_mut().zip(sums) {
                *row = sum.load(simd);
            }
            let [a, b, c, d, e, f, g, h] = transpose(simd, rows);
            ((a + b) + (c + d)).store_array(middles);
            ((e + f) + (g + h)).store_array(sides);
        }
        for (remains, steps) in self.remains.iter_mut().zip([middles, sides]) {
            if remains.abs() > 1e-9 {
                for step in steps {
                    *remains *= self.remains_kept;
                    *step += *remains;
                }
            }
        }
        let [middles, sides] = out;
        self.decimator.filter(simd, [middles, sides]);
    }
}
