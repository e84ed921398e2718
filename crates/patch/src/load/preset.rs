//! Loading a preset, with its instruments, sounds and tuning.

use super::find::MAX_NAME_BYTES;
use super::{Kind, Loader, Named, SourceFile, general_first, mapping};
use crate::error::quoted;
use crate::formats::preset::{InstrumentFile, PartEntry, PresetFile, TuningEntry};
use crate::formats::values::{Set, Whole};
use crate::json::{Document, pointer_to};
use crate::preset::{Instrument, Part};
use crate::scala::{KeyMap, Scale};
use crate::settings::{Origin, Setting, assign, canonical_name};
use crate::wav::Audio;
use crate::{Error, Preset, Result};
use pipa_engine::{GLOBAL_PARAMS, MAX_PARTS, PART_PARAMS, Route, Tuning};
use pipa_instruments::param::OFF;
use pipa_instruments::{Model, SoundFile, SoundFiles};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

const DEFAULT_INSTRUMENT: &str = "pipa";
/// Of all the sound files of one instrument.
const MAX_TOTAL_MEGABYTES: usize = 32;

impl Loader {
    /// `reference` is a preset's name, or the path of a preset file.
    pub fn preset(&mut self, reference: &str) -> Result<Preset> {
        let file = self.find(Kind::Preset, reference, None)?;
        self.preset_in(&file, file.reference(reference))
    }

    /// A preset's description, and whether it is the factory's, without loading its instruments.
    pub fn summary(&mut self, reference: &str) -> Result<(String, bool)> {
        let file = self.find(Kind::Preset, reference, None)?;
        Ok((file.document()?.decode::<PresetFile>()?.description.unwrap_or_default(), file.is_factory))
    }

    pub(super) fn preset_in(&mut self, file: &SourceFile, reference: String) -> Result<Preset> {
        let document = file.document()?;
        let written: PresetFile = document.decode()?;
        let parts = self.parts(file, &document, &written)?;

        let mut settings = global_settings();
        for part in &parts {
            let mut own = global_settings();
            own.extend(part_settings(Some(&part.name), &part.instrument.model));
            for (name, value) in &part.instrument.set {
                assign(&mut own, name, value, Origin::Instrument).map_err(Error::new)?;
            }
            settings.extend(own.split_off(GLOBAL_PARAMS.len()));
            // Of what exists once, the first instrument to give a value has its way.
            for (global, wished) in settings.iter_mut().zip(own) {
                if global.origin == Origin::Default {
                    *global = wished;
                }
            }
        }
        apply(&mut settings, &document, "/set", &written.set, Origin::Preset)?;
        for (index, (entry, part)) in written.parts.iter().zip(&parts).enumerate() {
            for (name, value) in &entry.set {
                let fault =
                    |message| document.error_at(&pointer_to(&format!("/parts/{index}/set"), name), message);
                if GLOBAL_PARAMS.iter().any(|param| param.name == *name) {
                    return Err(fault(format!(
                        "{name} is the same for all parts; move it to the preset's set"
                    )));
                }
                let full_name = format!("{}/{name}", part.name);
                assign(&mut settings, &full_name, value, Origin::Preset).map_err(fault)?;
            }
        }

        let reached = |name: &str| settings.iter().filter(|setting| setting.answers_to(name)).collect();
        let mappings = mapping::resolve(&document, &written.mappings, &settings, reached)?;
        let tuning_files = self.tuning_files(file, &document, &written.tuning)?;
        let tuning = tuning_of(&tuning_files)?;
        Ok(Preset {
            name: file.preset_name(),
            reference,
            tuning,
            written,
            parts,
            settings,
            mappings,
            tuning_files,
        })
    }

    fn parts(&mut self, file: &SourceFile, document: &Document, written: &PresetFile) -> Result<Vec<Part>> {
        if written.instrument.is_some() && !written.parts.is_empty() {
            let message = "a preset has either an instrument or parts; move this into a part";
            return Err(document.error_at("/instrument", message));
        }
        document.limit("/parts", written.parts.len(), MAX_PARTS)?;
        let only = [PartEntry { instrument: written.instrument.clone(), ..PartEntry::default() }];
        let entries = if written.parts.is_empty() { &only[..] } else { &written.parts };

        let mut parts: Vec<Part> = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let at = if written.parts.is_empty() { String::new() } else { format!("/parts/{index}") };
            let name = entry.name.as_deref().map_or((index + 1).to_string(), canonical_name);
            let is_plain = (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(['/', '=']);
            if !is_plain || parts.iter().any(|part| part.name == name) {
                let cure = "give each part a short name of its own, without / or =";
                return Err(document
                    .error_at(&format!("{at}/name"), format!("{} will not do; {cure}", quoted(&name))));
            }
            let reference = entry.instrument.as_deref().unwrap_or(DEFAULT_INSTRUMENT);
            let found = self.find(Kind::Instrument, reference, Some(file));
            parts.push(Part {
                name,
                instrument: self.instrument(found.named_at(document, &format!("{at}/instrument"))?)?,
                route: route(document, &at, entry)?,
                velocity_curve: entry.velocity_curve.as_ref().unwrap_or(&written.velocity_curve).to_engine(),
            });
        }
        Ok(parts)
    }

    pub(super) fn instrument(&mut self, file: SourceFile) -> Result<Arc<Instrument>> {
        if let Some(known) = self.instruments.get(&file.path) {
            return Ok(known.clone());
        }
        let document = file.document()?;
        let InstrumentFile { model, set, .. } = document.decode()?;
        model
            .check()
            .map_err(|fault| document.error_at(&format!("/model{}", fault.pointer), fault.message))?;
        let mut settings = global_settings();
        settings.extend(part_settings(None, &model));
        apply(&mut settings, &document, "/set", &set, Origin::Instrument)?;

        let mut hasher = DefaultHasher::new();
        format!("{model:?}").hash(&mut hasher);
        let (mut sounds, mut sound_files, mut total_bytes) = (SoundFiles::new(), Vec::new(), 0);
        for name in model.sound_files() {
            if sounds.contains_key(name) {
                continue;
            }
            let found = self.find(Kind::Sound, name, Some(&file));
            let found = found.map_err(|error| match error.file {
                Some(_) => error,
                None => document.error_at_text(name, error.message),
            })?;
            total_bytes += found.bytes.len();
            if total_bytes > MAX_TOTAL_MEGABYTES << 20 {
                let fault =
                    format!("the sounds are larger than the limit of {MAX_TOTAL_MEGABYTES} MB in all");
                return Err(document.error_at_text(name, format!("{fault}; use fewer or shorter ones")));
            }
            found.bytes.hash(&mut hasher);
            sounds.insert(name.into(), sound(&found)?);
            sound_files.push((name.into(), found));
        }
        let instrument =
            Arc::new(Instrument { model, sounds, set, hash: hasher.finish(), file, sound_files });
        self.instruments.insert(instrument.file.path.clone(), instrument.clone());
        Ok(instrument)
    }

    /// The tuning of a scale and a key map that were typed on a command line.
    pub fn tuning(&mut self, scl: Option<&str>, kbm: Option<&str>) -> Result<Tuning> {
        let mut find = |name: Option<&str>| name.map(|name| self.find(Kind::Tuning, name, None)).transpose();
        tuning_of(&[find(scl)?, find(kbm)?])
    }

    pub(super) fn tuning_files(
        &mut self,
        file: &SourceFile,
        document: &Document,
        entry: &TuningEntry,
    ) -> Result<[Option<SourceFile>; 2]> {
        let mut find = |name: &Option<String>, pointer| {
            let found = name.as_ref().map(|name| self.find(Kind::Tuning, name, Some(file)));
            found.transpose().named_at(document, pointer)
        };
        Ok([find(&entry.scl, "/tuning/scl")?, find(&entry.kbm, "/tuning/kbm")?])
    }
}

pub(super) fn tuning_of([scl, kbm]: &[Option<SourceFile>; 2]) -> Result<Tuning> {
    let scale = scl.as_ref().map(|file| Scale::parse(&file.path, &file.bytes)).transpose()?;
    let map = kbm.as_ref().map(|file| KeyMap::parse(&file.path, &file.bytes)).transpose()?;
    let pitches = map.unwrap_or_default().pitches(&scale.unwrap_or_default());
    Ok(Tuning(pitches.map(|pitch| pitch.map(|pitch| pitch as f32).filter(|pitch| pitch.is_finite()))))
}

pub(super) fn global_settings() -> Vec<Setting> {
    GLOBAL_PARAMS.iter().map(|param| Setting::new(None, param)).collect()
}

pub(super) fn part_settings(part: Option<&str>, model: &Model) -> Vec<Setting> {
    let mut settings: Vec<_> =
        model.params().iter().chain(&PART_PARAMS).map(|param| Setting::new(part, param)).collect();
    // With no technique to choose, keyswitches would only take twelve keys away.
    if !settings.iter().any(|setting| setting.answers_to("technique")) {
        settings
            .iter_mut()
            .filter(|setting| setting.answers_to("keyswitch.base"))
            .for_each(|base| base.value = OFF);
    }
    settings
}

fn apply(
    settings: &mut [Setting],
    document: &Document,
    pointer: &str,
    set: &Set,
    origin: Origin,
) -> Result<()> {
    general_first(set).try_for_each(|(name, value)| {
        assign(settings, name, value, origin)
            .map_err(|fault| document.error_at(&pointer_to(pointer, name), fault))
    })
}

fn route(document: &Document, at: &str, entry: &PartEntry) -> Result<Route> {
    let fault = |key, message| document.error_at(&format!("{at}/{key}"), message);
    let span = |ends: Option<[Whole<0, 127>; 2]>, key| match ends {
        Some([low, high]) if low > high => {
            Err(fault(key, "nothing lies in this range; write the lower end first"))
        }
        Some([low, high]) => Ok(low.0 as u8..=high.0 as u8),
        None => Ok(0..=127),
    };
    let channels = match entry.channels.as_deref() {
        Some([]) => return Err(fault("channels", "the list is empty; leave it out to play every channel")),
        Some(channels) => channels.iter().fold(0, |bits, channel| bits | 1 << (channel.0 - 1)),
        None => u16::MAX,
    };
    let (keys, velocities) = (span(entry.keys, "keys")?, span(entry.velocities, "velocities")?);
    Ok(Route { keys, velocities, channels, device: entry.device.clone() })
}

fn sound(file: &SourceFile) -> Result<SoundFile> {
    let audio = Audio::parse(&file.path, &file.bytes)?;
    let (seconds, limit) = (audio.seconds(), SoundFile::MAX_SECONDS);
    if seconds > limit {
        let message = format!("the sound lasts {seconds:.2} s, and the limit is {limit} s; trim it");
        return Err(Error::in_file(&file.path, message));
    }
    let samples = audio.mono();
    if samples.iter().all(|sample| *sample == 0.0) {
        return Err(Error::in_file(&file.path, "the sound is silent; export it again, in mono"));
    }
    Ok(SoundFile { rate_hz: audio.rate_hz, samples })
}
