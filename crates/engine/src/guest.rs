//! A played file is a guest. It has a program, devices and tunings of its own, so nothing that it sends reaches
//! the player's notes or outlasts it.

use crate::controls::Controls;
use crate::midi_dispatch::MidiDispatcher;
use crate::program::Program;
use crate::room::Options;
use crate::spec::ControlsSpec;

/// The most that play or ring out at once.
pub(crate) const MAX_GUESTS: usize = 8;

pub struct Guest {
    /// `None` once it has left, while its notes ring out.
    pub(crate) id: Option<u8>,
    pub(crate) dispatcher: MidiDispatcher,
}

impl Guest {
    /// `controls` are the player's. Of their mappings, the guest's own messages move only those of single notes.
    pub fn new(id: u8, options: Options, program: Box<Program>, mut controls: ControlsSpec) -> Box<Self> {
        controls.mappings.retain(|mapping| mapping.control.is_of_note());
        Box::new(Self {
            id: Some(id),
            dispatcher: MidiDispatcher::new(options, program, Controls::new(controls)),
        })
    }
}
