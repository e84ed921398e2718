//! Internal to pipa: events in, samples out. Touches no file, clock or thread.
//!
//! Off the audio thread, a [`Parser`] turns bytes into [`Message`]s, and [`Program::new`], [`SetList::new`]
//! and [`Controls::new`] turn descriptions into finished things. On the audio thread the [`Engine`] takes
//! those, and hands back whatever has to be dropped.

mod channel;
mod curve;
mod dc_blocker;
mod describe;
mod device;
mod engine;
mod event;
mod gain;
mod limiter;
mod mapping;
mod master;
mod master_tuning;
mod meters;
mod notes;
mod params;
mod parser;
mod part;
mod program;
mod reverb;
mod scene;
mod stage;
mod sysex;
mod values;

pub use curve::Curve;
pub use describe::{
    Control, ControlsSpec, DeviceSpec, Mapping, PartSpec, ProgramSpec, Route, Target, Tuning,
};
pub use engine::{Engine, LOOKAHEAD_FRAMES, Options, Request};
pub use event::{DeviceName, Event, MAX_SOURCES, Message, MidiBytes, SensorId, Source};
pub use mapping::Controls;
pub use meters::{Meters, Moved};
pub use params::{GLOBAL_PARAMS, PART_PARAMS, ParamKey, Reading, defaults, split_name};
pub use parser::Parser;
pub use program::{MAX_PARTS, Program, SetList};
