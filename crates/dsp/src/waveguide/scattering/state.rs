//! The waves in a network, and the kernel that moves them.

use super::layout::{Layout, Location, PORTS, RING, Routes, cell};
use super::weights::{JUNCTIONS, WeightRamp, row};
use crate::lanes::*;
use crate::{BLOCK_FRAMES, Block, with_simd};

/// Every wave on the string.
#[derive(Clone)]
#[repr(align(32))]
pub struct State {
    /// What left the sections in each of the last samples: a row going right, then a row going left.
    pub(super) ring: [f32; RING],
    pub(super) cells: [Row; cell::COUNT],
    /// Where the next rows go.
    pub(super) end: usize,
}

impl Default for State {
    fn default() -> Self {
        Self { ring: [0.0; RING], cells: Default::default(), end: 0 }
    }
}

impl State {
    /// `waveform` is the right rail and then the left, each in the direction of its wave.
    pub fn new(layout: &Layout, waveform: impl IntoIterator<Item = f32>) -> Self {
        let mut state = Self::default();
        for (location, value) in layout.locations().zip(waveform) {
            match location {
                Location::Line { port, wait } => {
                    state.ring[state.ring_index(layout, port, wait)] = value * layout.sign_before(port);
                }
                Location::Cell { cell, section } => state.cells[cell][section] = value,
            }
        }
        state
    }

    fn ring_index(&self, layout: &Layout, port: usize, wait: usize) -> usize {
        (self.end + layout.routes.offsets[port] + wait * PORTS) % RING
    }

    /// The sum of the squares of the waves.
    pub fn energy(&self, layout: &Layout) -> f64 {
        let waves = layout.locations().map(|location| match location {
            Location::Line { port, wait } => self.ring[self.ring_index(layout, port, wait)],
            Location::Cell { cell, section } => self.cells[cell][section],
        });
        waves.chain(self.cells[cell::LOW_PASS]).map(|wave| f64::from(wave).powi(2)).sum()
    }

    /// Makes the next block, which starts `elapsed` samples into the ramp.
    pub fn run(
        &mut self,
        simd_level: SimdLevel,
        layout: &Layout,
        ramp: &WeightRamp,
        elapsed: usize,
        out: &mut Block,
    ) {
        with_simd!(simd_level, simd => self.run_with(simd, layout, ramp, elapsed, out, |_, _| ()));
    }

    /// `record` is called with what enters the sections in each frame.
    #[inline(always)]
    pub(super) fn run_with<S: Simd>(
        &mut self,
        simd: S,
        layout: &Layout,
        ramp: &WeightRamp,
        elapsed: usize,
        out: &mut Block,
        mut record: impl FnMut(usize, [f32x8<S>; 2]),
    ) {
        let mut cells = load_rows(simd, &self.cells);
        let mut time = f32x8::splat(simd, elapsed as f32);
        let mut output = [time; BLOCK_FRAMES];
        let mut end = self.end;
        for (frame, output) in output.iter_mut().enumerate() {
            let entering = layout.routes.read(simd, &self.ring, end);
            record(frame, entering);
            let left = ramp.at(row::PICKUP + 1, time) * entering[1];
            *output = ramp.at(row::PICKUP, time).mul_add(entering[0], left);
            end = Routes::write(&mut self.ring, end, scatter(layout, ramp, time, entering, &mut cells));
            time += 1.0;
        }
        self.end = end;
        store_rows(cells, &mut self.cells);
        for (rows, sums) in output.as_chunks::<LANES>().0.iter().zip(out.as_chunks_mut::<LANES>().0) {
            sum_each(simd, *rows).store_array(sums);
        }
    }
}

/// The wave going right after its allpass, then what enters each junction going right and going left.
#[inline(always)]
pub(super) fn filtered<S: Simd>(
    layout: &Layout,
    ramp: &WeightRamp,
    time: f32x8<S>,
    [right, left]: [f32x8<S>; 2],
    cells: &[f32x8<S>; cell::COUNT],
) -> (f32x8<S>, [f32x8<S>; JUNCTIONS], [f32x8<S>; JUNCTIONS]) {
    let [sine, cosine] = load_rows(time.simd, &layout.allpass);
    let right = sine.mul_add(right, cosine * cells[cell::RIGHT_ALLPASS]);
    let left = sine.mul_add(left, cosine * cells[cell::LEFT_ALLPASS]);
    let stored = ramp.at(row::STORED, time) * cells[cell::LOW_PASS];
    let smoothed = ramp.at(row::DIRECT, time).mul_add(right, stored);
    (
        right,
        [smoothed, cells[cell::RIGHT], cells[cell::RIGHT + 1]],
        [cells[cell::LEFT], cells[cell::LEFT + 1], left],
    )
}

/// One sample of every section. Returns what leaves them, going right and going left.
#[inline(always)]
pub(super) fn scatter<S: Simd>(
    layout: &Layout,
    ramp: &WeightRamp,
    time: f32x8<S>,
    entering: [f32x8<S>; 2],
    cells: &mut [f32x8<S>; cell::COUNT],
) -> [f32x8<S>; 2] {
    let [sine, cosine] = load_rows(time.simd, &layout.allpass);
    let (right, going_right, going_left) = filtered(layout, ramp, time, entering, cells);
    let (mut to_right, mut to_left) = (going_right, going_left);
    for junction in 0..JUNCTIONS {
        let (a, b) = (going_right[junction], going_left[junction]);
        let through = ramp.at(row::THROUGH + junction, time);
        to_right[junction] = through.mul_add(a, ramp.at(row::LEFT_BACK + junction, time) * b);
        to_left[junction] = through.mul_add(b, ramp.at(row::RIGHT_BACK + junction, time) * a);
    }
    *cells = [
        cosine.mul_sub(entering[0], sine * cells[cell::RIGHT_ALLPASS]),
        cosine.mul_sub(entering[1], sine * cells[cell::LEFT_ALLPASS]),
        ramp.at(row::STORED, time) * right,
        to_right[0],
        to_right[1],
        to_left[1],
        to_left[2],
    ];
    [to_right[2], to_left[0]]
}
