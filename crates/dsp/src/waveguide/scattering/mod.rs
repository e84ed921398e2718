//! A string as two rails of delay lines with groups of scattering junctions between them: the recurrent
//! network of Liang, Su and Lin, figures 4 and 6.
//!
//! Each vector lane is one section of the string. A wave that goes right meets the section's line, an allpass,
//! a low-pass and three junctions; one that goes left meets a line, an allpass and the same junctions.
//!
//! The waves are scaled so that their squares are power. Each filter and junction is then a 2×2 matrix that
//! lengthens no vector, and so is any blend of two such matrices. The sum of the squares of the state can
//! therefore only fall, however the weights move.

pub mod adjoint;
mod layout;
mod state;
#[cfg(test)]
mod tests;
mod weights;

pub use layout::{Layout, MAX_DISPERSION, MAX_LINE, SAMPLES_IN_SECTION};
pub use state::State;
pub use weights::{JUNCTIONS, SECTIONS, WeightRamp, Weights, row};
