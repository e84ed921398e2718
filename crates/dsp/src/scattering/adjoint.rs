//! Backpropagation through time: the network run backwards, carrying the slope of an error.

use super::layout::{Place, Routes};
use super::{
    Glide, JUNCTIONS, Layout, Row, SECTIONS, State, Weights, cell, filtered, load, row, scatter, store,
};
use crate::lanes::{Simd, SimdLevel};
use crate::{BLOCK_FRAMES, Block, with_simd};
use fearless_simd::{f32x8, prelude::*};

/// Enough of one block to work the rest out again, which is quicker than fetching it from memory.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Trace {
    cells: [Row; cell::COUNT],
    entering: [[Row; 2]; BLOCK_FRAMES],
}

impl Trace {
    /// As [`State::run`].
    pub fn record(
        &mut self,
        simd_level: SimdLevel,
        state: &mut State,
        layout: &Layout,
        glide: &Glide,
        elapsed: usize,
        out: &mut Block,
    ) {
        self.cells = state.cells;
        with_simd!(simd_level, simd => state.run_with(
            simd,
            layout,
            glide,
            elapsed,
            out,
            #[inline(always)]
            |frame, entering| store(&entering, &mut self.entering[frame]),
        ));
    }
}

/// The error's slope by each wave, from the last block back to the first, and by the weights on the way.
#[derive(Default)]
pub struct Adjoint {
    state: State,
    by_allpass: [Row; 2],
    /// Within the present glide.
    by_start: Weights,
    by_slope: Weights,
}

impl Adjoint {
    /// Goes back over the block in `trace`, given the error's slope by each of its frames.
    pub fn unwind(
        &mut self,
        simd_level: SimdLevel,
        trace: &Trace,
        layout: &Layout,
        glide: &Glide,
        elapsed: usize,
        by_output: &Block,
    ) {
        with_simd!(simd_level, simd => self.unwind_with(simd, trace, layout, glide, elapsed, by_output));
    }

    /// The slopes by the weights at both ends of the glide of `samples` that has just been unwound.
    pub fn end_glide(&mut self, samples: usize) -> [Weights; 2] {
        let (mut from, mut to) = (std::mem::take(&mut self.by_start), std::mem::take(&mut self.by_slope));
        for (from, to) in from.0.as_flattened_mut().iter_mut().zip(to.0.as_flattened_mut()) {
            *to /= samples as f32;
            *from -= *to;
        }
        [from, to]
    }

    /// Once every block has been unwound.
    pub fn by_waveform(&self, layout: &Layout) -> Vec<f32> {
        let State { ring, cells, end } = &self.state;
        let slope = |place| match place {
            Place::Line { port, wait } => {
                ring[(end + ring.len() - (wait + 1) * 2 * SECTIONS + port) % ring.len()]
            }
            Place::Cell { cell, section } => cells[cell][section],
        };
        layout.places().map(slope).collect()
    }

    pub fn by_dispersion(&self, layout: &Layout) -> Row {
        let ([by_sine, by_cosine], [sine, cosine]) = (self.by_allpass, layout.allpass);
        std::array::from_fn(|at| by_sine[at] - by_cosine[at] * sine[at] / cosine[at])
    }

    #[inline(always)]
    fn unwind_with<S: Simd>(
        &mut self,
        simd: S,
        trace: &Trace,
        layout: &Layout,
        glide: &Glide,
        elapsed: usize,
        by_output: &Block,
    ) {
        let mut time = f32x8::splat(simd, elapsed as f32);
        let mut cells = load(simd, &trace.cells);
        let mut history = [cells; BLOCK_FRAMES];
        for (before, entering) in history.iter_mut().zip(&trace.entering) {
            *before = cells;
            scatter(layout, glide, time, load(simd, entering), &mut cells);
            time += 1.0;
        }
        // Summed apart from the earlier blocks, to keep their precision.
        let zero = f32x8::splat(simd, 0.0);
        let mut sums = Sums { start: [zero; row::COUNT], slope: [zero; row::COUNT], allpass: [zero; 2] };
        let (mut by_cells, mut end) = (load(simd, &self.state.cells), self.state.end);
        for frame in (0..BLOCK_FRAMES).rev() {
            time -= 1.0;
            let sample = Sample { layout, glide, time, entering: load(simd, &trace.entering[frame]) };
            let by_leaving = layout.returns.read(simd, &self.state.ring, end);
            let by_heard = f32x8::splat(simd, by_output[frame]);
            let by_entering = sample.unwind(&history[frame], by_leaving, by_heard, &mut by_cells, &mut sums);
            end = Routes::write(&mut self.state.ring, end, by_entering);
        }
        self.state.end = end;
        store(&by_cells, &mut self.state.cells);
        add(&sums.start, &mut self.by_start.0);
        add(&sums.slope, &mut self.by_slope.0);
        add(&sums.allpass, &mut self.by_allpass);
    }
}

#[inline(always)]
fn add<S: Simd>(vectors: &[f32x8<S>], rows: &mut [Row]) {
    for (vector, row) in vectors.iter().zip(rows) {
        (*vector + f32x8::load_array_ref(vector.simd, row)).store_array(row);
    }
}

struct Sums<S: Simd> {
    start: [f32x8<S>; row::COUNT],
    slope: [f32x8<S>; row::COUNT],
    allpass: [f32x8<S>; 2],
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    fn add(&mut self, row: usize, time: f32x8<S>, by_weight: f32x8<S>) {
        self.start[row] += by_weight;
        self.slope[row] = by_weight.mul_add(time, self.slope[row]);
    }
}

struct Sample<'a, S: Simd> {
    layout: &'a Layout,
    glide: &'a Glide,
    time: f32x8<S>,
    entering: [f32x8<S>; 2],
}

impl<S: Simd> Sample<'_, S> {
    /// The transpose of [`scatter`]. Returns the slopes by what entered.
    #[inline(always)]
    fn unwind(
        &self,
        cells: &[f32x8<S>; cell::COUNT],
        by_leaving: [f32x8<S>; 2],
        by_heard: f32x8<S>,
        by_cells: &mut [f32x8<S>; cell::COUNT],
        sums: &mut Sums<S>,
    ) -> [f32x8<S>; 2] {
        let Self { layout, glide, time, entering } = *self;
        let [right, left, smoothed] = filtered(layout, glide, time, entering, cells);
        let going_right = [smoothed, cells[cell::RIGHT], cells[cell::RIGHT + 1]];
        let going_left = [cells[cell::LEFT], cells[cell::LEFT + 1], left];
        let mut by_right = [by_cells[cell::RIGHT], by_cells[cell::RIGHT + 1], by_leaving[0]];
        let mut by_left = [by_leaving[1], by_cells[cell::LEFT], by_cells[cell::LEFT + 1]];
        for junction in 0..JUNCTIONS {
            let (a, b) = (going_right[junction], going_left[junction]);
            let (to_right, to_left) = (by_right[junction], by_left[junction]);
            sums.add(row::THROUGH + junction, time, to_right.mul_add(a, to_left * b));
            sums.add(row::LEFT_BACK + junction, time, to_right * b);
            sums.add(row::RIGHT_BACK + junction, time, to_left * a);
            let through = glide.at(row::THROUGH + junction, time);
            by_right[junction] =
                through.mul_add(to_right, glide.at(row::RIGHT_BACK + junction, time) * to_left);
            by_left[junction] =
                through.mul_add(to_left, glide.at(row::LEFT_BACK + junction, time) * to_right);
        }
        let (by_smoothed, by_stored) = (by_right[0], by_cells[cell::LOW_PASS]);
        sums.add(row::DIRECT, time, by_smoothed * right);
        sums.add(row::STORED, time, by_smoothed.mul_add(cells[cell::LOW_PASS], by_stored * right));
        let stored = glide.at(row::STORED, time);
        let by_filtered = [glide.at(row::DIRECT, time).mul_add(by_smoothed, stored * by_stored), by_left[2]];

        let [sine, cosine] = load(time.simd, &layout.allpass);
        let (mut by_entering, mut by_allpasses) = (entering, entering);
        for rail in 0..2 {
            let (input, held) = (entering[rail], cells[cell::RIGHT_ALLPASS + rail]);
            let (by_out, by_held) = (by_filtered[rail], by_cells[cell::RIGHT_ALLPASS + rail]);
            sums.allpass[0] += by_out.mul_sub(input, by_held * held);
            sums.allpass[1] += by_out.mul_add(held, by_held * input);
            sums.add(row::PICKUP + rail, time, by_heard * input);
            let heard = glide.at(row::PICKUP + rail, time) * by_heard;
            by_entering[rail] = sine.mul_add(by_out, cosine.mul_add(by_held, heard));
            by_allpasses[rail] = cosine.mul_sub(by_out, sine * by_held);
        }
        *by_cells = [
            by_allpasses[0],
            by_allpasses[1],
            stored * by_smoothed,
            by_right[1],
            by_right[2],
            by_left[0],
            by_left[1],
        ];
        by_entering
    }
}
