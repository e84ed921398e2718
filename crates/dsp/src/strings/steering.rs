//! Where the eight lines of a bank are read, and how that moves from block to block.

use super::interpolator::{Interpolator, REACH, TAPS};
use crate::BLOCK_FRAMES;
use crate::lanes::{Fallback, LANES, Row, Simd};
use fearless_simd::{f32x8, i32x8, prelude::*};

/// In samples a block. The reader then keeps between half and one and a half times the writer's speed.
const MAX_SLOPE: f32 = BLOCK_FRAMES as f32 / 2.0;

/// Up to this slope, fading from one set of taps to the next is as good as new taps in every frame.
const DRIFT_SLOPE: f32 = 0.75;

/// Kept beyond the delay: the interpolator's older taps, and the little that a drifting reader looks back.
pub const OLDER_TAPS: usize = 5;

/// How far a racing delay may go beyond its ends in one block.
pub const TURN: usize = MAX_SLOPE as usize / 4 + 1;

const NEWER_TAPS: usize = TAPS - REACH - 1;

/// A shorter delay reads what the same block writes, or would after a little vibrato.
pub const SHORT_DELAY: f32 = (BLOCK_FRAMES + NEWER_TAPS + 2) as f32;

/// Where and how strongly the lines are read, at the border between two blocks.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub struct Points {
    /// Times `gain` and the filters' gain.
    pub taps: [Row; TAPS],
    pub delay: Row,
    pub gain: Row,
    /// In samples a block.
    pub slope: Row,
}

impl Points {
    /// Of the oldest tap.
    #[inline(always)]
    pub fn age(&self, lane: usize) -> usize {
        self.delay[lane] as u32 as usize + REACH
    }
}

#[derive(Clone, Default)]
#[repr(C)]
pub struct Steering {
    /// At the end of this block, and at its start.
    pub to: Points,
    pub from: Points,
    /// The delay passes between successive aims on a quadratic spline, so its slope never jumps.
    aim: Row,
    target_delay: Row,
    target_gain: Row,
    pub filter_gain: Row,
}

/// What the next block takes. Each `u8` has a bit for each lane.
#[derive(Clone, Copy, Default)]
pub struct Plan {
    pub moving: u8,
    /// These move too fast to fade between taps.
    pub racing: u8,
    /// Too short to be read a vector at a time.
    pub alone: u8,
    /// The most frames that every other lane can be read before any is written.
    pub lead: u8,
}

impl Steering {
    pub fn new() -> Self {
        let mut steering = Self::default();
        (0..LANES).for_each(|lane| steering.silence(lane));
        steering
    }

    /// Leaves the lane at a delay that slows no other.
    pub fn silence(&mut self, lane: usize) {
        self.set(lane, [0.0; TAPS], [SHORT_DELAY, 1.0, 0.0], [SHORT_DELAY, SHORT_DELAY, 1.0, 0.0]);
    }

    pub fn start(&mut self, lane: usize, interpolator: &Interpolator, delay: f32, filter_gain: f32) {
        let taps = interpolator.taps(Fallback::new(), delay - delay as u32 as f32) * filter_gain;
        self.set(
            lane,
            std::array::from_fn(|tap| taps[tap]),
            [delay, 1.0, 0.0],
            [delay, delay, 1.0, filter_gain],
        );
    }

    pub fn copy(&mut self, lane: usize, other: &Self, from: usize) {
        let point = [other.to.delay, other.to.gain, other.to.slope].map(|row| row[from]);
        let goals =
            [other.aim, other.target_delay, other.target_gain, other.filter_gain].map(|row| row[from]);
        self.set(lane, other.to.taps.map(|row| row[from]), point, goals);
    }

    fn set(&mut self, lane: usize, taps: [f32; TAPS], point: [f32; 3], goals: [f32; 4]) {
        (0..TAPS).for_each(|tap| self.to.taps[tap][lane] = taps[tap]);
        [self.to.delay[lane], self.to.gain[lane], self.to.slope[lane]] = point;
        [self.aim[lane], self.target_delay[lane], self.target_gain[lane], self.filter_gain[lane]] = goals;
    }

    /// Takes effect at once. Returns the ratio to the gain before.
    pub fn set_filter_gain(&mut self, lane: usize, filter_gain: f32) -> f32 {
        let ratio = filter_gain / std::mem::replace(&mut self.filter_gain[lane], filter_gain);
        self.to.taps.iter_mut().for_each(|row| row[lane] *= ratio);
        ratio
    }

    #[inline(always)]
    pub fn steer(&mut self, lane: usize, delay: f32, gain: f32) {
        (self.target_delay[lane], self.target_gain[lane]) = (delay, gain);
    }

    /// The oldest sample that a lane has yet to pass. It never goes back, so nothing older is needed.
    #[inline(always)]
    pub fn oldest_age(&self, lane: usize) -> usize {
        self.to.age(lane) + OLDER_TAPS - REACH
    }

    #[inline(always)]
    pub fn has_short_delay(&self) -> bool {
        self.to.delay.iter().fold(false, |any, &delay| any | (delay < SHORT_DELAY))
    }

    /// Moves on by a block. Also returns the age of each lane's oldest tap, and the oldest that any may read.
    #[inline(always)]
    pub fn plan<S: Simd>(&mut self, simd: S, interpolator: &Interpolator) -> (Plan, [u32; LANES], usize) {
        self.from = self.to;
        let (earlier_aim, target) =
            (f32x8::load_array_ref(simd, &self.aim), f32x8::load_array_ref(simd, &self.target_delay));
        let slope = (target - earlier_aim).max(-MAX_SLOPE).min(MAX_SLOPE);
        let aim = slope.abs().simd_lt(MAX_SLOPE).select(target, earlier_aim + slope);
        let delay = (earlier_aim + aim) * 0.5;
        // A reader that speeds up packs the wave into fewer samples, and would lose the energy of the rest.
        let speed = slope.mul_add(-1.0 / BLOCK_FRAMES as f32, 1.0);
        let gain = speed.sqrt() * f32x8::load_array_ref(simd, &self.target_gain);
        let whole: i32x8<S> = delay.to_int();
        let fraction = delay - whole.to_float::<f32x8<S>>();
        let scale = gain * f32x8::load_array_ref(simd, &self.filter_gain);
        for tap in 0..TAPS {
            (interpolator.tap_of_each(tap, fraction) * scale).store_array(&mut self.to.taps[tap]);
        }
        (self.aim, self.to.delay, self.to.gain, self.to.slope) =
            (aim.to_array(), delay.to_array(), gain.to_array(), slope.to_array());

        let earlier_delay = f32x8::load_array_ref(simd, &self.from.delay);
        let steepest = slope.abs().max(f32x8::load_array_ref(simd, &self.from.slope).abs());
        let moving = steepest.simd_gt(0.0) | gain.simd_ne(f32x8::load_array_ref(simd, &self.from.gain));
        let racing = steepest.simd_gt(DRIFT_SLOPE);
        let (least, splat) =
            (delay.min(earlier_delay) - NEWER_TAPS as f32, f32x8::splat(simd, BLOCK_FRAMES as f32));
        let lead = racing.select(least - TURN as f32, least);
        let alone = lead.simd_lt(LANES as f32);
        let plan = Plan {
            moving: moving.to_bitmask() as u8,
            racing: racing.to_bitmask() as u8,
            alone: alone.to_bitmask() as u8,
            lead: alone.select(splat, lead.min(splat)).reduce_min() as u8,
        };
        let mut ages = [0; LANES];
        for lane in 0..LANES {
            ages[lane] = whole[lane] as u32 + REACH as u32;
        }
        (plan, ages, delay.max(earlier_delay).reduce_max() as u32 as usize + OLDER_TAPS + TURN)
    }
}
