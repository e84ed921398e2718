//! Felt hammers, one in each lane: a mass on a spring that stiffens as it is pressed (Bank and others,
//! 2003, eq. 18 and 19).
//!
//! They run at twice the rate, as in section 3.4.1. Each step also solves for the force along the felt's
//! tangent, where the paper takes the force of the step before, so that no felt is too hard for any rate.

use crate::BLOCK_FRAMES;
use crate::bitset::BitSet;
use crate::fast_math::power;
use crate::lanes::*;
use std::cell::Cell;

/// A hammer, and the impedance of the string that it strikes.
#[derive(Clone, Copy, Debug)]
pub struct Hammer {
    pub mass_kg: f32,
    pub force_at_1_mm_n: f32,
    pub exponent: f32,
    pub impedance_kg_per_s: f32,
}

/// A hammer is retracted after this long clear of the string, which can catch up with it until then.
const CLEAR_S: f32 = 0.001;

/// After this long a hammer's force is faded out, over as long again.
const MAX_CONTACT_S: f32 = 0.025;

/// Its fourth power is still a normal number.
const MIN_COMPRESSION_MM: f32 = 1e-8;

type Window<'a> = &'a [Cell<f32>; BLOCK_FRAMES + 1];

/// Where a hammer meets a waveguide of force waves.
///
/// In each frame one sample is `leaving` for the bridge, and one that has come from it is `arriving`. A
/// fraction of the distance between them is read and written with the same two weights, which keeps the
/// junction passive.
#[derive(Clone, Copy)]
pub struct Junction<'a> {
    leaving: Window<'a>,
    arriving: Window<'a>,
    fraction: f32,
}

impl<'a> Junction<'a> {
    /// `line` starts with the next sample to leave, and holds a block and a frame beyond `echo_frames`.
    #[inline(always)]
    pub fn new(line: &'a mut [f32], echo_frames: f32) -> Self {
        let (line, whole) = (Cell::from_mut(line).as_slice_of_cells(), echo_frames as u16);
        let window = |first: usize| line[first..].first_chunk().expect("a line has room for two blocks");
        Self { leaving: window(0), arriving: window(whole.into()), fraction: echo_frames - f32::from(whole) }
    }
}

/// Lengths are in millimetres, and times in steps unless named.
#[derive(Default)]
#[repr(C, align(32))]
pub struct Hammers {
    stiffness: Row,
    exponent: Row,
    /// The speed that a newton gives the string, and that it takes from the hammer in a step.
    string_admittance: Row,
    mass_admittance: Row,
    speed: Row,
    compression: Row,
    force: Row,
    /// The energy that it may still give the string: its kinetic energy, with a margin for the steps' error.
    energy: Row,
    last_waves: Row,
    /// Since it reached the string, and since it last pressed on it.
    age_frames: Row,
    apart_frames: Row,
    /// The frames that a wave takes to the near end of the string and back.
    pub echo_frames: Row,
    rate_hz: f32,
    /// The lanes whose hammer has been launched and has not yet left.
    pub in_flight: BitSet<1>,
}

impl Hammers {
    pub fn new(rate_hz: f32) -> Self {
        Self { rate_hz, exponent: [1.0; LANES], age_frames: [f32::MIN; LANES], ..Self::default() }
    }

    /// The hammer reaches the string `wait` frames into the next block.
    pub fn launch(&mut self, lane: usize, hammer: Hammer, speed_m_per_s: f32, echo_frames: f32, wait: usize) {
        let step_s = 0.5 / self.rate_hz;
        let (speed, mass_admittance) =
            (1000.0 * step_s * speed_m_per_s, 1000.0 * step_s * step_s / hammer.mass_kg);
        (self.stiffness[lane], self.exponent[lane]) = (hammer.force_at_1_mm_n, hammer.exponent);
        self.string_admittance[lane] = 1000.0 * step_s / (2.0 * hammer.impedance_kg_per_s);
        (self.mass_admittance[lane], self.speed[lane]) = (mass_admittance, speed);
        (self.compression[lane], self.force[lane]) = (0.0, 0.0);
        self.energy[lane] = 0.75 * speed * speed / mass_admittance;
        (self.age_frames[lane], self.apart_frames[lane]) = (-(wait as f32), 0.0);
        self.echo_frames[lane] = echo_frames;
        self.in_flight.set(lane, true);
    }

    pub fn retract(&mut self, lane: usize) {
        (self.age_frames[lane], self.energy[lane], self.force[lane]) = (f32::MIN, 0.0, 0.0);
        self.in_flight.set(lane, false);
    }

    /// Retracts those that have left their strings.
    pub fn retract_rebounded(&mut self) {
        for lane in self.in_flight.map(|lane| lane % LANES) {
            let is_clear = self.speed[lane] <= 0.0 && self.apart_frames[lane] > CLEAR_S * self.rate_hz;
            if is_clear || self.age_frames[lane] > 2.0 * MAX_CONTACT_S * self.rate_hz {
                self.retract(lane);
            }
        }
    }

    /// Runs as many frames as `forces` has, and stores each force there. Idle lanes' lines are unchanged.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, junctions: &[Junction; LANES], forces: &mut [Row]) {
        let zero = f32x8::splat(simd, 0.0);
        let far = f32x8::from_fn(simd, |lane| junctions[lane].fraction);
        let (near, string_admittance) = (-far + 1.0, load(simd, &self.string_admittance));
        let point_admittance = string_admittance * (-far).mul_add(near, 1.0);
        let fade_rate = -(MAX_CONTACT_S * self.rate_hz).recip();
        // The sample between the two weights, which stays out of memory so that no frame waits for a store.
        let mut passing = f32x8::from_fn(simd, |lane| junctions[lane].arriving[0].get());
        let frames = forces.len().min(BLOCK_FRAMES);
        for (frame, row) in forces[..frames].iter_mut().enumerate() {
            let leaving = f32x8::from_fn(simd, |lane| junctions[lane].leaving[frame].get());
            let arriving = f32x8::from_fn(simd, |lane| junctions[lane].arriving[frame + 1].get());
            let waves = near.mul_add(passing, far.mul_sub(arriving, leaving));
            let age = load(simd, &self.age_frames);
            // The steps lie a quarter of a frame to either side, so that the echo comes no later for them.
            let slope = age.simd_gt(zero).select((waves - load(simd, &self.last_waves)) * 0.25, zero);
            waves.store_array(&mut self.last_waves);
            let sum = self.step(waves - slope, point_admittance) + self.step(waves + slope, point_admittance);
            let force = sum * age.mul_add(0.5 * fade_rate, 1.0).max(0.0).min(0.5);

            let energy = (force * -2.0).mul_add(
                point_admittance.mul_add(force, string_admittance * waves),
                load(simd, &self.energy),
            );
            let is_passive = energy.simd_ge(zero) & energy.simd_lt(f32::MAX);
            let force = is_passive.select(force, zero);
            energy.store_array(&mut self.energy);
            is_passive.select(age + 1.0, f32x8::splat(simd, f32::MAX)).store_array(&mut self.age_frames);
            let apart = load(simd, &self.apart_frames) + 1.0;
            force.simd_gt(zero).select(zero, apart).store_array(&mut self.apart_frames);

            force.store_array(row);
            let (passed, left) = (near.mul_add(force, passing).to_array(), (leaving - force).to_array());
            for (lane, junction) in junctions.iter().enumerate() {
                junction.arriving[frame].set(passed[lane]);
                junction.leaving[frame].set(left[lane]);
            }
            passing = far.mul_add(force, arriving);
        }
        for (junction, sample) in junctions.iter().zip(passing.to_array()) {
            junction.arriving[frames].set(sample);
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&mut self, waves: f32x8<S>, point_admittance: f32x8<S>) -> f32x8<S> {
        let (simd, zero) = (waves.simd, f32x8::splat(waves.simd, 0.0));
        let (mass_admittance, speed) = (load(simd, &self.mass_admittance), load(simd, &self.speed));
        let (stiffness, exponent) = (load(simd, &self.stiffness), load(simd, &self.exponent));
        let admittance = point_admittance + mass_admittance;
        let unopposed =
            (-load(simd, &self.string_admittance)).mul_add(waves, load(simd, &self.compression) + speed);
        let guess = (-admittance).mul_add(load(simd, &self.force), unopposed);
        let guess = guess.max((unopposed * 0.25).max(MIN_COMPRESSION_MM));
        let secant = power(guess, exponent - 1.0);
        let along_tangent = stiffness * exponent.mul_add(unopposed - guess, guess);
        let force = secant * along_tangent / secant.mul_add(admittance * exponent * stiffness, 1.0);

        let has_arrived = load(simd, &self.age_frames).simd_ge(zero);
        let force = (has_arrived & unopposed.simd_gt(MIN_COMPRESSION_MM)).select(force, zero);
        (-admittance).mul_add(force, has_arrived.select(unopposed, zero)).store_array(&mut self.compression);
        (-mass_admittance).mul_add(force, speed).store_array(&mut self.speed);
        force.store_array(&mut self.force);
        force
    }
}
