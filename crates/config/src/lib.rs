//! Internal to pipa: reading, checking and saving the files that users edit.
//!
//! A [`Loader`] finds and reads a [`Config`] and a [`Preset`], and [`Preset::program`] builds what the engine
//! plays. Every fault is an [`Error`] with the file, the place and the cure.

mod amend;
mod calibration;
mod config;
pub mod disk;
mod error;
pub mod factory;
mod folders;
mod formats;
mod heritage;
mod input;
mod json;
mod load;
pub mod midi;
mod preset;
mod printable;
mod recording;
mod save;
pub mod scala;
pub mod schema;
mod settings;
mod simd_level;
mod state;
pub mod wav;

pub use amend::text_with_inputs;
pub use calibration::save_calibrations;
pub use config::{AudioConfig, Channels, Config, MidiConfig, SetListEntry};
pub use error::{Error, Place, Result, suggestion};
pub use folders::Folders;
pub use formats::mapping::{ACTIONS, control_name};
pub use heritage::Heritage;
pub use input::read as read_file;
pub use json::Document;
pub use load::{Bundle, LEAST_SPAN, Loader, is_path};
pub use preset::Preset;
pub use printable::{printable, steers};
pub use recording::{Recording, RecordingWriter};
pub use settings::{Origin, Setting, format_value, json_value, parse_value, plain_name, range_text};
pub use simd_level::simd_level;
pub use state::{LastGood, State};

/// The sample rates that every model runs at.
pub const MIN_RATE_HZ: u32 = 8000;
pub const MAX_RATE_HZ: u32 = 192_000;
