//! Standard MIDI files. The midly crate would end a track silently on files that this reads.

mod chunks;
mod merge;
#[cfg(test)]
mod tests;
mod track;
mod write;

pub use merge::TimedMessage;
pub use write::MidiWriter;

use crate::error::{Error, Result};
use chunks::Layout;
use merge::Merge;
use pipa_engine::Parser;
use std::path::Path;

const MAX_HOURS: f64 = 24.0;
/// A cable carries about a thousand.
const MAX_MESSAGES_A_SECOND: u64 = 200_000;

/// A file that has been checked from end to end. Its events are decoded as they are asked for.
#[derive(Debug)]
pub struct MidiFile {
    bytes: Vec<u8>,
    layout: Layout,
    notes: u64,
    seconds: f64,
}

impl MidiFile {
    pub const MAX_MEGABYTES: u64 = 32;

    /// `file` is for messages.
    pub fn parse(file: &Path, bytes: Vec<u8>) -> Result<Self> {
        let located = |error| Error { file: Some(file.into()), ..error };
        let layout = Layout::find(&bytes).map_err(located)?;
        let mut merge = Merge::new(&bytes, &layout);
        let (mut notes, mut second, mut in_second) = (0, 0, 0);
        while let Some(timed) = merge.next_message().map_err(located)? {
            notes += u64::from(matches!(timed.bytes(), [0x90..=0x9f, _, 1..=127]));
            if timed.seconds as u64 != second {
                (second, in_second) = (timed.seconds as u64, 0);
            }
            match timed.bytes() {
                [0x80..0xf0, _] | [0x80..0xf0, _, _] => in_second += 1,
                // A sysex packet may hold any number of messages for the cable.
                bytes => Parser::default().feed(bytes, |_| in_second += 1),
            }
            if in_second > MAX_MESSAGES_A_SECOND {
                let limit = format!("the limit of {MAX_MESSAGES_A_SECOND} messages a second");
                let cure = "thin them out, or look for a wrong tempo";
                return Err(Error::in_file(
                    file,
                    format!("at {second} s there are more than {limit}; {cure}"),
                ));
            }
        }
        let seconds = merge.seconds();
        if seconds > MAX_HOURS * 3600.0 {
            let hours = seconds / 3600.0;
            let problem = format!("the file lasts {hours:.1} hours, and the limit is {MAX_HOURS}");
            return Err(Error::in_file(file, format!("{problem}; look for a stray event or a wrong tempo")));
        }
        Ok(Self { bytes, layout, notes, seconds })
    }

    /// The number of note-ons.
    pub fn notes(&self) -> u64 {
        self.notes
    }

    /// When the last track ends.
    pub fn seconds(&self) -> f64 {
        self.seconds
    }

    /// In order of time, and of tracks at the same time. The tracks of format 2 play one after another.
    pub fn messages(&self) -> impl Iterator<Item = TimedMessage> {
        let mut merge = Merge::new(&self.bytes, &self.layout);
        // `parse` has checked every event.
        std::iter::from_fn(move || merge.next_message().ok()?)
    }
}
