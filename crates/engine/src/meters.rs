//! What the engine reports to its host.

use crate::event::Source;
use crate::spec::Control;

/// A control that a player moved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ControlMove {
    pub source: Source,
    pub channel: u8,
    pub control: Control,
    /// From 0 to 1.
    pub position: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Meters {
    pub voices_active: usize,
    /// These four count from the engine's start.
    pub voices_peak: usize,
    pub voices_stolen: u64,
    pub voices_shed: u64,
    /// Ended because they ran away or were not a number.
    pub voices_failed: u64,
    /// The limiter's gain: 1 while it does nothing.
    pub limiter_gain: f32,
    /// The last controller, bend, pressure or sensor that moved, for MIDI learn.
    pub last_move: Option<ControlMove>,
    /// Rises whenever `last_move` is written.
    pub move_count: u64,
}
