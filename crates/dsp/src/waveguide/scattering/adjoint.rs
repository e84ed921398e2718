//! Backpropagation through time: the network run backwards, carrying the gradient of a loss function.
//!
//! `grad_x` is the gradient with respect to `x`.

use super::layout::{Layout, Location, PORTS, RING, Routes, cell};
use super::state::{State, filtered, scatter};
use super::weights::{JUNCTIONS, WeightRamp, Weights, row};
use crate::lanes::*;
use crate::{BLOCK_FRAMES, Block, with_simd};

/// A checkpoint of one block. Recomputing the other waves from it is faster than fetching them from memory.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Trace {
    cells: [Row; cell::COUNT],
    entering: [[Row; 2]; BLOCK_FRAMES],
}

impl Trace {
    /// Runs a block as [`State::run`] does, and records it.
    pub fn record(
        &mut self,
        simd_level: SimdLevel,
        state: &mut State,
        layout: &Layout,
        ramp: &WeightRamp,
        elapsed: usize,
        out: &mut Block,
    ) {
        self.cells = state.cells;
        with_simd!(simd_level, simd => state.run_with(
            simd,
            layout,
            ramp,
            elapsed,
            out,
            #[inline(always)]
            |frame, entering| store_rows(entering, &mut self.entering[frame]),
        ));
    }
}

/// The gradients of the waves, carried from the last block back to the first, and those of the weights.
#[derive(Default)]
pub struct Adjoint {
    state: State,
    grad_allpass: [Row; 2],
    /// For the current ramp's first weights, and for their step in each sample.
    grad_start: Weights,
    grad_step: Weights,
}

impl Adjoint {
    /// Goes back over the block in `trace`, given the gradient of each of its output frames.
    pub fn backward(
        &mut self,
        simd_level: SimdLevel,
        trace: &Trace,
        layout: &Layout,
        ramp: &WeightRamp,
        elapsed: usize,
        grad_output: &Block,
    ) {
        with_simd!(simd_level, simd => {
            let mut time = f32x8::splat(simd, elapsed as f32);
            let mut cells = load_rows(simd, &trace.cells);
            let mut history = [cells; BLOCK_FRAMES];
            for (before, entering) in history.iter_mut().zip(&trace.entering) {
                *before = cells;
                scatter(layout, ramp, time, load_rows(simd, entering), &mut cells);
                time += 1.0;
            }
            // Summed apart from the earlier blocks, to keep their precision.
            let zero = f32x8::splat(simd, 0.0);
            let mut sums = Sums { start: [zero; row::COUNT], step: [zero; row::COUNT], allpass: [zero; 2] };
            let (mut grad_cells, mut end) = (load_rows(simd, &self.state.cells), self.state.end);
            for frame in (0..BLOCK_FRAMES).rev() {
                time -= 1.0;
                let sample = Sample { layout, ramp, time, entering: load_rows(simd, &trace.entering[frame]) };
                let grad_leaving = layout.returns.read(simd, &self.state.ring, end);
                let grad_frame = f32x8::splat(simd, grad_output[frame]);
                let grad_entering =
                    sample.backward(&history[frame], grad_leaving, grad_frame, &mut grad_cells, &mut sums);
                end = Routes::write(&mut self.state.ring, end, grad_entering);
            }
            self.state.end = end;
            store_rows(grad_cells, &mut self.state.cells);
            add(&sums.start, &mut self.grad_start.0);
            add(&sums.step, &mut self.grad_step.0);
            add(&sums.allpass, &mut self.grad_allpass);
        });
    }

    /// The gradients of the weights at both ends of the ramp of `samples` that `backward` has just left.
    pub fn end_ramp(&mut self, samples: usize) -> [Weights; 2] {
        let (mut from, mut to) = (std::mem::take(&mut self.grad_start), std::mem::take(&mut self.grad_step));
        for (from, to) in from.0.as_flattened_mut().iter_mut().zip(to.0.as_flattened_mut()) {
            *to /= samples as f32;
            *from -= *to;
        }
        [from, to]
    }

    /// The gradient of the initial waveform, once `backward` has reached the first block.
    pub fn waveform_gradient(&self, layout: &Layout) -> Vec<f32> {
        let State { ring, cells, end } = &self.state;
        let gradient = |location| match location {
            Location::Line { port, wait } => ring[(end + RING - (wait + 1) * PORTS + port) % RING],
            Location::Cell { cell, section } => cells[cell][section],
        };
        layout.locations().map(gradient).collect()
    }

    pub fn dispersion_gradient(&self, layout: &Layout) -> Row {
        let ([grad_sine, grad_cosine], [sine, cosine]) = (self.grad_allpass, layout.allpass);
        std::array::from_fn(|at| grad_sine[at] - grad_cosine[at] * sine[at] / cosine[at])
    }
}

#[inline(always)]
fn add<S: Simd>(vectors: &[f32x8<S>], rows: &mut [Row]) {
    for (vector, row) in vectors.iter().zip(rows) {
        (*vector + load(vector.simd, row)).store_array(row);
    }
}

struct Sums<S: Simd> {
    start: [f32x8<S>; row::COUNT],
    step: [f32x8<S>; row::COUNT],
    allpass: [f32x8<S>; 2],
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    fn add(&mut self, row: usize, time: f32x8<S>, grad_weight: f32x8<S>) {
        self.start[row] += grad_weight;
        self.step[row] = grad_weight.mul_add(time, self.step[row]);
    }
}

struct Sample<'a, S: Simd> {
    layout: &'a Layout,
    ramp: &'a WeightRamp,
    time: f32x8<S>,
    entering: [f32x8<S>; 2],
}

impl<S: Simd> Sample<'_, S> {
    /// The transpose of [`scatter`]. Returns the gradients of what entered.
    #[inline(always)]
    fn backward(
        &self,
        cells: &[f32x8<S>; cell::COUNT],
        grad_leaving: [f32x8<S>; 2],
        grad_frame: f32x8<S>,
        grad_cells: &mut [f32x8<S>; cell::COUNT],
        sums: &mut Sums<S>,
    ) -> [f32x8<S>; 2] {
        let Self { layout, ramp, time, entering } = *self;
        let (right, going_right, going_left) = filtered(layout, ramp, time, entering, cells);
        let mut grad_right = [grad_cells[cell::RIGHT], grad_cells[cell::RIGHT + 1], grad_leaving[0]];
        let mut grad_left = [grad_leaving[1], grad_cells[cell::LEFT], grad_cells[cell::LEFT + 1]];
        for junction in 0..JUNCTIONS {
            let (a, b) = (going_right[junction], going_left[junction]);
            let (to_right, to_left) = (grad_right[junction], grad_left[junction]);
            sums.add(row::THROUGH + junction, time, to_right.mul_add(a, to_left * b));
            sums.add(row::LEFT_BACK + junction, time, to_right * b);
            sums.add(row::RIGHT_BACK + junction, time, to_left * a);
            let through = ramp.at(row::THROUGH + junction, time);
            grad_right[junction] =
                through.mul_add(to_right, ramp.at(row::RIGHT_BACK + junction, time) * to_left);
            grad_left[junction] =
                through.mul_add(to_left, ramp.at(row::LEFT_BACK + junction, time) * to_right);
        }
        let (grad_smoothed, grad_stored) = (grad_right[0], grad_cells[cell::LOW_PASS]);
        sums.add(row::DIRECT, time, grad_smoothed * right);
        sums.add(row::STORED, time, grad_smoothed.mul_add(cells[cell::LOW_PASS], grad_stored * right));
        let stored = ramp.at(row::STORED, time);
        let grad_filtered =
            [ramp.at(row::DIRECT, time).mul_add(grad_smoothed, stored * grad_stored), grad_left[2]];

        let [sine, cosine] = load_rows(time.simd, &layout.allpass);
        let (mut grad_entering, mut grad_allpasses) = (entering, entering);
        for rail in 0..2 {
            let (input, held) = (entering[rail], cells[cell::RIGHT_ALLPASS + rail]);
            let (grad_out, grad_held) = (grad_filtered[rail], grad_cells[cell::RIGHT_ALLPASS + rail]);
            sums.allpass[0] += grad_out.mul_sub(input, grad_held * held);
            sums.allpass[1] += grad_out.mul_add(held, grad_held * input);
            sums.add(row::PICKUP + rail, time, grad_frame * input);
            let output = ramp.at(row::PICKUP + rail, time) * grad_frame;
            grad_entering[rail] = sine.mul_add(grad_out, cosine.mul_add(grad_held, output));
            grad_allpasses[rail] = cosine.mul_sub(grad_out, sine * grad_held);
        }
        *grad_cells = [
            grad_allpasses[0],
            grad_allpasses[1],
            stored * grad_smoothed,
            grad_right[1],
            grad_right[2],
            grad_left[0],
            grad_left[1],
        ];
        grad_entering
    }
}
