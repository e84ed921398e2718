//! The files as last read well, and what is wrong with them now. Builds no sound.

use super::copies;
use super::scribe::{Note, Scribe};
use super::watch::Watch;
use anyhow::bail;
use pipa_engine::Mapping;
use pipa_files::{Folders, LastGood, State};
use pipa_patch::{Bundle, Config, Error, Loader, Origin, Preset, SetListEntry};
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

const LAST_RESORT: &str = "pipa";

/// The one live value that is the player's, and so outlasts a change of preset.
pub const MASTER_GAIN: &str = "master.gain_db";

/// A preset as its own files give it.
#[derive(Clone)]
pub struct Loaded {
    pub preset: Preset,
    files: Arc<Bundle>,
}

impl Loaded {
    fn by(loader: Loader, reference: &str, looked_at: &mut Vec<PathBuf>) -> Result<Self, Error> {
        let mut loader = loader.unattended();
        let preset = loader.preset(reference);
        looked_at.extend(loader.looked_at().iter().cloned());
        Ok(Self { preset: preset?, files: Arc::new(loader.into_bundle()) })
    }

    fn from_copy(files: Bundle, reference: &str) -> Result<Self, Error> {
        // A loader that replays collects nothing, so it hands back the same files.
        Self::by(Loader::from_bundle(files), reference, &mut Vec::new())
    }

    /// Any copy can give a factory preset, so one that has the broken file comes first.
    fn from_set_list_copies(folders: &Folders, reference: &str, fault: &Error) -> Option<Self> {
        let loaded = copies::read(folders).filter_map(|copy| Self::from_copy(copy, reference).ok());
        loaded.max_by_key(|loaded| fault.file.as_ref().is_some_and(|file| loaded.files.holds(file)))
    }

    fn from_factory(reference: &str) -> Result<Self, Error> {
        let load = |reference| Self::by(pipa_files::factory_loader(), reference, &mut Vec::new());
        load(reference).or_else(|_| load(LAST_RESORT))
    }

    /// Whether the two make the same sound, each under its config.
    pub fn sounds_like(&self, config: &Config, other: &Self, other_config: &Config) -> bool {
        let [ours, theirs] = [(self, config), (other, other_config)].map(|(one, config)| one.under(config));
        (&ours.reference, &self.files) == (&theirs.reference, &other.files)
            && (ours.settings(), &ours.tuning) == (theirs.settings(), &theirs.tuning)
    }

    pub fn under(&self, config: &Config) -> Preset {
        self.preset.clone().with_config(config)
    }
}

/// How one of the things on the shelf was last read.
#[derive(Clone, Default)]
struct Reading {
    looked_at: Vec<PathBuf>,
    fault: Option<Error>,
}

/// A preset of the set list.
#[derive(Clone)]
struct Entry {
    reference: String,
    /// While it is broken, an earlier reading, its last good copy or the factory's.
    loaded: Loaded,
    reading: Reading,
    is_stale: bool,
}

pub struct Shelf {
    pub folders: Folders,
    pub config: Config,
    pub present: Loaded,
    pub scribe: Scribe,
    /// The preset that should be present. It is another only while its files are broken.
    pub wanted: String,
    /// Whether the present preset is a copy of files that this process cannot read, which is no fault.
    is_copy: bool,
    state: State,
    /// The config's `preset`, unless the config is the factory's stand-in for a broken one.
    config_preset: Option<String>,
    /// Whether the config's file has ever been read well. From then on, it is a fault if it is missing.
    had_config: bool,
    config_reading: Reading,
    preset_reading: Reading,
    set_list: Vec<Entry>,
    logged: Vec<String>,
    watch: Watch,
}

impl Shelf {
    /// Whatever is broken falls back to its last good copy, and then to the factory's. `preset` wins over the
    /// state and the config. Without `remembers`, no state is read or written, and a broken config is an error.
    pub fn open(folders: Folders, preset: Option<&str>, remembers: bool) -> anyhow::Result<Self> {
        let read_at = SystemTime::now();
        let scribe = if remembers { Scribe::start(folders.clone())? } else { Scribe::default() };
        let state = if remembers { State::read(&folders) } else { Ok(State::default()) };
        let state =
            state.inspect_err(|error| tracing::warn!("nothing is remembered: {error}")).unwrap_or_default();

        let mut had_config =
            remembers && LastGood::Config.read(&folders).is_ok_and(|copy| copy.holds(&folders.config_file));
        let (config, config_reading) = read_config(&folders, &scribe, &mut had_config);
        let gap = config.as_ref().and_then(|config| config.missing_presets.first());
        if let Some(fault) = config_reading.fault.as_ref().or(gap).filter(|_| !remembers) {
            bail!("{fault}");
        }
        let config = config.or_else(|| {
            Loader::from_bundle(LastGood::Config.read(&folders).ok()?).unattended().config().ok()
        });
        let config_preset = config.as_ref().map(|config| config.preset.clone());
        let config = match (config, &config_reading.fault) {
            (Some(config), _) => config,
            // A slip of the finger, rather than damage.
            (None, Some(fault)) if !folders.config_file.exists() && !super::systemd::is_service() => {
                bail!("{fault}")
            }
            (None, _) => Loader::factory().config()?,
        };

        let still_meant = config_preset.is_none() || config_preset == state.config_preset;
        let remembered = state.preset.as_deref().filter(|_| still_meant);
        let wanted = preset.or(remembered).unwrap_or(&config.preset).to_owned();
        let mut preset_reading = Reading::default();
        let mut is_copy = false;
        let present = match Loaded::by(folders.loader(), &wanted, &mut preset_reading.looked_at) {
            Ok(present) => present,
            Err(fault) if preset.is_some() && (fault.file.is_none() || !remembers) => bail!("{fault}"),
            Err(fault) => {
                let copy = |reference: &str| {
                    Loaded::from_copy(LastGood::Preset.read(&folders).ok()?, reference).ok()
                };
                let own_copy = copy(&wanted);
                is_copy =
                    own_copy.is_some() && wanted.starts_with('/') && std::fs::File::open(&wanted).is_err();
                preset_reading.fault = Some(fault.clone()).filter(|_| !is_copy);
                own_copy
                    .or_else(|| Loaded::from_set_list_copies(&folders, &wanted, &fault))
                    .or_else(|| copy(state.preset.as_deref()?))
                    .or_else(|| Loaded::by(folders.loader(), &config.preset, &mut Vec::new()).ok())
                    .map_or_else(|| Loaded::from_factory(&wanted), Ok)?
            }
        };

        let mut shelf = Self {
            folders,
            config,
            present,
            set_list: Vec::new(),
            scribe,
            wanted,
            is_copy,
            state,
            config_preset,
            had_config,
            config_reading,
            preset_reading,
            logged: Vec::new(),
            watch: Watch::default(),
        };
        if shelf.config_preset.is_some() && shelf.config_gain_db() != shelf.state.config_gain_db {
            (shelf.state.gain_db, shelf.state.config_gain_db) = (None, None);
        }
        shelf.settle(read_at);
        shelf.read_set_list();
        Ok(shelf)
    }

    /// Call it every [`INTERVAL`](super::watch::INTERVAL).
    pub fn has_changed(&mut self) -> bool {
        let changed = self.watch.look();
        if changed.is_empty() {
            return false;
        }
        for entry in &mut self.set_list {
            entry.is_stale |= entry.reading.looked_at.iter().any(|path| changed.contains(path));
        }
        true
    }

    /// Reads the config and the preset again, and keeps the old of whichever is broken.
    pub fn read_again(&mut self) {
        let read_at = SystemTime::now();
        let config;
        (config, self.config_reading) = read_config(&self.folders, &self.scribe, &mut self.had_config);
        if let Some(config) = config {
            let earlier =
                self.config_preset.replace(config.preset.clone()).or(self.state.config_preset.clone());
            if earlier.as_ref() != Some(&config.preset) {
                (self.wanted, self.is_copy) = (config.preset.clone(), false);
            }
            self.config = config;
        }
        self.preset_reading = Reading::default();
        match Loaded::by(self.folders.loader(), &self.wanted, &mut self.preset_reading.looked_at) {
            Ok(loaded) => (self.present, self.is_copy) = (loaded, false),
            Err(fault) => self.preset_reading.fault = Some(fault).filter(|_| !self.is_copy),
        }
        self.settle(read_at);
    }

    /// Reads the presets of the set list that are new or have changed. A broken one keeps its place, so that
    /// the others keep theirs.
    pub fn read_set_list(&mut self) {
        let (read_at, old) = (SystemTime::now(), std::mem::take(&mut self.set_list));
        for SetListEntry { preset: reference, .. } in &self.config.set_list {
            let earlier = self.set_list.iter().chain(&old).find(|entry| entry.reference == *reference);
            let entry = earlier.filter(|entry| !entry.is_stale).cloned().unwrap_or_else(|| {
                let mut reading = Reading::default();
                let loaded = Loaded::by(self.folders.loader(), reference, &mut reading.looked_at);
                let loaded = loaded.unwrap_or_else(|fault| {
                    let fault = reading.fault.insert(fault);
                    let mut good = earlier.map(|entry| &entry.loaded).into_iter().chain([&self.present]);
                    let good = good.find(|good| good.preset.reference == *reference).cloned();
                    good.or_else(|| Loaded::from_set_list_copies(&self.folders, reference, fault))
                        .or_else(|| Loaded::from_factory(reference).ok())
                        .unwrap_or_else(|| self.present.clone())
                });
                Entry { reference: reference.clone(), loaded, reading, is_stale: false }
            });
            self.set_list.push(entry);
        }
        let [before, now] = [&old, &self.set_list]
            .map(|list| list.iter().map(|entry| entry.loaded.files.clone()).collect::<Vec<_>>());
        // The factory's stand-in for a broken config has no list, and must not cost the copies.
        if (before != now || now.is_empty()) && self.config_preset.is_some() {
            self.scribe.write(Note::GoodSetList(now));
        }
        self.settle(read_at);
    }

    pub fn set_list(&self) -> impl Iterator<Item = &Loaded> {
        self.set_list.iter().map(|entry| &entry.loaded)
    }

    /// Makes another preset the present one, from the disk or else from `files`. After a fault nothing has
    /// changed. Returns whether its files are watched.
    pub fn choose(&mut self, reference: &str, files: Option<Bundle>) -> Result<bool, Error> {
        let (read_at, mut looked_at) = (SystemTime::now(), Vec::new());
        (self.present, self.is_copy) =
            match (Loaded::by(self.folders.loader(), reference, &mut looked_at), files) {
                (Err(_), Some(files)) => (Loaded::from_copy(files, reference)?, true),
                (loaded, _) => (loaded?, false),
            };
        self.wanted.clone_from(&self.present.preset.reference);
        self.preset_reading = Reading { looked_at, fault: None };
        self.settle(read_at);
        Ok(!self.is_copy)
    }

    /// Takes note that the player has stepped to an entry of the set list, for which `loaded` may stand in.
    pub fn follow(&mut self, place: usize, reference: &str, loaded: Loaded) {
        self.state.set_list_index = Some(place);
        reference.clone_into(&mut self.wanted);
        (self.present, self.is_copy) = (loaded, false);
        let entry = self.set_list.iter().find(|entry| entry.reference == reference);
        self.preset_reading = entry.map(|entry| entry.reading.clone()).unwrap_or_default();
        self.settle(SystemTime::now());
    }

    /// The entry that was last stepped to.
    pub fn remembered_place(&self) -> Option<usize> {
        self.state.set_list_index
    }

    pub fn learned(&self) -> &[Mapping] {
        &self.state.learned
    }

    pub fn change_learned(&mut self, change: impl FnOnce(&mut Vec<Mapping>)) {
        change(&mut self.state.learned);
        self.scribe.write(Note::State(self.state.clone()));
    }

    /// The player's master gain at the last `save`, unless an edit has overtaken it.
    pub fn remembered_gain_db(&self) -> Option<f32> {
        self.state.gain_db
    }

    pub fn remember_gain(&mut self, gain_db: Option<f32>) {
        (self.state.gain_db, self.state.config_gain_db) = (gain_db, gain_db.and(self.config_gain_db()));
        self.scribe.write(Note::State(self.state.clone()));
    }

    fn config_gain_db(&self) -> Option<f32> {
        let preset = self.present.under(&self.config);
        let gain = preset.settings().iter().find(|setting| setting.param.name == MASTER_GAIN)?;
        (gain.origin == Origin::Config).then_some(gain.value)
    }

    fn readings(&self) -> impl Iterator<Item = &Reading> {
        [&self.config_reading, &self.preset_reading]
            .into_iter()
            .chain(self.set_list.iter().map(|entry| &entry.reading))
    }

    /// Each once, though many presets may share a broken instrument. A missing one is told by its place in the config.
    pub fn faults(&self) -> Vec<String> {
        let mut faults = Vec::new();
        let is_gap =
            |fault: &Error| self.config.missing_presets.iter().any(|gap| gap.message == fault.message);
        let others = self.readings().flat_map(|reading| &reading.fault).filter(|fault| !is_gap(fault));
        let gaps = self.config.missing_presets.iter().filter(|_| self.config_reading.fault.is_none());
        for fault in others.chain(gaps).map(Error::to_string) {
            if !faults.contains(&fault) {
                faults.push(fault);
            }
        }
        faults
    }

    /// Brings the watch, the log and what is remembered up to date.
    fn settle(&mut self, read_at: SystemTime) {
        let paths: HashSet<_> = self.readings().flat_map(|reading| &reading.looked_at).collect();
        let paths: Vec<_> = paths.into_iter().cloned().collect();
        self.watch.only(paths, read_at);

        let faults = self.faults();
        for fault in faults.iter().filter(|fault| !self.logged.contains(fault)) {
            tracing::error!("{fault}");
        }
        if faults.is_empty() && !self.logged.is_empty() {
            tracing::info!("the files are good again");
        }
        self.logged = faults;

        if self.preset_reading.fault.is_none() {
            self.state.preset = Some(self.present.preset.reference.clone());
            self.state.config_preset = self.config_preset.clone().or(self.state.config_preset.take());
            self.scribe.write(Note::GoodPreset(self.present.files.clone()));
            self.scribe.write(Note::State(self.state.clone()));
        }
    }
}

fn read_config(folders: &Folders, scribe: &Scribe, had_config: &mut bool) -> (Option<Config>, Reading) {
    // The factory's config never stands in for one that is named.
    let named = had_config.then_some(folders.config_file.as_path());
    let mut loader = folders.clone().with_config(named).loader().unattended();
    let config = loader.config();
    let looked_at = loader.looked_at().iter().cloned().collect();
    let files = loader.into_bundle();
    if config.is_ok() && files.holds(&folders.config_file) {
        *had_config = true;
        scribe.write(Note::GoodConfig(Arc::new(files)));
    }
    let fault = config.as_ref().err().cloned();
    (config.ok(), Reading { looked_at, fault })
}
