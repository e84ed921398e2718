//! Bowed strings on a body, after Bank and others (2003), sections 3.2.4, 3.3 and 3.4.2.
//!
//! A player stands between the keys and the strings: a stroke gives the bow its envelope, the guard keeps
//! its force where the string speaks, and an ear keeps the note in tune. All voices share one body.

mod body;
mod bow;
mod check;
mod covered;
pub mod description;
mod ear;
mod left_hand;
mod notes;
mod params;
mod player;
mod rig;
mod stroke;
mod sympathy;
#[cfg(test)]
mod tests;
mod voice;

pub use description::Violin;
pub(crate) use player::Player;
