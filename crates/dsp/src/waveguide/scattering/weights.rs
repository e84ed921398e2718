//! The junctions, low-passes and pickups of a network: all that may change while it sounds.

use crate::lanes::*;

pub const SECTIONS: usize = LANES;

/// The junctions in each section.
pub const JUNCTIONS: usize = 3;

/// Keeps the norm of every matrix far enough below 1 that rounding cannot add energy.
pub const MARGIN: f32 = 1.0 - 1e-6;

/// The rows of [`Weights`]. The first three are followed by a row for each further junction.
pub mod row {
    pub const THROUGH: usize = 0;
    /// The reflection of a wave going right.
    pub const RIGHT_BACK: usize = 3;
    pub const LEFT_BACK: usize = 6;
    pub const DIRECT: usize = 9;
    pub const STORED: usize = 10;
    /// The output gain of the wave that enters the section going right; then of the one going left.
    pub const PICKUP: usize = 11;
    pub const COUNT: usize = 13;
}

/// The entries of every matrix that may change while the string sounds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub struct Weights(pub [Row; row::COUNT]);

impl Weights {
    /// Sections that pass every wave, with no pickup.
    pub fn plain() -> Self {
        let mut weights = Self::default();
        for section in 0..SECTIONS {
            (0..JUNCTIONS).for_each(|junction| weights.set_junction(section, junction, 0.0, 0.0, 0.0));
            weights.set_low_pass(section, 0.0);
        }
        weights
    }

    /// The paper's weights are ρ = (1 − absorption)·(1 ± reflection) and w = 1 − loss. A junction gives
    /// y = ρr·φr + ρl·φl, and sends on y less the wave that came the other way: figure 6 misprints that
    /// difference as a product. For waves of power the two paths through it become √(ρr·ρl).
    pub fn set_junction(
        &mut self,
        section: usize,
        junction: usize,
        reflection: f32,
        absorption: f32,
        loss: f32,
    ) {
        let (k, absorption) = (f64::from(reflection.clamp(-1.0, 1.0)), f64::from(absorption.clamp(0.0, 1.0)));
        let w = f64::from(MARGIN) * (1.0 - f64::from(loss.clamp(0.0, 1.0)));
        let (right, left) = ((1.0 - absorption) * (1.0 + k), (1.0 - absorption) * (1.0 - k));
        self.0[row::THROUGH + junction][section] = (w * (right * left).sqrt()) as f32;
        self.0[row::RIGHT_BACK + junction][section] = (w * (right - 1.0)) as f32;
        self.0[row::LEFT_BACK + junction][section] = (w * (left - 1.0)) as f32;
    }

    /// The filter (1 − share) + share·z⁻¹.
    pub fn set_low_pass(&mut self, section: usize, share: f32) {
        let share = share.clamp(0.0, 0.5);
        self.0[row::DIRECT][section] = MARGIN * (1.0 - share);
        self.0[row::STORED][section] = MARGIN * share.sqrt();
    }
}

/// Weights that change linearly from sample to sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WeightRamp {
    from: Weights,
    slope: Weights,
}

impl WeightRamp {
    /// It must not be followed for more than `samples`, unless both ends are the same.
    pub fn new(from: &Weights, to: &Weights, samples: usize) -> Self {
        let slope = |row: usize| std::array::from_fn(|at| (to.0[row][at] - from.0[row][at]) / samples as f32);
        Self { from: *from, slope: Weights(std::array::from_fn(slope)) }
    }

    #[inline(always)]
    pub fn at<S: Simd>(&self, row: usize, time: f32x8<S>) -> f32x8<S> {
        let from = load(time.simd, &self.from.0[row]);
        load(time.simd, &self.slope.0[row]).mul_add(time, from)
    }
}
