//! What every body does.

use pipa_dsp::{BLOCK_FRAMES, RAMP, StereoBlock};

/// -120 dB.
pub const SILENT: f32 = 1e-6;

pub trait BodyFilter: Send {
    /// Filters the middle and the side of the stereo image.
    fn process(&mut self, sound: &mut StereoBlock);

    /// Whether all that it was given has died away.
    fn is_silent(&self) -> bool;

    /// Brings it to rest at once.
    fn clear(&mut self);
}

/// From the middle and the side. The side's gain ramps from the first width to the second.
#[inline(always)]
pub fn to_left_right([first, second]: &mut StereoBlock, [from, to]: [f32; 2]) {
    for frame in 0..BLOCK_FRAMES {
        let side = second[frame] * (from + RAMP[frame] * (to - from));
        (first[frame], second[frame]) = (first[frame] - side, first[frame] + side);
    }
}
