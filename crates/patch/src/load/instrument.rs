//! Loading an instrument with its sounds.

use crate::error::{Error, Result};
use crate::formats::preset::InstrumentFile;
use crate::kinds;
use crate::loader::Loader;
use crate::preset::Instrument;
use crate::settings::{self, Origin};
use crate::source::{Kind, SourceFile};
use crate::wav::Audio;
use pipa_instruments::{SoundFile, SoundFiles, Validate};
use std::sync::Arc;

/// Of all the sound files of one instrument.
const MAX_TOTAL_MEGABYTES: usize = 32;

impl Loader {
    /// The presets of one loader share their instruments.
    pub(crate) fn load_instrument(&mut self, file: SourceFile) -> Result<Arc<Instrument>> {
        if let Some(known) = self.instruments.get(&file.path) {
            return Ok(known.clone());
        }
        let document = file.document()?;
        let InstrumentFile { model, body, set, .. } = kinds::decode(&document, Kind::Instrument)?;
        model
            .check()
            .map_err(|error| document.error_at(&format!("/model{}", error.pointer), error.message))?;
        let checked = body.as_ref().map_or(Ok(()), Validate::check);
        checked.map_err(|error| document.error_at(&format!("/body{}", error.pointer), error.message))?;
        let mut settings = [settings::globals(), settings::of_part(None, &model)].concat();
        settings::assign_all(&mut settings, &document, &set, Origin::Instrument)?;

        let (mut sounds, mut sound_files, mut total_bytes) = (SoundFiles::new(), Vec::new(), 0);
        for name in model.sound_files() {
            if sounds.contains_key(name) {
                continue;
            }
            let found = self.find(Kind::Sound, name, Some(&file));
            let found = found.map_err(|error| document.locate_text(name, error))?;
            total_bytes += found.bytes.len();
            if total_bytes > MAX_TOTAL_MEGABYTES << 20 {
                let problem =
                    format!("the sounds are larger than the limit of {MAX_TOTAL_MEGABYTES} MB in all");
                let error = Error::new(format!("{problem}; use fewer or shorter ones"));
                return Err(document.locate_text(name, error));
            }
            sounds.insert(name.into(), decode_sound(&found)?);
            sound_files.push((name.into(), found));
        }
        let instrument = Arc::new(Instrument::new(model, body, sounds, set, file, sound_files));
        self.instruments.insert(instrument.file.path.clone(), instrument.clone());
        Ok(instrument)
    }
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
