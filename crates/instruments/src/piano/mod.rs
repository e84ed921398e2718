//! The piano of Bank, Márkus, Nagy and Sujbert (2003), sections 3.1 to 3.4.1.
//!
//! Each key has a felt hammer, a waveguide for its prompt sound and resonators for the other modes of its
//! strings. All of them share one soundboard, in which the hammers' knocks and the dampers' noises ring too.

mod board;
pub mod coupling;
pub mod description;
mod halo;
mod key;
mod model;
mod noises;
mod params;
mod places;
mod scale;
mod strike;
mod strings;
mod sympathy;
#[cfg(test)]
mod tests;
mod unison;

pub use description::Piano;
pub(crate) use model::PianoModel;
