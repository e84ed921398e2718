//! Eight loops that run together. Each `u8` here has a bit for each lane.
//!
//! The usual case is kept free of branches: every lane is read as if its delay were still, filtered and
//! written, whether it runs or not. Lanes that move, are driven or are very short are then mended one by one.

use super::filters::{EightLoops, Filters, OneLoop};
use super::interpolator::Interpolator;
use super::lines::Lines;
use super::reader::Reader;
use super::steering::{OLDER_TAPS, Plan, Steering, TURN};
use super::{Contact, Tail};
use crate::lanes::{LANES, Row, Simd, add_scaled, store_rows, transpose_halves};
use crate::slots::Slots;
use crate::{BLOCK_FRAMES, Block, RAMP, SILENCE};
use fearless_simd::{f32x4, f32x8, prelude::*};

#[derive(Clone, Copy, Default)]
struct Outlet {
    bus: u32,
    level: f32,
    next_level: f32,
}

/// Where a block waits between the steps of its work. All the banks share one.
#[derive(Default)]
#[repr(align(64))]
pub struct Workbench {
    /// Each lane's frames.
    read: [[[f32; LANES]; BLOCK_FRAMES / LANES]; LANES],
    /// Each frame's lanes.
    frames: [Row; BLOCK_FRAMES],
}

#[repr(C)]
pub struct Bank {
    running: u8,
    is_steered: bool,
    plan: Plan,
    driven: u8,
    fading: u8,
    touching: u8,
    lines: Lines,
    outlets: [Outlet; LANES],
    filters: EightLoops,
    steering: Steering,
    inputs: [Block; LANES],
    contacts: [Contact; LANES / 2],
}

impl Bank {
    pub fn new(max_delay: usize) -> Self {
        Self {
            running: 0,
            is_steered: false,
            plan: Plan::default(),
            driven: 0,
            fading: 0,
            touching: 0,
            lines: Lines::new(max_delay + OLDER_TAPS + TURN),
            outlets: Default::default(),
            filters: EightLoops::default(),
            steering: Steering::new(),
            inputs: [SILENCE; LANES],
            contacts: Default::default(),
        }
    }

    pub fn start(&mut self, lane: usize, interpolator: &Interpolator, filters: &Filters, delay: f32) {
        self.steering.start(lane, interpolator, delay, filters.b0);
        self.occupy(lane, &OneLoop::new(filters));
        self.lines.clear(lane, self.steering.oldest_age(lane));
    }

    pub fn connect(&mut self, lane: usize, bus: usize, level: f32) {
        self.outlets[lane] = Outlet { bus: bus as u32, level, next_level: level };
    }

    pub fn stop(&mut self, lane: usize) {
        self.steering.silence(lane);
        self.occupy(lane, &OneLoop::default());
        self.running &= !(1 << lane);
    }

    /// Once the lane is steered.
    fn occupy(&mut self, lane: usize, filters: &OneLoop) {
        self.filters.put(lane, filters);
        self.lines.make_room(self.steering.oldest_age(lane) + TURN);
        self.set_contact(lane, None);
        self.driven &= !(1 << lane);
        (self.running, self.is_steered) = (self.running | 1 << lane, true);
    }

    /// A bit for the first lane of each pair in which neither runs.
    #[inline(always)]
    pub fn free_pairs(&self) -> u8 {
        !(self.running | self.running >> 1) & 0x55
    }

    /// Whether it runs loops of that kind, and has room for a pair.
    #[inline(always)]
    pub fn welcomes(&self, is_short: bool) -> bool {
        self.running != 0 && self.free_pairs() != 0 && self.steering.has_short_delay() == is_short
    }

    /// Moves a pair of loops here, with no change to their sound.
    pub fn take_pair(&mut self, first: usize, other: &mut Self, other_first: usize, spare: &mut [f32]) {
        let contact = (other.touching >> other_first & 1 == 1).then_some(other.contacts[other_first / 2]);
        for (lane, from) in [(first, other_first), (first + 1, other_first + 1)] {
            if other.running >> from & 1 == 1 {
                self.steering.copy(lane, &other.steering, from);
                self.occupy(lane, &other.filters.take(from));
                (self.outlets[lane], self.inputs[lane]) = (other.outlets[from], other.inputs[from]);
                self.driven |= (other.driven >> from & 1) << lane;
                self.fading |= (other.fading >> from & 1) << lane;
                let latest = &mut spare[..self.steering.oldest_age(lane)];
                other.lines.copy_out(from, latest);
                self.lines.copy_in(lane, latest);
                other.stop(from);
            }
        }
        self.set_contact(first, contact);
    }

    pub fn set_filters(&mut self, lane: usize, filters: &Filters) {
        if self.running >> lane & 1 == 1 {
            let ratio = self.steering.set_filter_gain(lane, filters.b0);
            let mut changed = OneLoop::new(filters);
            changed.take_over(&self.filters.take(lane), ratio);
            self.filters.put(lane, &changed);
            self.is_steered = true;
        }
    }

    #[inline(always)]
    pub fn steer(&mut self, lane: usize, delay: f32, gain: f32) {
        self.steering.steer(lane, delay, gain);
        self.is_steered = true;
    }

    #[inline(always)]
    pub fn set_level(&mut self, lane: usize, level: f32) {
        self.fading |= u8::from(self.outlets[lane].level != level) << lane;
        self.outlets[lane].next_level = level;
    }

    pub fn set_contact(&mut self, lane: usize, contact: Option<Contact>) {
        self.contacts[lane / 2] = contact.unwrap_or_default();
        self.touching = self.touching & !(1 << (lane & !1)) | u8::from(contact.is_some()) << (lane & !1);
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
        self.lines.peak(lane, self.steering.oldest_age(lane))
    }

    #[inline(always)]
    pub fn cut<S: Simd>(&mut self, simd: S, lane: usize, kept: f32, input: &Tail) -> Tail {
        let mut filters = self.filters.take(lane);
        let mut tail = self.reader(lane).run_ahead(simd, filters, input);
        filters.state.iter_mut().for_each(|value| *value *= kept);
        self.filters.put(lane, &filters);
        self.lines.scale(simd, lane, self.steering.oldest_age(lane), kept);
        let gain = (1.0 - kept) * self.outlets[lane].level;
        tail.iter_mut().for_each(|sample| *sample *= gain);
        tail
    }

    #[inline(always)]
    pub fn is_running(&self) -> bool {
        self.running != 0
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        self.lines.prefetch();
    }

    #[inline(always)]
    pub fn process<S: Simd>(
        &mut self,
        simd: S,
        interpolator: &Interpolator,
        bench: &mut Workbench,
        buses: &mut [Block],
    ) {
        if std::mem::take(&mut self.is_steered) || self.plan.moving != 0 {
            let (plan, ages, reach) = self.steering.plan(simd, interpolator);
            self.lines.follow(ages, reach);
            self.plan = plan;
        }
        let unusual =
            self.running & (self.plan.alone | self.driven | self.fading | self.touching | self.touching << 1);
        let (usual, mut before) = (self.running & !unusual, None);
        if self.plan.alone != 0 {
            before = Some(self.filters.clone());
        }
        if usize::from(self.plan.lead) >= BLOCK_FRAMES {
            self.run::<S, 4>(simd, interpolator, 0, usual, bench, buses);
        } else if usize::from(self.plan.lead) >= 2 * LANES {
            for half in 0..2 {
                self.run::<S, 2>(simd, interpolator, half * 2 * LANES, usual, bench, buses);
            }
        } else {
            for quarter in 0..4 {
                self.run::<S, 1>(simd, interpolator, quarter * LANES, usual, bench, buses);
            }
        }
        if let Some(before) = &before {
            self.run_alone(simd, interpolator, before);
        }
        for lane in lanes(unusual) {
            self.mix_fading(simd, lane, buses);
        }
        self.lines.advance();
        (self.driven, self.fading) = (0, 0);
    }

    #[inline(always)]
    fn reader(&self, lane: usize) -> Reader<'_> {
        Reader { steering: &self.steering, lines: &self.lines, lane }
    }

    /// Takes every lane through `TILES` vectors of frames, from this block's frame `first`, and mixes the
    /// `usual` ones. Halves of vectors change places as they are loaded, which costs no shuffle.
    #[inline(always)]
    fn run<S: Simd, const TILES: usize>(
        &mut self,
        simd: S,
        interpolator: &Interpolator,
        first: usize,
        usual: u8,
        Workbench { read, frames }: &mut Workbench,
        buses: &mut [Block],
    ) {
        for lane in 0..LANES {
            self.reader(lane).still::<S, TILES>(simd, first, &mut read[lane]);
        }
        let Plan { moving, racing, alone, .. } = self.plan;
        for lane in lanes(moving & !racing & !alone) {
            self.reader(lane).drifting::<S, TILES>(simd, first, &mut read[lane]);
        }
        for lane in lanes(racing & !alone) {
            for ahead in 0..TILES * LANES {
                read[lane].as_flattened_mut()[ahead] =
                    self.reader(lane).racing(simd, interpolator, first + ahead);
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
            let mut made = [[f32x8::splat(simd, 0.0); 4]; TILES];
            for tile in 0..TILES {
                for place in 0..4 {
                    let frame = tile * LANES + place;
                    made[tile][place] = join(simd, &frames[frame], &frames[frame + 4], half);
                }
                made[tile] = transpose_halves(simd, made[tile]);
            }
            for place in 0..4 {
                let lane = 4 * half + place;
                let room = &mut self.lines.room(lane)[first..][..TILES * LANES];
                for tile in 0..TILES {
                    made[tile][place].store_slice(&mut room[tile * LANES..][..LANES]);
                }
                let Outlet { bus, level, .. } = self.outlets[lane];
                if usual >> lane & 1 == 1
                    && let Some(bus) = buses.get_mut(bus as usize)
                {
                    for tile in 0..TILES {
                        let sums = &mut bus[first + tile * LANES..][..LANES];
                        made[tile][place].mul_add(level, f32x8::from_slice(simd, sums)).store_slice(sums);
                    }
                }
            }
        }

        let frames = first..first + TILES * LANES;
        for lane in lanes(self.touching) {
            let mut other = *self.lines.room(lane | 1);
            let one = &mut self.lines.room(lane)[frames.clone()];
            self.contacts[lane / 2].collide(one, &mut other[frames.clone()]);
            *self.lines.room(lane | 1) = other;
        }
        for lane in lanes(self.driven) {
            add_scaled(
                simd,
                &mut self.lines.room(lane)[frames.clone()],
                &self.inputs[lane][frames.clone()],
                1.0,
            );
        }
    }

    #[inline(always)]
    fn run_alone<S: Simd>(&mut self, simd: S, interpolator: &Interpolator, before: &EightLoops) {
        for lane in lanes(self.plan.alone) {
            let mut filters = before.take(lane);
            let input = if self.driven >> lane & 1 == 1 { &self.inputs[lane] } else { &SILENCE };
            for (frame, input) in input.iter().enumerate() {
                let reader = self.reader(lane);
                let wave = if self.plan.moving >> lane & 1 == 1 {
                    reader.racing(simd, interpolator, frame)
                } else {
                    reader.one(frame)
                };
                self.lines.room(lane)[frame] = filters.step(simd, wave) + input;
            }
            self.filters.put(lane, &filters);
        }
    }

    #[inline(always)]
    fn mix_fading<S: Simd>(&mut self, simd: S, lane: usize, buses: &mut [Block]) {
        let (Outlet { bus, level, next_level }, made) = (self.outlets[lane], self.lines.room(lane));
        self.outlets[lane].level = next_level;
        let Some(bus) = buses.get_mut(bus as usize) else { return };
        for first in [0, LANES, 2 * LANES, 3 * LANES] {
            let (frames, sums) = (first..first + LANES, &mut bus[first..][..LANES]);
            let levels = f32x8::from_slice(simd, &RAMP[frames.clone()]).mul_add(next_level - level, level);
            f32x8::from_slice(simd, &made[frames])
                .mul_add(levels, f32x8::from_slice(simd, sums))
                .store_slice(sums);
        }
    }
}

/// The same four samples of two runs.
#[inline(always)]
fn join<S: Simd>(simd: S, low: &[f32], high: &[f32], quad: usize) -> f32x8<S> {
    let [low, high] = [&low[4 * quad..][..4], &high[4 * quad..][..4]];
    f32x4::from_slice(simd, low).combine(f32x4::from_slice(simd, high))
}

/// The lanes whose bits are set.
#[inline(always)]
fn lanes(bits: u8) -> impl Iterator<Item = usize> {
    Slots::from(bits).map(|lane| lane % LANES)
}

impl Contact {
    #[inline(always)]
    fn collide(&self, one: &mut [f32], other: &mut [f32]) {
        for (one, other) in one.iter_mut().zip(other) {
            if self.mutual {
                let push = (*one - *other - self.gap).max(0.0) * self.bounce;
                (*one, *other) = (*one - push, *other + push);
            } else {
                *one -= (*one - self.gap).max(0.0) * (2.0 * self.bounce);
            }
        }
    }
}
