//! The piano of Bank, Márkus, Nagy and Sujbert, sections 3.1 to 3.4.1.
//!
//! Each key has a felt hammer, a waveguide for its prompt sound and resonators for its aftersound. All of
//! them share one soundboard, in which the hammers' knocks ring too.

mod audition;
mod bank;
mod board;
mod check;
pub mod description;
mod diffuser;
mod dispersion;
mod filters;
mod hammer;
mod holders;
mod key;
mod loss;
mod params;
mod player;
mod scale;
mod stroke;
#[cfg(test)]
mod tests;
mod unison;
mod wire;

pub use audition::audition;
pub use description::Piano;
pub(crate) use player::Player;
