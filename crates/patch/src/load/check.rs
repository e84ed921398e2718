//! Checking a file of any kind, with all that it names.

use super::{Kind, Loader, SearchPaths, SourceFile};
use crate::fs::folder_of;
use crate::json::Document;
use crate::midi::MidiFile;
use crate::scala::{KeyMap, Scale};
use crate::wav::Audio;
use crate::{Config, Recording, Result, schema, text};
use pipa_instruments::SoundFile;
use std::path::Path;

impl Loader {
    /// What a good file turned out to be, such as "preset". That is told by its ending, and for JSON by its keys.
    pub fn check(&mut self, path: &Path) -> Result<&'static str> {
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let read = |max_megabytes| self.fs.read(path, max_megabytes);
        let text = || read(text::MAX_MEGABYTES);
        match ending.as_str() {
            "mid" | "midi" | "kar" | "rmi" | "smf" => {
                MidiFile::parse(path, read(MidiFile::MAX_MEGABYTES)?).map(|_| "MIDI file")
            }
            "scl" => Scale::parse(path, &text()?).map(|_| "scale"),
            "kbm" => KeyMap::parse(path, &text()?).map(|_| "key map"),
            "jsonl" | "ndjson" => {
                Recording::parse(path, read(Recording::MAX_MEGABYTES)?).map(|_| "recording of sensors")
            }
            "wav" | "wave" => {
                Audio::parse(path, &read(Audio::MAX_MEGABYTES)?).map(|audio| sound_or_recording(&audio))
            }
            _ => self.check_json(path, text()?),
        }
    }

    fn check_json(&mut self, path: &Path, bytes: Vec<u8>) -> Result<&'static str> {
        let file = SourceFile { path: self.fs.absolute(path), bytes: bytes.into(), is_factory: false };
        let kind = likeliest_kind(&file.document()?);
        match kind {
            Kind::Instrument => drop(self.instrument(file)?),
            Kind::Preset => drop(self.preset_in(&file, String::new())?),
            _ => {
                let paths = SearchPaths { config_file: Some(file.path.clone()), ..self.paths.clone() };
                let mut loader = Self { fs: self.fs.clone(), paths, ..Self::factory() };
                let config = loader.config_in(&file)?;
                loader.check_presets_of(&config)?;
            }
        }
        Ok(kind.noun())
    }

    fn check_presets_of(&mut self, config: &Config) -> Result<()> {
        let mut presets = config.set_list.iter().map(|entry| &entry.preset).chain([&config.preset]);
        presets.try_for_each(|reference| self.preset(reference).map(drop))
    }
}

fn sound_or_recording(audio: &Audio) -> &'static str {
    if audio.samples.iter().all(|sample| *sample == 0.0) {
        "recording, but silent"
    } else if audio.seconds() > SoundFile::MAX_SECONDS {
        "recording; too long for an instrument's sound"
    } else {
        "sound"
    }
}

/// The kind whose keys are most like the document's, so that a misspelt key gets the right suggestion.
/// Where the keys fit several kinds, the file's folder decides, and then it is a config.
fn likeliest_kind(document: &Document) -> Kind {
    let likeness = |kind: Kind| {
        let known = schema::keys(kind);
        let nearest = |key: &str| {
            let key = key.chars().take(80).collect::<String>().to_ascii_lowercase();
            known.iter().map(|known| strsim::normalized_damerau_levenshtein(&key, known)).fold(0.5, f64::max)
        };
        let is_in_its_folder = kind != Kind::Config && folder_of(document.file()).ends_with(kind.folder());
        document.keys().take(100).map(nearest).sum::<f64>() + if is_in_its_folder { 0.1 } else { 0.0 }
    };
    let kinds = [Kind::Instrument, Kind::Preset, Kind::Config].map(|kind| (likeness(kind), kind));
    kinds.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(Kind::Config, |(_, kind)| kind)
}
