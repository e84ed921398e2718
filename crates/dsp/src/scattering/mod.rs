//! A string as two rails of delay lines with groups of scattering junctions between them: the recurrent
//! network of Liang, Su and Lin, figures 4 and 6.
//!
//! Each vector lane is one section of the string. A wave that goes right meets the section's line, an allpass,
//! a low-pass and three junctions; one that goes left meets a line, an allpass and the same junctions.
//!
//! The waves are scaled so that their squares are power. Each filter and junction is then a 2×2 matrix that
//! lengthens no vector, and so is any blend of two such matrices. The sum of the squares of the state can
//! therefore only fall, however the weights move.

pub mod adjoint;
mod layout;
#[cfg(test)]
mod tests;

use crate::lanes::{LANES, Simd, SimdLevel, transpose};
use crate::{BLOCK_FRAMES, Block, with_simd};
use fearless_simd::{f32x8, prelude::*};
use layout::{RING, Routes};

pub use layout::{Layout, MAX_DISPERSION, MAX_LINE, SAMPLES_IN_SECTION};

pub const SECTIONS: usize = LANES;

/// In each group.
pub const JUNCTIONS: usize = 3;

/// A value for each section.
pub type Row = [f32; SECTIONS];

/// Keeps every matrix so far inside the bound that rounding cannot take it over.
const MARGIN: f32 = 1.0 - 1e-6;

/// The rows of [`Weights`]. The first three are followed by a row for each further junction.
pub mod row {
    pub const THROUGH: usize = 0;
    /// What a wave going right sends back.
    pub const RIGHT_BACK: usize = 3;
    pub const LEFT_BACK: usize = 6;
    pub const DIRECT: usize = 9;
    pub const STORED: usize = 10;
    /// How much is heard of the wave that enters the section going right; then of the one going left.
    pub const PICKUP: usize = 11;
    pub const COUNT: usize = 13;
}

/// The entries of every matrix that may change while the string sounds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub struct Weights(pub [Row; row::COUNT]);

impl Weights {
    /// Sections that pass every wave, and are not heard.
    pub fn plain() -> Self {
        let mut weights = Self::default();
        for section in 0..SECTIONS {
            (0..JUNCTIONS).for_each(|junction| weights.set_junction(section, junction, 0.0, 0.0, 0.0));
            weights.set_low_pass(section, 0.0);
        }
        weights
    }

    /// The paper's weights are ρ = (1 − absorption)·(1 ± reflection) and w = 1 − loss. A junction gives
    /// y = ρr·φr + ρl·φl, and sends on y less the wave that came the other way: figure 6 misprints that
    /// difference as a product. For waves of power the two paths through it become √(ρr·ρl).
    pub fn set_junction(
        &mut self,
        section: usize,
        junction: usize,
        reflection: f32,
        absorption: f32,
        loss: f32,
    ) {
        let (k, absorption) = (f64::from(reflection.clamp(-1.0, 1.0)), f64::from(absorption.clamp(0.0, 1.0)));
        let w = f64::from(MARGIN) * (1.0 - f64::from(loss.clamp(0.0, 1.0)));
        let (right, left) = ((1.0 - absorption) * (1.0 + k), (1.0 - absorption) * (1.0 - k));
        self.0[row::THROUGH + junction][section] = (w * (right * left).sqrt()) as f32;
        self.0[row::RIGHT_BACK + junction][section] = (w * (right - 1.0)) as f32;
        self.0[row::LEFT_BACK + junction][section] = (w * (left - 1.0)) as f32;
    }

    /// The filter (1 − share) + share·z⁻¹.
    pub fn set_low_pass(&mut self, section: usize, share: f32) {
        let share = share.clamp(0.0, 0.5);
        self.0[row::DIRECT][section] = MARGIN * (1.0 - share);
        self.0[row::STORED][section] = MARGIN * share.sqrt();
    }
}

/// Weights on a straight line, a sample at a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Glide {
    from: Weights,
    slope: Weights,
}

impl Glide {
    /// It must not be followed for more than `samples`, unless both ends are the same.
    pub fn new(from: &Weights, to: &Weights, samples: usize) -> Self {
        let slope = |row: usize| std::array::from_fn(|at| (to.0[row][at] - from.0[row][at]) / samples as f32);
        Self { from: *from, slope: Weights(std::array::from_fn(slope)) }
    }

    #[inline(always)]
    fn at<S: Simd>(&self, row: usize, time: f32x8<S>) -> f32x8<S> {
        let from = f32x8::load_array_ref(time.simd, &self.from.0[row]);
        f32x8::load_array_ref(time.simd, &self.slope.0[row]).mul_add(time, from)
    }
}

/// The unit delays within a section.
mod cell {
    pub const RIGHT_ALLPASS: usize = 0;
    pub const LEFT_ALLPASS: usize = 1;
    pub const LOW_PASS: usize = 2;
    /// Between junctions 0 and 1, then between 1 and 2.
    pub const RIGHT: usize = 3;
    pub const LEFT: usize = 5;
    pub const COUNT: usize = 7;
}

/// Every wave on the string.
#[derive(Clone)]
#[repr(align(32))]
pub struct State {
    /// What left the sections in each of the last samples: a row going right, then a row going left.
    ring: [f32; RING],
    cells: [Row; cell::COUNT],
    /// Where the next rows go.
    end: usize,
}

impl Default for State {
    fn default() -> Self {
        Self { ring: [0.0; RING], cells: Default::default(), end: 0 }
    }
}

impl State {
    /// Makes the next block, which starts `elapsed` samples into the glide.
    pub fn run(
        &mut self,
        simd_level: SimdLevel,
        layout: &Layout,
        glide: &Glide,
        elapsed: usize,
        out: &mut Block,
    ) {
        with_simd!(simd_level, simd => self.run_with(simd, layout, glide, elapsed, out, |_, _| ()));
    }

    /// `note` is told what enters the sections in each frame.
    #[inline(always)]
    fn run_with<S: Simd>(
        &mut self,
        simd: S,
        layout: &Layout,
        glide: &Glide,
        elapsed: usize,
        out: &mut Block,
        mut note: impl FnMut(usize, [f32x8<S>; 2]),
    ) {
        let mut cells = load(simd, &self.cells);
        let mut time = f32x8::splat(simd, elapsed as f32);
        let mut heard = [time; BLOCK_FRAMES];
        let mut end = self.end;
        for (frame, heard) in heard.iter_mut().enumerate() {
            let entering = layout.routes.read(simd, &self.ring, end);
            note(frame, entering);
            let left = glide.at(row::PICKUP + 1, time) * entering[1];
            *heard = glide.at(row::PICKUP, time).mul_add(entering[0], left);
            end = Routes::write(&mut self.ring, end, scatter(layout, glide, time, entering, &mut cells));
            time += 1.0;
        }
        self.end = end;
        store(&cells, &mut self.cells);
        for (rows, sums) in heard.as_chunks::<LANES>().0.iter().zip(out.as_chunks_mut::<LANES>().0) {
            let [a, b, c, d, e, f, g, h] = transpose(simd, *rows);
            (((a + b) + (c + d)) + ((e + f) + (g + h))).store_array(sums);
        }
    }
}

/// The waves after their allpasses, and the one going right after its low-pass too.
#[inline(always)]
fn filtered<S: Simd>(
    layout: &Layout,
    glide: &Glide,
    time: f32x8<S>,
    [right, left]: [f32x8<S>; 2],
    cells: &[f32x8<S>; cell::COUNT],
) -> [f32x8<S>; 3] {
    let [sine, cosine] = load(time.simd, &layout.allpass);
    let right = sine.mul_add(right, cosine * cells[cell::RIGHT_ALLPASS]);
    let left = sine.mul_add(left, cosine * cells[cell::LEFT_ALLPASS]);
    let stored = glide.at(row::STORED, time) * cells[cell::LOW_PASS];
    [right, left, glide.at(row::DIRECT, time).mul_add(right, stored)]
}

/// One sample of every section. Returns what leaves them, going right and going left.
#[inline(always)]
fn scatter<S: Simd>(
    layout: &Layout,
    glide: &Glide,
    time: f32x8<S>,
    entering: [f32x8<S>; 2],
    cells: &mut [f32x8<S>; cell::COUNT],
) -> [f32x8<S>; 2] {
    let [sine, cosine] = load(time.simd, &layout.allpass);
    let [right, left, smoothed] = filtered(layout, glide, time, entering, cells);
    let going_right = [smoothed, cells[cell::RIGHT], cells[cell::RIGHT + 1]];
    let going_left = [cells[cell::LEFT], cells[cell::LEFT + 1], left];
    let (mut to_right, mut to_left) = (going_right, going_left);
    for junction in 0..JUNCTIONS {
        let (a, b) = (going_right[junction], going_left[junction]);
        let through = glide.at(row::THROUGH + junction, time);
        to_right[junction] = through.mul_add(a, glide.at(row::LEFT_BACK + junction, time) * b);
        to_left[junction] = through.mul_add(b, glide.at(row::RIGHT_BACK + junction, time) * a);
    }
    *cells = [
        cosine.mul_sub(entering[0], sine * cells[cell::RIGHT_ALLPASS]),
        cosine.mul_sub(entering[1], sine * cells[cell::LEFT_ALLPASS]),
        glide.at(row::STORED, time) * right,
        to_right[0],
        to_right[1],
        to_left[1],
        to_left[2],
    ];
    [to_right[2], to_left[0]]
}

#[inline(always)]
fn load<S: Simd, const N: usize>(simd: S, rows: &[Row; N]) -> [f32x8<S>; N] {
    let mut vectors = [f32x8::splat(simd, 0.0); N];
    for (vector, row) in vectors.iter_mut().zip(rows) {
        *vector = f32x8::load_array_ref(simd, row);
    }
    vectors
}

#[inline(always)]
fn store<S: Simd, const N: usize>(vectors: &[f32x8<S>; N], rows: &mut [Row; N]) {
    for (vector, row) in vectors.iter().zip(rows) {
        vector.store_array(row);
    }
}
