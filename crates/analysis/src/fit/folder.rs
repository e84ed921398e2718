//! The folder that a fit writes: a preset, all that it needs, and the report.

use super::own_files::{INSTRUMENT, SOUNDS, is_fitted_sound};
use super::{Fitted, Report};
use crate::{Error, Result};
use pipa_files::disk;
use pipa_files::{SampleFormat, wav_bytes};
use pipa_instruments::Model;
use pipa_patch::InheritedSettings;
use serde::Serialize;
use serde_json::json;
use std::fs;
use std::path::{Path, PathBuf};

const PRESET: &str = "preset.json";
const REPORT: &str = "report.txt";
const PICTURE: &str = "report.png";

#[derive(Serialize)]
struct InstrumentFile {
    version: u8,
    description: String,
    model: Model,
}

pub struct OutputFolder(PathBuf);

impl OutputFolder {
    /// Fails early if a fit could not be written here, or would replace files that no fit wrote.
    pub fn new(path: &Path) -> Result<Self> {
        if path.ancestors().find(|ancestor| ancestor.exists()).is_some_and(|ancestor| !ancestor.is_dir()) {
            return Err(Error::in_file(path, "a file is in the way; give -o the name of a folder"));
        }
        let is_fitted = [REPORT, PICTURE].iter().all(|name| path.join(name).exists());
        let files = [PRESET, INSTRUMENT].map(|name| path.join(name));
        let message = "no fit wrote this file, and it would be replaced; give -o another folder";
        match files.iter().find(|file| file.exists()) {
            Some(file) if !is_fitted => Err(Error::in_file(file, message)),
            _ => Ok(Self(path.into())),
        }
    }

    pub fn preset(&self) -> PathBuf {
        self.0.join(PRESET)
    }

    pub fn picture(&self) -> PathBuf {
        self.0.join(PICTURE)
    }

    /// Returns the folder that holds the earlier fit, if this one differs. No file in `recordings` is replaced.
    /// The preset is written last, so that it never names a missing file.
    pub fn write(
        &self,
        fitted: &Fitted,
        report: &Report,
        inherited: InheritedSettings,
        recordings: &[PathBuf],
    ) -> Result<Option<PathBuf>> {
        let count = report.note_count;
        let description = format!("Fitted to {count} recorded note{}", if count == 1 { "" } else { "s" });
        let mut preset =
            json!({ "version": 1, "description": description, "instrument": INSTRUMENT, "set": fitted.set });
        inherited.keys.into_iter().for_each(|(key, value)| preset[key] = value);
        let mut instrument =
            self.text(INSTRUMENT, &InstrumentFile { version: 1, description, model: fitted.model.clone() })?;

        let mut files = vec![
            (REPORT.to_owned(), format!("{}\n", report.text).into_bytes()),
            (PICTURE.to_owned(), crate::plot::pairs(&report.pictures)?),
        ];
        let is_recording =
            |name: &str| self.0.join(name).canonicalize().is_ok_and(|file| recordings.contains(&file));
        let needed = fitted.model.sound_files();
        for (wanted, sound) in fitted.sounds.iter().filter(|(name, _)| needed.contains(&name.as_str())) {
            let mut name = wanted.clone();
            while is_recording(&name) {
                name = name.replacen('/', "/fitted-", 1);
            }
            instrument = instrument.replace(&json!(wanted).to_string(), &json!(name).to_string());
            files.push((name, wav_bytes(&sound.samples, sound.rate_hz, SampleFormat::Float32)));
        }
        files.extend(inherited.files);
        files.push((INSTRUMENT.into(), instrument.into_bytes()));
        files.push((PRESET.into(), self.text(PRESET, &preset)?.into_bytes()));

        let sounds = fs::read_dir(self.0.join(SOUNDS)).into_iter().flatten().flatten();
        let earlier = sounds.filter(|entry| is_fitted_sound(&entry.path()));
        let stale: Vec<String> = earlier
            .map(|entry| format!("{SOUNDS}/{}", entry.file_name().to_string_lossy()))
            .filter(|name| !is_recording(name) && files.iter().all(|(new, _)| new != name))
            .collect();
        disk::save_set(&self.0, "fit", &files, &stale)
    }

    fn text(&self, name: &str, value: &impl Serialize) -> Result<String> {
        Ok(join_number_lists(&pipa_patch::json::pretty(&self.0.join(name), value)?))
    }
}

/// Puts each array of numbers on one line. `pretty` is the pretty output of `serde_json`.
fn join_number_lists(pretty: &str) -> String {
    let (mut joined, mut lines) = (String::new(), pretty.lines());
    while let Some(line) = lines.next() {
        joined.push_str(line);
        if line.ends_with('[') {
            let indent = |line: &str| line.len() - line.trim_start().len();
            let inside = lines.clone().take_while(|next| indent(next) > indent(line));
            if inside.clone().all(|next| !next.contains(['"', '{'])) {
                let parts = lines.by_ref().take(inside.count() + 1).map(str::trim_start);
                joined.push_str(parts.collect::<String>().replace(',', ", ").trim_end());
            }
        }
        joined.push('\n');
    }
    joined
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_tables_of_numbers_are_joined() {
        let value = serde_json::json!({ "a": [[1, 2], [3.5, -4]], "b": ["x, ["], "c": [{ "d": [5] }] });
        let text = join_number_lists(&format!("{value:#}"));
        assert!(text.contains("  \"a\": [[1, 2], [3.5, -4]],\n  \"b\": [\n"), "{text}");
        assert_eq!(serde_json::from_str::<serde_json::Value>(&text).unwrap(), value);
    }
}
