//! Internal to pipa: from recordings to measurements, and from those to an instrument.
//!
//! [`input`] turns files into single notes, all mono at [`RATE_HZ`]. [`measure`] finds a note's partials, and
//! [`Bands`] says how far one sound is from another. [`fit`] makes an instrument of the notes.

pub mod bands;
pub mod fit;
pub mod input;
pub mod measure;
pub mod network;
pub mod numeric;
pub mod parallel;
pub mod plot;
pub mod signal;

pub use bands::Bands;
pub use input::Recording;
pub use measure::{Measurement, Partial};
pub use pipa_patch::{Error, Result};

/// Every recording is brought to this rate.
pub const RATE_HZ: u32 = 48_000;

/// The same, for arithmetic.
pub const RATE: f32 = RATE_HZ as f32;

/// The samples in this time.
pub fn frames(seconds: f32) -> usize {
    (seconds * RATE).round() as usize
}
