//! The folder that a fit writes: a preset, all that it needs, and the report.

use super::{Fitted, Report};
use crate::{Error, Result};
use pipa_files::disk;
use pipa_files::{SampleFormat, WavWriter};
use pipa_instruments::Model;
use pipa_patch::InheritedSettings;
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::fs;
use std::path::{Path, PathBuf};

const PRESET: &str = "preset.json";
const INSTRUMENT: &str = "instrument.json";
const REPORT: &str = "report.txt";
const PICTURE: &str = "report.png";
const SOUNDS: &str = "sounds";

#[derive(Serialize, Deserialize)]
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

    /// The preset is written last, so that it never names a missing file.
    pub fn write(&self, fitted: &Fitted, report: &Report, inherited: InheritedSettings) -> Result<()> {
        let (earlier, needed) = (self.earlier_sounds(), fitted.model.sound_files());
        let deepest = if needed.is_empty() { self.0.clone() } else { self.0.join(SOUNDS) };
        fs::create_dir_all(&deepest)
            .map_err(|error| Error::in_file(&deepest, format!("cannot make the folder: {error}")))?;
        disk::save(&self.0.join(REPORT), format!("{}\n", report.text).as_bytes())?;
        disk::save(&self.picture(), &crate::plot::pairs(&report.pictures)?)?;
        for (name, sound) in fitted.sounds.iter().filter(|(name, _)| needed.contains(&name.as_str())) {
            let mut writer = WavWriter::create(&self.0.join(name), sound.rate_hz, 1, SampleFormat::Float32)?;
            writer.write(&sound.samples)?;
            writer.finish()?;
        }
        let count = report.note_count;
        let description = format!("Fitted to {count} recorded note{}", if count == 1 { "" } else { "s" });
        let mut preset =
            json!({ "version": 1, "description": description, "instrument": INSTRUMENT, "set": fitted.set });
        inherited.keys.into_iter().for_each(|(key, value)| preset[key] = value);
        inherited.files.iter().try_for_each(|(name, bytes)| disk::save(&self.0.join(name), bytes))?;
        let model = fitted.model.clone();
        self.write_json(INSTRUMENT, &InstrumentFile { version: 1, description, model })?;
        self.write_json(PRESET, &preset)?;
        for stale in earlier.iter().filter(|name| !needed.contains(&name.as_str())) {
            // A leftover file does no harm.
            let _ = fs::remove_file(self.0.join(stale));
        }
        Ok(())
    }

    fn write_json(&self, name: &str, value: &impl Serialize) -> Result<()> {
        let file = self.0.join(name);
        let text =
            serde_json::to_string_pretty(value).map_err(|error| Error::in_file(&file, error.to_string()))?;
        disk::save(&file, join_number_lists(&text).as_bytes())
    }

    /// The excitations that an earlier fit wrote here, which are recognised by their numbered names.
    fn earlier_sounds(&self) -> Vec<String> {
        let file =
            fs::read(self.0.join(INSTRUMENT)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let Some(InstrumentFile { model, .. }) = file else { return Vec::new() };
        let is_own = |name: &&str| {
            let stem = name.strip_prefix("sounds/").and_then(|name| name.strip_suffix(".wav"));
            stem.is_some_and(|stem| stem.chars().all(|c| c.is_ascii_digit() || "sv_".contains(c)))
        };
        model.sound_files().into_iter().filter(is_own).map(Into::into).collect()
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
