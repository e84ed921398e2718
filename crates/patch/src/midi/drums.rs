//! Which channels of a General MIDI file hold drums, whose keys name sounds and not pitches.

use super::ports::MAX_PORTS;

/// Channel 10.
const DRUM_CHANNEL: u8 = 9;

#[derive(Clone, Copy, PartialEq)]
enum Standard {
    GeneralMidi,
    GeneralMidi2,
    Gs,
    Xg,
}

/// The standard that a message turns on.
fn reset_to(message: &[u8]) -> Option<Standard> {
    match message {
        [0xf0, 0x7e, _, 0x09, 0x01, ..] => Some(Standard::GeneralMidi),
        [0xf0, 0x7e, _, 0x09, 0x03, ..] => Some(Standard::GeneralMidi2),
        [0xf0, 0x41, _, 0x42, 0x12, 0x40 | 0x00, 0x00, 0x7f, ..] => Some(Standard::Gs),
        [0xf0, 0x43, 0x10..=0x1f, 0x4c, 0x00, 0x00, 0x7e, ..] => Some(Standard::Xg),
        _ => None,
    }
}

/// Follows a file's messages, and knows which channels would be drums if it is General MIDI.
#[derive(Default)]
pub(super) struct DrumParts {
    /// For all ports, because a reset often stands in a track that names none.
    standard: Option<Standard>,
    /// For each port, a bit for each channel that is not as it started: only channel 10 starts with drums.
    changed: [u16; MAX_PORTS],
    /// The file has turned on a standard, or named a drum part.
    is_declared: bool,
}

impl DrumParts {
    pub fn contains(&self, port: u8, channel: u8) -> bool {
        (self.changed[usize::from(port)] >> channel & 1 == 1) != (channel == DRUM_CHANNEL)
    }

    pub fn follow(&mut self, port: u8, message: &[u8]) {
        let (channel, is_drums) = match *message {
            [status @ 0xb0..=0xbf, 0, bank] => match (self.standard, bank) {
                (Some(Standard::Xg), _) => (status & 15, bank >= 126),
                (Some(Standard::GeneralMidi2), 120 | 121) => (status & 15, bank == 120),
                _ => return,
            },
            // GS numbers its drum part before the others.
            [0xf0, 0x41, _, 0x42, 0x12, 0x40, part @ 0x10..=0x1f, 0x15, map, ..] => match part & 15 {
                0 => (DRUM_CHANNEL, map > 0),
                part => (part - u8::from(part <= DRUM_CHANNEL), map > 0),
            },
            [0xf0, 0x43, 0x10..=0x1f, 0x4c, 0x08, part @ ..16, 0x07, mode, ..] => (part, mode > 0),
            _ => {
                if let Some(standard) = reset_to(message) {
                    (self.standard, self.changed[usize::from(port)], self.is_declared) =
                        (Some(standard), 0, true);
                }
                return;
            }
        };
        self.is_declared = true;
        self.changed[usize::from(port)] ^= u16::from(self.contains(port, channel) != is_drums) << channel;
    }
}

/// The signs, over a whole file, of whether it is General MIDI.
#[derive(Default)]
pub(super) struct Signs {
    has_programs: bool,
    has_other_channels: bool,
    /// Channel 10 bends or has pressure, as an MPE controller's does and drums do not.
    is_expressive: bool,
}

impl Signs {
    pub fn follow(&mut self, message: &[u8]) {
        match *message {
            [0xc0..=0xcf, _] => self.has_programs = true,
            [status @ 0x90..=0x9f, _, 1..=127] => self.has_other_channels |= status & 15 != DRUM_CHANNEL,
            [0xd9, 1..=127] | [0xe9, _, 0..=62 | 65..=127] => self.is_expressive = true,
            _ => {}
        }
    }

    /// Notation programs write no reset, but choose a program for each staff.
    pub fn mean_general_midi(&self, parts: &DrumParts) -> bool {
        let is_scored = self.has_programs && self.has_other_channels && !self.is_expressive;
        parts.is_declared || is_scored
    }
}
