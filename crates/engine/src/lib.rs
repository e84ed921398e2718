//! Internal to pipa: events in, samples out. Touches no file, clock or thread.
//!
//! Off the audio thread, a [`Parser`] turns bytes into [`Message`]s, and [`Program::new`], [`ProgramBank::new`]
//! and [`Controls::new`] allocate all that playing needs. On the audio thread the [`Engine`] takes
//! those, and hands back whatever has to be dropped.

mod active_programs;
mod active_sensing;
mod channel;
mod context;
mod curve;
mod dc_blocker;
mod device;
mod engine;
mod event;
mod gain;
mod key;
mod limiter;
mod mapping;
mod master;
mod master_tuning;
mod meters;
mod midi_bytes;
mod midi_dispatch;
mod note;
mod note_tracker;
mod params;
mod parser;
mod part;
mod program;
mod reverb;
mod spec;
mod sysex;
mod values;

pub use curve::Curve;
pub use engine::{Engine, LOOKAHEAD_FRAMES, Options};
pub use event::{DeviceName, Event, MAX_SOURCES, Message, ProgramChange, SensorId, Source};
pub use mapping::Controls;
pub use meters::{ControlMove, Meters};
pub use params::{GLOBAL_PARAMS, PART_PARAMS, ParamKey, ParamReading, split_name};
pub use parser::Parser;
pub use program::{MAX_PARTS, Program, ProgramBank};
pub use spec::{Control, ControlsSpec, DeviceSpec, Mapping, PartSpec, ProgramSpec, Route, Target, Tuning};
