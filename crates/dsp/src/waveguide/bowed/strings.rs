//! Any number of bowed strings, addressed by index, and their mix at the output rate.

use super::bank::{Bank, Onset};
use super::controls::Controls;
use super::friction::{BowFriction, FrictionCurve, Slips};
use super::lines::TILE;
use super::plan::Plan;
use crate::fade::{FADE, FADE_BLOCKS};
use crate::fir::{Fir, low_pass};
use crate::lanes::*;
use crate::{BLOCK_FRAMES, StereoBlock};

const MIN_STEP_RATE_HZ: u32 = 80_000;

/// Controls ramp linearly to each new target.
pub struct BowedStrings {
    banks: Vec<Bank>,
    friction: FrictionCurve,
    steps_per_frame: usize,
    /// For each step, four partial sums of the mid and four of the side.
    sums: Vec<AlignedRow>,
    plans: Vec<Plan>,
    decimator: Fir,
    /// The last mid and side of the strings that were stopped, by the block of the fade that they have reached.
    residues: [[f32; 2]; FADE_BLOCKS],
}

impl BowedStrings {
    pub fn steps_per_frame(rate_hz: u32) -> usize {
        MIN_STEP_RATE_HZ.div_ceil(rate_hz.max(1)) as usize
    }

    /// `max_period` is in steps. The bow may lie up to half of it from the bridge.
    pub fn new(count: usize, max_period: f32, friction: &BowFriction, rate_hz: u32) -> Self {
        let steps_per_frame = Self::steps_per_frame(rate_hz);
        let (step_rate_hz, steps) = (rate_hz as f32 * steps_per_frame as f32, steps_per_frame * BLOCK_FRAMES);
        let taps = match steps_per_frame {
            1 => vec![1.0],
            factor => low_pass(16 * factor, 0.45 / factor as f32),
        };
        Self {
            banks: (0..count.div_ceil(LANES)).map(|_| Bank::new(max_period as usize, steps)).collect(),
            friction: FrictionCurve::new(friction, step_rate_hz),
            steps_per_frame,
            sums: vec![AlignedRow::default(); steps],
            plans: vec![Plan::default(); steps / TILE],
            decimator: Fir::new(&taps, steps, steps_per_frame),
            residues: Default::default(),
        }
    }

    /// Starts a string at rest.
    pub fn start(&mut self, index: usize, controls: &Controls, onset: &Onset) {
        self.banks[index / LANES].start(index % LANES, controls, onset, onset.frame * self.steps_per_frame);
    }

    /// Stops a string that may be loud, without a step.
    pub fn stop(&mut self, index: usize) {
        let last = self.banks[index / LANES].stop(index % LANES);
        self.residues[0] = [self.residues[0][0] + last[0], self.residues[0][1] + last[1]];
    }

    /// The string reaches `controls` after this many blocks, and stays there.
    #[inline(always)]
    pub fn set_target(&mut self, index: usize, controls: &Controls, blocks: u8) {
        self.banks[index / LANES].controls.set_target(index % LANES, controls, blocks);
    }

    /// Prepares a legato: the neck tap in use becomes the second, and the first moves to `delay`. The sound
    /// does not change until `second_tap` falls from 1.
    pub fn switch_neck_tap(&mut self, index: usize, delay: f32) {
        self.banks[index / LANES].controls.switch_neck_tap(index % LANES, delay);
    }

    #[inline(always)]
    pub fn slips(&self, index: usize) -> Slips {
        self.banks[index / LANES].slips(index % LANES)
    }

    /// The greatest wave at the bridge since the last call.
    pub fn take_peak(&mut self, index: usize) -> f32 {
        self.banks[index / LANES].take_peak(index % LANES)
    }

    /// Overwrites `out` with the mid and the side of the next block.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, out: &mut StereoBlock) {
        self.sums.fill(AlignedRow::default());
        for bank in &mut self.banks {
            bank.process(simd, &self.friction, &mut self.plans, self.sums.as_chunks_mut().0);
        }
        let [mids, sides] = self.decimator.next_input();
        let tiles = mids.as_chunks_mut::<TILE>().0.iter_mut().zip(sides.as_chunks_mut::<TILE>().0);
        for ((mids, sides), sums) in tiles.zip(self.sums.as_chunks::<TILE>().0) {
            let mut rows = [f32x8::splat(simd, 0.0); TILE];
            for (row, sum) in rows.iter_mut().zip(sums) {
                *row = sum.load(simd);
            }
            let [a, b, c, d, e, f, g, h] = transpose(simd, rows);
            ((a + b) + (c + d)).store_array(mids);
            ((e + f) + (g + h)).store_array(sides);
        }
        if self.residues != [[0.0; 2]; FADE_BLOCKS] {
            for (step, (mid, side)) in mids.iter_mut().zip(sides).enumerate() {
                for (residue, gains) in self.residues.iter().zip(&FADE) {
                    let gain = gains[step / self.steps_per_frame];
                    (*mid, *side) = (*mid + gain * residue[0], *side + gain * residue[1]);
                }
            }
            self.residues.rotate_right(1);
            self.residues[0] = [0.0; 2];
        }
        let [mids, sides] = out;
        self.decimator.filter(simd, [mids, sides]);
    }
}
