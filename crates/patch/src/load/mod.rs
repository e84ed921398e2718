//! From files to a [`Config`](crate::Config) or a [`Preset`](crate::Preset).

mod bundle;
mod check;
mod config;
mod find;
mod mapping;
mod preset;
mod sensors;

use crate::formats::values::Set;
use crate::preset::Instrument;
use crate::{Error, FileSystem, MemoryFiles, Result, Value};
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

pub use bundle::Bundle;
pub use find::is_path;
pub(crate) use find::{Kind, SourceFile, check_name};
pub use sensors::MIN_CALIBRATION_SPAN;
pub(crate) use sensors::{MAX_SENSORS, plain_sensor_name};

/// Where a loader looks for the user's files.
#[derive(Clone, Debug, Default)]
pub struct SearchPaths {
    /// Holds `presets`, `instruments`, `excitations` and `tunings`. So may the config's folder.
    pub data: Option<PathBuf>,
    pub config_file: Option<PathBuf>,
    /// Whether a missing config is an error. Otherwise the factory's stands in.
    pub config_is_required: bool,
}

/// One reading of the files. It reads each instrument once, so take a new loader to see a change.
#[derive(Debug)]
pub struct Loader {
    pub(crate) fs: Arc<dyn FileSystem>,
    pub(crate) paths: SearchPaths,
    /// Whether `bundle` takes the place of the disk. Otherwise it collects what is read.
    replays: bool,
    is_unattended: bool,
    bundle: Bundle,
    looked_at: BTreeSet<PathBuf>,
    instruments: HashMap<PathBuf, Arc<Instrument>>,
}

impl Loader {
    /// Looks in `fs`, and then among the factory's files.
    pub fn new(fs: impl FileSystem + 'static, paths: SearchPaths) -> Self {
        Self {
            fs: Arc::new(fs),
            paths,
            replays: false,
            is_unattended: false,
            bundle: Bundle::default(),
            looked_at: BTreeSet::new(),
            instruments: HashMap::new(),
        }
    }

    /// Takes `files` as the data folder.
    pub fn in_memory(files: MemoryFiles) -> Self {
        Self::new(files, SearchPaths { data: Some(PathBuf::new()), ..SearchPaths::default() })
    }

    /// Knows only the factory's files.
    pub fn factory() -> Self {
        Self::in_memory(MemoryFiles::default())
    }

    /// Repeats what another loader did, without touching the disk.
    pub fn from_bundle(bundle: Bundle) -> Self {
        Self { replays: true, bundle, ..Self::factory() }
    }

    /// For a daemon, which must play whatever it can. It reads no pipe, and a preset that a config names in vain
    /// is one of the config's `missing_presets`, not the end of it.
    pub fn unattended(self) -> Self {
        Self { is_unattended: true, ..self }
    }

    /// Every path that was read or looked for, also by a load that failed: a change at any of them may
    /// change the result. They are absolute, and may be links or lie in folders that do not exist.
    pub fn looked_at(&self) -> &BTreeSet<PathBuf> {
        &self.looked_at
    }

    /// A copy of each of the user's files that was read.
    pub fn into_bundle(self) -> Bundle {
        self.bundle
    }
}

/// `NAME` before `PART/NAME`, so that the particular wins.
pub(crate) fn general_first(set: &Set) -> impl Iterator<Item = (&String, &Value)> {
    [false, true]
        .into_iter()
        .flat_map(|has_part| set.iter().filter(move |(name, _)| name.contains('/') == has_part))
}

/// Gives a fault that is about a name, and in no file, the place where the name stands.
trait Named<T> {
    fn named_at(self, document: &crate::json::Document, pointer: &str) -> Result<T>;
}

impl<T> Named<T> for Result<T> {
    fn named_at(self, document: &crate::json::Document, pointer: &str) -> Result<T> {
        self.map_err(
            |error: Error| {
                if error.file.is_some() { error } else { document.error_at(pointer, error.message) }
            },
        )
    }
}
