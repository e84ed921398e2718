//! WAV files.

mod header;
mod read;
#[cfg(test)]
mod tests;

pub use header::SampleFormat;
pub use read::Audio;
