//! A new file beside the one that it will replace, so that the old one is replaced whole or not at all.

use crate::kind::FileKind;
use pipa_patch::{Error, Result, folder_of};
use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

pub const PREFIX: &str = ".pipa-draft-";
const MAX_LINKS: usize = 40;

/// Removed if it is dropped.
#[derive(Debug)]
pub struct Draft {
    path: TempPath,
    /// With any symbolic links followed.
    pub target: PathBuf,
}

/// The file to write, and its draft. A device or a pipe is written directly, and has none.
pub fn begin(target: &Path, kind: Option<FileKind>) -> Result<(File, Option<Draft>)> {
    kind.map_or(Ok(()), |kind| kind.check_may_replace(target))?;
    open(target).map_err(|error| Error::writing(target, &error))
}

fn open(target: &Path) -> io::Result<(File, Option<Draft>)> {
    // Opening the old file honours its write protection, which a rename would pass by.
    let old = match OpenOptions::new().write(true).open(target) {
        Ok(file) if file.metadata()?.is_file() => Some(file.metadata()?),
        Ok(file) => return Ok((file, None)),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let target = follow_links(target);
    let (file, path) = tempfile::Builder::new()
        .prefix(PREFIX)
        .permissions(Permissions::from_mode(old.as_ref().map_or(0o666, |_| 0o600)))
        .tempfile_in(folder_of(&target))?
        .into_parts();
    if let Some(old) = old {
        // Only root can give a file away, and FAT has neither owners nor modes.
        let _ = std::os::unix::fs::fchown(&file, None, Some(old.gid()));
        let _ = std::os::unix::fs::fchown(&file, Some(old.uid()), None);
        let _ = file.set_permissions(old.permissions());
    }
    Ok((file, Some(Draft { path, target })))
}

impl Draft {
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Gives the draft its name, with no copy of the old file.
    pub fn commit(self) -> io::Result<()> {
        Ok(self.path.persist(&self.target)?)
    }
}

/// Unlike `canonicalize`, follows a link to a file that does not exist yet.
pub fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(link) = fs::read_link(&path) else { break };
        path = folder_of(&path).join(link);
    }
    path
}

/// A new name is on the disk only once its folder is.
pub fn sync_folder_of(file: &Path) -> io::Result<()> {
    match File::open(folder_of(&follow_links(file))).and_then(|folder| folder.sync_all()) {
        // Some file systems cannot, and a write-only folder cannot be opened.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::PermissionDenied) => Ok(()),
        synced => synced,
    }
}
