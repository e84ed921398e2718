//! Eight strings that run together.

use super::friction::{Curve, Grip, Junction};
use super::line::{BridgeLines, FingerLines, Row, Tile};
use super::plan::{Brief, Plan};
use super::steering::{BRIDGE, FINGERS, LEVELS, SECOND, Steering};
use super::{Controls, MIN_BRIDGE_DELAY, Onset, Pluck, Slips, TILE};
use crate::lanes::{LANES, Simd};
use crate::units::ease;
use fearless_simd::{f32x8, prelude::*, u32x8};

/// Steps whose friction is worked out side by side, where no wave comes back from the bridge within them.
const GROUP: usize = 4;

/// Takes an odd seed through 2³⁰ values.
const NOISE_MULTIPLIER: u32 = 1_664_525;

/// What carries over from one tile to the next.
#[derive(Default)]
struct State {
    rounded: Row,
    twist: Row,
    /// The last tile's pushes, which come back as twist.
    pushes: [Row; TILE],
    noise: Row,
    heard: Row,
    peak: Row,
    /// The bow has no force before this step of the block.
    onset: Row,
    seeds: [u32; LANES],
    grip: Grip,
}

pub struct Bank {
    /// The waves that have left the bow.
    to_finger: FingerLines,
    to_bridge: BridgeLines,
    pub steering: Steering,
    state: State,
    plucks: [Option<Pluck>; LANES],
    any_pluck: bool,
    /// A bit for each lane.
    running: u8,
}

impl Bank {
    pub fn new(max_period: usize, block_steps: usize) -> Self {
        let mut bank = Self {
            to_finger: FingerLines::new(max_period),
            to_bridge: BridgeLines::new(max_period / 2 + 1, block_steps),
            steering: Steering::default(),
            state: State::default(),
            plucks: [None; LANES],
            any_pluck: false,
            running: 0,
        };
        (0..LANES).for_each(|lane| bank.rest(lane));
        bank
    }

    pub fn start(&mut self, lane: usize, controls: &Controls, onset: &Onset, step: usize) {
        self.to_finger.clear(lane);
        self.to_bridge.clear(lane, controls.bridge_delay.max(MIN_BRIDGE_DELAY));
        self.steering.jump(lane, controls);
        let State { rounded, twist, pushes, noise, heard, peak, .. } = &mut self.state;
        let rows = [rounded, twist, noise, heard, peak].into_iter().chain(pushes);
        rows.for_each(|row| row.0[lane] = 0.0);
        self.state.onset.0[lane] = (step / TILE * TILE) as f32;
        self.state.seeds[lane] = onset.noise_seed | 1;
        self.state.grip.start(lane);
        self.plucks[lane] = onset.pluck;
        self.any_pluck |= onset.pluck.is_some();
        self.running |= 1 << lane;
    }

    /// Returns the middle and the side of the lane's last step.
    pub fn stop(&mut self, lane: usize) -> [f32; 2] {
        let last = LEVELS.map(|level| self.steering.now(level).0[lane] * self.state.heard.0[lane]);
        self.rest(lane);
        self.running &= !(1 << lane);
        last
    }

    /// Makes a lane silent, and no burden on the others.
    fn rest(&mut self, lane: usize) {
        self.steering.jump(lane, &Controls { bridge_delay: 2.0 * GROUP as f32, ..Controls::default() });
    }

    #[inline(always)]
    pub fn slips(&self, lane: usize) -> Slips {
        self.state.grip.slips(lane)
    }

    pub fn take_peak(&mut self, lane: usize) -> f32 {
        std::mem::take(&mut self.state.peak.0[lane])
    }

    /// Adds each step's middle to the first half of its row of `sums`, and its side to the second.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, curve: &Curve, plans: &mut [Plan], sums: &mut [[Row; TILE]]) {
        if self.running == 0 {
            return;
        }
        let Self { to_finger, to_bridge, steering, state, .. } = self;
        let ramps = &steering.advance(simd, plans.len(), to_bridge.max_delay(), to_finger.max_delay());
        let (first, bridge_delays) = (ramps.at(simd, 0), steering.now(BRIDGE).load(simd));
        let two_fingers = first[SECOND].max(steering.now(SECOND).load(simd)).simd_gt(0.0).any_true();
        let in_groups = first[BRIDGE].min(bridge_delays).simd_gt(GROUP as f32 + 0.01).all_true();
        let brief = Brief { curve, ramps, to_finger, to_bridge, onsets: &state.onset, two_fingers };
        for (tile, plan) in plans.iter_mut().enumerate() {
            plan.make(simd, &brief, tile);
        }
        for (tile, (plan, sums)) in plans.iter().zip(sums).enumerate() {
            if self.any_pluck {
                self.pluck((tile * TILE) as f32);
            }
            let from_finger = self.reflect(simd, plan, two_fingers);
            let (drawn, noises) = self.draw(simd, curve, plan, &from_finger);
            let at_bridge = if in_groups {
                self.scatter::<S, GROUP>(simd, plan, tile, [&from_finger, &drawn, &noises])
            } else {
                self.scatter::<S, 1>(simd, plan, tile, [&from_finger, &drawn, &noises])
            };
            self.send(simd, plan, &at_bridge, &noises, sums);
        }
        self.to_bridge.end_block(bridge_delays.reduce_max());
        (self.state.onset, self.any_pluck) = (Row::default(), false);
    }

    /// Lays each pulse that is due on the finger's side, just about to reach the bow.
    #[cold]
    fn pluck(&mut self, step: f32) {
        for lane in 0..LANES {
            let Some(pluck) = self.plucks[lane].take_if(|_| self.state.onset.0[lane] <= step) else {
                continue;
            };
            let (front, slope) =
                (self.steering.now(FINGERS[0]).0[lane] as usize - 2, pluck.edge_steps.max(1.0).recip());
            for step in 0..front.min((pluck.width_steps + pluck.edge_steps) as usize + 2) {
                let shape = ease(step as f32 * slope) - ease((step as f32 - pluck.width_steps) * slope);
                self.to_finger.put(lane, front - step, pluck.speed * shape);
            }
        }
    }

    /// What comes back from both fingers, with its corners rounded: the junction of fig. 12, twice.
    #[inline(always)]
    fn reflect<S: Simd>(&mut self, simd: S, plan: &Plan, two_fingers: bool) -> Tile<S> {
        let mut waves = self.to_finger.read(simd, &plan.fingers[0]);
        if two_fingers {
            for (wave, second) in waves.iter_mut().zip(self.to_finger.read(simd, &plan.fingers[1])) {
                *wave += second;
            }
        }
        let mut rounded = self.state.rounded.load(simd);
        for wave in &mut waves {
            rounded = rounded.mul_add(plan.pole.load(simd), *wave);
            *wave = rounded;
        }
        self.state.rounded = rounded.into();
        waves
    }

    /// The bow's pull, but for the wave from the bridge; and its noise.
    #[inline(always)]
    fn draw<S: Simd>(
        &mut self,
        simd: S,
        curve: &Curve,
        plan: &Plan,
        from_finger: &Tile<S>,
    ) -> (Tile<S>, Tile<S>) {
        let (state, mut drawn, mut noises) = (&mut self.state, *from_finger, *from_finger);
        let (mut twist, mut noise) = (state.twist.load(simd), state.noise.load(simd));
        let mut seeds = u32x8::load_array_ref(simd, &state.seeds);
        for step in 0..TILE {
            twist = twist.mul_add(
                plan.twist_kept.load(simd),
                state.pushes[step].load(simd) * plan.twist_feed.load(simd),
            );
            drawn[step] = plan.speed.load(simd) + twist - from_finger[step];
            seeds *= NOISE_MULTIPLIER;
            noise = noise.mul_add(curve.noise_pole, seeds.cast_signed().to_float::<f32x8<S>>());
            noises[step] = noise;
        }
        (state.twist, state.noise, state.seeds) = (twist.into(), noise.into(), seeds.to_array());
        (drawn, noises)
    }

    /// Runs the junction and the bridge's side, and returns the waves at the bridge.
    #[inline(always)]
    fn scatter<S: Simd, const STEPS: usize>(
        &mut self,
        simd: S,
        plan: &Plan,
        tile: usize,
        [from_finger, drawn, noises]: [&Tile<S>; 3],
    ) -> Tile<S> {
        let (state, to_bridge) = (&mut self.state, self.to_bridge.tile(tile, &plan.bridge_starts));
        let (mut junction, mut older) = (Junction::new(simd, &state.grip), to_bridge.read(simd, 0));
        let mut at_bridge = [older; TILE];
        for group in 0..TILE / STEPS {
            let mut strains = [plan.pressure.strain(simd, older, older); STEPS];
            for (place, strain) in strains.iter_mut().enumerate() {
                let step = group * STEPS + place;
                let newer = to_bridge.read(simd, step + 1);
                at_bridge[step] = plan.bridge_fraction.load(simd).mul_add(older - newer, newer);
                older = newer;
                let limit = noises[step].mul_add(plan.roughness.load(simd), plan.limit.load(simd));
                *strain = plan.pressure.strain(simd, drawn[step] + at_bridge[step], limit);
            }
            for (place, strain) in strains.into_iter().enumerate() {
                let (step, push) = (group * STEPS + place, junction.scatter(simd, &plan.pressure, strain));
                to_bridge.write(step, push.mul_add(plan.sideways.load(simd), from_finger[step]));
                state.pushes[step] = push.into();
            }
        }
        junction.save(&mut state.grip);
        at_bridge
    }

    /// Sends the tile on to the fingers, and to the listener.
    #[inline(always)]
    fn send<S: Simd>(
        &mut self,
        simd: S,
        plan: &Plan,
        at_bridge: &Tile<S>,
        noises: &Tile<S>,
        sums: &mut [Row; TILE],
    ) {
        let (state, mut to_finger, mut heard) = (&mut self.state, *at_bridge, at_bridge[0]);
        for step in 0..TILE {
            to_finger[step] =
                state.pushes[step].load(simd).mul_sub(plan.sideways.load(simd), at_bridge[step]);
            heard = noises[step].mul_add(plan.hiss.load(simd), at_bridge[step]);
            let (low, high) = heard.split();
            let sum = heard.mul_add(plan.levels[0].load(simd), sums[step].load(simd));
            sums[step] = high.combine(low).mul_add(plan.levels[1].load(simd), sum).into();
        }
        self.to_finger.write(simd, to_finger);
        (state.heard, state.peak) = (heard.into(), state.peak.load(simd).max(heard.abs()).into());
    }
}
