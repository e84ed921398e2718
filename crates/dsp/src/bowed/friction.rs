//! The bow's scattering junction: Bank and others (2003), eq. 21 and fig. 19.
//!
//! Sliding at a speed s, friction is μ = μd + (μs − μd)·v0 / (v0 + s). Where that hyperbola meets the
//! string's load line is a quadratic, so no step iterates. Where they meet twice, the string keeps sticking
//! or slipping for as long as it can, as McIntyre and Woodhouse (1979) showed that it does.

use super::Slips;
use super::line::Row;
use crate::lanes::{LANES, Simd};
use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};
use std::f32::consts::TAU;

/// Under a heavy bow, v0 grows to this share of the drop in friction. Otherwise a fast bow would meet a curve
/// that is all step and no slope, on which a high note scratches.
const LEAST_WIDTH: f32 = 0.01;

/// The hair against the string.
#[derive(Clone, Copy, Debug)]
pub struct Rosin {
    pub static_friction: f32,
    pub sliding_friction: f32,
    /// The sliding speed at which friction is half way between the two.
    pub half_speed_m_s: f32,
    /// How readily the string's surface gives way by twisting, against giving way sideways.
    pub twist: f32,
    /// The RMS of the changes in sliding friction, as a share of it.
    pub roughness: f32,
    /// Above this, the noise falls by 6 dB an octave.
    pub noise_corner_hz: f32,
}

/// The rosin for the running rate. Friction is in speed at the string's surface for a unit of `bow_force`.
pub struct Curve {
    pub sticking: f32,
    /// Sticking's excess over sliding.
    excess: f32,
    half_speed: f32,
    root_of_half_speed: f32,
    /// The RMS of the changes in friction.
    pub roughness: f32,
    /// The share of the surface's motion that is not twist.
    pub sideways: f32,
    pub noise_pole: f32,
    /// Gives an RMS of 1 to random `i32`s that have passed that pole.
    pub noise_gain: f32,
}

impl Curve {
    pub fn new(rosin: &Rosin, step_rate_hz: f32) -> Self {
        let (give, noise_pole) = (1.0 + rosin.twist, (-TAU * rosin.noise_corner_hz / step_rate_hz).exp());
        Self {
            sticking: rosin.static_friction * give,
            excess: (rosin.static_friction - rosin.sliding_friction) * give,
            half_speed: rosin.half_speed_m_s,
            root_of_half_speed: rosin.half_speed_m_s.sqrt(),
            roughness: rosin.roughness * rosin.sliding_friction * give,
            sideways: give.recip(),
            noise_pole,
            noise_gain: (3.0 * (1.0 - noise_pole * noise_pole)).sqrt() / i32::MAX as f32,
        }
    }
}

/// What eight bows remember from one step to the next.
#[derive(Default)]
pub struct Grip {
    /// All bits set where the string slides.
    slipping: [i32; LANES],
    /// How far the last step's pull went beyond what sticking can bear.
    beyond: Row,
    slips: [i32; LANES],
    steps_since_slip: Row,
}

impl Grip {
    pub fn start(&mut self, lane: usize) {
        (self.slipping[lane], self.slips[lane], self.steps_since_slip.0[lane]) = (-1, 0, 0.0);
    }

    #[inline(always)]
    pub fn slips(&self, lane: usize) -> Slips {
        Slips { count: self.slips[lane] as u32, steps_since: self.steps_since_slip.0[lane] }
    }
}

/// Eight bows under the force of one tile.
#[derive(Clone, Copy, Default)]
pub struct Pressure {
    excess: Row,
    /// The mean of the excess and the half speed, and their product negated.
    mean: Row,
    product: Row,
    /// A string that slides goes on until the pull is this far beyond the limit, which is at most 0.
    hysteresis: Row,
}

/// One step at the junction, as far as it does not depend on the step before.
#[derive(Clone, Copy)]
pub struct Strain<S: Simd> {
    pull: f32x8<S>,
    limit: f32x8<S>,
    beyond: f32x8<S>,
    /// Sliding friction less the limit.
    drop: f32x8<S>,
}

impl Pressure {
    #[inline(always)]
    pub fn new<S: Simd>(curve: &Curve, force: f32x8<S>) -> Self {
        let excess = force * curve.excess;
        let (half_speed, root) = ((excess * LEAST_WIDTH).max(curve.half_speed), excess.sqrt());
        let gap = (root - (root * LEAST_WIDTH.sqrt()).max(curve.root_of_half_speed)).max(0.0);
        Self {
            excess: excess.into(),
            mean: ((excess + half_speed) * 0.5).into(),
            product: (excess * -half_speed).into(),
            hysteresis: (-gap * gap).into(),
        }
    }

    /// `pull` is the bow's speed less what the string's would be without it, and `limit` the most that
    /// sticking can add.
    #[inline(always)]
    pub fn strain<S: Simd>(&self, simd: S, pull: f32x8<S>, limit: f32x8<S>) -> Strain<S> {
        let beyond = pull.abs() - limit;
        let middle = beyond.mul_add(0.5, self.mean.load(simd));
        let root = middle.mul_add(middle, self.product.load(simd)).abs().sqrt();
        Strain { pull, limit, beyond, drop: middle - self.excess.load(simd) - root }
    }
}

/// A [`Grip`] in vectors.
pub struct Junction<S: Simd> {
    slipping: mask32x8<S>,
    beyond: f32x8<S>,
    slips: i32x8<S>,
    steps_since_slip: f32x8<S>,
}

impl<S: Simd> Junction<S> {
    #[inline(always)]
    pub fn new(simd: S, grip: &Grip) -> Self {
        Self {
            slipping: mask32x8::from_slice(simd, &grip.slipping),
            beyond: grip.beyond.load(simd),
            slips: i32x8::load_array_ref(simd, &grip.slips),
            steps_since_slip: grip.steps_since_slip.load(simd),
        }
    }

    #[inline(always)]
    pub fn save(&self, grip: &mut Grip) {
        self.slipping.store_slice(&mut grip.slipping);
        (grip.beyond, grip.slips) = (self.beyond.into(), self.slips.to_array());
        grip.steps_since_slip = self.steps_since_slip.into();
    }

    /// What friction adds to the speed of the string's surface: ρ·v in eq. 21.
    #[inline(always)]
    pub fn scatter(&mut self, simd: S, pressure: &Pressure, strain: Strain<S>) -> f32x8<S> {
        let Strain { pull, limit, beyond, drop } = strain;
        let (zero, one) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 1.0));
        let slipping = beyond.simd_gt(self.slipping.select(pressure.hysteresis.load(simd), zero));
        // The drop in friction is spread over the step in which it falls. Otherwise a period could only be
        // a whole number of steps. Where the string still sticks this share means nothing, and is not used.
        let dropped = self.slipping.select(one, beyond * (beyond - self.beyond).approximate_recip());
        let lets_go = slipping & !self.slipping;
        self.slips -= lets_go.to_vector();
        self.steps_since_slip = lets_go.select(dropped, self.steps_since_slip + one);
        (self.slipping, self.beyond) = (slipping, beyond);
        slipping.select(dropped.mul_add(drop, limit).copysign(pull), pull)
    }
}
