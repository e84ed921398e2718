//! The waveguides of eight neighbouring keys, one in each lane (Bank and others, section 3.2.2).

use super::dispersion::Dispersion;
use super::filters::Filters;
use super::hammer::Hammers;
use super::wire::Wire;
use fearless_simd::{f32x8, prelude::*};
use pipa_dsp::lanes::{LANES, Row, load, load_rows, store_rows, transpose};
use pipa_dsp::resonators::{LaneSum, Mixer};
use pipa_dsp::slots::Slots;
use pipa_dsp::{BLOCK_FRAMES, Block};

/// For each longest step, the shortest that crosses a block in as few.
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
    pub wires: [Wire; LANES],
    /// The others carry silence.
    pub ringing: Slots<1>,
}

/// Where the strings meet.
#[derive(Default)]
pub struct Bridge {
    pub mixer: Mixer,
    pub told: LaneSum,
    /// What was told in the block before.
    pub heard: Block,
}

/// What the banks work in, one after another.
#[derive(Default)]
#[repr(C, align(32))]
pub struct Workspace {
    frames: [Row; BLOCK_FRAMES],
    force_rows: [Row; BLOCK_FRAMES],
    /// Of each lane's hammer in the last block, if any was thrown.
    pub forces: [Block; LANES],
}

impl Bank {
    pub fn new(rate_hz: f32, max_delay: usize) -> Self {
        let wires = std::array::from_fn(|_| Wire::new(max_delay));
        Self { filters: Filters::new(), hammers: Hammers::new(rate_hz), wires, ringing: Slots::NONE }
    }

    pub fn start(&mut self, lane: usize, dispersion: &Dispersion, delay: f32) {
        self.filters.restart(lane, dispersion);
        self.hammers.catch(lane);
        self.wires[lane].start(delay);
        self.ringing.set(lane, true);
    }

    pub fn stop(&mut self, lane: usize) {
        self.filters.restart(lane, &Dispersion::default());
        self.hammers.catch(lane);
        self.wires[lane].stop();
        self.ringing.set(lane, false);
    }

    /// A loop that is shorter than a block takes the whole bank round in several steps.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, bridge: &mut Bridge, work: &mut Workspace) {
        let (mut step, mut echoes) = (BLOCK_FRAMES, [1.0; LANES]);
        for wire in &mut self.wires {
            step = step.min(wire.plan());
        }
        let is_struck = !self.hammers.thrown.is_empty();
        for lane in self.hammers.thrown.map(|lane| lane % LANES) {
            let (echo_frames, room) = self.wires[lane].fit_hammer(self.hammers.echo_frames[lane]);
            (echoes[lane], step) = (echo_frames, step.min(room));
        }
        let step = EVEN_STEPS[step];
        let (mut first, is_moving) = (0, self.filters.is_moving(simd));
        while first < BLOCK_FRAMES {
            let count = step.min(BLOCK_FRAMES - first);
            if is_struck {
                let contacts = each(
                    &mut self.wires,
                    #[inline(always)]
                    |lane, wire| wire.contact(echoes[lane]),
                );
                self.hammers.strike(simd, &contacts, &mut work.force_rows[first..][..count]);
            }
            let sources = each(
                &mut self.wires,
                #[inline(always)]
                |_, wire| wire.read(first, count),
            );
            into_lanes(simd, sources, count, &mut work.frames);
            self.filters.process(simd, is_moving, first, &mut work.frames[..count], bridge);
            let rooms = each(
                &mut self.wires,
                #[inline(always)]
                |_, wire| wire.append(count),
            );
            out_of_lanes(simd, &work.frames, count, rooms);
            first += count;
        }
        if is_moving {
            self.filters.arrive();
        }
        if is_struck {
            out_of_lanes(simd, &work.force_rows, BLOCK_FRAMES, work.forces.each_mut());
        }
    }
}

/// The arrays' own `map` is not inlined, and so not compiled for the kernel.
#[inline(always)]
fn each<'a, T>(wires: &'a mut [Wire; LANES], get: impl Fn(usize, &'a mut Wire) -> T) -> [T; LANES] {
    let [a, b, c, d, e, f, g, h] = wires;
    [get(0, a), get(1, b), get(2, c), get(3, d), get(4, e), get(5, f), get(6, g), get(7, h)]
}

/// The first `count` frames, and whatever else fills the last square.
#[inline(always)]
fn into_lanes<S: Simd>(simd: S, blocks: [&Block; LANES], count: usize, frames: &mut [Row; BLOCK_FRAMES]) {
    for (tile, square) in frames.as_chunks_mut().0.iter_mut().enumerate().take(count.div_ceil(LANES)) {
        let mut rows = [f32x8::splat(simd, 0.0); LANES];
        for (row, block) in rows.iter_mut().zip(blocks) {
            *row = load(simd, &block.as_chunks().0[tile]);
        }
        store_rows(transpose(simd, rows), square);
    }
}

#[inline(always)]
fn out_of_lanes<S: Simd>(
    simd: S,
    frames: &[Row; BLOCK_FRAMES],
    count: usize,
    mut blocks: [&mut Block; LANES],
) {
    for (tile, square) in frames.as_chunks().0.iter().enumerate().take(count.div_ceil(LANES)) {
        for (row, block) in transpose(simd, load_rows(simd, square)).into_iter().zip(&mut blocks) {
            row.store_array(&mut block.as_chunks_mut().0[tile]);
        }
    }
}
