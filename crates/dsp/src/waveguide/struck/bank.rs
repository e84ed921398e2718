//! Eight strings and their hammers, one in each lane.

use super::delay::VariableDelay;
use super::dispersion::Dispersion;
use super::filters::{Bridge, Filters};
use super::hammer::Hammers;
use crate::bitset::BitSet;
use crate::lanes::*;
use crate::{BLOCK_FRAMES, Block};

/// Each frame of a block, with a string in each lane.
type LaneBlock = [Row; BLOCK_FRAMES];

/// For each limit on a step's frames, the shortest step that crosses a block in as few steps.
const EVEN_STEPS: [usize; BLOCK_FRAMES + 1] = {
    let (mut steps, mut longest) = ([1; BLOCK_FRAMES + 1], 1);
    while longest <= BLOCK_FRAMES {
        steps[longest] = BLOCK_FRAMES.div_ceil(BLOCK_FRAMES.div_ceil(longest));
        longest += 1;
    }
    steps
};

pub struct Bank {
    pub filters: Filters,
    pub hammers: Hammers,
    pub delays: [VariableDelay; LANES],
    /// The lanes in use. The others carry silence.
    pub ringing: BitSet<1>,
}

/// Buffers shared by all banks.
#[derive(Default)]
#[repr(C, align(32))]
pub struct Scratch {
    frames: LaneBlock,
    force_rows: LaneBlock,
    /// Each hammer's force in the last block. Valid only if the bank had one in flight.
    pub forces: [Block; LANES],
}

impl Bank {
    pub fn new(rate_hz: f32, max_delay: usize) -> Self {
        let delays = std::array::from_fn(|_| VariableDelay::new(max_delay));
        Self { filters: Filters::default(), hammers: Hammers::new(rate_hz), delays, ringing: BitSet::NONE }
    }

    pub fn start(&mut self, lane: usize, dispersion: &Dispersion, delay: f32) {
        self.filters.restart(lane, dispersion);
        self.hammers.retract(lane);
        self.delays[lane].start(delay);
        self.ringing.set(lane, true);
    }

    pub fn stop(&mut self, lane: usize) {
        self.filters.restart(lane, &Dispersion::default());
        self.hammers.retract(lane);
        self.delays[lane].stop();
        self.ringing.set(lane, false);
    }

    /// Makes one block, in several steps if any loop is shorter than that.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, bridge: &mut Bridge, scratch: &mut Scratch) {
        let (mut step, mut echoes) = (BLOCK_FRAMES, [1.0; LANES]);
        for line in &mut self.delays {
            step = step.min(line.prepare());
        }
        let has_hammers = !self.hammers.in_flight.is_empty();
        for lane in self.hammers.in_flight.map(|lane| lane % LANES) {
            let (echo_frames, max_step) = self.delays[lane].clamp_echo(self.hammers.echo_frames[lane]);
            (echoes[lane], step) = (echo_frames, step.min(max_step));
        }
        let step = EVEN_STEPS[step];
        let (mut first, is_moving) = (0, self.filters.is_moving(simd));
        while first < BLOCK_FRAMES {
            let count = step.min(BLOCK_FRAMES - first);
            if has_hammers {
                let junctions = each(
                    &mut self.delays,
                    #[inline(always)]
                    |lane, line| line.junction(echoes[lane]),
                );
                self.hammers.process(simd, &junctions, &mut scratch.force_rows[first..][..count]);
            }
            let sources = each(
                &mut self.delays,
                #[inline(always)]
                |_, line| line.read(first, count),
            );
            into_lanes(simd, sources, count, &mut scratch.frames);
            self.filters.process(simd, is_moving, first, &mut scratch.frames[..count], bridge);
            let outputs = each(
                &mut self.delays,
                #[inline(always)]
                |_, line| line.append(count),
            );
            out_of_lanes(simd, &scratch.frames, count, outputs);
            first += count;
        }
        if is_moving {
            self.filters.end_block();
        }
        if has_hammers {
            out_of_lanes(simd, &scratch.force_rows, BLOCK_FRAMES, scratch.forces.each_mut());
        }
    }
}

/// `array::map` is not inlined, and so would not be compiled for the SIMD level.
#[inline(always)]
fn each<'a, T>(
    delays: &'a mut [VariableDelay; LANES],
    get: impl Fn(usize, &'a mut VariableDelay) -> T,
) -> [T; LANES] {
    let [a, b, c, d, e, f, g, h] = delays;
    [get(0, a), get(1, b), get(2, c), get(3, d), get(4, e), get(5, f), get(6, g), get(7, h)]
}

/// Transposes the first `count` frames, rounded up to a whole tile.
#[inline(always)]
fn into_lanes<S: Simd>(simd: S, blocks: [&Block; LANES], count: usize, frames: &mut LaneBlock) {
    for (tile, square) in frames.as_chunks_mut().0.iter_mut().enumerate().take(count.div_ceil(LANES)) {
        let mut rows = [f32x8::splat(simd, 0.0); LANES];
        for (row, block) in rows.iter_mut().zip(blocks) {
            *row = load(simd, &block.as_chunks().0[tile]);
        }
        store_rows(transpose(simd, rows), square);
    }
}

#[inline(always)]
fn out_of_lanes<S: Simd>(simd: S, frames: &LaneBlock, count: usize, mut blocks: [&mut Block; LANES]) {
    for (tile, square) in frames.as_chunks().0.iter().enumerate().take(count.div_ceil(LANES)) {
        for (row, block) in transpose(simd, load_rows(simd, square)).into_iter().zip(&mut blocks) {
            row.store_array(&mut block.as_chunks_mut().0[tile]);
        }
    }
}
