//! Saving a preset as it sounds now.

use crate::formats::preset::PresetFile;
use crate::formats::values::Set;
use crate::fs::{find_ignoring_case, folder_of};
use crate::json::{self, Document};
use crate::load::{Kind, SourceFile, check_name};
use crate::preset::Instrument;
use crate::{Error, Loader, Preset, Result, Value, text};
use std::path::{Component, Path, PathBuf};

impl Loader {
    /// The paths and bytes to write, in order, to save a preset. The last is `presets/NAME.json` in the data
    /// folder, with every value, so that no later default can change the sound. An earlier file keeps its
    /// comments and layout; one that is damaged or of a newer version is an error.
    pub fn files_to_save(&mut self, preset: &Preset, name: &str) -> Result<Vec<(PathBuf, Vec<u8>)>> {
        check_name(name)?;
        let data = self.paths.data.clone().unwrap_or_default();
        let file = data.join(Kind::Preset.folder()).join(format!("{name}.json"));
        let existing = find_ignoring_case(&*self.fs, &file);
        let read = |file: &Path| {
            let bytes = self.fs.read(file, text::MAX_MEGABYTES)?;
            Ok((Document::parse(file, &bytes)?, bytes))
        };
        let old = existing.as_deref().map(read).transpose().map_err(|error: Error| Error {
            message: format!(
                "{}. Nothing was saved: mend this file, or save under another name",
                error.message
            ),
            ..error
        })?;
        let file = existing.unwrap_or(file);

        let mut saver = Saver {
            loader: self,
            copies: Vec::new(),
            file: SourceFile { path: file.clone(), bytes: Default::default(), is_factory: false },
        };
        let mut written = preset.with_every_value();
        let meant = old.as_ref().and_then(|(old, _)| old.decode::<PresetFile>().ok());
        written.schema = meant.as_ref().and_then(|meant| meant.schema.clone());
        let references = written.parts.iter_mut().map(|entry| &mut entry.instrument);
        for (reference, part) in references.chain([&mut written.instrument]).zip(&preset.parts) {
            *reference = Some(saver.instrument(reference.as_deref(), &part.instrument)?);
        }
        for (reference, found) in
            [&mut written.tuning.scl, &mut written.tuning.kbm].into_iter().zip(&preset.tuning_files)
        {
            if let Some(found) = found {
                *reference = Some(saver.reference(Kind::Tuning, reference.as_deref(), found, &[])?);
            }
        }

        let fresh = json::pretty(&file, &written)?;
        let edited = old.and_then(|(old, bytes)| {
            let text = old.rewritten(&json::as_written(&meant), &json::as_written(&written))?;
            Some(text::encode_like(&bytes, text))
        });
        saver.copies.push((file, edited.unwrap_or(fresh.into_bytes())));
        Ok(saver.copies)
    }
}

impl Preset {
    fn with_every_value(&self) -> PresetFile {
        let values = |part: Option<&String>| -> Set {
            let own = self.settings.iter().filter(|setting| setting.part.as_ref() == part);
            own.map(|one| (one.param.name.to_string(), Value::of(&one.param, one.value))).collect()
        };
        let mut written = PresetFile { set: values(None), ..self.written.clone() };
        for (index, part) in self.parts.iter().enumerate() {
            match written.parts.get_mut(index) {
                Some(entry) => entry.set = values(Some(&part.name)),
                None => written.set.extend(values(Some(&part.name))),
            }
        }
        written
    }
}

/// Finds what the saved file must write to reach the files that the preset was loaded from.
struct Saver<'a> {
    loader: &'a mut Loader,
    copies: Vec<(PathBuf, Vec<u8>)>,
    file: SourceFile,
}

impl Saver<'_> {
    fn instrument(&mut self, written: Option<&str>, instrument: &Instrument) -> Result<String> {
        let name = instrument.file.stem();
        self.reference(
            Kind::Instrument,
            Some(written.unwrap_or(&name)),
            &instrument.file,
            &instrument.sound_files,
        )
    }

    /// What was written before, or else the absolute path. A file that cannot be read from here, as one in
    /// a home folder cannot by the service, is copied beside the preset with its `sounds`.
    fn reference(
        &mut self,
        kind: Kind,
        written: Option<&str>,
        found: &SourceFile,
        sounds: &[(String, SourceFile)],
    ) -> Result<String> {
        let path = found.path.to_string_lossy();
        for reference in written.into_iter().chain([&*path]) {
            let again = self.loader.find(kind, reference, Some(&self.file));
            if found.is_factory || again.is_ok_and(|again| again.path == found.path) {
                return Ok(reference.into());
            }
        }

        // Named by content, so that copies never change under the preset that is being replaced.
        let mut hasher = std::hash::DefaultHasher::new();
        for file in sounds.iter().map(|(_, file)| file).chain([found]) {
            std::hash::Hash::hash(&file.bytes, &mut hasher);
        }
        let folder = format!("copies/{:016x}", std::hash::Hasher::finish(&hasher));
        let root = folder_of(&self.file.path).join(&folder);
        for (name, sound) in sounds.iter().filter(|(_, sound)| !sound.is_factory) {
            let name = name.replace('\\', "/");
            if !Path::new(&name)
                .components()
                .all(|step| matches!(step, Component::Normal(_) | Component::CurDir))
            {
                let cure = "put the sound in the instrument's folder, or in one below it";
                return Err(Error::in_file(&sound.path, format!("cannot be copied with the preset; {cure}")));
            }
            self.copies.push((root.join(name), sound.bytes.to_vec()));
        }
        let name = found.path.file_name().unwrap_or_default().to_string_lossy();
        self.copies.push((root.join(&*name), found.bytes.to_vec()));
        Ok(format!("{folder}/{name}"))
    }
}
