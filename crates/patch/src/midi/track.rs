//! The events of one track.

use crate::error::{Error, Result};
use smallvec::{SmallVec, smallvec};
use std::ops::Range;

pub(super) enum Event {
    Message(SmallVec<[u8; 3]>),
    Tempo {
        microseconds_per_beat: u32,
    },
    /// Nothing for an instrument, though time passes.
    Other,
}

pub(super) struct Track<'a> {
    /// The file, up to the end of this track.
    bytes: &'a [u8],
    offset: usize,
    /// The standard lets meta and sysex events cancel this, but real files rely on it after them.
    running_status: Option<u8>,
    /// The packets so far of a sysex message that comes in several.
    open_sysex: Vec<u8>,
}

impl<'a> Track<'a> {
    pub fn new(file: &'a [u8], range: Range<usize>) -> Self {
        Self { bytes: &file[..range.end], offset: range.start, running_status: None, open_sysex: Vec::new() }
    }

    /// The ticks until the next event, if there is one.
    pub fn delay(&mut self) -> Result<Option<u32>> {
        if self.offset == self.bytes.len() { Ok(None) } else { self.variable_length().map(Some) }
    }

    pub fn event(&mut self) -> Result<Event> {
        // What is left of an end-of-track, whole or not.
        if matches!(self.bytes[self.offset..], [] | [0xff] | [0xff, 0x2f, ..]) {
            self.offset = self.bytes.len();
            return Ok(Event::Other);
        }
        let status = match self.bytes[self.offset] {
            0x80.. => self.take(1)?[0],
            _ => self.running_status.ok_or_else(|| damaged(self.offset, "an event has no status byte"))?,
        };
        if status < 0xf0 {
            self.running_status = Some(status);
        }
        Ok(match status {
            0xc0..=0xdf => Event::Message(smallvec![status, self.data()?]),
            ..0xf0 => Event::Message(smallvec![status, self.data()?, self.data()?]),
            0xf0 | 0xf7 => self.sysex(status)?,
            0xff => self.meta()?,
            // Messages of the cable that a recorder let through.
            0xf1 | 0xf3 => self.take(1).map(|_| Event::Other)?,
            0xf2 => self.take(2).map(|_| Event::Other)?,
            _ => Event::Other,
        })
    }

    fn meta(&mut self) -> Result<Event> {
        let start = self.offset;
        match (self.take(1)?[0], self.length_prefixed()?) {
            (0x51, [0, 0, 0, ..]) => Err(damaged(start, "a tempo gives a beat no time")),
            (0x51, &[high, middle, low, ..]) => {
                Ok(Event::Tempo { microseconds_per_beat: u32::from_be_bytes([0, high, middle, low]) })
            }
            _ => Ok(Event::Other),
        }
    }

    /// A packet after F7 goes on with an open message, or else holds any bytes for the cable.
    fn sysex(&mut self, status: u8) -> Result<Event> {
        let packet = self.length_prefixed()?;
        if status == 0xf0 {
            self.open_sysex = vec![0xf0];
        }
        let is_open = !self.open_sysex.is_empty() && !packet.ends_with(&[0xf7]);
        self.open_sysex.extend(packet);
        if is_open || self.open_sysex.is_empty() {
            return Ok(Event::Other);
        }
        Ok(Event::Message(std::mem::take(&mut self.open_sysex).into()))
    }

    fn data(&mut self) -> Result<u8> {
        match self.take(1)?[0] {
            byte @ ..0x80 => Ok(byte),
            byte => Err(damaged(self.offset - 1, &format!("a message holds {byte}, where 127 is the most"))),
        }
    }

    fn length_prefixed(&mut self) -> Result<&'a [u8]> {
        let length = self.variable_length()?;
        self.take(length as usize)
    }

    fn variable_length(&mut self) -> Result<u32> {
        let mut value = 0;
        for _ in 0..4 {
            let byte = self.take(1)?[0];
            value = value << 7 | u32::from(byte & 0x7f);
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(damaged(self.offset - 4, "a time or a length runs over four bytes"))
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let taken = self.bytes[self.offset..].get(..count);
        let taken = taken.ok_or_else(|| damaged(self.offset, "a track ends in the middle of an event"))?;
        self.offset += count;
        Ok(taken)
    }
}

fn damaged(offset: usize, problem: &str) -> Error {
    Error::at_byte(offset, format!("{problem}; the file is damaged, so copy or export it again"))
}
