//! Internal to pipa: the physical models. An instrument is data in physical units, played by a model.

mod instrument;
mod keyswitches;
mod model;
pub mod network;
pub mod organ;
pub mod param;
pub mod piano;
pub mod plucked;
mod pool;
mod tuning;
pub mod violin;

pub use instrument::{
    Expression, Glide, Instrument, KEYSWITCHES, MAX_NOTES, MAX_VOICES, Note, NoteId, RUNAWAY_PEAK,
};
pub use model::{Fault, Model, Setup, Sound, Sounds};
