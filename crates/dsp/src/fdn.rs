//! A feedback delay network of eight lines, for dense high modes (Bank and others, 2003, section 3.3).

use crate::delay_line::DelayLine;
use crate::lanes::*;
use crate::units::NEPERS_IN_60_DB;
use crate::{BLOCK_FRAMES, Block, SILENCE, StereoBlock};
use std::f32::consts::TAU;

/// The lines' lengths, relative to the longest. No two are in a simple ratio.
const LENGTHS: [f32; 8] = [0.311, 0.397, 0.467, 0.563, 0.661, 0.773, 0.887, 1.0];
const SIGNS: [f32; 8] = [1.0, 1.0, -1.0, 1.0, -1.0, -1.0, -1.0, 1.0];

/// The decay times are exact at these frequencies.
const EXACT_HZ: [f32; 2] = [2000.0, 6000.0];

struct Path {
    line: DelayLine,
    delay: usize,
    /// The loss filter: the gains at `delay`, and a little further back.
    gains: [f32; 2],
}

pub struct Fdn {
    paths: [Path; 8],
    tap_spacing: usize,
    /// Normalises the impulse response to an energy of 1.
    gain: f32,
}

impl Fdn {
    pub fn new(rate_hz: f32, longest_s: f32, t60_at: impl Fn(f32) -> f32) -> Self {
        let tap_spacing = (rate_hz / 40_000.0).max(1.0) as usize;
        let longest = (longest_s * rate_hz).max(BLOCK_FRAMES as f32 / LENGTHS[0] + 1.0);
        let power_gain =
            |frames: f32, hz: f32| (-2.0 * NEPERS_IN_60_DB * frames / rate_hz / t60_at(hz)).exp();
        let paths = LENGTHS.map(|length| {
            let delay = (length * longest) as usize | 1;
            // Two taps of g·(1 − q) and g·q keep g²·(1 − 2q·(1 − q)·(1 − cos θ)) of the power.
            let [low, high] = EXACT_HZ.map(|hz| power_gain(delay as f32, hz).max(1e-6));
            let [near, far] =
                EXACT_HZ.map(|hz| 1.0 - (TAU * (hz * tap_spacing as f32 / rate_hz).min(0.45)).cos());
            let tilt = ((low - high) / (low * far - high * near).max(1e-12)).clamp(0.0, 0.5);
            let second = 0.5 - (0.25 - 0.5 * tilt).sqrt();
            let gain = (low / (1.0 - tilt * near)).min(low.sqrt()).sqrt();
            let mut line = DelayLine::new(2 * (delay + BLOCK_FRAMES));
            line.clear(delay + tap_spacing);
            Path { line, delay, gains: [1.0 - second, second].map(|share| share * gain / 8_f32.sqrt()) }
        });
        let mean_power_gain = power_gain(0.63 * longest, EXACT_HZ[0]).max(0.05);
        Self { paths, tap_spacing, gain: ((1.0 - mean_power_gain) / mean_power_gain).sqrt() }
    }

    pub fn clear(&mut self) {
        self.paths.iter_mut().for_each(|path| path.line.clear(path.delay + self.tap_spacing));
    }

    /// Returns two decorrelated outputs.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, input: &Block) -> StereoBlock {
        let mut tiles = [[f32x8::splat(simd, 0.0); 8]; BLOCK_FRAMES / LANES];
        for (index, path) in self.paths.iter_mut().enumerate() {
            path.line.make_room(path.delay + self.tap_spacing);
            let first = path.line.read(path.delay).as_chunks().0;
            let second = path.line.read(path.delay + self.tap_spacing).as_chunks().0;
            for (tile, waves) in tiles.iter_mut().enumerate() {
                waves[index] = load(simd, &first[tile])
                    .mul_add(path.gains[0], load(simd, &second[tile]) * path.gains[1]);
            }
        }
        let mut outputs = [SILENCE; 2];
        for (tile, waves) in tiles.iter_mut().enumerate() {
            *waves = butterflies(butterflies(butterflies(*waves)));
            waves[3].store_array(&mut outputs[0].as_chunks_mut().0[tile]);
            waves[5].store_array(&mut outputs[1].as_chunks_mut().0[tile]);
        }
        for (index, path) in self.paths.iter_mut().enumerate() {
            let (input_tiles, gain) =
                (path.line.append(BLOCK_FRAMES).as_chunks_mut().0, SIGNS[index] * self.gain);
            for (tile, waves) in tiles.iter().enumerate() {
                load(simd, &input.as_chunks().0[tile])
                    .mul_add(gain, waves[index])
                    .store_array(&mut input_tiles[tile]);
            }
        }
        outputs
    }
}

/// Three of these make Hadamard's matrix.
#[inline(always)]
fn butterflies<S: Simd>([a, b, c, d, e, f, g, h]: [f32x8<S>; 8]) -> [f32x8<S>; 8] {
    [a + b, c + d, e + f, g + h, a - b, c - d, e - f, g - h]
}
