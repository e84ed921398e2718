//! The two delay lines of eight strings.

use crate::delay_line::PREFAULT;
use crate::lanes::*;
use std::cell::Cell;

/// The steps that are computed together. No wave may return from the neck within them.
pub const TILE: usize = 8;

/// The shortest delays that the lines can give, in steps.
pub const MIN_NECK_DELAY: f32 = TILE as f32 + 1.5;
pub const MIN_BRIDGE_DELAY: f32 = 1.0;

/// A vector for each step of a tile.
pub type Tile<S> = [f32x8<S>; TILE];

/// The first steps of a ring are repeated after its last, so that no reading wraps.
const REPEATED: usize = 2 * TILE;

/// From the bow to the neck's end and back. That takes longer than a tile, so each lane has a ring of its own, which is read
/// and written along time.
pub struct NeckLines {
    samples: Box<[f32]>,
    size: usize,
    /// Where the next tile goes.
    head: usize,
}

/// Where and how each lane reads one tile.
#[derive(Clone, Copy, Default)]
pub struct Taps {
    starts: [u32; LANES],
    weights: [AlignedRow; 3],
}

impl NeckLines {
    pub fn new(max_delay: usize) -> Self {
        let size = (max_delay + REPEATED).next_power_of_two();
        Self { samples: vec![PREFAULT; LANES * (size + REPEATED)].into(), size, head: 0 }
    }

    pub fn max_delay(&self) -> f32 {
        (self.size - TILE) as f32
    }

    #[inline(always)]
    fn ring(&mut self, lane: usize) -> &mut [f32] {
        &mut self.samples[lane * (self.size + REPEATED)..][..self.size + REPEATED]
    }

    pub fn clear(&mut self, lane: usize) {
        self.ring(lane).fill(0.0);
    }

    /// Replaces what was written `age` steps ago.
    pub fn set(&mut self, lane: usize, age: usize, value: f32) {
        let (index, size) = (self.head.wrapping_sub(age) & (self.size - 1), self.size);
        self.ring(lane)[index..].iter_mut().step_by(size).for_each(|sample| *sample = value);
    }

    /// The taps that read this tile, times `gain`. A quadratic B-spline blurs alike at every fraction, so
    /// vibrato does not make the loss flutter; and its weights are positive, so no glide can feed the string.
    #[inline(always)]
    pub fn taps<S: Simd>(&self, simd: S, tile: usize, delay: f32x8<S>, gain: f32x8<S>) -> Taps {
        let whole = (delay + 0.5).floor();
        let (later, sooner, half_gain) = (delay - whole + 0.5, whole - delay + 0.5, gain * 0.5);
        let (older, newer) = (later * later * half_gain, sooner * sooner * half_gain);
        let rings = i32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]) * (self.size + REPEATED) as i32;
        let oldest = i32x8::splat(simd, (self.head + tile * TILE) as i32 - 1) - whole.to_int::<i32x8<S>>();
        Taps {
            starts: (rings + (oldest & (self.size as i32 - 1))).cast_unsigned().to_array(),
            weights: [older.into(), (gain - older - newer).into(), newer.into()],
        }
    }

    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, taps: &Taps) -> Tile<S> {
        let mut waves = [f32x8::splat(simd, 0.0); LANES];
        for (lane, wave) in waves.iter_mut().enumerate() {
            let start = taps.starts[lane] as usize;
            let window = &self.samples[start..start + TILE + 2];
            *wave = f32x8::from_slice(simd, &window[..TILE]) * taps.weights[0].0[lane];
            for tap in 1..3 {
                *wave =
                    f32x8::from_slice(simd, &window[tap..][..TILE]).mul_add(taps.weights[tap].0[lane], *wave);
            }
        }
        transpose(simd, waves)
    }

    #[inline(always)]
    pub fn write<S: Simd>(&mut self, simd: S, waves: Tile<S>) {
        let (head, size, waves) = (self.head, self.size, transpose(simd, waves));
        self.head = (head + TILE) & (size - 1);
        let (tiles, ring_tiles) = (self.samples.as_chunks_mut().0, (size + REPEATED) / TILE);
        for (lane, wave) in waves.iter().enumerate() {
            wave.store_array(&mut tiles[lane * ring_tiles + head / TILE]);
        }
        if head < REPEATED {
            for (lane, wave) in waves.iter().enumerate() {
                wave.store_array(&mut tiles[lane * ring_tiles + (head + size) / TILE]);
            }
        }
    }
}

/// From the bow to the bridge and back, which may take a single step. The lanes are interleaved, so that one store writes
/// a step of them all. Each block goes to the same rows, after what is still needed of those before.
pub struct BridgeLines {
    rows: Box<[AlignedRow]>,
    /// Where a block starts.
    start: usize,
}

/// One tile's view of the bridge lines. It can read the steps that it has just written.
pub struct BridgeTile<'a> {
    windows: [&'a [Cell<AlignedRow>; TILE + 1]; LANES],
    written: &'a [Cell<AlignedRow>; TILE],
}

impl BridgeLines {
    pub fn new(max_delay: usize, block_steps: usize) -> Self {
        let start = max_delay + 2;
        Self { rows: vec![AlignedRow([PREFAULT; LANES]); start + block_steps].into(), start }
    }

    pub fn max_delay(&self) -> f32 {
        (self.start - 2) as f32
    }

    /// The rows that a block reads from before its start, if it begins with this delay. No delay grows as
    /// fast as time passes.
    fn needed(&self, delay: f32) -> usize {
        (delay as usize).saturating_add(2).min(self.start)
    }

    pub fn clear(&mut self, lane: usize, delay: f32) {
        let oldest = self.start - self.needed(delay);
        self.rows[oldest..self.start].iter_mut().for_each(|row| row.0[lane] = 0.0);
    }

    #[inline(always)]
    pub fn end_block(&mut self, longest_delay: f32) {
        let needed = self.needed(longest_delay);
        self.rows.copy_within(self.rows.len() - needed.., self.start - needed);
    }

    /// The row at which each lane's window starts: a step before its whole delay.
    #[inline(always)]
    pub fn window_starts<S: Simd>(&self, tile: usize, whole_delays: i32x8<S>) -> [u32; LANES] {
        (-whole_delays + ((self.start + tile * TILE) as i32 - 1)).cast_unsigned().to_array()
    }

    #[inline(always)]
    pub fn tile(&mut self, tile: usize, starts: &[u32; LANES]) -> BridgeTile<'_> {
        let (head, rows) = (self.start + tile * TILE, Cell::from_mut(&mut self.rows[..]).as_slice_of_cells());
        let mut windows = [run(rows, head - 1); LANES];
        for (window, &start) in windows.iter_mut().zip(starts) {
            *window = run(rows, start as usize);
        }
        BridgeTile { windows, written: run(rows, head) }
    }
}

impl BridgeTile<'_> {
    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, row: usize) -> f32x8<S> {
        let mut values = [0.0; LANES];
        for (lane, value) in values.iter_mut().enumerate() {
            *value = self.windows[lane][row].get().0[lane];
        }
        f32x8::load_array(simd, values)
    }

    #[inline(always)]
    pub fn write<S: Simd>(&self, step: usize, values: f32x8<S>) {
        self.written[step].set(values.into());
    }
}

#[inline(always)]
fn run<const ROWS: usize>(rows: &[Cell<AlignedRow>], first: usize) -> &[Cell<AlignedRow>; ROWS] {
    rows[first..first + ROWS].try_into().expect("the slice has just that length")
}
