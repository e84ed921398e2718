//! Loading an instrument with its sounds.

use crate::error::{Error, Result};
use crate::formats::preset::InstrumentFile;
use crate::preset::Instrument;
use crate::resolver::Resolver;
use crate::settings::{self, Origin};
use crate::source::{Kind, SourceFile};
use crate::wav::Audio;
use pipa_instruments::{SoundFile, SoundFiles};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

/// Of all the sound files of one instrument.
const MAX_TOTAL_MEGABYTES: usize = 32;

/// Lets the presets of one loader share their instruments.
#[derive(Debug, Default)]
pub struct InstrumentCache(HashMap<PathBuf, Arc<Instrument>>);

impl InstrumentCache {
    pub fn load(&mut self, resolver: &mut Resolver, file: SourceFile) -> Result<Arc<Instrument>> {
        if let Some(known) = self.0.get(&file.path) {
            return Ok(known.clone());
        }
        let instrument = Arc::new(load(resolver, file)?);
        self.0.insert(instrument.file.path.clone(), instrument.clone());
        Ok(instrument)
    }
}

fn load(resolver: &mut Resolver, file: SourceFile) -> Result<Instrument> {
    let document = file.document()?;
    let InstrumentFile { model, set, .. } = document.decode()?;
    model.check().map_err(|error| document.error_at(&format!("/model{}", error.pointer), error.message))?;
    let mut settings = [settings::globals(), settings::of_part(None, &model)].concat();
    settings::assign_all(&mut settings, &document, &set, Origin::Instrument)?;

    let (mut sounds, mut sound_files, mut total_bytes) = (SoundFiles::new(), Vec::new(), 0);
    for name in model.sound_files() {
        if sounds.contains_key(name) {
            continue;
        }
        let found = resolver.find(Kind::Sound, name, Some(&file));
        let found = found.map_err(|error| document.locate_text(name, error))?;
        total_bytes += found.bytes.len();
        if total_bytes > MAX_TOTAL_MEGABYTES << 20 {
            let problem = format!("the sounds are larger than the limit of {MAX_TOTAL_MEGABYTES} MB in all");
            return Err(
                document.locate_text(name, Error::new(format!("{problem}; use fewer or shorter ones")))
            );
        }
        sounds.insert(name.into(), decode_sound(&found)?);
        sound_files.push((name.into(), found));
    }
    Ok(Instrument::new(model, sounds, set, file, sound_files))
}

fn decode_sound(file: &SourceFile) -> Result<SoundFile> {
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
