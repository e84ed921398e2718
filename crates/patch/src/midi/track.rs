//! The events of one track.

use super::{Fault, Message};
use std::ops::Range;

pub(super) enum Event {
    Message(Message),
    Tempo {
        microseconds_per_beat: u32,
    },
    /// Nothing for an instrument, though time passes.
    Other,
}

pub(super) struct Track<'a> {
    /// The file, up to the end of this track.
    bytes: &'a [u8],
    at: usize,
    /// The standard lets meta and sysex events cancel this, but real files run on.
    running_status: Option<u8>,
    /// The packets so far of a sysex message that comes in several.
    open_sysex: Vec<u8>,
}

impl<'a> Track<'a> {
    pub fn new(file: &'a [u8], range: Range<usize>) -> Self {
        Self { bytes: &file[..range.end], at: range.start, running_status: None, open_sysex: Vec::new() }
    }

    /// The ticks until the next event, if there is one.
    pub fn delay(&mut self) -> Result<Option<u32>, Fault> {
        if self.at == self.bytes.len() { Ok(None) } else { self.quantity().map(Some) }
    }

    pub fn event(&mut self) -> Result<Event, Fault> {
        // What is left of an end-of-track, whole or not.
        if matches!(self.bytes[self.at..], [] | [0xff] | [0xff, 0x2f, ..]) {
            self.at = self.bytes.len();
            return Ok(Event::Other);
        }
        let status = match self.bytes[self.at] {
            0x80.. => self.take(1)?[0],
            _ => self.running_status.ok_or_else(|| damaged(self.at, "an event has no status byte"))?,
        };
        if status < 0xf0 {
            self.running_status = Some(status);
        }
        Ok(match status {
            0xc0..=0xdf => Event::Message(Message::Two([status, self.data()?])),
            ..0xf0 => Event::Message(Message::Three([status, self.data()?, self.data()?])),
            0xf0 | 0xf7 => self.sysex(status)?,
            0xff => self.meta()?,
            // Messages of the cable that a recorder let through.
            0xf1 | 0xf3 => self.take(1).map(|_| Event::Other)?,
            0xf2 => self.take(2).map(|_| Event::Other)?,
            _ => Event::Other,
        })
    }

    fn meta(&mut self) -> Result<Event, Fault> {
        let start = self.at;
        match (self.take(1)?[0], self.counted()?) {
            (0x51, [0, 0, 0, ..]) => Err(damaged(start, "a tempo gives a beat no time")),
            (0x51, &[high, middle, low, ..]) => {
                Ok(Event::Tempo { microseconds_per_beat: u32::from_be_bytes([0, high, middle, low]) })
            }
            _ => Ok(Event::Other),
        }
    }

    /// A packet after F7 goes on with an open message, or else holds any bytes for the cable.
    fn sysex(&mut self, status: u8) -> Result<Event, Fault> {
        let packet = self.counted()?;
        if status == 0xf0 {
            self.open_sysex = vec![0xf0];
        }
        let is_open = !self.open_sysex.is_empty() && !packet.ends_with(&[0xf7]);
        self.open_sysex.extend(packet);
        if is_open || self.open_sysex.is_empty() {
            return Ok(Event::Other);
        }
        Ok(Event::Message(Message::Long(std::mem::take(&mut self.open_sysex))))
    }

    fn data(&mut self) -> Result<u8, Fault> {
        match self.take(1)?[0] {
            byte @ ..0x80 => Ok(byte),
            byte => Err(damaged(self.at - 1, &format!("a message holds {byte}, where 127 is the most"))),
        }
    }

    fn counted(&mut self) -> Result<&'a [u8], Fault> {
        let length = self.quantity()?;
        self.take(length as usize)
    }

    fn quantity(&mut self) -> Result<u32, Fault> {
        let mut value = 0;
        for _ in 0..4 {
            let byte = self.take(1)?[0];
            value = value << 7 | u32::from(byte & 0x7f);
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(damaged(self.at - 4, "a time or a length runs over four bytes"))
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8], Fault> {
        let taken = self.bytes[self.at..].get(..count);
        let taken = taken.ok_or_else(|| damaged(self.at, "a track ends in the middle of an event"))?;
        self.at += count;
        Ok(taken)
    }
}

fn damaged(at: usize, fault: &str) -> Fault {
    Fault(at, format!("{fault}; the file is damaged, so copy or export it again"))
}
