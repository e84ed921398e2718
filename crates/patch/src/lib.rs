//! Internal to pipa: from bytes to checked presets, configs and other files, and back. It touches no file,
//! clock or thread, and reads through a [`FileSystem`].
//!
//! A [`Loader`] finds and reads a [`Config`] and a [`Preset`], and [`Preset::program`] builds what the engine
//! plays. Every [`Error`] has the file, the location and the cure.

mod config;
mod config_edit;
mod error;
pub mod factory;
pub mod formats;
mod fs;
mod inherit;
pub mod json;
mod load;
pub mod midi;
mod preset;
mod printable;
mod recording;
mod save;
pub mod scala;
pub mod schema;
mod settings;
mod text;
mod value;
pub mod wav;

pub use config::{AudioConfig, Channels, Config, MidiConfig, SetListEntry};
pub use config_edit::{config_with_calibrations, config_with_inputs};
pub use error::{Error, Location, Result, suggestion};
pub use formats::mapping::{ACTIONS, control_name};
pub use fs::{FileSystem, FileType, MemoryFiles, folder_of};
pub use inherit::InheritedSettings;
pub use json::Document;
pub use load::{Bundle, Loader, MIN_CALIBRATION_SPAN, SearchPaths, is_path};
pub use preset::Preset;
pub use printable::{is_control_code, printable};
pub use recording::Recording;
pub use settings::{Origin, Setting, canonical_name, range_text};
pub use value::Value;

/// The sample rates that every model runs at.
pub const MIN_RATE_HZ: u32 = 8000;
pub const MAX_RATE_HZ: u32 = 192_000;
