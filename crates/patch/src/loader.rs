//! The way in: finds, reads and checks presets and configs.

use crate::bundle::Bundle;
use crate::config::Config;
use crate::error::Result;
use crate::formats::preset::PresetFile;
use crate::fs::{FileSystem, MemoryFiles};
use crate::load::instrument::InstrumentCache;
use crate::preset::Preset;
use crate::resolver::{Resolver, SearchPaths};
use crate::source::{Kind, SourceFile};
use crate::{load, save};
use pipa_engine::Tuning;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// One reading of the files. It reads each instrument once, so take a new loader to see a change.
#[derive(Debug)]
pub struct Loader {
    resolver: Resolver,
    instruments: InstrumentCache,
}

impl Loader {
    /// Looks in `fs`, and then among the factory's files.
    pub fn new(fs: impl FileSystem + 'static, paths: SearchPaths) -> Self {
        Self { resolver: Resolver::new(Arc::new(fs), paths), instruments: InstrumentCache::default() }
    }

    /// Takes `files` as the data folder.
    pub fn in_memory(files: MemoryFiles) -> Self {
        Self::new(files, SearchPaths { data: Some(PathBuf::new()), ..SearchPaths::default() })
    }

    /// Knows only the factory's files.
    pub fn factory() -> Self {
        Self::in_memory(MemoryFiles::default())
    }

    /// Repeats what another loader did, with no file system.
    pub fn from_bundle(bundle: Bundle) -> Self {
        let mut loader = Self::factory();
        (loader.resolver.replays, loader.resolver.bundle) = (true, bundle);
        loader
    }

    /// For a daemon, which must play whatever it can. It reads no pipe, and a config that names a preset
    /// which is not there still loads: see [`Config::missing_presets`].
    pub fn unattended(mut self) -> Self {
        self.resolver.is_unattended = true;
        self
    }

    /// The user's config, or the factory's if there is none. Its presets are found, but not loaded.
    pub fn config(&mut self) -> Result<Config> {
        let file = self.resolver.find_config()?;
        load::config::load(&mut self.resolver, &mut self.instruments, &file)
    }

    /// `reference` is a preset's name, or the path of a preset file.
    pub fn preset(&mut self, reference: &str) -> Result<Preset> {
        load::preset::find_and_load(&mut self.resolver, &mut self.instruments, reference)
    }

    /// The preset that `file` would be if it held `json`. The files that it names are found as usual.
    pub fn parse_preset(&mut self, file: &Path, json: &[u8]) -> Result<Preset> {
        let file = SourceFile::new(self.resolver.fs.absolute(file), json);
        load::preset::load(&mut self.resolver, &mut self.instruments, &file)
    }

    /// A preset's description, and whether it is the factory's, without loading its instruments.
    pub fn summary(&mut self, reference: &str) -> Result<(String, bool)> {
        let file = self.resolver.find(Kind::Preset, reference, None)?;
        Ok((file.document()?.decode::<PresetFile>()?.description.unwrap_or_default(), file.is_factory))
    }

    /// The user's and the factory's, in alphabetical order.
    pub fn preset_names(&self) -> Vec<String> {
        self.resolver.names(Kind::Preset, None)
    }

    /// The tuning of a scale and a key map that were typed on a command line.
    pub fn tuning(&mut self, scl: Option<&str>, kbm: Option<&str>) -> Result<Tuning> {
        let mut find = |name| self.resolver.find(Kind::Tuning, name, None);
        load::tuning::parse(&[scl.map(&mut find).transpose()?, kbm.map(&mut find).transpose()?])
    }

    /// Checks a file of any kind with all that it names, and returns what it is, such as "preset".
    pub fn check(&mut self, path: &Path) -> Result<&'static str> {
        load::check::check(&mut self.resolver, &mut self.instruments, path)
    }

    /// The paths and bytes to write, in order, to save a preset. The last is `presets/NAME.json` in the data
    /// folder, with every value, so that no later default can change the sound. An earlier file keeps its
    /// comments and layout; one that is damaged or of a newer version is an error.
    pub fn files_to_save(&mut self, preset: &Preset, name: &str) -> Result<Vec<(PathBuf, Vec<u8>)>> {
        save::files_to_save(&mut self.resolver, preset, name)
    }

    /// Every path that was read or looked for, also by a load that failed: a change at any of them may
    /// change the result. They may be links, or lie in folders that do not exist.
    pub fn looked_at(&self) -> &BTreeSet<PathBuf> {
        &self.resolver.looked_at
    }

    /// A copy of each of the user's files that was read.
    pub fn into_bundle(self) -> Bundle {
        self.resolver.bundle
    }
}
