//! What a file holds, so that output of one kind does not replace a file of another.

use pipa_patch::{Error, Result};
use std::fs::File;
use std::io::Read;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    Sound,
    Midi,
    Picture,
    Json,
    SensorRecording,
    Tuning,
}

impl FileKind {
    /// From a file's first bytes.
    pub(crate) fn of_content(bytes: &[u8]) -> Option<Self> {
        let has = |at: usize, marks: &[&[u8]]| {
            marks.iter().any(|mark| bytes.get(at..).is_some_and(|rest| rest.starts_with(mark)))
        };
        let lines = bytes.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).take(2).collect::<Vec<_>>();
        let has_object_a_line = matches!(lines[..], [[b'{', .., b'}'], [b'{', ..]]);
        if has(0, &[b"MThd"]) || has(8, &[b"RMID"]) {
            Some(Self::Midi)
        } else if has(0, &[b"fLaC", b"OggS", b"ID3"]) || has(4, &[b"ftyp"]) || has(8, &[b"WAVE", b"AIF"]) {
            Some(Self::Sound)
        } else if has(0, &[b"\x89PNG", b"\xff\xd8\xff"]) {
            Some(Self::Picture)
        } else if has_object_a_line {
            Some(Self::SensorRecording)
        } else {
            bytes.trim_ascii_start().starts_with(b"{").then_some(Self::Json)
        }
    }

    fn of_name(file: &Path) -> Option<Self> {
        Some(match file.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "wav" | "wave" | "flac" | "aif" | "aiff" | "mp3" | "m4a" | "aac" | "ogg" | "opus" => Self::Sound,
            "mid" | "midi" | "kar" | "rmi" => Self::Midi,
            "png" | "jpg" | "jpeg" => Self::Picture,
            "json" => Self::Json,
            "jsonl" | "ndjson" => Self::SensorRecording,
            "scl" | "kbm" => Self::Tuning,
            _ => return None,
        })
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Sound => "a recording",
            Self::Midi => "a MIDI file",
            Self::Picture => "a picture",
            Self::Json => "a JSON file",
            Self::SensorRecording => "a recording of sensors",
            Self::Tuning => "a tuning",
        }
    }

    /// An error if `file` holds something of another kind, which is almost always a slip of the hand.
    pub(crate) fn check_may_replace(self, file: &Path) -> Result<()> {
        if !file.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
            return Ok(());
        }
        let mut start = Vec::new();
        let _ = File::open(file).and_then(|opened| opened.take(256).read_to_end(&mut start));
        match Self::of_content(&start).or_else(|| Self::of_name(file)) {
            Some(old) if old != self => {
                let (old, new) = (old.noun(), self.noun());
                Err(Error::in_file(
                    file,
                    format!("this is {old}, and {new} would replace it; give another name"),
                ))
            }
            _ => Ok(()),
        }
    }
}
