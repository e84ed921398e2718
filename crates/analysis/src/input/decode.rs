//! A sound file of any kind, as one clean channel.

use super::hum;
use crate::bands::RUMBLE_HZ;
use crate::numeric::{arg_max, mean};
use crate::signal::{high_pass, mean_square};
use crate::{Error, Result};
use pipa_patch::wav::Audio;
use std::io::Cursor;
use std::path::{Path, PathBuf};

const CURE: &str = "export it again as a WAV, FLAC or AIFF file";

/// A whole recording: mono at its own rate, with no offset, rumble or hum.
#[derive(Clone, Debug)]
pub struct AudioFile {
    pub file: PathBuf,
    pub rate_hz: u32,
    pub samples: Vec<f32>,
    /// The first frame of each peak that was cut off.
    pub(super) clipped: Vec<usize>,
}

impl AudioFile {
    /// The file's contents tell its kind, whatever its name.
    pub fn read(file: &Path) -> Result<Self> {
        let bytes = pipa_files::read_file(file, Audio::MAX_MEGABYTES)?;
        let audio = match without_tag(&bytes) {
            bytes @ ([b'R', b'I' | b'F', ..] | [b'B', b'W', ..]) => {
                return Ok(Self::new(file, &Audio::parse(file, bytes)?));
            }
            bytes @ [b'f', b'L', b'a', b'C', ..] => flac(bytes),
            bytes @ [b'F', b'O', b'R', b'M', ..] => aiff(bytes),
            [] => Err("the file is empty".into()),
            _ => Err("this kind of file cannot be read".into()),
        };
        let audio =
            audio.and_then(checked).map_err(|fault| Error::in_file(file, format!("{fault}; {CURE}")))?;
        Ok(Self::new(file, &audio))
    }

    /// `file` is for messages, and for what its name says.
    pub fn new(file: &Path, audio: &Audio) -> Self {
        let channel = |index: usize| audio.samples.iter().skip(index).step_by(audio.channels).copied();
        let clipped =
            (0..audio.channels).flat_map(|index| flat_tops(&channel(index).collect::<Vec<_>>())).collect();
        let mut samples = audio.mono();
        // Two microphones of opposite polarity cancel, and then the louder alone is used.
        let powers: Vec<f32> = (0..audio.channels).map(|index| mean(channel(index).map(|x| x * x))).collect();
        let loudest = arg_max(powers.iter().copied()).unwrap_or(0);
        if mean_square(&samples) < 0.05 * powers[loudest] {
            samples = channel(loudest).collect();
        }
        // A file of floats may be scaled as integers are, or worse.
        let peak = crate::signal::peak(&samples);
        if peak > 16.0 {
            samples.iter_mut().for_each(|sample| *sample /= peak);
        }
        let offset = mean(samples.iter().copied());
        high_pass(&mut samples, RUMBLE_HZ / audio.rate_hz as f32, offset);
        hum::remove(&mut samples, audio.rate_hz);
        Self { file: file.into(), rate_hz: audio.rate_hz, samples, clipped }
    }
}

/// Some taggers put an ID3 tag before the sound. Its size has seven bits in each byte.
fn without_tag(bytes: &[u8]) -> &[u8] {
    let Some([b'I', b'D', b'3', _, _, _, size @ ..]) = bytes.first_chunk::<10>() else { return bytes };
    bytes.get(10 + size.iter().fold(0, |sum, &byte| sum << 7 | usize::from(byte & 0x7f))..).unwrap_or(bytes)
}

fn flac(bytes: &[u8]) -> Result<Audio, String> {
    let fault = |error| match error {
        claxon::Error::IoError(_) => "the file is cut short".into(),
        error => format!("the FLAC data cannot be read ({error})"),
    };
    let options = claxon::FlacReaderOptions { metadata_only: false, read_vorbis_comment: false };
    let mut reader = claxon::FlacReader::new_ext(bytes, options).map_err(fault)?;
    let info = reader.streaminfo();
    let step = 0.5_f32.powi(info.bits_per_sample as i32 - 1);
    let samples =
        reader.samples().take(Audio::MAX_SAMPLES + 1).map(|sample| sample.map(|whole| whole as f32 * step));
    let samples = samples.collect::<Result<_, _>>().map_err(fault)?;
    Ok(Audio { rate_hz: info.sample_rate, channels: info.channels as usize, samples })
}

fn aiff(bytes: &[u8]) -> Result<Audio, String> {
    use aifc::{AifcError, Sample};
    let fault = |error| match error {
        AifcError::Unsupported => "the samples are compressed in an unknown way".to_owned(),
        _ => "the AIFF data is damaged or cut short".to_owned(),
    };
    let value = |sample| match sample {
        Sample::U8(x) => f32::from(x) / 128.0 - 1.0,
        Sample::I8(x) => f32::from(x) / 128.0,
        Sample::I16(x) => f32::from(x) / 32_768.0,
        Sample::I24(x) => x as f32 / 8_388_608.0,
        Sample::I32(x) => x as f32 / 2_147_483_648.0,
        Sample::F32(x) => x,
        Sample::F64(x) => x as f32,
    };
    let mut reader = aifc::AifcReader::new(Cursor::new(bytes)).map_err(fault)?;
    let info = reader.info();
    let samples =
        reader.samples().map_err(fault)?.take(Audio::MAX_SAMPLES + 1).map(|sample| sample.map(value));
    let samples = samples.collect::<Result<_, _>>().map_err(fault)?;
    Ok(Audio { rate_hz: info.sample_rate.round() as u32, channels: info.channels.max(0) as usize, samples })
}

fn checked(audio: Audio) -> Result<Audio, String> {
    if audio.channels == 0 || !(1000..=768_000).contains(&audio.rate_hz) {
        Err(format!("{} channels at {} Hz cannot be right", audio.channels, audio.rate_hz))
    } else if audio.samples.len() > Audio::MAX_SAMPLES {
        Err(format!(
            "it holds more than the limit of {} million samples, so cut it",
            Audio::MAX_SAMPLES / 1_000_000
        ))
    } else if audio.samples.iter().any(|sample| !sample.is_finite()) {
        Err("a sample is not a finite number".into())
    } else {
        Ok(audio)
    }
}

/// Where the wave runs into its highest or lowest value and stays there. A round peak creeps up to it.
fn flat_tops(samples: &[f32]) -> Vec<usize> {
    let (low, high) = samples.iter().fold((0.0_f32, 0.0_f32), |(low, high), &x| (low.min(x), high.max(x)));
    let steps = samples.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    let resolution = steps.filter(|&step| step > 0.0).fold(0.01 * (high - low), f32::min);
    let (flat, steep) = (5e-5 * (high - low), (4.0 * resolution).max(2e-3 * (high - low)));
    let is_flat_top = |five: &[f32]| {
        [low, high].into_iter().any(|limit| {
            let is_at = |x: &f32| (x - limit).abs() <= flat;
            five[2..].iter().all(is_at) && !is_at(&five[1]) && (five[0] - limit).abs() > steep
        })
    };
    samples.windows(5).enumerate().filter(|(_, five)| is_flat_top(five)).map(|(at, _)| at + 2).collect()
}
