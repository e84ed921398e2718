//! Standard MIDI files. The midly crate would end a track silently on files that this reads.

mod chunks;
mod drums;
mod file;
mod merge;
mod overlaps;
mod playback;
mod ports;
mod remarks;
#[cfg(test)]
mod rule_tests;
mod survey;
#[cfg(test)]
mod tests;
mod track;
mod write;
mod zones;

pub use file::MidiFile;
pub use merge::TimedMessage;
pub use playback::PortEvent;
pub use ports::MAX_PORTS;
pub use write::MidiWriter;
