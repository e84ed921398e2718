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

/// The latest controllers, bends, pressures and sensors that moved, for MIDI learn.
#[derive(Clone, Copy, Debug)]
pub struct MoveLog {
    /// Each with the position that it had before, if that is known.
    moves: [Option<(ControlMove, Option<f32>)>; 64],
    /// Of all that there have been.
    pub count: u64,
}

impl Default for MoveLog {
    fn default() -> Self {
        Self { moves: [None; _], count: 0 }
    }
}

impl MoveLog {
    pub(crate) fn push(&mut self, moved: ControlMove, before: Option<f32>) {
        self.moves[self.count as usize % self.moves.len()] = Some((moved, before));
        self.count += 1;
    }

    /// Those that are still known of the moves after the first `count`.
    pub fn since(&self, count: u64) -> impl Iterator<Item = (ControlMove, Option<f32>)> {
        let first = count.max(self.count.saturating_sub(self.moves.len() as u64));
        (first..self.count).filter_map(|number| self.moves[number as usize % self.moves.len()])
    }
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
}
