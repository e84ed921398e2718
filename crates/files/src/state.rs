//! What the daemon remembers over a reboot.

use crate::disk;
use crate::folders::Folders;
use crate::read::{read_file, read_json};
use pipa_engine::Mapping;
use pipa_patch::formats::mapping::MappingEntry;
use pipa_patch::formats::values::Version;
use pipa_patch::{Bundle, Document, Error, Result, Set, Value, json};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    /// The reference of the preset that was playing.
    pub preset: Option<String>,
    /// The config's `preset` at that time. If the config has named another since, that one is meant.
    pub config_preset: Option<String>,
    /// The last step's index in the set list, from 0. It tells apart two entries of one preset.
    pub set_list_index: Option<usize>,
    /// The live values that outlast a change of preset, such as the master gain.
    pub set: Set,
    /// The config's values for those at that time. If the config has given another since, that one is meant.
    pub config_set: Set,
    pub learned: Vec<Mapping>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct StateFile {
    version: Version,
    preset: Option<String>,
    config_preset: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    place: Option<usize>,
    set: Set,
    config_set: Set,
    /// Release 1 kept only the master gain, in these two.
    #[serde(skip_serializing)]
    gain_db: Option<Value>,
    #[serde(skip_serializing)]
    config_gain_db: Option<Value>,
    mappings: Vec<MappingEntry>,
}

impl State {
    fn file(folders: &Folders) -> PathBuf {
        folders.state.join("state.json")
    }

    /// With no file there is nothing to remember, which is no error.
    pub fn read(folders: &Folders) -> Result<Self> {
        let file = Self::file(folders);
        if !file.exists() {
            return Ok(Self::default());
        }
        let document = read_json(&file)?;
        let StateFile {
            preset,
            config_preset,
            place,
            mut set,
            mut config_set,
            gain_db,
            config_gain_db,
            mappings,
            ..
        } = document.decode()?;
        for (set, gain_db) in [(&mut set, gain_db), (&mut config_set, config_gain_db)] {
            set.extend(gain_db.map(|gain_db| ("master.gain_db".into(), gain_db)));
        }
        let learned = mappings.iter().enumerate().map(|(index, entry)| {
            let error = || document.error_at(&format!("/mappings/{index}/range"), "write two numbers here");
            let end = |value: &Value| value.as_number().ok_or_else(error);
            let range = entry.range.as_ref().map(|[low, high]| Ok([end(low)?, end(high)?]));
            Ok(entry.to_engine(range.transpose()?))
        });
        Ok(Self {
            preset,
            config_preset,
            set_list_index: place,
            set,
            config_set,
            learned: learned.collect::<Result<_>>()?,
        })
    }

    /// A damaged file is kept as `state.damaged.json`. One of a newer version stays, and that is an error.
    pub fn save(&self, folders: &Folders) -> Result<()> {
        let file = Self::file(folders);
        match Self::read(folders) {
            Ok(old) if old == *self => return Ok(()),
            Ok(_) => {}
            Err(error) if std::fs::read(&file).is_ok_and(|bytes| Document::is_newer(&bytes)) => {
                return Err(error);
            }
            Err(_) => std::fs::rename(&file, file.with_extension("damaged.json"))
                .map_err(|error| Error::writing(&file, &error))?,
        }
        let written = StateFile {
            preset: self.preset.clone(),
            config_preset: self.config_preset.clone(),
            place: self.set_list_index,
            set: self.set.clone(),
            config_set: self.config_set.clone(),
            mappings: self.learned.iter().map(MappingEntry::from_engine).collect(),
            ..StateFile::default()
        };
        disk::save_in_own_folder(&file, json::pretty(&file, &written)?.as_bytes())
    }
}

/// The copies to fall back on when a file is broken at boot.
#[derive(Clone, Copy, Debug)]
pub enum LastGood {
    Config,
    Preset,
}

impl LastGood {
    fn file(self, folders: &Folders) -> PathBuf {
        folders.state.join(match self {
            Self::Config => "last-good-config.json",
            Self::Preset => "last-good-preset.json",
        })
    }

    pub fn read(self, folders: &Folders) -> Result<Bundle> {
        read_bundle(&self.file(folders))
    }

    pub fn save(self, folders: &Folders, bundle: &Bundle) -> Result<()> {
        save_bundle(&self.file(folders), bundle)
    }

    fn set_list_files(folders: &Folders) -> impl Iterator<Item = PathBuf> {
        (1_u32..).map(|number| folders.state.join(format!("last-good-set-{number}.json")))
    }

    /// The copies of the set list's presets that can be read. Which preset one is of shows when it is loaded.
    pub fn set_list(folders: &Folders) -> impl Iterator<Item = Bundle> {
        Self::set_list_files(folders)
            .take_while(|file| file.exists())
            .filter_map(|file| read_bundle(&file).ok())
    }

    /// Replaces them all, with a numbered file for each preset that is the user's own.
    pub fn save_set_list(folders: &Folders, presets: &[Arc<Bundle>]) -> Result<()> {
        let mut copies = Vec::new();
        for preset in presets {
            if **preset != Bundle::default() && !copies.contains(&preset) {
                copies.push(preset);
            }
        }
        copies
            .iter()
            .zip(Self::set_list_files(folders))
            .try_for_each(|(copy, file)| save_bundle(&file, copy))?;
        let _ = Self::set_list_files(folders).skip(copies.len()).try_for_each(std::fs::remove_file);
        Ok(())
    }
}

fn read_bundle(file: &Path) -> Result<Bundle> {
    Document::parse(file, &read_file(file, Bundle::MAX_MEGABYTES)?)?.decode()
}

/// Spares the SD card a write if the file says the same already. One of a newer version stays, and that is
/// an error.
fn save_bundle(file: &Path, bundle: &Bundle) -> Result<()> {
    let text = json::pretty(file, bundle)?;
    match read_file(file, Bundle::MAX_MEGABYTES) {
        Ok(old) if old == text.as_bytes() => Ok(()),
        Ok(old) if Document::is_newer(&old) => Document::parse(file, &old).map(drop),
        _ => disk::save_in_own_folder(file, text.as_bytes()),
    }
}
