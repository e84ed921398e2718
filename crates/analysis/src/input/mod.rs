//! From files as people record them to single notes.

mod decode;
mod hum;
mod names;
mod onsets;
mod room;

pub use decode::AudioFile;
pub use names::{Hints, Role, note_name, parse_note};
pub use room::Room;

use crate::measure::find_pitch;
use crate::signal::{self, decibels, mean_square, peak};
use crate::{Error, Measurement, RATE, RATE_HZ, Result, frames};
use pipa_dsp::units::hz_to_pitch;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Of one note, only this much is kept.
const MAX_NOTE_S: f32 = 20.0;
const MIN_NOTE_S: f32 = 0.08;

/// -80 dBFS.
const SILENT: f32 = 1e-4;

/// A sound with less is not a note.
const MIN_CLARITY: f32 = 0.3;

/// How far a named note may be out of tune. An instrument at A = 415 Hz is a semitone flat.
const NAMED_SEMITONES: f32 = 1.3;

const ENDINGS: [&str; 8] = ["wav", "wave", "bwf", "rf64", "flac", "aif", "aiff", "aifc"];
const MAX_FOLDER_DEPTH: usize = 4;

/// One note.
#[derive(Clone, Debug)]
pub struct Recording {
    pub file: PathBuf,
    /// The file's name, and the note's time if the file holds several.
    pub label: String,
    /// Where in the file the note begins.
    pub onset_s: f32,
    /// Mono at [`RATE_HZ`], with no rumble or hum, from 2 ms before the onset until the next note.
    pub samples: Vec<f32>,
    /// The same with the room's noise still in it, if that was taken out.
    pub noisy: Option<Vec<f32>>,
    /// The MIDI note that was named, or else the nearest.
    pub key: u8,
    /// Of the first partial.
    pub hz: f32,
    /// The one that the file's name gives, or else 100. A fit ranks unnamed strokes by their loudness.
    pub velocity: u8,
    /// What the file's name says.
    pub hints: Hints,
    /// The fault, if its peaks were cut off.
    pub clipping: Option<Error>,
    /// Something that the user should know, though the note can be used.
    pub remark: Option<Error>,
}

impl Recording {
    pub fn seconds(&self) -> f32 {
        self.samples.len() as f32 / RATE
    }

    /// Taking the noise out also takes the last of each partial, so decays are measured with it in.
    pub fn measure(&self) -> Measurement {
        Measurement::new(self.noisy.as_ref().unwrap_or(&self.samples), self.hz)
    }

    /// The RMS level of its first 0.3 s.
    pub fn level_db(&self) -> f32 {
        decibels(mean_square(&self.samples[..frames(0.3).min(self.samples.len())]))
    }
}

/// The files that `paths` name, with each folder's recordings in the order of their names.
pub fn files(paths: &[PathBuf]) -> Vec<Result<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        let before = files.len();
        if path.is_dir() {
            add_folder(path, 0, &mut files)
        } else {
            files.push(Ok(path.clone()))
        }
        if files.len() == before {
            files.push(Err(Error::in_file(
                path,
                "the folder holds no WAV, FLAC or AIFF file; check its name",
            )));
        }
    }
    let mut seen = std::collections::HashSet::new();
    files.retain(|file| {
        file.as_ref().ok().and_then(|file| file.canonicalize().ok()).is_none_or(|file| seen.insert(file))
    });
    files
}

fn add_folder(folder: &Path, depth: usize, files: &mut Vec<Result<PathBuf>>) {
    let mut paths: Vec<PathBuf> = match folder.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
        Err(error) => {
            return files.push(Err(Error::in_file(folder, format!("cannot read the folder: {error}"))));
        }
    };
    paths.sort();
    // Hidden files are a Mac's or an editor's, and a folder with a preset is what an earlier fit wrote.
    paths.retain(|path| path.file_name().is_some_and(|name| !name.as_encoded_bytes().starts_with(b".")));
    let is_fitted = folder.join("preset.json").exists();
    for path in paths {
        let is_sound =
            path.extension().is_some_and(|own| ENDINGS.iter().any(|ending| own.eq_ignore_ascii_case(ending)));
        if !path.is_dir() {
            files.extend(is_sound.then_some(Ok(path)));
        } else if depth < MAX_FOLDER_DEPTH && !(is_fitted && path.ends_with("sounds")) {
            add_folder(&path, depth + 1, files);
        }
    }
}

/// Each note of a file, or its fault. There is at least one of either. `key` overrules the name and the sound.
pub fn notes(file: &Path, key: Option<u8>, room: Option<&Room>) -> Vec<Result<Recording>> {
    match AudioFile::read(file) {
        Ok(take) => take.notes(key, room),
        Err(error) => vec![Err(error)],
    }
}

impl AudioFile {
    /// As [`notes`].
    pub fn notes(&self, key: Option<u8>, room: Option<&Room>) -> Vec<Result<Recording>> {
        let spans = match self.sounds() {
            Ok(spans) => spans,
            Err(error) => return vec![Err(error)],
        };
        let faint = 0.1 * peak(&self.samples);
        let mut joined: Vec<Range<usize>> = Vec::new();
        for span in spans {
            // A faint sound that is not plainly a note is a chair or a damper.
            let is_plain = |note: Recording| note.remark.is_none() && note.seconds() > 0.3;
            if peak(&self.samples[span.clone()]) >= faint
                || self.note(span.clone(), true, key, None).is_ok_and(is_plain)
            {
                joined.push(span);
            } else if let Some(last) = joined.last_mut() {
                last.end = span.end;
            }
        }
        if joined.is_empty() {
            joined.push(0..self.samples.len());
        }
        joined.iter().map(|span| self.note(span.clone(), joined.len() > 1, key, room)).collect()
    }

    /// The first sound, pitched or not, from its onset.
    pub fn first_sound(&self, room: Option<&Room>) -> Result<Vec<f32>> {
        let samples = self.cut(self.sounds()?[0].clone());
        Ok(room.map(|room| room.remove_from(&samples)).unwrap_or(samples))
    }

    /// Where each sound lies. There is at least one.
    fn sounds(&self) -> Result<Vec<Range<usize>>> {
        let seconds = self.samples.len() as f32 / self.rate_hz as f32;
        let fault = if seconds < MIN_NOTE_S {
            format!("the recording is too short, at {:.1} ms; record a second or more", 1e3 * seconds)
        } else if peak(&self.samples) < SILENT {
            "the recording is silent; check the microphone and its gain".into()
        } else {
            return Ok(onsets::split(&self.samples, self.rate_hz));
        };
        Err(Error::in_file(&self.file, fault))
    }

    fn cut(&self, span: Range<usize>) -> Vec<f32> {
        let (rate, lead) = (self.rate_hz as f32, (crate::bands::LEAD_S * self.rate_hz as f32) as usize);
        let sound = &self.samples
            [span.start.saturating_sub(lead)..span.end.min(span.start + (MAX_NOTE_S * rate) as usize)];
        let led_in = [&vec![0.0; lead.saturating_sub(span.start)], sound].concat();
        signal::resample(&led_in, self.rate_hz, RATE_HZ)
    }

    fn note(
        &self,
        span: Range<usize>,
        is_among_others: bool,
        key: Option<u8>,
        room: Option<&Room>,
    ) -> Result<Recording> {
        let onset_s = span.start as f32 / self.rate_hz as f32;
        let time = if is_among_others { format!(" at {onset_s:.2} s") } else { String::new() };
        let fault = |what: &str| Error::in_file(&self.file, format!("the sound{time} {what}"));
        let clipped = self.clipped.iter().filter(|frame| span.contains(frame)).count();
        let clipping = (clipped >= 2)
            .then(|| fault(&format!("is clipped in {clipped} places; record it again with less gain")));
        let samples = self.cut(span);
        if samples.len() < frames(MIN_NOTE_S) {
            return Err(fault("is too short to be a note; let it ring for a second or more"));
        }

        let hints = Hints::of(&self.file);
        let near = |key: u8| {
            find_pitch(&samples, f32::from(key) - NAMED_SEMITONES..=f32::from(key) + NAMED_SEMITONES)
        };
        let heard = find_pitch(&samples, 15.5..=120.5).filter(|pitch| pitch.clarity >= MIN_CLARITY);
        let nearest = |hz: f32| hz_to_pitch(hz).round() as u8;
        // A name can be wrong: makers count octaves differently, and a number may be a take's.
        let (least, share) = if key.is_some() { (0.02, 0.4) } else { (0.1, 0.7) };
        let least_clarity = heard.map_or(least, |heard| share * heard.clarity);
        let named = key
            .or(hints.key)
            .and_then(|key| Some((key, near(key).filter(|p| p.clarity >= least_clarity)?.hz)));
        let (key, hz) = match (named, key, heard) {
            (Some(named), ..) => named,
            (None, None, Some(heard)) => (nearest(heard.hz), heard.hz),
            (None, Some(key), Some(heard)) => {
                let [given, heard] = [key, nearest(heard.hz)].map(note_name);
                return Err(fault(&format!("is {heard}, not {given}; correct --note, or leave it out")));
            }
            (None, _, None) => {
                let cure = "record one note at a time, well above the room's noise";
                return Err(clipping.unwrap_or_else(|| fault(&format!("has no clear pitch; {cure}"))));
            }
        };
        let remark = hints.key.filter(|_| named.is_none()).map(|named| {
            fault(&format!(
                "is taken as {}, though the name says {}; --note overrules both",
                note_name(key),
                note_name(named)
            ))
        });
        let (samples, noisy) = match room {
            Some(room) => (room.remove_from(&samples), Some(samples)),
            None => (samples, None),
        };
        let velocity = hints.velocity.unwrap_or(100);
        let label = format!("{}{time}", self.file.file_name().unwrap_or_default().to_string_lossy());
        Ok(Recording {
            file: self.file.clone(),
            label,
            onset_s,
            samples,
            noisy,
            key,
            hz,
            velocity,
            hints,
            clipping,
            remark,
        })
    }
}
