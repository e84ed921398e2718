//! WAV files.

mod read;
#[cfg(test)]
mod tests;

pub use read::Audio;
