//! Where the socket is when nobody says.

use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

const NAME: &str = "pipa.sock";
const SERVICE_FOLDER: &str = "/run/pipa";

fn folder_from(variable: &str) -> Option<PathBuf> {
    let first = std::env::split_paths(&std::env::var_os(variable)?).next()?;
    first.is_absolute().then_some(first)
}

/// For a login with no runtime folder. Anyone could have made it first, so it counts only if it is ours.
fn fallback_folder() -> PathBuf {
    std::env::temp_dir().join(format!("pipa-{}", rustix::process::geteuid().as_raw()))
}

fn is_ours(folder: &Path) -> bool {
    let user = rustix::process::geteuid().as_raw();
    folder.symlink_metadata().is_ok_and(|found| found.is_dir() && found.uid() == user)
}

/// Where this process listens: in the service's runtime folder, or else the user's.
pub fn own_path() -> io::Result<PathBuf> {
    if let Some(folder) = folder_from("RUNTIME_DIRECTORY").or_else(|| folder_from("XDG_RUNTIME_DIR")) {
        return Ok(folder.join(NAME));
    }
    let folder = fallback_folder();
    std::fs::DirBuilder::new().mode(0o700).recursive(true).create(&folder)?;
    if !is_ours(&folder) {
        return Err(io::Error::other(format!("{} is another user's; give --socket", folder.display())));
    }
    Ok(folder.join(NAME))
}

/// Where a client looks: for the user's own daemon first, then for the service.
pub fn known_paths() -> Vec<PathBuf> {
    let own =
        folder_from("XDG_RUNTIME_DIR").or_else(|| Some(fallback_folder()).filter(|folder| is_ours(folder)));
    own.into_iter().chain([SERVICE_FOLDER.into()]).map(|folder| folder.join(NAME)).collect()
}
