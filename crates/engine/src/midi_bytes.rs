//! From messages back to MIDI bytes.

use crate::event::Message;
use crate::sysex::{NON_COMMERCIAL, NON_REAL_TIME, REAL_TIME, TUNING, join_14_bit};

const ALL_DEVICES: u8 = 0x7F;

impl Message {
    /// The MIDI bytes that mean the same, with a status byte and any `F0` and `F7`. Touches, sensor values
    /// and [`Gone`](Self::Gone) have none.
    pub fn to_midi(&self) -> Option<MidiBytes> {
        let channel_message = |status: u8, channel: u8, data: &[u8]| {
            MidiBytes::default().push(status | channel & 15).data(data)
        };
        Some(match *self {
            Self::NoteOff { channel, key, velocity } => channel_message(0x80, channel, &[key, velocity]),
            Self::NoteOn { channel, key, velocity } => channel_message(0x90, channel, &[key, velocity]),
            Self::KeyPressure { channel, key, value } => channel_message(0xA0, channel, &[key, value]),
            Self::Control { channel, controller, value } => {
                channel_message(0xB0, channel, &[controller, value])
            }
            Self::Program { channel, program } => channel_message(0xC0, channel, &[program]),
            Self::ChannelPressure { channel, value } => channel_message(0xD0, channel, &[value]),
            Self::Bend { channel, value } => {
                channel_message(0xE0, channel, &[value as u8, (value >> 7) as u8])
            }
            Self::ActiveSensing => MidiBytes::default().push(0xFE),
            _ => return encode_sysex(self),
        })
    }
}

/// One MIDI message. Dereferences to its bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MidiBytes {
    bytes: [u8; 16],
    len: usize,
}

impl MidiBytes {
    fn push(mut self, byte: u8) -> Self {
        self.bytes[self.len] = byte;
        self.len += 1;
        self
    }

    fn data(self, data: &[u8]) -> Self {
        data.iter().fold(self, |bytes, byte| bytes.push(byte & 0x7F))
    }
}

impl std::ops::Deref for MidiBytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

/// An octave tuning arrives as twelve messages, and no standard message moves one of its notes alone. So it
/// is written under the number for non-commercial use, which other instruments skip.
fn encode_sysex(message: &Message) -> Option<MidiBytes> {
    let wrap = |body: &[u8]| Some(MidiBytes::default().push(0xF0).data(body).push(0xF7));
    let master =
        |kind, value: u16| wrap(&[REAL_TIME, ALL_DEVICES, 0x04, kind, value as u8, (value >> 7) as u8]);
    match *message {
        Message::Reset => wrap(&[NON_REAL_TIME, ALL_DEVICES, 0x09, 0x01]),
        Message::MasterVolume(value) => master(0x01, value),
        Message::MasterFineTuning(value) => master(0x03, value),
        Message::MasterCoarseTuning(value) => master(0x04, join_14_bit(value, 0)),
        Message::KeyTuning { key, semitone, fraction } => {
            let (msb, lsb) = ((fraction >> 7) as u8, fraction as u8);
            wrap(&[REAL_TIME, ALL_DEVICES, TUNING, 0x02, 0, 1, key, semitone, msb, lsb])
        }
        Message::OctaveTuning { channels, pitch_class, cents } => {
            let step = (cents * 8192.0 / 100.0 + 8192.0).round().clamp(0.0, 16383.0) as u16;
            let [high, middle, low] = [14, 7, 0].map(|shift| (channels >> shift) as u8);
            let (msb, lsb) = ((step >> 7) as u8, step as u8);
            wrap(&[NON_COMMERCIAL, b'p', b'i', TUNING, high, middle, low, pitch_class, msb, lsb])
        }
        _ => None,
    }
}
