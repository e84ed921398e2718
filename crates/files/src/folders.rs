//! Where the user's files are.

use crate::disk;
use crate::read::{Disk, read_file};
use pipa_gestures::Sensor;
use pipa_patch::{
    Document, FileSystem, Loader, Preset, Result, SearchPaths, config_with_calibrations, folder_of,
};
use std::collections::HashSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const CONFIG_NAME: &str = "pipa.json";
const INSTALLED_CONFIG: &str = "/etc/pipa";
const INSTALLED_DATA: &str = "/var/lib/pipa";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Folders {
    /// It need not exist, unless it was named with [`with_config`](Self::with_config).
    pub config_file: PathBuf,
    /// Holds `presets`, `instruments`, `excitations`, `tunings` and `recordings`.
    pub data: PathBuf,
    /// What the daemon remembers.
    pub state: PathBuf,
    config_is_named: bool,
}

#[derive(Debug, Default)]
pub struct SavedPreset {
    pub file: PathBuf,
    /// The copy of what the file held before.
    pub backup: Option<PathBuf>,
}

impl Folders {
    /// The service's folders under systemd, or for a user who has no config of their own where the package
    /// is installed. Otherwise the XDG folders.
    pub fn find() -> Self {
        Self::choose(|name| std::env::var_os(name), Path::exists)
    }

    fn choose(variable: impl Fn(&str) -> Option<OsString>, exists: impl Fn(&Path) -> bool) -> Self {
        // The XDG standard has relative paths ignored.
        let folder = |name| variable(name).map(PathBuf::from).filter(|path| path.is_absolute());
        // Another service's variables are inherited by whatever it starts.
        let service = |name| folder(name).filter(|path| path.ends_with("pipa"));
        let xdg =
            |name, usual| Some(folder(name).or_else(|| Some(folder("HOME")?.join(usual)))?.join("pipa"));
        let at = |config: PathBuf, data, state| Self {
            config_file: config.join(CONFIG_NAME),
            data,
            state,
            config_is_named: false,
        };

        let data = service("STATE_DIRECTORY").unwrap_or(INSTALLED_DATA.into());
        let installed =
            at(service("CONFIGURATION_DIRECTORY").unwrap_or(INSTALLED_CONFIG.into()), data.clone(), data);
        let own = || {
            let config = xdg("XDG_CONFIG_HOME", ".config")?;
            Some(at(config, xdg("XDG_DATA_HOME", ".local/share")?, xdg("XDG_STATE_HOME", ".local/state")?))
        };
        own()
            .filter(|_| service("STATE_DIRECTORY").is_none())
            .filter(|own| exists(&own.config_file) || !exists(&installed.config_file))
            .unwrap_or(installed)
    }

    /// For `--config FILE`.
    pub fn with_config(self, file: Option<&Path>) -> Self {
        match file {
            Some(file) => Self { config_file: Disk.absolute(file), config_is_named: true, ..self },
            None => self,
        }
    }

    /// For `--state DIR`, which stands in for `/var/lib/pipa`.
    pub fn with_state(self, folder: Option<&Path>) -> Self {
        match folder {
            Some(folder) => Self { data: Disk.absolute(folder), state: Disk.absolute(folder), ..self },
            None => self,
        }
    }

    /// Looks in these folders, and then among the factory's files.
    pub fn loader(&self) -> Loader {
        let (data, config_file) = (Some(self.data.clone()), Some(self.config_file.clone()));
        Loader::new(
            Arc::new(Disk),
            SearchPaths { data, config_file, config_is_required: self.config_is_named },
        )
    }

    /// Writes a preset as [`Loader::files_to_save`] describes: over the file that has this name now, so that one
    /// file stays the song, or if there is none or it cannot be written, in the data folder.
    pub fn save_preset(&self, preset: &Preset, name: &str) -> Result<SavedPreset> {
        let in_folder = |folder: &Path| self.loader().files_to_save(preset, name, folder);
        let in_use = self.preset_files(name).into_iter().next().filter(|file| disk::is_replaceable(file));
        let files = in_use.and_then(|file| in_folder(folder_of(folder_of(&file))).ok());
        let (mut saved, files) = (SavedPreset::default(), files.map_or_else(|| in_folder(&self.data), Ok)?);
        for (file, bytes) in files {
            disk::prepare_folder_for(&file)?;
            saved = SavedPreset { backup: disk::save(&file, &bytes)?, file };
        }
        Ok(saved)
    }

    /// The user's files that a preset's name or path can mean. The first is the one that is loaded.
    pub fn preset_files(&self, reference: &str) -> Vec<PathBuf> {
        let (mut files, mut seen) = (self.loader().preset_files(reference), HashSet::new());
        files.retain(|file| seen.insert(file.canonicalize().ok()));
        files
    }

    /// A warning, if two of the user's files have this preset's name.
    pub fn hidden_preset_warning(&self, reference: &str) -> Option<String> {
        let [used, hidden, ..] = &self.preset_files(reference)[..] else { return None };
        let (used, hidden) = (used.display(), hidden.display());
        Some(format!("{used} hides {hidden}, so an edit of that is not heard; delete or rename one of them"))
    }

    /// Writes the calibrations into the config, and returns the copy of the earlier one. It is read afresh, since
    /// calibrating takes long enough for an edit.
    pub fn save_calibrations(&self, calibrated: &[Sensor]) -> Result<Option<PathBuf>> {
        let (file, configured) = (&self.config_file, self.loader().config()?.sensors);
        let old = read_file(file, Document::MAX_MEGABYTES)?;
        disk::save(file, &config_with_calibrations(file, &old, &configured, calibrated)?)
    }
}

/// Knows the factory's names, and files by their paths, but none of the user's folders.
pub fn factory_loader() -> Loader {
    Loader::new(Arc::new(Disk), SearchPaths::default())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choose(variables: &[(&str, &str)], files: &[&str]) -> [PathBuf; 3] {
        let variable = |name: &str| variables.iter().find(|(key, _)| *key == name).map(|(_, to)| to.into());
        let folders = Folders::choose(variable, |path| files.iter().any(|file| path == Path::new(file)));
        [folders.config_file, folders.data, folders.state]
    }

    #[test]
    fn the_package_s_folders_serve_whoever_has_no_config_of_their_own() {
        let user = [("HOME", "/h"), ("XDG_DATA_HOME", "/d"), ("XDG_STATE_HOME", "relative")];
        let own = ["/h/.config/pipa/pipa.json", "/d/pipa", "/h/.local/state/pipa"];
        let installed = ["/etc/pipa/pipa.json", "/var/lib/pipa", "/var/lib/pipa"];
        assert_eq!(choose(&user, &[]), own.map(PathBuf::from));
        assert_eq!(choose(&user, &[installed[0]]), installed.map(PathBuf::from));
        assert_eq!(choose(&user, &[installed[0], own[0]]), own.map(PathBuf::from));
        assert_eq!(choose(&[user[0], ("STATE_DIRECTORY", installed[1])], &[]), installed.map(PathBuf::from));
        assert_eq!(choose(&[user[0], ("STATE_DIRECTORY", "/var/lib/other")], &[])[0], Path::new(own[0]));
    }
}
