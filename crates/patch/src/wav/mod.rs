//! WAV files. This file reads RIFF, RIFX and RF64, with integers, floats, µ-law or A-law.

mod header;
#[cfg(test)]
mod tests;

pub use header::SampleFormat;

use crate::{Error, Location, Result};
use audio_codec_algorithms::{decode_alaw, decode_ulaw};
use std::path::Path;

const CURE: &str = "export it again as a PCM or floating-point WAV file";

/// A recording, with full scale at 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Audio {
    pub rate_hz: u32,
    pub channels: usize,
    /// Interleaved, and all finite.
    pub samples: Vec<f32>,
}

struct Format {
    rate_hz: u32,
    channels: usize,
    sample_bytes: usize,
    /// Takes a sample's bytes at the high end of a word.
    decode: fn(u64) -> f32,
}

/// Reads a whole number of up to eight bytes.
type ByteOrder = fn(&[u8]) -> u64;

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

impl Audio {
    /// The largest file.
    pub const MAX_MEGABYTES: u64 = 256;
    /// Of all channels together.
    pub const MAX_SAMPLES: usize = 128 << 20;

    /// `file` is for messages.
    pub fn parse(file: &Path, bytes: &[u8]) -> Result<Self> {
        let error = |at, problem: &str| Error::at(file, Location::Byte(at), format!("{problem}; {CURE}"));
        let number: ByteOrder = match (bytes.get(..4), bytes.get(8..12)) {
            (Some(b"RIFF" | b"RF64" | b"BW64"), Some(b"WAVE")) => little_endian,
            (Some(b"RIFX"), Some(b"WAVE")) => big_endian,
            _ => return Err(error(0, "this is not a WAV file")),
        };
        let (mut format, mut data, mut long_size) = (None, None, None);
        let mut at = 12;
        while (format.is_none() || data.is_none())
            && let Some((head, rest)) = bytes.get(at..).and_then(<[u8]>::split_first_chunk::<8>)
        {
            let mut size = number(&head[4..]) as usize;
            if head.starts_with(b"data") {
                size = match (size, long_size) {
                    (0xffff_ffff, Some(size)) => size,
                    // What programs write into a pipe, or leave when they are stopped.
                    (0x7fff_0000.., _) => rest.len(),
                    (0, _) if number(&bytes[4..8]) <= at as u64 => rest.len(),
                    _ => size,
                };
            }
            let body = rest.get(..size).ok_or_else(|| error(bytes.len(), "the file is cut short"))?;
            match &head[..4] {
                b"ds64" => long_size = body.get(8..16).map(|size| number(size) as usize),
                b"fmt " => format = Some(Format::parse(body, number).map_err(|what| error(at, &what))?),
                b"data" => data = Some((at + head.len(), body)),
                _ => {}
            }
            // Chunks are padded to an even length, though some programs forget.
            at += head.len() + size + usize::from(size % 2 == 1 && rest.get(size) == Some(&0));
        }
        let (Some(format), Some((start, data))) = (format, data) else {
            return Err(error(bytes.len(), "the file ends before its format and its samples"));
        };

        let Format { rate_hz, channels, sample_bytes, decode } = format;
        let whole_frames = &data[..data.len() - data.len() % (channels * sample_bytes)];
        let words =
            whole_frames.chunks_exact(sample_bytes).map(|bytes| number(bytes) << (64 - 8 * sample_bytes));
        let mut samples = Vec::new();
        if words.len() > Self::MAX_SAMPLES || samples.try_reserve_exact(words.len()).is_err() {
            let (count, limit) = (words.len() / 1_000_000, Self::MAX_SAMPLES / 1_000_000);
            let problem =
                format!("{count} million samples are too many for the memory, or for the limit of {limit}");
            return Err(Error::in_file(file, format!("{problem}; cut the file into shorter takes")));
        }
        samples.extend(words.map(decode));
        match samples.iter().position(|sample| !sample.is_finite()) {
            Some(index) => Err(error(start + index * sample_bytes, "a sample is not a finite number")),
            None => Ok(Self { rate_hz, channels, samples }),
        }
    }

    pub fn seconds(&self) -> f32 {
        (self.samples.len() / self.channels) as f32 / self.rate_hz as f32
    }

    /// The mean of the channels.
    pub fn mono(&self) -> Vec<f32> {
        let share = 1.0 / self.channels as f32;
        self.samples.chunks_exact(self.channels).map(|frame| frame.iter().map(|x| x * share).sum()).collect()
    }
}

impl Format {
    fn parse(body: &[u8], number: ByteOrder) -> Result<Self, String> {
        const EXTENSIBLE: u64 = 0xfffe;
        let field = |at: usize, size| body.get(at..at + size).map(number).ok_or("the format is cut short");
        let code = match field(0, 2)? {
            EXTENSIBLE => field(24, 4)?,
            code => code,
        };
        let (channels, rate_hz, frame_bytes) = (field(2, 2)? as usize, field(4, 4)?, field(12, 2)? as usize);
        if channels == 0 || !frame_bytes.is_multiple_of(channels) || !(1000..=768_000).contains(&rate_hz) {
            return Err(format!(
                "{channels} channels in {frame_bytes} bytes at {rate_hz} Hz cannot be right"
            ));
        }
        let sample_bytes = frame_bytes / channels;
        let decode: fn(u64) -> f32 = match (code, sample_bytes) {
            (1, 1) => |word| (word >> 56) as f32 / 128.0 - 1.0,
            (1, 2..=8) => |word| word as i64 as f32 / -(i64::MIN as f32),
            (3, 4) => |word| f32::from_bits((word >> 32) as u32),
            (3, 8) => |word| f64::from_bits(word) as f32,
            (6, 1) => |word| f32::from(decode_alaw((word >> 56) as u8)) / 32768.0,
            (7, 1) => |word| f32::from(decode_ulaw((word >> 56) as u8)) / 32768.0,
            _ => return Err(format!("the samples are compressed or of an unknown kind (format {code:#x})")),
        };
        Ok(Self { rate_hz: rate_hz as u32, channels, sample_bytes, decode })
    }
}
