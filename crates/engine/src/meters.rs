//! What the engine tells its host of the playing.

use crate::describe::Control;
use crate::event::Source;

/// A control that a player moved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moved {
    pub source: Source,
    pub channel: u8,
    pub control: Control,
    /// From 0 to 1.
    pub position: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Meters {
    /// The id of the program that takes new notes.
    pub program: u64,
    /// Its place in the set list, if it came from there.
    pub selected: Option<usize>,
    pub voices_active: usize,
    /// These four count from the engine's start.
    pub voices_peak: usize,
    pub voices_stolen: u64,
    pub voices_shed: u64,
    /// Ended because they ran away or were not a number.
    pub voices_failed: u64,
    /// The limiter's gain: 1 while it does nothing.
    pub limiter_gain: f32,
    /// The last controller, bend, pressure or sensor that moved, for `learn`.
    pub moved: Option<Moved>,
    /// Rises whenever `moved` is written.
    pub moves: u64,
}
