//! Internal to pipa: delay lines, filters and vector lanes. Knows no instrument.

// Kernels count with plain indices: an iterator that is not inlined would lose their vector instructions.
#![allow(clippy::needless_range_loop)]

pub mod bowed;
pub mod cascade;
pub mod denormals;
pub mod elementary;
pub mod fir;
pub mod lanes;
pub mod line;
pub mod modes;
pub mod multirate;
pub mod octaves;
pub mod one_pole;
mod prefetch;
pub mod random;
pub mod resonators;
pub mod scattering;
pub mod sinc;
pub mod slots;
pub mod solve;
pub mod spectrum;
pub mod strings;
pub mod units;

/// Frames made at a time. Sound is always computed in whole blocks on a grid of absolute frames, so it
/// cannot depend on how a host cuts time into blocks.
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
