//! Internal to pipa: events in, samples out. Touches no file, clock or thread.
//!
//! Off the audio thread, a [`Parser`] turns bytes into [`Message`]s, and [`Program::new`], [`ProgramBank::new`]
//! and [`Controls::new`] allocate all that playing needs. On the audio thread the [`Engine`] takes
//! those, and hands back whatever has to be dropped.

mod active_programs;
mod active_sensing;
mod backing;
mod bank;
mod channel;
mod context;
mod control_memory;
mod controls;
mod curve;
mod dc_blocker;
mod delay;
mod device;
mod engine;
mod equaliser;
mod event;
mod gain;
mod guest;
mod key;
mod keyswitches;
mod limiter;
mod mapping;
mod master;
mod master_tuning;
mod meters;
mod midi_bytes;
mod midi_dispatch;
mod note;
mod note_tracker;
mod notes_by_key;
mod params;
mod parser;
mod part;
mod part_controls;
mod program;
mod repedal;
mod reverb;
mod reverb_motion;
mod room;
mod spec;
mod stems;
mod sysex;
mod tempo;
mod top_bend;
mod values;

pub use active_programs::Retired;
pub use backing::{Backing, BackingAction, MIN_BACKING_S, Sequence, SoundStream, StreamState};
pub use bank::ProgramBank;
pub use control_memory::{ControlMemory, ControlPosition, MAX_POSITIONS};
pub use controls::Controls;
pub use curve::Curve;
pub use engine::{Engine, LOOKAHEAD_FRAMES};
pub use event::{
    DeviceName, Event, KeyExpression, MAX_SOURCES, Message, ProgramChange, Role, SensorId, Source, Timing,
};
pub use guest::Guest;
pub use keyswitches::KeyLayout;
pub use mapping::JITTER;
pub use meters::{ControlMove, Meters, MoveLog};
pub use params::{GLOBAL_PARAMS, PART_PARAMS, ParamKey, ParamReading, split_name};
pub use parser::Parser;
pub use program::{MAX_PARTS, Program};
pub use room::Options;
pub use spec::{
    Control, ControlKind, ControlsSpec, DeviceSpec, Mapping, PartSpec, ProgramSpec, Route, Target, Tuning,
};
pub use stems::Stem;
