//! Standard MIDI files.

mod chunks;
mod file;
mod merge;
#[cfg(test)]
mod tests;
mod track;
mod write;

pub use file::MidiFile;
pub use merge::TimedMessage;
pub use write::MidiWriter;
