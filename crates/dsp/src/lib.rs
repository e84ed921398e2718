//! Internal to pipa: delay lines, filters, SIMD helpers and waveguide kernels. It knows no instrument.

// Kernels count with plain indices: an iterator that is not inlined would lose their vector instructions.
#![allow(clippy::needless_range_loop)]

pub mod biquad;
pub mod bitset;
pub mod body_modes;
pub mod cascade;
pub mod delay_line;
pub mod denormals;
pub mod diffuser;
pub mod equaliser;
pub mod fade;
pub mod fast_math;
pub mod fdn;
pub mod fir;
pub mod lanes;
pub mod least_squares;
pub mod modes;
pub mod multirate;
pub mod notch;
pub mod octaves;
pub mod one_pole;
pub mod parallel_filter;
mod partitioned_fir;
mod prefetch;
pub mod random;
pub mod register;
pub mod resonators;
pub mod sinc;
pub mod spectrum;
pub mod units;
pub mod waveguide;

/// The frames in a control block. Sound is always computed in whole blocks on a grid of absolute frames, so
/// it cannot depend on the size of a host's buffers.
pub const BLOCK_FRAMES: usize = 32;

/// One channel of one block.
pub type Block = [f32; BLOCK_FRAMES];

/// The left and the right channel of one block.
pub type StereoBlock = [Block; 2];

pub const SILENCE: Block = [0.0; BLOCK_FRAMES];

/// Rises evenly through a block, and reaches 1 in its last frame.
pub const RAMP: Block = {
    let (mut ramp, mut frame) = (SILENCE, 0);
    while frame < BLOCK_FRAMES {
        ramp[frame] = (frame + 1) as f32 / BLOCK_FRAMES as f32;
        frame += 1;
    }
    ramp
};
