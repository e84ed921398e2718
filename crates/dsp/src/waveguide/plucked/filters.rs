//! The filters inside a loop: one of first order for loss, then four equal allpasses for dispersion.
//!
//! All are in direct form II, and the loss filter's gain is left to the interpolator. So each is two
//! multiply-adds and one state.

use crate::lanes::*;
use std::array::from_fn;
use std::ops::{Neg, Range};

pub const ALLPASSES: usize = 4;

const COEFFICIENTS: usize = 3;
const STATES: usize = ALLPASSES + 1;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Filters {
    /// The loss filter is (b0 + b1·z⁻¹) / (1 − pole·z⁻¹), with b0 above 0.
    pub b0: f32,
    pub b1: f32,
    pub pole: f32,
    /// Each allpass is (a + z⁻¹) / (1 + a·z⁻¹).
    pub a: f32,
}

/// The filters of one loop.
#[derive(Clone, Copy, Default)]
pub struct LaneFilters {
    /// The loss filter's pole and b1 / b0, then the allpasses' a.
    coefficients: [f32; COEFFICIENTS],
    state: [f32; STATES],
}

impl LaneFilters {
    /// At rest. Its input must be multiplied by `filters.b0`.
    pub fn new(&Filters { b0, b1, pole, a }: &Filters) -> Self {
        Self { coefficients: [pole, b1 / b0, a], state: [0.0; STATES] }
    }

    /// Takes over the state of `earlier`, rescaled so that low frequencies see no step. b0 has grown by `ratio`.
    pub fn continue_from(&mut self, earlier: &Self, ratio: f32) {
        let ([old_pole, _, old_a], [pole, _, a]) = (earlier.coefficients, self.coefficients);
        self.state = earlier.state.map(|stored| stored * ((1.0 + old_a) / (1.0 + a)));
        self.state[0] = earlier.state[0] * (ratio * (1.0 - old_pole) / (1.0 - pole));
    }

    #[inline(always)]
    pub fn step<S: Simd>(&mut self, simd: S, input: f32) -> f32 {
        step(
            self.coefficients,
            &mut self.state,
            input,
            #[inline(always)]
            |a, b, c| fused(simd, a, b, c),
        )
    }
}

/// A copy of two loops' filters, in the first two lanes.
pub struct PairFilters<S: Simd> {
    coefficients: [f32x4<S>; COEFFICIENTS],
    state: [f32x4<S>; STATES],
}

impl<S: Simd> PairFilters<S> {
    #[inline(always)]
    pub fn step(&mut self, input: f32x4<S>) -> f32x4<S> {
        step(
            self.coefficients,
            &mut self.state,
            input,
            #[inline(always)]
            |a, b, c| a.mul_add(b, c),
        )
    }
}

/// One frame through all the filters, of one loop or of a vector of them.
#[inline(always)]
fn step<T: Copy + Neg<Output = T>>(
    [pole, zero, a]: [T; COEFFICIENTS],
    state: &mut [T; STATES],
    input: T,
    mul_add: impl Fn(T, T, T) -> T,
) -> T {
    let last = *state;
    state[0] = mul_add(pole, last[0], input);
    let mut wave = mul_add(zero, last[0], state[0]);
    for stage in 1..STATES {
        state[stage] = mul_add(-a, last[stage], wave);
        wave = mul_add(a, state[stage], last[stage]);
    }
    wave
}

/// The filters of a bank, a loop in each lane.
#[derive(Clone, Default)]
#[repr(align(32))]
pub struct BankFilters {
    coefficients: [Row; COEFFICIENTS],
    state: [Row; STATES],
}

impl BankFilters {
    #[inline(always)]
    pub fn get(&self, lane: usize) -> LaneFilters {
        LaneFilters {
            coefficients: from_fn(|row| self.coefficients[row][lane]),
            state: from_fn(|row| self.state[row][lane]),
        }
    }

    /// Of this even lane and the next.
    #[inline(always)]
    pub fn pair<S: Simd>(&self, simd: S, lane: usize) -> PairFilters<S> {
        let zero = f32x4::splat(simd, 0.0);
        let mut pair = PairFilters { coefficients: [zero; COEFFICIENTS], state: [zero; STATES] };
        let two = |row: &Row| [row[lane], row[lane + 1], 0.0, 0.0];
        for row in 0..COEFFICIENTS {
            pair.coefficients[row] = f32x4::load_array_ref(simd, &two(&self.coefficients[row]));
        }
        for row in 0..STATES {
            pair.state[row] = f32x4::load_array_ref(simd, &two(&self.state[row]));
        }
        pair
    }

    #[inline(always)]
    pub fn scale_state(&mut self, lane: usize, gain: f32) {
        self.state.iter_mut().for_each(|row| row[lane] *= gain);
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, one: &LaneFilters) {
        for row in 0..COEFFICIENTS {
            self.coefficients[row][lane] = one.coefficients[row];
        }
        for row in 0..STATES {
            self.state[row][lane] = one.state[row];
        }
    }

    /// Filters frames in place, a multiple of [`ALLPASSES`] of them.
    #[inline(always)]
    pub fn run<S: Simd>(&mut self, simd: S, frames: &mut [Row]) {
        let (zero, count) = (f32x8::splat(simd, 0.0), frames.len());
        let mut filters = Pipeline {
            coefficients: load_rows(simd, &self.coefficients),
            state: load_rows(simd, &self.state),
            passing: [zero; ALLPASSES],
        };
        for frame in 0..ALLPASSES {
            filters.step(load(simd, &frames[frame]), 0..frame + 1);
        }
        // Values rotate through the registers and are copied back once an iteration, so this is unrolled.
        for group in 1..count / ALLPASSES {
            for frame in group * ALLPASSES..(group + 1) * ALLPASSES {
                let output = filters.step(load(simd, &frames[frame]), 0..STATES);
                output.store_array(&mut frames[frame - ALLPASSES]);
            }
        }
        for frame in 0..ALLPASSES {
            filters.step(zero, frame + 1..STATES).store_array(&mut frames[count - ALLPASSES + frame]);
        }
        store_rows(filters.state, &mut self.state);
    }
}

/// Each filter works one frame behind the one before it, so that none waits for another.
struct Pipeline<S: Simd> {
    coefficients: [f32x8<S>; COEFFICIENTS],
    state: [f32x8<S>; STATES],
    /// What each allpass takes next.
    passing: [f32x8<S>; ALLPASSES],
}

impl<S: Simd> Pipeline<S> {
    /// Runs those `stages` that have a frame, and returns what leaves the last.
    #[inline(always)]
    fn step(&mut self, input: f32x8<S>, stages: Range<usize>) -> f32x8<S> {
        let ([pole, zero, a], last, passing) = (self.coefficients, self.state, self.passing);
        let mut output = input;
        for back in 0..ALLPASSES {
            let stage = ALLPASSES - back;
            if stages.contains(&stage) {
                self.state[stage] = (-a).mul_add(last[stage], passing[stage - 1]);
                *self.passing.get_mut(stage).unwrap_or(&mut output) =
                    a.mul_add(self.state[stage], last[stage]);
            }
        }
        if stages.contains(&0) {
            self.state[0] = pole.mul_add(last[0], input);
            self.passing[0] = zero.mul_add(last[0], self.state[0]);
        }
        output
    }
}
