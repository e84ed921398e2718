//! From files to a [`Config`](crate::Config) or a [`Preset`](crate::Preset).

mod bundle;
mod check;
mod config;
mod find;
mod mapping;
mod preset;
mod sensors;

use crate::formats::values::{Set, Value};
use crate::preset::Instrument;
use crate::{Error, Folders, Result};
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

pub use bundle::Bundle;
pub use find::is_path;
pub(crate) use find::{Found, Kind, check_name, in_any_case};
pub use sensors::LEAST_SPAN;
pub(crate) use sensors::{MAX_SENSORS, plain_sensor_name};

/// One reading of the files. It reads each instrument once, so take a new loader to see a change.
#[derive(Debug, Default)]
pub struct Loader {
    /// `None` leaves the factory's files, and those named by their paths.
    folders: Option<Folders>,
    /// Whether `bundle` takes the place of the disk. Otherwise it collects what is read.
    replays: bool,
    is_unattended: bool,
    bundle: Bundle,
    looked_at: BTreeSet<PathBuf>,
    instruments: HashMap<PathBuf, Arc<Instrument>>,
}

impl Loader {
    pub fn new(folders: &Folders) -> Self {
        Self { folders: Some(folders.clone()), ..Self::default() }
    }

    /// Knows none of the user's folders.
    pub fn factory() -> Self {
        Self::default()
    }

    /// Repeats what another loader did, without touching the disk.
    pub fn from_bundle(bundle: Bundle) -> Self {
        Self { replays: true, bundle, ..Self::default() }
    }

    /// For a daemon, which must play whatever it can. It reads no pipe, and a preset that a config names in vain
    /// is one of the config's `gaps`, not the end of it.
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
            |error: Error| if error.file.is_some() { error } else { document.fault(pointer, error.message) },
        )
    }
}
