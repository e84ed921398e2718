//! Smoothed gains, and a block's peak and energy.

use crate::params::OFF_DB;
use pipa_dsp::units::db_to_gain;
use pipa_dsp::{BLOCK_FRAMES, Block, RAMP, StereoBlock};

const LANES: usize = 8;

/// -110 dBFS. A tail that stays under this is cut.
pub(crate) const INAUDIBLE: f32 = 3e-6;

pub(crate) fn level_to_gain(db: f32) -> f32 {
    if db <= OFF_DB { 0.0 } else { db_to_gain(db) }
}

/// A gain that follows its target through two one-pole filters, so that even after a jump its slope has no step.
#[derive(Clone, Copy, Default)]
pub(crate) struct SmoothedGain {
    first_stage: f32,
    current: f32,
}

impl SmoothedGain {
    const TIME_CONSTANT_MS: f32 = 4.0;

    pub fn is_closed(&self) -> bool {
        self.current == 0.0 && self.first_stage == 0.0
    }

    /// The gain of each frame of the next block. An infinite time is a jump.
    #[inline(always)]
    pub fn next(&mut self, target: f32, elapsed_ms: f32) -> Block {
        let near = |gain: f32| (gain - target).abs() <= 1e-5 * target.max(0.1);
        if elapsed_ms.is_infinite() || near(self.current) && near(self.first_stage) {
            *self = Self { first_stage: target, current: target };
            return [target; BLOCK_FRAMES];
        }
        let coefficient = elapsed_ms / (elapsed_ms + Self::TIME_CONSTANT_MS);
        let start = self.current;
        self.first_stage += (target - self.first_stage) * coefficient;
        self.current += (self.first_stage - self.current) * coefficient;
        RAMP.map(|progress| start + (self.current - start) * progress)
    }
}

#[inline(always)]
pub(crate) fn add_to(sums: &mut StereoBlock, block: &StereoBlock) {
    sums.as_flattened_mut().iter_mut().zip(block.as_flattened()).for_each(|(sum, sample)| *sum += sample);
}

pub(crate) fn scale(block: &mut StereoBlock, gains: &Block) {
    for side in block {
        (0..BLOCK_FRAMES).for_each(|frame| side[frame] *= gains[frame]);
    }
}

pub(crate) fn subtract(rest: &mut StereoBlock, block: &StereoBlock) {
    rest.as_flattened_mut().iter_mut().zip(block.as_flattened()).for_each(|(rest, sample)| *rest -= sample);
}

/// The greatest magnitude, which is not a number if any sample is not.
#[inline(always)]
pub(crate) fn peak(block: &Block) -> f32 {
    // Magnitudes are in the order of their bits, and the compiler vectorises a maximum of integers.
    f32::from_bits(block.iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits())))
}

/// The sum of squares, which is not a number if any sample is not.
#[inline(always)]
pub(crate) fn energy(block: &StereoBlock) -> f32 {
    let mut lanes = [0.0; LANES];
    for samples in block.as_flattened().as_chunks::<LANES>().0 {
        for (lane, sample) in lanes.iter_mut().zip(samples) {
            *lane += sample * sample;
        }
    }
    lanes.into_iter().sum()
}
