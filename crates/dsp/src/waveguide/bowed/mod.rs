//! Bowed strings in vector lanes: Bank and others (2003), sections 3.2.4 and 3.4.2.
//!
//! The bow cuts a string into a bridge side and a neck side. Each is one delay line of velocity waves, there
//! and back, and all losses are lumped on the neck side. The kernel is oversampled, with several steps to a
//! frame, because a high note's bow lies under two frames from the bridge and its slips would alias.

mod bank;
mod controls;
mod friction;
mod lines;
mod plan;
mod strings;
#[cfg(test)]
mod tests;

pub use bank::{Onset, Pluck};
pub use controls::Controls;
pub use friction::{BowFriction, Slips};
pub use lines::MIN_NECK_DELAY;
pub use strings::BowedStrings;
