use super::error::Error;
use pipa_files::Folders;
use pipa_patch::{Loader, snapshot};
use std::fmt;

/// A sound that has been read and checked, and can be played at any sample rate.
#[derive(Clone)]
pub struct Preset(pub(crate) pipa_patch::Preset);

impl Preset {
    /// Reads a preset by its name, as `pipa presets` lists it, or by the path of its file.
    ///
    /// # Errors
    /// If there is no such preset, or if one of its files has a fault.
    pub fn load(name: &str) -> Result<Self, Error> {
        Folders::find().loader().preset(name).map(Self).map_err(Error::new)
    }

    /// As [`load`](Self::load), but with no disk: `files` stand for the user's folder, and the factory's files are
    /// built in. A factory preset needs no `files`.
    ///
    /// # Errors
    /// As for [`load`](Self::load).
    pub fn from_memory(name: &str, files: &[(&str, &[u8])]) -> Result<Self, Error> {
        Loader::in_memory(files.iter().copied().collect()).preset(name).map(Self).map_err(Error::new)
    }

    /// Reads what [`Controller::state`](crate::Controller::state) gave. It needs no file.
    ///
    /// # Errors
    /// If the bytes are damaged, or come from a newer release.
    pub fn from_state(bytes: &[u8]) -> Result<Self, Error> {
        snapshot::decode(bytes).map(Self).map_err(Error::new)
    }
}

impl fmt::Debug for Preset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Preset").field(&self.0.name).finish()
    }
}
