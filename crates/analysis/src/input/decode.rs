//! Decodes the audio formats that a recording may have.
//!
//! Symphonia reads the compressed formats of phones. Its lossless readers refuse valid files, so those formats
//! have others: see [`Audio`] for WAV, [`flac`] and [`aiff`].

use crate::{Error, Result};
use pipa_patch::wav::Audio;
use std::io::Cursor;
use std::path::Path;
use symphonia::core::errors::Error as SymphoniaError;
use symphonia::core::formats::{TrackType, probe::Hint};
use symphonia::core::io::MediaSourceStream;
use symphonia::default::{get_codecs, get_probe};

/// The contents decide the format, whatever the file's name.
pub fn read(file: &Path) -> Result<Audio> {
    let bytes = pipa_files::read_file(file, Audio::MAX_MEGABYTES)?;
    let audio = match without_tag(&bytes) {
        bytes @ ([b'R', b'I' | b'F', ..] | [b'B', b'W', ..]) => return Audio::parse(file, bytes),
        bytes @ [b'f', b'L', b'a', b'C', ..] => flac(bytes),
        bytes @ [b'F', b'O', b'R', b'M', ..] => aiff(bytes),
        [] => return Err(Error::in_file(file, "the file is empty; record or export it again")),
        bytes => compressed(bytes).map_err(|error| match error {
            SymphoniaError::Unsupported(_) => "this kind of file cannot be read".into(),
            error => format!("the file cannot be read ({error})"),
        }),
    };
    audio.and_then(checked).map_err(|error| {
        let quoted = |path: &Path| format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"));
        let (from, to) = (quoted(file), quoted(&file.with_extension("converted.wav")));
        Error::in_file(file, format!("{error}; export it again as WAV, or convert it: ffmpeg -i {from} {to}"))
    })
}

/// MP3, AAC, ALAC or Vorbis.
fn compressed(bytes: &[u8]) -> Result<Audio, SymphoniaError> {
    let source = MediaSourceStream::new(Box::new(Cursor::new(bytes)), Default::default());
    let mut reader = get_probe().probe(&Hint::new(), source, Default::default(), Default::default())?;
    let track = reader.default_track(TrackType::Audio);
    let found = track.and_then(|track| Some((track.id, track.codec_params.as_ref()?.audio()?)));
    let (track_id, params) = found.ok_or(SymphoniaError::Unsupported("no audio track"))?;
    let mut decoder = get_codecs().make_audio_decoder(params, &Default::default())?;
    let (mut audio, mut samples) = (Audio { rate_hz: 0, channels: 0, samples: Vec::new() }, Vec::new());
    while let Some(packet) = reader.next_packet()?.filter(|_| audio.samples.len() <= Audio::MAX_SAMPLES) {
        if packet.track_id == track_id {
            let decoded = decoder.decode(&packet)?;
            (audio.rate_hz, audio.channels) = (decoded.spec().rate(), decoded.num_planes());
            decoded.copy_to_vec_interleaved(&mut samples);
            audio.samples.append(&mut samples);
        }
    }
    Ok(audio)
}

/// Some taggers put an ID3 tag before any format, even WAV. Its size has seven bits in each byte.
fn without_tag(bytes: &[u8]) -> &[u8] {
    let Some([b'I', b'D', b'3', _, _, _, size @ ..]) = bytes.first_chunk::<10>() else { return bytes };
    bytes.get(10 + size.iter().fold(0, |sum, &byte| sum << 7 | usize::from(byte & 0x7f))..).unwrap_or(bytes)
}

/// Symphonia refuses a file with a malformed tag, or whose header overstates its length, as one from a pipe does.
fn flac(bytes: &[u8]) -> Result<Audio, String> {
    let describe = |error| match error {
        claxon::Error::IoError(_) => "the file is cut short".into(),
        error => format!("the FLAC data cannot be read ({error})"),
    };
    let options = claxon::FlacReaderOptions { metadata_only: false, read_vorbis_comment: false };
    let mut reader = claxon::FlacReader::new_ext(bytes, options).map_err(describe)?;
    let info = reader.streaminfo();
    let step = 0.5_f32.powi(info.bits_per_sample as i32 - 1);
    let samples = reader.samples().take(Audio::MAX_SAMPLES + 1).map(|sample| Ok(sample? as f32 * step));
    let samples = samples.collect::<Result<_, _>>().map_err(describe)?;
    Ok(Audio { rate_hz: info.sample_rate, channels: info.channels as usize, samples })
}

/// Symphonia refuses IMA ADPCM, and block-aligned data.
fn aiff(bytes: &[u8]) -> Result<Audio, String> {
    use aifc::{AifcError, Sample};
    let describe = |error| match error {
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
    let mut reader = aifc::AifcReader::new(Cursor::new(bytes)).map_err(describe)?;
    let info = reader.info();
    let samples =
        reader.samples().map_err(describe)?.take(Audio::MAX_SAMPLES + 1).map(|sample| sample.map(value));
    let samples = samples.collect::<Result<_, _>>().map_err(describe)?;
    Ok(Audio { rate_hz: info.sample_rate.round() as u32, channels: info.channels.max(0) as usize, samples })
}

fn checked(audio: Audio) -> Result<Audio, String> {
    if audio.channels == 0 || !(1000..=768_000).contains(&audio.rate_hz) {
        Err(format!("{} channels at {} Hz cannot be right", audio.channels, audio.rate_hz))
    } else if audio.samples.len() > Audio::MAX_SAMPLES {
        let millions = Audio::MAX_SAMPLES / 1_000_000;
        Err(format!("it holds more than the limit of {millions} million samples, so cut it"))
    } else if audio.samples.iter().any(|sample| !sample.is_finite()) {
        Err("a sample is not a finite number".into())
    } else {
        Ok(audio)
    }
}
