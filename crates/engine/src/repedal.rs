//! A change of pedal that is quicker than any foot. Sequencers lift a pedal and press it again in the same
//! instant, and mean the old sound to end.

use crate::context::MidiState;

/// A pedal that returns sooner than this catches nothing.
const SHORTEST_REPEDAL_S: f32 = 0.02;

/// How long the dampers then stay on the strings that rang in sympathy.
const CLEARING_S: f32 = 0.3;

fn seconds_since(frame: u64, midi: &MidiState) -> f32 {
    midi.block_start.saturating_sub(frame) as f32 / midi.rate_hz as f32
}

/// Whether it is too soon to catch what the dampers fell on at `frame`.
pub(crate) fn is_too_soon(frame: u64, midi: &MidiState) -> bool {
    seconds_since(frame, midi) < SHORTEST_REPEDAL_S
}

/// The dampers of the strings that have no note.
#[derive(Clone, Copy, Default)]
pub(crate) enum IdleDampers {
    #[default]
    Resting,
    Lifted,
    Fallen {
        frame: u64,
    },
    /// They stay down, whatever the pedal does.
    Clearing {
        frame: u64,
    },
}

impl IdleDampers {
    /// How firmly they press, when the pedal asks for `damping`.
    pub fn follow(&mut self, damping: f32, midi: &MidiState) -> f32 {
        *self = match *self {
            Self::Clearing { .. } if !self.have_cleared(midi) => *self,
            Self::Fallen { frame } if damping < 1.0 && is_too_soon(frame, midi) => Self::Clearing { frame },
            _ if damping < 1.0 => Self::Lifted,
            Self::Lifted | Self::Clearing { .. } => Self::Fallen { frame: midi.block_start },
            down => down,
        };
        if matches!(self, Self::Lifted) { damping } else { 1.0 }
    }

    /// Whether they are due to [`follow`](Self::follow) the pedal again.
    pub fn have_cleared(self, midi: &MidiState) -> bool {
        matches!(self, Self::Clearing { frame } if seconds_since(frame, midi) >= CLEARING_S)
    }
}
