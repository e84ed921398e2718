//! The recurrent network of Liang, Su and Lin: a string of scattering junctions, trained on a recorded note.
//!
//! What a network has learned depends on the phase of every partial at every stage, so it cannot be rebuilt
//! with other lines. Each voice runs it unchanged, at the rate that gives the note's pitch, and resamples.

pub mod circuit;
pub mod description;
mod model;
mod params;
mod stream;
#[cfg(test)]
mod tests;
mod voice;

pub use description::Network;
pub(crate) use model::NetworkModel;
