//! Internal to pipa: turns sensor readings into notes and control values. It touches no file, clock or thread, so a
//! recording replays exactly as the hardware played.
//!
//! A [`Sensor`] describes a chip and its role. The [`Recognizer`] turns each [`Reading`] into engine messages.

pub mod calibrate;
mod filter;
mod finger;
mod fretting;
mod levels;
mod notes;
mod plucker;
mod reading;
mod recognizer;
mod sensor;
mod strip;
mod tracker;
mod values;

pub use reading::{Kind, MAX_LEVELS, MAX_TOUCHES, Reading, Touch};
pub use recognizer::Recognizer;
pub use sensor::{
    Calibration, Chip, Connection, Neck, Role, Scale, SecondFinger, Sensor, Slide, is_value_name,
};
