//! Two sections of the dispersion, in each of eight loops. They are interleaved to hide the latency of their recursions.

use crate::lanes::*;

/// The section of a lane that needs fewer than its neighbours. Its output is exactly its input.
const BYPASS: [f32; 2] = [0.0, 1.0];

/// a1 and a2 of each section.
type Coefficients<T> = [[T; 2]; 2];

/// The last two frames before, between and after them.
type History<T> = [[T; 2]; 3];

pub struct SectionPair {
    coefficients: Coefficients<Row>,
    pub history: History<Row>,
}

impl Default for SectionPair {
    fn default() -> Self {
        Self { coefficients: [BYPASS.map(|term| [term; LANES]); 2], history: History::default() }
    }
}

impl SectionPair {
    /// Leaves the lane at rest, with up to two sections.
    #[inline(always)]
    pub fn restart(&mut self, lane: usize, sections: &[[f32; 2]]) {
        for (index, [a1, a2]) in self.coefficients.iter_mut().enumerate() {
            [a1[lane], a2[lane]] = *sections.get(index).unwrap_or(&BYPASS);
        }
        self.history.as_flattened_mut().iter_mut().for_each(|row| row[lane] = 0.0);
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> (Coefficients<f32x8<S>>, History<f32x8<S>>) {
        let ([first, second], [before, between, after]) = (&self.coefficients, &self.history);
        (
            [load_rows(simd, first), load_rows(simd, second)],
            [load_rows(simd, before), load_rows(simd, between), load_rows(simd, after)],
        )
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, history: History<f32x8<S>>) {
        for (vectors, rows) in history.into_iter().zip(&mut self.history) {
            store_rows(vectors, rows);
        }
    }

    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, frames: &mut [Row]) {
        let (coefficients, mut history) = self.load(simd);
        // After two frames every value is back in the register where it began, so none need be copied.
        let (twos, rest) = frames.as_chunks_mut::<2>();
        for [one, other] in twos {
            Self::step(&coefficients, &mut history, load(simd, one)).store_array(one);
            Self::step(&coefficients, &mut history, load(simd, other)).store_array(other);
        }
        if let [last] = rest {
            Self::step(&coefficients, &mut history, load(simd, last)).store_array(last);
        }
        self.store(history);
    }

    #[inline(always)]
    pub fn step<S: Simd>(
        sections: &Coefficients<f32x8<S>>,
        history: &mut History<f32x8<S>>,
        mut x: f32x8<S>,
    ) -> f32x8<S> {
        for (index, &[a1, a2]) in sections.iter().enumerate() {
            let ([x1, x2], [y1, y2]) = (history[index], history[index + 1]);
            // In this order `BYPASS` rounds nothing, and a frame waits for only the last operation.
            let y = a1.mul_add(-y1, a2.mul_add(x, a2.mul_add(-y2, a1.mul_add(x1, x2))));
            (history[index], x) = ([x, x1], y);
        }
        history[2] = [x, history[2][0]];
        x
    }
}
