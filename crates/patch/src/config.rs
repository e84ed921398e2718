//! A loaded config: the machine and the player.

use crate::error::Error;
use crate::formats::config::Channels;
use crate::value::Set;
use pipa_engine::{ControlsSpec, ProgramChange, Tuning};
use pipa_gestures::Sensor;
use std::path::PathBuf;

/// Its presets are names or absolute paths.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub preset: String,
    /// An error for each preset that it names and that is not there. Only an unattended loader allows any.
    pub missing_presets: Vec<Error>,
    pub audio: AudioConfig,
    pub midi: MidiConfig,
    pub ready_sound: bool,
    pub set_list: Vec<SetListEntry>,
    pub sensors: Vec<Sensor>,
    pub led_pin: Option<u8>,
    /// The player's mappings, and how devices start out.
    pub controls: ControlsSpec,
    /// These two reach a preset through [`Preset::with_config`](crate::Preset::with_config).
    pub(crate) tuning: Option<Tuning>,
    pub(crate) set: Set,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AudioConfig {
    pub device: String,
    pub rate_hz: u32,
    pub period_frames: u32,
    pub channels: Channels,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MidiConfig {
    /// `None` is all.
    pub inputs: Option<Vec<String>>,
    pub ignore: Vec<String>,
    pub serial: Vec<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SetListEntry {
    pub preset: String,
    /// From 0, as on the cable.
    pub program: u8,
    /// `None` is any.
    pub bank: Option<u16>,
}

impl Config {
    /// The index in the set list that a request leads to from `current`. Steps stop at the list's ends.
    pub fn set_list_index_for(&self, request: ProgramChange, current: Option<usize>) -> Option<usize> {
        match request {
            ProgramChange::Number { bank, program } => [Some(bank), None].into_iter().find_map(|bank| {
                self.set_list.iter().position(|entry| (entry.bank, entry.program) == (bank, program))
            }),
            ProgramChange::Next => Some(current.map_or(0, |index| index + 1)),
            ProgramChange::Previous => current.map_or(Some(0), |index| index.checked_sub(1)),
        }
        .filter(|index| *index < self.set_list.len())
    }

    /// Where a preset first stands in the set list.
    pub fn set_list_index_of(&self, reference: &str) -> Option<usize> {
        self.set_list.iter().position(|entry| entry.preset == reference)
    }
}
