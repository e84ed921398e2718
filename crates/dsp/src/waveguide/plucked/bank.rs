//! Eight loops that run together. Each `u8` here is a mask with a bit for each lane.
//!
//! The common case has no branches: every lane is read as if its delay were fixed, filtered and written,
//! whether it runs or not. Lanes that move, are driven or are very short are then corrected one by one.

use super::ahead::{Tail, run_ahead};
use super::contact::Contact;
use super::filters::{BankFilters, Filters, LaneFilters};
use super::heads::{OLDER_TAPS, OVERSHOOT, Plan, ReadHeads};
use super::interpolator::Interpolator;
use super::lines::DelayLines;
use super::reader::Reader;
use crate::bitset::BitSet;
use crate::body_modes::PlaneBlocks;
use crate::lanes::*;
use crate::{BLOCK_FRAMES, Block, RAMP, SILENCE};

#[derive(Clone, Copy, Default)]
struct Output {
    bus: u32,
    level: f32,
    next_level: f32,
    coupling: f32,
}

/// Buffers between the passes over a block, shared by all banks.
#[derive(Default)]
#[repr(align(64))]
pub struct Scratch {
    /// Each lane's frames.
    read: [[Row; BLOCK_FRAMES / LANES]; LANES],
    /// Each frame's lanes.
    frames: [Row; BLOCK_FRAMES],
}

#[repr(C)]
pub struct Bank {
    running: u8,
    needs_plan: bool,
    plan: Plan,
    driven: u8,
    ramping: u8,
    colliding: u8,
    coupled: u8,
    lines: DelayLines,
    outputs: [Output; LANES],
    filters: BankFilters,
    heads: ReadHeads,
    inputs: [Block; LANES],
    contacts: [Contact; LANES / 2],
}

impl Bank {
    pub fn new(max_delay: usize) -> Self {
        Self {
            running: 0,
            needs_plan: false,
            plan: Plan::default(),
            driven: 0,
            ramping: 0,
            colliding: 0,
            coupled: 0,
            lines: DelayLines::new(max_delay + OLDER_TAPS + OVERSHOOT),
            outputs: Default::default(),
            filters: BankFilters::default(),
            heads: ReadHeads::new(),
            inputs: [SILENCE; LANES],
            contacts: Default::default(),
        }
    }

    pub fn start(&mut self, lane: usize, interpolator: &Interpolator, filters: &Filters, delay: f32) {
        self.heads.start(lane, interpolator, delay, filters.b0);
        self.activate(lane, &LaneFilters::new(filters));
        self.lines.clear(lane, self.heads.oldest_age(lane));
    }

    pub fn connect(&mut self, lane: usize, bus: usize, level: f32) {
        self.outputs[lane] = Output { bus: bus as u32, level, next_level: level, coupling: 0.0 };
    }

    pub fn stop(&mut self, lane: usize) {
        self.heads.silence(lane);
        self.activate(lane, &LaneFilters::default());
        self.running &= !(1 << lane);
    }

    /// Marks the lane as running. Its read head must be set first, since that decides the line's length.
    fn activate(&mut self, lane: usize, filters: &LaneFilters) {
        self.filters.set(lane, filters);
        self.lines.make_room(self.heads.oldest_age(lane) + OVERSHOOT);
        self.set_contact(lane, None);
        self.driven &= !(1 << lane);
        self.coupled &= !(1 << lane);
        (self.running, self.needs_plan) = (self.running | 1 << lane, true);
    }

    /// A bit for the first lane of each pair in which neither runs.
    #[inline(always)]
    pub fn free_pairs(&self) -> u8 {
        !(self.running | self.running >> 1) & 0x55
    }

    /// Whether it already runs loops of this kind, short or long, and has room for a pair.
    #[inline(always)]
    pub fn accepts(&self, is_short: bool) -> bool {
        self.running != 0 && self.free_pairs() != 0 && self.heads.has_short_delay() == is_short
    }

    /// Moves a pair of loops here, with no change to their sound.
    pub fn take_pair(&mut self, first: usize, other: &mut Self, other_first: usize, spare: &mut [f32]) {
        let contact = (other.colliding >> other_first & 1 == 1).then_some(other.contacts[other_first / 2]);
        for (lane, from) in [(first, other_first), (first + 1, other_first + 1)] {
            if other.running >> from & 1 == 1 {
                self.heads.copy(lane, &other.heads, from);
                self.activate(lane, &other.filters.get(from));
                (self.outputs[lane], self.inputs[lane]) = (other.outputs[from], other.inputs[from]);
                self.driven |= (other.driven >> from & 1) << lane;
                self.ramping |= (other.ramping >> from & 1) << lane;
                self.coupled |= (other.coupled >> from & 1) << lane;
                let latest = &mut spare[..self.heads.oldest_age(lane)];
                other.lines.copy_out(from, latest);
                self.lines.copy_in(lane, latest);
                other.stop(from);
            }
        }
        self.set_contact(first, contact);
    }

    pub fn set_filters(&mut self, lane: usize, filters: &Filters) {
        if self.running >> lane & 1 == 1 {
            let ratio = self.heads.set_filter_gain(lane, filters.b0);
            let mut changed = LaneFilters::new(filters);
            changed.continue_from(&self.filters.get(lane), ratio);
            self.filters.set(lane, &changed);
            self.needs_plan = true;
        }
    }

    #[inline(always)]
    pub fn set_target(&mut self, lane: usize, delay: f32, gain: f32) {
        self.heads.set_target(lane, delay, gain);
        self.needs_plan = true;
    }

    #[inline(always)]
    pub fn set_level(&mut self, lane: usize, level: f32) {
        self.ramping |= u8::from(self.outputs[lane].level != level) << lane;
        self.outputs[lane].next_level = level;
    }

    #[inline(always)]
    pub fn set_coupling(&mut self, lane: usize, coupling: f32) {
        self.outputs[lane].coupling = coupling;
        self.coupled = self.coupled & !(1 << lane) | u8::from(coupling != 0.0) << lane;
    }

    pub fn set_contact(&mut self, lane: usize, contact: Option<Contact>) {
        self.contacts[lane / 2] = contact.unwrap_or_default();
        self.colliding = self.colliding & !(1 << (lane & !1)) | u8::from(contact.is_some()) << (lane & !1);
    }

    #[inline(always)]
    pub fn drive(&mut self, lane: usize, input: &Block, gain: f32) {
        for frame in 0..BLOCK_FRAMES {
            self.inputs[lane][frame] = input[frame] * gain;
        }
        self.driven |= 1 << lane;
    }

    #[inline(always)]
    pub fn last_frames(&self, lane: usize) -> &[f32] {
        self.lines.run(lane, 0, BLOCK_FRAMES + 1, BLOCK_FRAMES + 1)
    }

    #[inline(always)]
    pub fn peak(&self, lane: usize) -> f32 {
        self.lines.peak(lane, self.heads.oldest_age(lane))
    }

    #[inline(always)]
    pub fn cut<S: Simd>(&mut self, simd: S, first: usize, kept: f32, tails: &mut [Tail; 2]) {
        let first = (first % LANES) & !1;
        run_ahead(simd, [self.reader(first), self.reader(first + 1)], self.filters.pair(simd, first), tails);
        for (lane, tail) in (first..).zip(tails) {
            if kept > 0.0 {
                self.filters.scale_state(lane, kept);
                self.lines.scale(simd, lane, self.heads.oldest_age(lane), kept);
            }
            let gain = (1.0 - kept) * self.outputs[lane].level;
            tail.iter_mut().for_each(|sample| *sample *= gain);
        }
    }

    #[inline(always)]
    pub fn is_running(&self) -> bool {
        self.running != 0
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        self.lines.prefetch();
    }

    /// Writes the next block of each loop, and mixes it. [`advance`](Self::advance) must follow.
    #[inline(always)]
    pub fn process<S: Simd>(
        &mut self,
        simd: S,
        interpolator: &Interpolator,
        scratch: &mut Scratch,
        buses: &mut [Block],
    ) {
        if std::mem::take(&mut self.needs_plan) || self.plan.moving != 0 {
            let (plan, ages, reach) = self.heads.plan(simd, interpolator);
            self.lines.set_ages(ages, reach);
            self.plan = plan;
        }
        let special = self.running
            & (self.plan.scalar | self.driven | self.ramping | self.colliding | self.colliding << 1);
        let (plain, mut before) = (self.running & !special, None);
        if self.plan.scalar != 0 {
            before = Some(self.filters.clone());
        }
        if usize::from(self.plan.safe_frames) >= BLOCK_FRAMES {
            self.run::<S, 4>(simd, interpolator, 0, plain, scratch, buses);
        } else if usize::from(self.plan.safe_frames) >= 2 * LANES {
            for half in 0..2 {
                self.run::<S, 2>(simd, interpolator, half * 2 * LANES, plain, scratch, buses);
            }
        } else {
            for quarter in 0..4 {
                self.run::<S, 1>(simd, interpolator, quarter * LANES, plain, scratch, buses);
            }
        }
        if let Some(before) = &before {
            self.run_scalar(simd, interpolator, before);
        }
        for lane in lanes(special) {
            self.mix_ramped(simd, lane, buses);
        }
        (self.driven, self.ramping) = (0, 0);
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        self.lines.advance();
    }

    /// Adds the block just written to the waves that reach the bridge, and each coupling's square to its load.
    #[inline(always)]
    pub fn meet_bridge<S: Simd>(&mut self, simd: S, waves: &mut PlaneBlocks, loads: &mut [f32; 2]) {
        for plane in 0..2 {
            let sums = waves[plane].as_chunks_mut::<LANES>().0;
            let mut tiles =
                [load(simd, &sums[0]), load(simd, &sums[1]), load(simd, &sums[2]), load(simd, &sums[3])];
            for pair in 0..LANES / 2 {
                let lane = 2 * pair + plane;
                if (self.coupled & self.plan.long) >> lane & 1 == 1 {
                    let (coupling, block) =
                        (self.outputs[lane].coupling, self.lines.next_block(lane).as_chunks().0);
                    for tile in 0..4 {
                        tiles[tile] = load(simd, &block[tile]).mul_add(coupling, tiles[tile]);
                    }
                    loads[plane] += coupling * coupling;
                }
            }
            for tile in 0..4 {
                tiles[tile].store_array(&mut sums[tile]);
            }
        }
    }

    /// Takes the bridge's motion from the same block.
    #[inline(always)]
    pub fn leave_bridge<S: Simd>(&mut self, simd: S, motion: &PlaneBlocks) {
        let on_bridge = self.coupled & self.plan.long;
        for plane in 0..2 {
            let motion = motion[plane].as_chunks::<LANES>().0;
            let tiles = [
                load(simd, &motion[0]),
                load(simd, &motion[1]),
                load(simd, &motion[2]),
                load(simd, &motion[3]),
            ];
            for pair in 0..LANES / 2 {
                let lane = 2 * pair + plane;
                if on_bridge >> lane & 1 == 1 {
                    let (coupling, block) =
                        (self.outputs[lane].coupling, self.lines.next_block(lane).as_chunks_mut().0);
                    for tile in 0..4 {
                        tiles[tile]
                            .mul_add(-coupling, load(simd, &block[tile]))
                            .store_array(&mut block[tile]);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn reader(&self, lane: usize) -> Reader<'_> {
        Reader { heads: &self.heads, lines: &self.lines, lane }
    }

    /// Reads, filters and writes `TILES` vectors of frames in every lane, from this block's frame `first`, and
    /// mixes the `plain` lanes. Half of each transpose is done by loading half vectors, which needs no shuffle.
    #[inline(always)]
    fn run<S: Simd, const TILES: usize>(
        &mut self,
        simd: S,
        interpolator: &Interpolator,
        first: usize,
        plain: u8,
        Scratch { read, frames }: &mut Scratch,
        buses: &mut [Block],
    ) {
        for lane in 0..LANES {
            self.reader(lane).read_fixed::<S, TILES>(simd, first, &mut read[lane]);
        }
        let Plan { moving, fast, scalar, .. } = self.plan;
        for lane in lanes(moving & !fast & !scalar) {
            self.reader(lane).read_crossfaded::<S, TILES>(simd, first, &mut read[lane]);
        }
        for lane in lanes(fast & !scalar) {
            for ahead in 0..TILES * LANES {
                read[lane].as_flattened_mut()[ahead] =
                    self.reader(lane).read_exact(simd, interpolator, first + ahead);
            }
        }

        for quad in 0..2 * TILES {
            let mut runs = [f32x8::splat(simd, 0.0); 4];
            for lane in 0..4 {
                runs[lane] = join(simd, read[lane].as_flattened(), read[lane + 4].as_flattened(), quad);
            }
            store_rows(transpose_halves(simd, runs), &mut frames.as_chunks_mut().0[quad]);
        }
        self.filters.run(simd, &mut frames[..TILES * LANES]);

        for half in 0..2 {
            let mut filtered = [[f32x8::splat(simd, 0.0); 4]; TILES];
            for tile in 0..TILES {
                for row in 0..4 {
                    let frame = tile * LANES + row;
                    filtered[tile][row] = join(simd, &frames[frame], &frames[frame + 4], half);
                }
                filtered[tile] = transpose_halves(simd, filtered[tile]);
            }
            for row in 0..4 {
                let lane = 4 * half + row;
                let next_block = &mut self.lines.next_block(lane)[first..][..TILES * LANES];
                for tile in 0..TILES {
                    filtered[tile][row].store_slice(&mut next_block[tile * LANES..][..LANES]);
                }
                let Output { bus, level, .. } = self.outputs[lane];
                if plain >> lane & 1 == 1
                    && let Some(bus) = buses.get_mut(bus as usize)
                {
                    for tile in 0..TILES {
                        let sums = &mut bus[first + tile * LANES..][..LANES];
                        filtered[tile][row].mul_add(level, f32x8::from_slice(simd, sums)).store_slice(sums);
                    }
                }
            }
        }

        let frames = first..first + TILES * LANES;
        for lane in lanes(self.colliding) {
            let mut other = *self.lines.next_block(lane | 1);
            let one = &mut self.lines.next_block(lane)[frames.clone()];
            self.contacts[lane / 2].collide(one, &mut other[frames.clone()]);
            *self.lines.next_block(lane | 1) = other;
        }
        for lane in lanes(self.driven) {
            let output = &mut self.lines.next_block(lane)[frames.clone()];
            add_scaled(simd, output, &self.inputs[lane][frames.clone()], 1.0);
        }
    }

    /// Redoes the shortest loops a frame at a time, from the filter state `before` the vector pass.
    #[inline(always)]
    fn run_scalar<S: Simd>(&mut self, simd: S, interpolator: &Interpolator, before: &BankFilters) {
        for lane in lanes(self.plan.scalar) {
            let mut filters = before.get(lane);
            let input = if self.driven >> lane & 1 == 1 { &self.inputs[lane] } else { &SILENCE };
            for (frame, input) in input.iter().enumerate() {
                let reader = self.reader(lane);
                let wave = if self.plan.moving >> lane & 1 == 1 {
                    reader.read_exact(simd, interpolator, frame)
                } else {
                    reader.read_fixed_frame(frame)
                };
                self.lines.next_block(lane)[frame] = filters.step(simd, wave) + input;
            }
            self.filters.set(lane, &filters);
        }
    }

    #[inline(always)]
    fn mix_ramped<S: Simd>(&mut self, simd: S, lane: usize, buses: &mut [Block]) {
        let (Output { bus, level, next_level, .. }, filtered) =
            (self.outputs[lane], self.lines.next_block(lane));
        self.outputs[lane].level = next_level;
        let Some(bus) = buses.get_mut(bus as usize) else { return };
        for first in [0, LANES, 2 * LANES, 3 * LANES] {
            let (frames, sums) = (first..first + LANES, &mut bus[first..][..LANES]);
            let levels = f32x8::from_slice(simd, &RAMP[frames.clone()]).mul_add(next_level - level, level);
            f32x8::from_slice(simd, &filtered[frames])
                .mul_add(levels, f32x8::from_slice(simd, sums))
                .store_slice(sums);
        }
    }
}

/// The lanes whose bits are set.
#[inline(always)]
fn lanes(bits: u8) -> impl Iterator<Item = usize> {
    BitSet::from(bits).map(|lane| lane % LANES)
}
