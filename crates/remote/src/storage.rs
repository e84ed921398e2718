//! The files that the page lists, and the checks that keep it among them.

use anyhow::{Context, Result, ensure};
use pipa_files::Folders;
use pipa_patch::printable;
use serde::Deserialize;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

/// The daemon must still be able to save.
const RESERVE_BYTES: u64 = 100 << 20;
const MAX_NAME_BYTES: usize = 200;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RecordingKind {
    /// Uploaded for a fit.
    Memos,
    /// Recorded from the instrument.
    Takes,
}

impl RecordingKind {
    pub fn folder(self, folders: &Folders) -> PathBuf {
        folders.data.join(match self {
            Self::Memos => "recordings/memos",
            Self::Takes => "recordings",
        })
    }

    pub fn find(self, folders: &Folders, name: &str) -> Result<PathBuf> {
        let found =
            self.files(folders).into_iter().find(|file| file.file_name().is_some_and(|own| own == name));
        found.context("that file is not there any more")
    }

    /// Without links, which could lead anywhere.
    pub fn files(self, folders: &Folders) -> Vec<PathBuf> {
        let is_listed = |entry: &std::fs::DirEntry| {
            entry.file_type().is_ok_and(|kind| kind.is_file())
                && entry.file_name().to_str().is_some_and(|name| {
                    check_name(name).is_ok() && (matches!(self, Self::Memos) || name.ends_with(".wav"))
                })
        };
        let entries = self.folder(folders).read_dir().into_iter().flatten().flatten();
        let mut files: Vec<_> = entries.filter(is_listed).map(|entry| entry.path()).collect();
        files.sort();
        files
    }

    pub fn list(self, folders: &Folders) -> Value {
        let describe = |file: &PathBuf| {
            let found = file.metadata().ok()?;
            let time_s = found.modified().ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs_f64();
            Some(json!({ "name": file.file_name()?.to_str()?, "bytes": found.len(), "time_s": time_s }))
        };
        self.files(folders).iter().filter_map(describe).collect()
    }
}

/// A name must be a plain file name, so that it cannot lead out of its folder.
pub fn check_name(name: &str) -> Result<()> {
    let is_plain = printable(name) == name && !name.starts_with('.') && !name.contains(['/', '\\']);
    let cure = "write a short one with no slash, and no dot at its start";
    ensure!(is_plain && (1..=MAX_NAME_BYTES).contains(&name.len()), "that is not a name; {cure}");
    Ok(())
}

/// `path`, unless a link takes it out of `root`. It need not exist yet.
pub fn inside(root: &Path, path: &Path) -> Result<PathBuf> {
    let existing = path.ancestors().find(|ancestor| ancestor.symlink_metadata().is_ok()).unwrap_or(path);
    let is_inside = !existing.starts_with(root) || existing.canonicalize()?.starts_with(root.canonicalize()?);
    ensure!(is_inside, "a link leads out of your folders");
    Ok(path.into())
}

/// How much more may be written in a folder, which is made if it is missing.
pub fn room_bytes(folder: &Path) -> Result<u64> {
    std::fs::create_dir_all(folder).map_err(|error| pipa_patch::Error::writing(folder, &error))?;
    let disk = rustix::fs::statvfs(folder)?;
    Ok((disk.f_bavail * disk.f_frsize).saturating_sub(RESERVE_BYTES))
}

pub const FULL: &str = "the instrument's disk is nearly full; delete some recordings";
