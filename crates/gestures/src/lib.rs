//! Internal to pipa: sensor readings in, notes and control values out. Touches no file, clock or thread, so
//! a recording plays as the hardware did.
//!
//! A [`Sensor`] describes a chip and its role. An [`Recognizer`] of them hears each [`Reading`], and answers
//! with the engine's messages.

pub mod calibrate;
mod describe;
mod fingers;
mod levels;
mod notes;
mod plucker;
mod reading;
mod recognizer;
mod steady;
mod stop;
mod strip;
mod values;

pub use describe::{
    Calibration, Chip, Connection, Kind, Neck, Role, Scale, SecondFinger, Sensor, Slide, is_value_name,
};
pub use reading::{MAX_LEVELS, MAX_TOUCHES, Reading, Touch};
pub use recognizer::Recognizer;
