//! Trains the recurrent network of Liang, Su and Lin on a recorded note, by backpropagation through time.

mod knock;
mod learner;
mod objective;
mod sarprop;
mod stage;
mod string;
#[cfg(test)]
mod tests;
mod train;

pub use sarprop::Algorithm;
pub use train::{Training, snr_db, sound};
