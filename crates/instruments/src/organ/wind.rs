//! The noise of eight pipes at once, a pipe to a lane: Bank and others, section 2.3.
//!
//! Each resonator is a state-variable filter, which stays exact in single precision at any frequency. The
//! resonators of a pipe share its white noise, but each takes it with a new random sign in every block. That
//! makes their inputs unrelated, so their powers add and leave no notches between them.

use super::description::Pipe;
use fearless_simd::{f32x8, prelude::*, u32x8};
use pipa_dsp::lanes::{LANES, Row, load, transpose};
use pipa_dsp::units::db_to_gain;
use pipa_dsp::{BLOCK_FRAMES, Block};
use std::f64::consts::{PI, TAU};

const RESONATORS: usize = Pipe::MAX_RESONATORS;

/// So many run side by side, which fills both the registers and the pipelines.
const TOGETHER: usize = 4;

/// In cycles a frame. A resonator above it is silent.
const HIGHEST_CYCLES: f64 = 0.42;

/// Of a uniform 32-bit integer.
const NOISE_RMS: f64 = 2_147_483_648.0 * 0.577_350_27;

const CUTOFF_FRICTION: f32 = 1.0 / Pipe::NOISE_CUTOFF_Q;

/// `T` is a number for one pipe, and an array for eight.
#[derive(Clone, Copy, Default)]
struct Tuning<T> {
    coupling: T,
    kept: T,
    wind: T,
    chiff: T,
}

#[derive(Default)]
pub struct WindDesign {
    resonators: [Tuning<f32>; RESONATORS],
    cutoff: f32,
    /// A block over the time constants of the wind and of the chiff.
    steps: [f32; 2],
}

impl WindDesign {
    /// `cycles` is the fundamental, in cycles a frame.
    pub fn new(pipe: &Pipe, cycles: f32, block_ms: f32) -> Self {
        let cutoff = (2.0 * (PI as f32 * (Pipe::NOISE_CUTOFF * cycles).min(0.5)).sin()).min(0.9);
        // Undoes the gain that this form of high-pass has in its pass band.
        let trim = f64::from(1.0 - 0.25 * cutoff * cutoff - 0.5 * cutoff * CUTOFF_FRICTION);
        let mut resonators = [Tuning::default(); RESONATORS];
        for (tuning, resonator) in resonators.iter_mut().zip(&pipe.resonators) {
            let centre = f64::from(resonator.ratio * cycles);
            if centre < HIGHEST_CYCLES {
                let radius = (-PI * centre / f64::from(resonator.q)).exp();
                let kept = radius * radius;
                let coupling_squared = 1.0 + kept - 2.0 * radius * (TAU * centre).cos();
                let power = (1.0 + kept) / ((1.0 - kept) * (2.0 * (1.0 + kept) - coupling_squared));
                let gain = (trim / (NOISE_RMS * power.sqrt())) as f32;
                *tuning = Tuning {
                    coupling: coupling_squared.sqrt() as f32,
                    kept: (kept as f32).min(1.0 - f32::EPSILON),
                    wind: gain * db_to_gain(resonator.wind_db),
                    chiff: gain * db_to_gain(resonator.chiff_db),
                };
            }
        }
        Self { resonators, cutoff, steps: [pipe.wind_ms, pipe.chiff_ms].map(|ms| block_ms / ms) }
    }
}

/// t·exp(-t) and exp(-t), stepped exactly.
#[derive(Clone, Copy, Default)]
struct Pulse {
    bump: Row,
    fall: Row,
    step: Row,
    kept: Row,
}

impl Pulse {
    #[inline(always)]
    fn next<S: Simd>(&mut self, simd: S) -> (f32x8<S>, f32x8<S>) {
        let (fall, kept) = (load(simd, &self.fall), load(simd, &self.kept));
        let bump = fall.mul_add(load(simd, &self.step), load(simd, &self.bump)) * kept;
        bump.store_array(&mut self.bump);
        (fall * kept).store_array(&mut self.fall);
        (bump, fall * kept)
    }
}

#[derive(Clone, Default)]
#[repr(C, align(32))]
pub struct Winds {
    resonators: [Tuning<Row>; RESONATORS],
    /// The low-pass and the band-pass state of each resonator, and last of the high-pass.
    states: [[Row; 2]; RESONATORS + 1],
    cutoff: Row,
    /// The wind's rise and the chiff.
    pulses: [Pulse; 2],
    random: [u32; LANES],
}

impl Winds {
    /// `pace` quickens the attack, and `chiff` scales its noise. The share `left` of the lane's wind goes on.
    #[inline(always)]
    pub fn start(&mut self, lane: usize, design: &WindDesign, [pace, chiff, left]: [f32; 3], seed: u32) {
        let lane = lane % LANES;
        let blowing = left * (1.0 - self.pulses[0].bump[lane] - self.pulses[0].fall[lane]);
        for (all, one) in self.resonators.iter_mut().zip(&design.resonators) {
            (all.coupling[lane], all.kept[lane]) = (one.coupling, one.kept);
            (all.wind[lane], all.chiff[lane]) = (one.wind, one.chiff * chiff);
        }
        self.states.as_flattened_mut().iter_mut().for_each(|state| state[lane] *= left);
        for (pulse, step) in self.pulses.iter_mut().zip(design.steps) {
            (pulse.bump[lane], pulse.fall[lane]) = (0.0, 1.0);
            (pulse.step[lane], pulse.kept[lane]) = (step * pace, (-step * pace).exp());
        }
        self.pulses[0].fall[lane] -= blowing;
        (self.cutoff[lane], self.random[lane]) = (design.cutoff, seed);
    }

    /// A block for each lane.
    #[inline(always)]
    pub fn render<S: Simd>(&mut self, simd: S, wind: f32, chiff: f32, rows: &mut [Block; LANES]) {
        let zero = f32x8::splat(simd, 0.0);
        let (bump, fall) = self.pulses[0].next(simd);
        let wind = (bump + fall).mul_add(-wind, wind);
        let chiff = self.pulses[1].next(simd).0 * (std::f32::consts::E * chiff);

        // The congruential generator of Numerical Recipes, of which only the top bits matter.
        let mut random = u32x8::load_array_ref(simd, &self.random);
        let mut white = [zero; BLOCK_FRAMES];
        for frame in &mut white {
            random = random * 1_664_525 + 1_013_904_223;
            *frame = random.cast_signed().to_float();
        }
        random = random * 1_664_525 + 1_013_904_223;
        random.store_array(&mut self.random);

        let mut sums = [zero; BLOCK_FRAMES];
        let groups = self.resonators.as_chunks::<TOGETHER>().0.iter();
        for (tunings, states) in groups.zip(self.states.as_chunks_mut::<TOGETHER>().0) {
            let [mut gain, mut low, mut band] = [[zero; TOGETHER]; 3];
            for (index, tuning) in tunings.iter().enumerate() {
                let size = load(simd, &tuning.wind).mul_add(wind, load(simd, &tuning.chiff) * chiff);
                gain[index] = size.copysign(random.bitcast::<f32x8<S>>());
                random += random;
                (low[index], band[index]) = (load(simd, &states[index][0]), load(simd, &states[index][1]));
            }
            for (sum, white) in sums.iter_mut().zip(&white) {
                for (index, tuning) in tunings.iter().enumerate() {
                    let coupling = load(simd, &tuning.coupling);
                    let driven = band[index].mul_add(load(simd, &tuning.kept), *white * gain[index]);
                    band[index] = (-low[index]).mul_add(coupling, driven);
                    low[index] = band[index].mul_add(coupling, low[index]);
                }
                *sum += (low[0] + low[1]) + (low[2] + low[3]);
            }
            for (index, [low_state, band_state]) in states.iter_mut().enumerate() {
                low[index].store_array(low_state);
                band[index].store_array(band_state);
            }
        }

        let [low_state, band_state] = &mut self.states[RESONATORS];
        let (mut low, mut band) = (load(simd, low_state), load(simd, band_state));
        let cutoff = load(simd, &self.cutoff);
        let friction = -(cutoff + CUTOFF_FRICTION);
        for (tile, frames) in sums.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            for frame in frames.iter_mut() {
                *frame = band.mul_add(friction, *frame - low);
                low = band.mul_add(cutoff, low);
                band = frame.mul_add(cutoff, band);
            }
            for (row, vector) in rows.iter_mut().zip(transpose(simd, *frames)) {
                vector.store_array(&mut row.as_chunks_mut::<LANES>().0[tile]);
            }
        }
        low.store_array(low_state);
        band.store_array(band_state);
    }
}
