//! The filters inside a loop: one of first order for loss, then four equal allpasses for dispersion.
//!
//! All are in direct form II, and the loss filter's gain is left to the interpolator. So each is two
//! multiply-adds and one state.

use crate::lanes::{LANES, Simd};
use fearless_simd::{f32x8, prelude::*};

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
pub struct OneLoop {
    /// The loss filter's pole and b1 / b0, then the allpasses' a.
    coefficients: [f32; COEFFICIENTS],
    pub state: [f32; STATES],
}

impl OneLoop {
    /// At rest. Its input must be multiplied by `filters.b0`.
    pub fn new(&Filters { b0, b1, pole, a }: &Filters) -> Self {
        Self { coefficients: [pole, b1 / b0, a], state: [0.0; STATES] }
    }

    /// Goes on from `earlier`, whose b0 was `ratio` times less, with no step in a slow wave.
    pub fn take_over(&mut self, earlier: &Self, ratio: f32) {
        let ([old_pole, _, old_a], [pole, _, a]) = (earlier.coefficients, self.coefficients);
        self.state = earlier.state.map(|stored| stored * ((1.0 + old_a) / (1.0 + a)));
        self.state[0] = earlier.state[0] * (ratio * (1.0 - old_pole) / (1.0 - pole));
    }

    #[inline(always)]
    pub fn step(&mut self, input: f32) -> f32 {
        let ([pole, zero, a], last) = (self.coefficients, self.state);
        self.state[0] = input + pole * last[0];
        let mut wave = self.state[0] + zero * last[0];
        for stage in 1..STATES {
            self.state[stage] = wave - a * last[stage];
            wave = last[stage] + a * self.state[stage];
        }
        wave
    }
}

/// The filters of a bank, a loop in each lane.
#[derive(Clone, Default)]
#[repr(align(32))]
pub struct EightLoops {
    coefficients: [[f32; LANES]; COEFFICIENTS],
    state: [[f32; LANES]; STATES],
}

impl EightLoops {
    #[inline(always)]
    pub fn take(&self, lane: usize) -> OneLoop {
        use std::array::from_fn;
        OneLoop {
            coefficients: from_fn(|row| self.coefficients[row][lane]),
            state: from_fn(|row| self.state[row][lane]),
        }
    }

    #[inline(always)]
    pub fn put(&mut self, lane: usize, one: &OneLoop) {
        for row in 0..COEFFICIENTS {
            self.coefficients[row][lane] = one.coefficients[row];
        }
        for row in 0..STATES {
            self.state[row][lane] = one.state[row];
        }
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> InRegisters<S> {
        let zero = f32x8::splat(simd, 0.0);
        let mut loaded = InRegisters {
            coefficients: [zero; COEFFICIENTS],
            passing: [zero; ALLPASSES],
            state: [zero; STATES],
        };
        for row in 0..COEFFICIENTS {
            loaded.coefficients[row] = f32x8::load_array_ref(simd, &self.coefficients[row]);
        }
        for row in 0..STATES {
            loaded.state[row] = f32x8::load_array_ref(simd, &self.state[row]);
        }
        loaded
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, filters: &InRegisters<S>) {
        for row in 0..STATES {
            filters.state[row].store_array(&mut self.state[row]);
        }
    }
}

/// Each filter works one frame behind the one before it, so that none waits for another.
pub struct InRegisters<S: Simd> {
    coefficients: [f32x8<S>; COEFFICIENTS],
    state: [f32x8<S>; STATES],
    /// What each allpass takes next.
    passing: [f32x8<S>; ALLPASSES],
}

impl<S: Simd> InRegisters<S> {
    /// Takes four frames if `TAKES`, and returns the four before them if `GIVES`.
    #[inline(always)]
    pub fn advance<const TAKES: bool, const GIVES: bool>(
        &mut self,
        mut frames: [f32x8<S>; ALLPASSES],
    ) -> [f32x8<S>; ALLPASSES] {
        frames[0] = self.step::<0, TAKES, GIVES>(frames[0]);
        frames[1] = self.step::<1, TAKES, GIVES>(frames[1]);
        frames[2] = self.step::<2, TAKES, GIVES>(frames[2]);
        frames[3] = self.step::<3, TAKES, GIVES>(frames[3]);
        frames
    }

    #[inline(always)]
    fn step<const FRAME: usize, const TAKES: bool, const GIVES: bool>(
        &mut self,
        input: f32x8<S>,
    ) -> f32x8<S> {
        let ([pole, zero, a], last, passing) = (self.coefficients, self.state, self.passing);
        let mut output = input;
        for back in 0..ALLPASSES {
            let stage = ALLPASSES - back;
            if if stage <= FRAME { TAKES } else { GIVES } {
                self.state[stage] = (-a).mul_add(last[stage], passing[stage - 1]);
                *self.passing.get_mut(stage).unwrap_or(&mut output) =
                    a.mul_add(self.state[stage], last[stage]);
            }
        }
        if TAKES {
            self.state[0] = pole.mul_add(last[0], input);
            self.passing[0] = zero.mul_add(last[0], self.state[0]);
        }
        output
    }
}
