//! Plucked strings on a body, after Chen and Huang (2011) with the additions of Zhang.
//!
//! A stroke passes from the excitation database through a comb and a low-pass into the two loops of a voice.
//! All the voices, the strings that answer them and the knocks then share one body.

mod check;
pub mod description;
mod excitations;
mod friction;
mod hands;
mod left_hand;
mod neck;
mod noises;
mod notes;
mod params;
mod player;
pub mod recipe;
mod rig;
mod right_hand;
mod soundboard;
mod string;
mod stroke;
mod sweeps;
mod sympathy;
mod voice;
mod voices;

pub use description::Plucked;
pub(crate) use player::Player;
