//! Felt hammers, one in each lane: a mass on a spring that stiffens as it is pressed (Bank and others, eq. 18
//! and 19).
//!
//! They run at twice the rate, as in section 3.4.1. Each step also solves for the force along the felt's
//! tangent, where the paper takes the force of the step before, so that no felt is too hard for any rate.

use fearless_simd::{f32x8, prelude::*};
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::elementary::power;
use pipa_dsp::lanes::{LANES, Row, load};
use pipa_dsp::slots::Slots;
use std::cell::Cell;

/// A hammer, and the string as the hammer feels it.
#[derive(Clone, Copy, Debug)]
pub struct Felt {
    pub mass_kg: f32,
    pub force_at_1_mm_n: f32,
    pub exponent: f32,
    pub impedance_kg_per_s: f32,
}

/// A string can catch up with a hammer that has only just left it.
const CLEAR_S: f32 = 0.001;

/// By now the action has taken the hammer away, and its force fades to nothing in as long again.
const LONGEST_S: f32 = 0.025;

/// Its fourth power is still a normal number.
const LEAST_COMPRESSION_MM: f32 = 1e-8;

type Window<'a> = &'a [Cell<f32>; BLOCK_FRAMES + 1];

/// Where a hammer meets a waveguide of force waves.
///
/// In each frame one sample is `leaving` for the bridge, and one that has come from it is `arriving`. A
/// fraction of the distance between them is read and written with the same two weights, which keeps the
/// junction passive.
#[derive(Clone, Copy)]
pub struct Contact<'a> {
    leaving: Window<'a>,
    arriving: Window<'a>,
    fraction: f32,
}

impl<'a> Contact<'a> {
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
    /// The speed that the string gains for each newton of a wave, and that the hammer loses in a step.
    string_give: Row,
    mass_give: Row,
    speed: Row,
    compression: Row,
    force: Row,
    /// What it may yet give the string: its energy of motion, with a margin for the steps' error.
    energy: Row,
    last_waves: Row,
    /// Since it reached the string, and since it last pressed on it.
    age_frames: Row,
    apart_frames: Row,
    /// The frames that a wave takes to the near end of the string and back.
    pub echo_frames: Row,
    rate_hz: f32,
    /// The lanes whose hammer has been thrown and has not yet left.
    pub thrown: Slots<1>,
}

impl Hammers {
    pub fn new(rate_hz: f32) -> Self {
        Self { rate_hz, exponent: [1.0; LANES], age_frames: [f32::MIN; LANES], ..Self::default() }
    }

    pub fn throw(
        &mut self,
        lane: usize,
        felt: Felt,
        speed_m_per_s: f32,
        echo_frames: f32,
        wait_frames: usize,
    ) {
        let step_s = 0.5 / self.rate_hz;
        let (speed, mass_give) = (1000.0 * step_s * speed_m_per_s, 1000.0 * step_s * step_s / felt.mass_kg);
        (self.stiffness[lane], self.exponent[lane]) = (felt.force_at_1_mm_n, felt.exponent);
        self.string_give[lane] = 1000.0 * step_s / (2.0 * felt.impedance_kg_per_s);
        (self.mass_give[lane], self.speed[lane]) = (mass_give, speed);
        (self.compression[lane], self.force[lane]) = (0.0, 0.0);
        self.energy[lane] = 0.75 * speed * speed / mass_give;
        (self.age_frames[lane], self.apart_frames[lane]) = (-(wait_frames as f32), 0.0);
        self.echo_frames[lane] = echo_frames;
        self.thrown.set(lane, true);
    }

    pub fn catch(&mut self, lane: usize) {
        (self.age_frames[lane], self.energy[lane], self.force[lane]) = (f32::MIN, 0.0, 0.0);
        self.thrown.set(lane, false);
    }

    /// Catches those that have left their strings.
    pub fn catch_rebounds(&mut self) {
        for lane in self.thrown.map(|lane| lane % LANES) {
            let is_clear = self.speed[lane] <= 0.0 && self.apart_frames[lane] > CLEAR_S * self.rate_hz;
            if is_clear || self.age_frames[lane] > 2.0 * LONGEST_S * self.rate_hz {
                self.catch(lane);
            }
        }
    }

    /// Strikes for as many frames as `forces` has, and notes each force. Other lanes' lines stay as they are.
    #[inline(always)]
    pub fn strike<S: Simd>(&mut self, simd: S, contacts: &[Contact; LANES], forces: &mut [Row]) {
        let zero = f32x8::splat(simd, 0.0);
        let far = f32x8::from_fn(simd, |lane| contacts[lane].fraction);
        let (near, string_give) = (-far + 1.0, load(simd, &self.string_give));
        let own_give = string_give * (-far).mul_add(near, 1.0);
        let fading = -(LONGEST_S * self.rate_hz).recip();
        // The sample between the two weights, which stays out of memory so that no frame waits for a store.
        let mut passing = f32x8::from_fn(simd, |lane| contacts[lane].arriving[0].get());
        let frames = forces.len().min(BLOCK_FRAMES);
        for (frame, row) in forces[..frames].iter_mut().enumerate() {
            let leaving = f32x8::from_fn(simd, |lane| contacts[lane].leaving[frame].get());
            let arriving = f32x8::from_fn(simd, |lane| contacts[lane].arriving[frame + 1].get());
            let waves = near.mul_add(passing, far.mul_sub(arriving, leaving));
            let age = load(simd, &self.age_frames);
            // The steps lie a quarter of a frame to either side, so that the echo comes no later for them.
            let slope = age.simd_gt(zero).select((waves - load(simd, &self.last_waves)) * 0.25, zero);
            waves.store_array(&mut self.last_waves);
            let sum = self.step(waves - slope, own_give) + self.step(waves + slope, own_give);
            let force = sum * age.mul_add(0.5 * fading, 1.0).max(0.0).min(0.5);

            let energy = (force * -2.0)
                .mul_add(own_give.mul_add(force, string_give * waves), load(simd, &self.energy));
            let is_sound = energy.simd_ge(zero) & energy.simd_lt(f32::MAX);
            let force = is_sound.select(force, zero);
            energy.store_array(&mut self.energy);
            is_sound.select(age + 1.0, f32x8::splat(simd, f32::MAX)).store_array(&mut self.age_frames);
            let apart = load(simd, &self.apart_frames) + 1.0;
            force.simd_gt(zero).select(zero, apart).store_array(&mut self.apart_frames);

            force.store_array(row);
            let (passed, left) = (near.mul_add(force, passing).to_array(), (leaving - force).to_array());
            for (lane, contact) in contacts.iter().enumerate() {
                contact.arriving[frame].set(passed[lane]);
                contact.leaving[frame].set(left[lane]);
            }
            passing = far.mul_add(force, arriving);
        }
        contacts
            .iter()
            .zip(passing.to_array())
            .for_each(|(contact, sample)| contact.arriving[frames].set(sample));
    }

    #[inline(always)]
    fn step<S: Simd>(&mut self, waves: f32x8<S>, own_give: f32x8<S>) -> f32x8<S> {
        let (simd, zero) = (waves.simd, f32x8::splat(waves.simd, 0.0));
        let (mass_give, speed) = (load(simd, &self.mass_give), load(simd, &self.speed));
        let (stiffness, exponent) = (load(simd, &self.stiffness), load(simd, &self.exponent));
        let give = own_give + mass_give;
        let unopposed =
            (-load(simd, &self.string_give)).mul_add(waves, load(simd, &self.compression) + speed);
        let guess = (-give).mul_add(load(simd, &self.force), unopposed);
        let guess = guess.max((unopposed * 0.25).max(LEAST_COMPRESSION_MM));
        let secant = power(guess, exponent - 1.0);
        let along_tangent = stiffness * exponent.mul_add(unopposed - guess, guess);
        let force = secant * along_tangent / secant.mul_add(give * exponent * stiffness, 1.0);

        let has_arrived = load(simd, &self.age_frames).simd_ge(zero);
        let force = (has_arrived & unopposed.simd_gt(LEAST_COMPRESSION_MM)).select(force, zero);
        (-give).mul_add(force, has_arrived.select(unopposed, zero)).store_array(&mut self.compression);
        (-mass_give).mul_add(force, speed).store_array(&mut self.speed);
        force.store_array(&mut self.force);
        force
    }
}
