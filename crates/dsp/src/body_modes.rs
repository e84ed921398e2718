//! The modes of a body, eight to a vector: how they move a bridge, and how they radiate.
//!
//! Each is the band-pass g·(1 − z⁻²) / A(z), whose real part is nowhere negative, so any sum of them with
//! weights φ·φᵀ is a passive admittance (Bank and Karjalainen 2010). The recursion keeps a position and a
//! velocity, which stay exact in single precision for low modes at high rates.

use crate::lanes::*;
use crate::resonators::LaneSum;
use crate::{BLOCK_FRAMES, Block, SILENCE, StereoBlock};
use std::f32::consts::TAU;

/// One block for each of a string's two planes of motion.
pub type PlaneBlocks = [Block; 2];

/// The bridge's modes are summed this many frames early, and the drive of those frames is added afterwards. Otherwise
/// each frame would wait for the whole sum of the one before, which takes half as long again.
const AHEAD: usize = 2;

/// The radiator runs this many groups side by side, so that none waits for its own last frame.
const GROUPS_AT_ONCE: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ModeSpec {
    pub cycles_per_sample: f32,
    pub q: f32,
    /// How strongly each plane drives it.
    pub drive: [f32; 2],
    /// Its gain at resonance to the middle and to the side. An [`Admittance`] does not use it.
    pub sound: [f32; 2],
}

#[derive(Clone, Default)]
#[repr(align(32))]
struct Group {
    /// What a frame keeps of the velocity, and what the position adds to it.
    keep: Row,
    spring: Row,
    drive: [Row; 2],
    sound: [Row; 2],
    /// What the position will be [`AHEAD`] frames after the next, for each unit of position and of velocity now.
    forecast: [Row; 2],
    velocity: Row,
    position: Row,
}

impl Group {
    /// A lane's next positions if nothing drives it. `velocity` is the one that it has in the first of them.
    fn coast(&self, lane: usize, mut position: f32, mut velocity: f32) -> [f32; AHEAD + 1] {
        std::array::from_fn(|_| {
            position += velocity;
            velocity = self.keep[lane] * velocity + self.spring[lane] * position;
            position
        })
    }
}

/// Sets the coefficients, and leaves the motion as it is. A mode too near half the rate is left out.
fn tune(groups: &mut [Group], modes: &[ModeSpec], frequency_ratio: f32) {
    for (index, mode) in modes.iter().enumerate() {
        let (group, lane) = (&mut groups[index / LANES], index % LANES);
        let cycles = mode.cycles_per_sample * frequency_ratio;
        let omega = TAU * cycles.min(0.45);
        let half_width = 0.5 * omega / mode.q;
        let scale = if cycles < 0.45 { (half_width / (1.0 + half_width)).sqrt() } else { 0.0 };
        group.keep[lane] = (1.0 - half_width) / (1.0 + half_width);
        group.spring[lane] = -4.0 * (0.5 * omega).sin().powi(2) / (1.0 + half_width);
        group.forecast[0][lane] = group.coast(lane, 1.0, 0.0)[AHEAD];
        group.forecast[1][lane] = group.coast(lane, 0.0, 1.0)[AHEAD];
        for plane in 0..2 {
            group.drive[plane][lane] = scale * mode.drive[plane];
            group.sound[plane][lane] = scale * mode.sound[plane];
        }
    }
}

fn clear(groups: &mut [Group]) {
    groups.iter_mut().for_each(|group| (group.velocity, group.position) = Default::default());
}

/// A bridge on which any number of strings end, each in one of two planes.
///
/// A string with coupling κ brings the wave a, and takes away a − κ·w, where w is the bridge's motion in its
/// plane. The waves lose exactly the energy that the modes gain, whatever the couplings are in each block.
pub struct Admittance {
    modes: Vec<ModeSpec>,
    /// Between frames, `velocity` lacks the last frame's drive, and `position` that velocity.
    groups: Vec<Group>,
    /// The motion that a drive makes at once and in the next frames: the first plane's, the cross term, and the second's.
    taps: [[f32; 3]; AHEAD + 1],
    recent: Recent,
}

/// For each plane, the newest first.
#[derive(Clone, Copy, Default)]
struct Recent {
    forces: [[f32; 2]; 2],
    drives: [[f32; 2]; AHEAD],
    forecasts: [[f32; 2]; AHEAD],
}

impl Admittance {
    pub fn new(modes: Vec<ModeSpec>) -> Self {
        let groups = vec![Group::default(); modes.len().div_ceil(LANES)];
        let mut bridge = Self { modes, groups, taps: Default::default(), recent: Recent::default() };
        bridge.shift(1.0);
        bridge
    }

    /// Moves every mode to this multiple of its frequency.
    pub fn shift(&mut self, frequency_ratio: f32) {
        tune(&mut self.groups, &self.modes, frequency_ratio);
        self.taps = Default::default();
        for (group, lane) in self.groups.iter().flat_map(|group| (0..LANES).map(move |lane| (group, lane))) {
            let [first, second] = group.drive.map(|drive| drive[lane]);
            for (tap, position) in self.taps.iter_mut().zip(group.coast(lane, 0.0, 1.0)) {
                for (sum, weight) in tap.iter_mut().zip([first * first, first * second, second * second]) {
                    *sum += weight * position;
                }
            }
        }
    }

    pub fn clear(&mut self) {
        clear(&mut self.groups);
        self.recent = Recent::default();
    }

    /// The phase lag in radians that a plane's wave gets at each reflection, for a coupling of 1.
    #[inline(always)]
    pub fn lag(&self, cycles_per_sample: f32) -> [f32; 2] {
        let (sine, cosine) = (0.5 * TAU * cycles_per_sample).sin_cos();
        let (chord_squared, full_sine) = (4.0 * sine * sine, 2.0 * sine * cosine);
        let mut sums = [[0.0; LANES]; 2];
        for Group { keep, spring, drive, .. } in &self.groups {
            for lane in 0..LANES {
                let re = -spring[lane] - 0.5 * (1.0 + keep[lane]) * chord_squared;
                let im = (1.0 - keep[lane]) * full_sine;
                let reactive = 2.0 * full_sine * re / (re * re + im * im);
                sums[0][lane] += reactive * drive[0][lane] * drive[0][lane];
                sums[1][lane] += reactive * drive[1][lane] * drive[1][lane];
            }
        }
        [sums[0].iter().sum(), sums[1].iter().sum()]
    }

    /// Turns each plane's Σ κ·a into the bridge's motion w. `loads` are each plane's Σ κ².
    #[inline(always)]
    pub fn react<S: Simd>(&mut self, simd: S, waves: &mut PlaneBlocks, loads: [f32; 2]) {
        let ([first, cross, second], half) = (self.taps[0], loads.map(|load| 0.5 * load));
        let matrix = [1.0 + first * half[0], cross * half[1], cross * half[0], 1.0 + second * half[1]];
        let scale = (matrix[0] * matrix[3] - matrix[1] * matrix[2]).recip();
        let inverse = [matrix[3] * scale, -matrix[1] * scale, -matrix[2] * scale, matrix[0] * scale];
        let (Recent { mut forces, mut drives, mut forecasts }, taps) = (self.recent, self.taps);
        for frame in 0..BLOCK_FRAMES {
            let pushes = [f32x8::splat(simd, drives[0][0]), f32x8::splat(simd, drives[0][1])];
            let change = [waves[0][frame] - forces[1][0], waves[1][frame] - forces[1][1]];
            let mut unloaded = forecasts[1];
            for (tap, drive) in [(taps[0], change), (taps[2], drives[1]), (taps[1], drives[0])] {
                unloaded[0] = fused(simd, tap[0], drive[0], fused(simd, tap[1], drive[1], unloaded[0]));
                unloaded[1] = fused(simd, tap[1], drive[0], fused(simd, tap[2], drive[1], unloaded[1]));
            }
            let motion = [
                fused(simd, inverse[0], unloaded[0], inverse[1] * unloaded[1]),
                fused(simd, inverse[2], unloaded[0], inverse[3] * unloaded[1]),
            ];
            let drive =
                [fused(simd, -half[0], motion[0], change[0]), fused(simd, -half[1], motion[1], change[1])];
            (forces, drives) =
                ([[drive[0] + forces[1][0], drive[1] + forces[1][1]], forces[0]], [drive, drives[0]]);
            (waves[0][frame], waves[1][frame]) = (motion[0], motion[1]);

            let mut sums = [f32x8::splat(simd, 0.0); 2];
            for group in &mut self.groups {
                let drive = load_rows(simd, &group.drive);
                let velocity =
                    drive[0].mul_add(pushes[0], drive[1] * pushes[1]) + load(simd, &group.velocity);
                let position = load(simd, &group.position) + velocity;
                let next = position.mul_add(load(simd, &group.spring), velocity * load(simd, &group.keep));
                next.store_array(&mut group.velocity);
                position.store_array(&mut group.position);
                let later =
                    next.mul_add(load(simd, &group.forecast[1]), position * load(simd, &group.forecast[0]));
                sums = [later.mul_add(drive[0], sums[0]), later.mul_add(drive[1], sums[1])];
            }
            forecasts = [[sums[0].reduce_sum(), sums[1].reduce_sum()], forecasts[0]];
        }
        self.recent = Recent { forces, drives, forecasts };
        // One broken string must not break the others.
        if !(drives[0][0] + drives[0][1]).is_finite() {
            self.clear();
            *waves = [SILENCE; 2];
        }
    }
}

/// The sound of the modes, from the force of each plane on the bridge.
pub struct Radiator {
    modes: Vec<ModeSpec>,
    groups: Vec<Group>,
    /// Each plane's last two frames.
    history: [[f32; 2]; 2],
    sums: Box<[LaneSum; 2]>,
}

impl Radiator {
    pub fn new(modes: Vec<ModeSpec>) -> Self {
        let groups = vec![Group::default(); modes.len().div_ceil(LANES).next_multiple_of(GROUPS_AT_ONCE)];
        let mut radiator = Self { modes, groups, history: [[0.0; 2]; 2], sums: Box::default() };
        radiator.shift(1.0);
        radiator
    }

    /// Moves every mode to this multiple of its frequency.
    pub fn shift(&mut self, frequency_ratio: f32) {
        tune(&mut self.groups, &self.modes, frequency_ratio);
    }

    pub fn clear(&mut self) {
        clear(&mut self.groups);
        self.history = Default::default();
    }

    /// Adds the modes' middle and side to `sound`.
    #[inline(always)]
    pub fn add_to<S: Simd>(&mut self, simd: S, forces: &PlaneBlocks, sound: &mut StereoBlock) {
        let mut changes = *forces;
        for plane in 0..2 {
            for frame in 2..BLOCK_FRAMES {
                changes[plane][frame] -= forces[plane][frame - 2];
            }
            changes[plane][0] -= self.history[plane][0];
            changes[plane][1] -= self.history[plane][1];
            self.history[plane] = [forces[plane][BLOCK_FRAMES - 2], forces[plane][BLOCK_FRAMES - 1]];
        }
        for groups in self.groups.as_chunks_mut::<GROUPS_AT_ONCE>().0 {
            let mut states = [[f32x8::splat(simd, 0.0); 2]; GROUPS_AT_ONCE];
            for index in 0..GROUPS_AT_ONCE {
                states[index] = [load(simd, &groups[index].velocity), load(simd, &groups[index].position)];
            }
            for frame in 0..BLOCK_FRAMES {
                let pushes = [f32x8::splat(simd, changes[0][frame]), f32x8::splat(simd, changes[1][frame])];
                let (mut mid, mut side) =
                    (load(simd, &self.sums[0].0[frame]), load(simd, &self.sums[1].0[frame]));
                for index in 0..GROUPS_AT_ONCE {
                    let (group, [velocity, position]) = (&groups[index], states[index]);
                    let drive = load_rows(simd, &group.drive);
                    let pushed = velocity
                        .mul_add(load(simd, &group.keep), drive[0].mul_add(pushes[0], drive[1] * pushes[1]));
                    let velocity = position.mul_add(load(simd, &group.spring), pushed);
                    let position = position + velocity;
                    states[index] = [velocity, position];
                    mid = position.mul_add(load(simd, &group.sound[0]), mid);
                    side = position.mul_add(load(simd, &group.sound[1]), side);
                }
                mid.store_array(&mut self.sums[0].0[frame]);
                side.store_array(&mut self.sums[1].0[frame]);
            }
            for index in 0..GROUPS_AT_ONCE {
                states[index][0].store_array(&mut groups[index].velocity);
                states[index][1].store_array(&mut groups[index].position);
            }
        }
        let radiated = [self.sums[0].take(simd, BLOCK_FRAMES), self.sums[1].take(simd, BLOCK_FRAMES)];
        if !radiated[0][BLOCK_FRAMES - 1].is_finite() {
            return self.clear();
        }
        for channel in 0..2 {
            add_scaled(simd, &mut sound[channel], &radiated[channel], 1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use crate::with_simd;

    const MODE: ModeSpec =
        ModeSpec { cycles_per_sample: 0.01, q: 20.0, drive: [0.1, 0.0], sound: [5.0, -2.0] };

    fn sine(block: usize, cycles_per_sample: f32) -> Block {
        std::array::from_fn(|frame| {
            (TAU * ((block * BLOCK_FRAMES + frame) as f32 * cycles_per_sample).fract()).sin()
        })
    }

    #[test]
    fn at_its_resonance_a_mode_radiates_its_gains_in_phase() {
        let (mut radiator, mut sound) = (Radiator::new(vec![MODE]), [SILENCE; 2]);
        for block in 0..200 {
            sound = [SILENCE; 2];
            radiator.add_to(Fallback::new(), &[sine(block, 0.01), sine(block, 0.013)], &mut sound);
        }
        for (frame, input) in sine(199, 0.01).into_iter().enumerate() {
            assert!(
                (sound[0][frame] - 0.5 * input).abs() < 1e-3 && (sound[1][frame] + 0.2 * input).abs() < 1e-3
            );
        }
    }

    #[test]
    fn under_its_resonance_a_mode_yields_as_a_spring_and_delays_the_wave() {
        let lag = |cycles| Admittance::new(vec![MODE]).lag(cycles);
        let [below, at, above] = [0.01 * (1.0 - 0.025), 0.01, 0.01 * (1.0 + 0.025)].map(lag);
        assert!((below[0] - 0.005).abs() < 1e-4 && at[0].abs() < 1e-5 && (above[0] + 0.005).abs() < 1e-4);
        assert_eq!(below[1], 0.0);
    }

    #[test]
    fn no_bridge_returns_more_energy_than_it_was_given() {
        for seed in 0..40 {
            let mut random = Random::new(seed, 0);
            let mut ratio = |octaves: f32| (octaves * random.signed()).exp2();
            let mode = |_| ModeSpec {
                cycles_per_sample: 0.02 * ratio(5.0),
                q: 20.0 * ratio(4.0),
                drive: [ratio(2.0) - 1.0, ratio(2.0) - 1.0],
                sound: [0.0; 2],
            };
            let (mut bridge, mut taken) = (Admittance::new((0..50).map(mode).collect()), 0.0_f64);
            let mut waves: PlaneBlocks = [sine(0, 0.11), sine(0, 0.07)];
            for block in 0..300 {
                // Each block comes back as the next, as on a string with no loss, and with another coupling.
                let couplings = [ratio(4.0), ratio(4.0)];
                let mut motion = [0, 1].map(|plane| waves[plane].map(|wave| couplings[plane] * wave));
                with_simd!(SimdLevel::detect(), simd => bridge.react(simd, &mut motion, couplings.map(|k| k * k)));
                for plane in 0..2 {
                    for (wave, motion) in waves[plane].iter_mut().zip(motion[plane]) {
                        taken += f64::from(*wave).powi(2);
                        *wave -= couplings[plane] * motion;
                        taken -= f64::from(*wave).powi(2);
                    }
                }
                assert!(taken > 0.0, "seed {seed}, block {block}");
            }
            assert!(taken > 1.0, "seed {seed}");
        }
    }
}
