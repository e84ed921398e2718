//! Internal to pipa: the physical models. An instrument is data in physical units, played by a model.

mod common;
mod instrument;
mod model;
pub mod network;
pub mod organ;
pub mod param;
pub mod piano;
pub mod plucked;
mod validation;
pub mod violin;

pub use common::curve::{self, Curve};
pub use common::held_notes::HeldNotes;
pub use instrument::{
    Expression, Glide, HALF_PEDAL, Instrument, KEYSWITCHES, MAX_NOTES, MAX_VOICES, Note, NoteId, RUNAWAY_PEAK,
};
use model::Description;
pub use model::{BuildContext, SoundFile, SoundFiles};
pub use validation::{JsonPath, Validate, ValidationError, check_ranges};

model::models! {
    "organ" => Organ(organ::Organ),
    "plucked" => Plucked(plucked::Plucked),
    "piano" => Piano(Box<piano::Piano>),
    "network" => Network(network::Network),
    "violin" => Violin(violin::Violin),
}
