//! Loading a preset, with its instruments and its tuning.

use super::{mapping, tuning};
use crate::error::{Result, quoted};
use crate::formats::preset::{PartEntry, PresetFile};
use crate::formats::values::Whole;
use crate::json::{Document, pointer_to};
use crate::kinds;
use crate::loader::Loader;
use crate::preset::{Instrument, Part, Preset, initial_settings};
use crate::settings::{Origin, assign, assign_all, canonical_name};
use crate::source::{Kind, MAX_NAME_BYTES, SourceFile};
use pipa_engine::{GLOBAL_PARAMS, Route};
use std::sync::Arc;

const DEFAULT_INSTRUMENT: &str = "pipa";

impl Loader {
    /// `reference` is a preset's name, or the path of a preset file.
    pub fn preset(&mut self, reference: &str) -> Result<Preset> {
        let file = self.find(Kind::Preset, reference, None)?;
        Ok(Preset { reference: file.absolute_reference(reference), ..self.load_preset(&file)? })
    }

    /// A preset's description, and whether it is the factory's, without loading its instruments.
    pub fn summary(&mut self, reference: &str) -> Result<(String, bool)> {
        let file = self.find(Kind::Preset, reference, None)?;
        Ok((decode(&file.document()?)?.description.unwrap_or_default(), file.is_factory))
    }

    pub(crate) fn load_preset(&mut self, file: &SourceFile) -> Result<Preset> {
        let document = file.document()?;
        let written = decode(&document)?;
        let parts = parts(&document, &written, |reference| {
            let found = self.find(Kind::Instrument, reference, Some(file))?;
            self.load_instrument(found)
        })?;

        let mut settings = initial_settings(&parts)?;
        assign_all(&mut settings, &document, &written.set, Origin::Preset)?;
        for (index, (entry, part)) in written.parts.iter().zip(&parts).enumerate() {
            for (name, value) in &entry.set {
                let error =
                    |message| document.error_at(&pointer_to(&format!("/parts/{index}/set"), name), message);
                if GLOBAL_PARAMS.iter().any(|param| param.name == *name) {
                    return Err(error(format!(
                        "{name} is the same for all parts; move it to the preset's set"
                    )));
                }
                assign(&mut settings, &format!("{}/{name}", part.name), value, Origin::Preset)
                    .map_err(error)?;
            }
        }

        let mappings = mapping::resolve(&document, &written.mappings, &settings, |name| name)?;
        let tuning_files = tuning::find(self, file, &document, &written.tuning)?;
        let tuning = tuning::parse(&tuning_files)?;
        let (name, reference) = (file.preset_name(), file.path.to_string_lossy().into());
        Ok(Preset {
            only_key: None,
            name,
            reference,
            tuning,
            written,
            parts,
            settings,
            mappings,
            tuning_files,
        })
    }
}

/// An instrument's file stands for a preset that plays it as it is.
fn decode(document: &Document) -> Result<PresetFile> {
    if !kinds::is_instrument(document) {
        return kinds::decode(document, Kind::Preset);
    }
    let name = document.file().file_name().unwrap_or_default().to_string_lossy();
    Ok(PresetFile { instrument: Some(format!("./{name}")), ..PresetFile::default() })
}

fn parts(
    document: &Document,
    written: &PresetFile,
    mut load_instrument: impl FnMut(&str) -> Result<Arc<Instrument>>,
) -> Result<Vec<Part>> {
    if written.instrument.is_some() && !written.parts.is_empty() {
        let message = "a preset has either an instrument or parts; move this into a part";
        return Err(document.error_at("/instrument", message));
    }
    let only = [PartEntry { instrument: written.instrument.clone(), ..PartEntry::default() }];
    let entries = if written.parts.is_empty() { &only[..] } else { &written.parts };

    let mut parts: Vec<Part> = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        let pointer = if written.parts.is_empty() { String::new() } else { format!("/parts/{index}") };
        let name = entry.name.as_deref().map_or((index + 1).to_string(), canonical_name);
        let is_plain = (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(['/', '=']);
        if !is_plain || parts.iter().any(|part| part.name == name) {
            let cure = "give each part a short name of its own, without / or =";
            let message = format!("{} will not do; {cure}", quoted(&name));
            return Err(document.error_at(&format!("{pointer}/name"), message));
        }
        let reference = entry.instrument.as_deref().unwrap_or(DEFAULT_INSTRUMENT);
        let located = |error| document.locate(&format!("{pointer}/instrument"), error);
        parts.push(Part {
            name,
            reference: reference.into(),
            instrument: load_instrument(reference).map_err(located)?,
            route: route(document, &pointer, entry)?,
            velocity_curve: entry.velocity_curve.as_ref().unwrap_or(&written.velocity_curve).to_engine(),
        });
    }
    Ok(parts)
}

fn route(document: &Document, pointer: &str, entry: &PartEntry) -> Result<Route> {
    let error = |key, message| document.error_at(&format!("{pointer}/{key}"), message);
    let range = |ends: Option<[Whole<0, 127>; 2]>, key| match ends {
        Some([low, high]) if low > high => {
            Err(error(key, "nothing lies in this range; write the lower end first"))
        }
        Some([low, high]) => Ok(low.0 as u8..=high.0 as u8),
        None => Ok(0..=127),
    };
    let channels = match entry.channels.as_deref() {
        Some([]) => return Err(error("channels", "the list is empty; leave it out to play every channel")),
        Some(channels) => channels.iter().fold(0, |bits, channel| bits | 1 << (channel.0 - 1)),
        None => u16::MAX,
    };
    let (keys, velocities) = (range(entry.keys, "keys")?, range(entry.velocities, "velocities")?);
    Ok(Route { keys, velocities, channels, device: entry.device.clone() })
}
