//! Writing a file so that it is replaced whole or not at all.

use pipa_patch::{Error, Result, folder_of};
use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;
use tempfile::TempPath;

const DRAFT_PREFIX: &str = ".pipa-draft-";
const MAX_LINKS: usize = 40;

/// Replaces `file`, and waits until the disk has it. The file keeps its mode and its group, and a symbolic
/// link stays a link to it.
pub fn save(file: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        let mut replacement = Replacement::begin(file)?;
        replacement.file().write_all(bytes)?;
        if !replacement.is_regular() {
            return Ok(());
        }
        replacement.file().sync_all()?;
        sync_folder_of(replacement.commit()?)
    };
    write().map_err(|error| Error::writing(file, &error))
}

/// Renames a file that is not empty: `take.wav` becomes the first free of `take.1.wav`, `take.2.wav` and so on,
/// which is returned.
pub fn set_aside(name: &Path) -> Result<Option<PathBuf>> {
    if !name.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
        return Ok(None);
    }
    let file = follow_links(name);
    let numbered = |number: u64| {
        file.with_extension(number.to_string()).with_added_extension(file.extension().unwrap_or_default())
    };
    let free = (1..).map(numbered).find(|other| other.symlink_metadata().is_err()).unwrap_or_default();
    fs::rename(&file, &free).map_err(|error| Error::writing(name, &error))?;
    Ok(Some(free))
}

/// [`save`], in a folder of pipa's own: it is made if need be, and cleared of drafts that a crash left.
pub(crate) fn save_in_own_folder(file: &Path, bytes: &[u8]) -> Result<()> {
    make_folder(folder_of(file)).map_err(|error| Error::writing(file, &error))?;
    for entry in fs::read_dir(folder_of(file)).into_iter().flatten().flatten() {
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if entry.file_name().as_encoded_bytes().starts_with(DRAFT_PREFIX.as_bytes())
            && age() > Some(Duration::from_secs(3600))
        {
            // A draft that stays does no harm.
            let _ = fs::remove_file(entry.path());
        }
    }
    save(file, bytes)
}

fn make_folder(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    if folder_of(folder) != folder {
        make_folder(folder_of(folder))?;
    }
    fs::create_dir_all(folder)?;
    sync_folder_of(folder)
}

/// A draft beside its target, removed if it is dropped. A device or a pipe is written directly.
#[derive(Debug)]
pub(crate) struct Replacement {
    file: File,
    draft: Option<TempPath>,
    target: PathBuf,
    is_regular: bool,
}

impl Replacement {
    pub fn begin(target: &Path) -> io::Result<Self> {
        // Opening the old file honours its write protection, which a rename would pass by.
        let old = match OpenOptions::new().write(true).open(target) {
            Ok(file) if file.metadata()?.is_file() => Some(file.metadata()?),
            Ok(file) => return Ok(Self { file, draft: None, target: target.into(), is_regular: false }),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let target = follow_links(target);
        let (file, draft) = tempfile::Builder::new()
            .prefix(DRAFT_PREFIX)
            .permissions(Permissions::from_mode(old.as_ref().map_or(0o666, |_| 0o600)))
            .tempfile_in(folder_of(&target))?
            .into_parts();
        if let Some(old) = old {
            // Only root can give a file away, and FAT has neither owners nor modes.
            let _ = std::os::unix::fs::fchown(&file, None, Some(old.gid()));
            let _ = std::os::unix::fs::fchown(&file, Some(old.uid()), None);
            let _ = file.set_permissions(old.permissions());
        }
        Ok(Self { file, draft: Some(draft), target, is_regular: true })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn is_regular(&self) -> bool {
        self.is_regular
    }

    /// Gives the draft its name, and returns that. The file stays open.
    pub fn commit(&mut self) -> io::Result<&Path> {
        if let Some(draft) = self.draft.take() {
            draft.persist(&self.target)?;
        }
        Ok(&self.target)
    }
}

/// Unlike `canonicalize`, follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(link) = fs::read_link(&path) else { break };
        path = folder_of(&path).join(link);
    }
    path
}

/// A new name is on the disk only once its folder is.
pub(crate) fn sync_folder_of(file: &Path) -> io::Result<()> {
    match File::open(folder_of(file)).and_then(|folder| folder.sync_all()) {
        // Some file systems cannot, and a write-only folder cannot be opened.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::PermissionDenied) => Ok(()),
        synced => synced,
    }
}

/// A warning, if what is saved at `path` lives in memory and will be gone after a reboot.
pub fn volatile_warning(path: &Path) -> Option<String> {
    let existing = std::path::absolute(path).ok()?.ancestors().find_map(|path| path.canonicalize().ok())?;
    let mounts = fs::read("/proc/self/mounts").ok()?;
    let cause = volatility(&String::from_utf8_lossy(&mounts), &existing)?;
    Some(format!("what is saved will be lost at the next boot: {} {cause}", path.display()))
}

const IN_MEMORY: &str = "is on a disk in memory; choose a folder on the card";
const UNDER_OVERLAY: &str = "is under an overlay in memory; turn the overlay file system off in raspi-config, \
    or keep this folder on a partition of its own with overlayroot=tmpfs:recurse=0";

fn volatility(mounts: &str, path: &Path) -> Option<&'static str> {
    let unescaped = |field: &str| PathBuf::from(field.replace("\\040", " "));
    // The deepest mount wins, and of two at one mount point the later.
    let mount_of = |path: &Path| {
        let rows = mounts.lines().filter_map(|line| {
            let mut fields = line.split(' ');
            Some((fields.next()?, unescaped(fields.next()?), fields.next()?, fields.next()?))
        });
        rows.filter(|(_, point, ..)| path.starts_with(point))
            .max_by_key(|(_, point, ..)| point.iter().count())
    };
    let in_memory = |kind: &str| matches!(kind, "tmpfs" | "ramfs");
    let (_, _, kind, options) = mount_of(path)?;
    if kind != "overlay" {
        return in_memory(kind).then_some(IN_MEMORY);
    }
    let upper = options.split(',').find_map(|option| option.strip_prefix("upperdir="))?;
    // Older Raspberry Pi OS mounts its memory at /upper in the initramfs, which cannot be seen from here.
    (upper.starts_with("/upper/") || in_memory(mount_of(&unescaped(upper))?.2)).then_some(UNDER_OVERLAY)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn saving_keeps_the_mode_and_the_link_and_leaves_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("real"), folder.path().join("link"));
        std::os::unix::fs::symlink("real", &link).unwrap();
        save(&link, b"one").unwrap();
        fs::set_permissions(&real, Permissions::from_mode(0o660)).unwrap();
        let mut earlier = File::open(&real).unwrap();
        save(&link, b"two").unwrap();

        assert!(link.is_symlink());
        assert_eq!(fs::read(&real).unwrap(), b"two");
        assert_eq!(io::read_to_string(&mut earlier).unwrap(), "one", "the old file is never written to");
        assert_eq!(real.metadata().unwrap().mode() & 0o777, 0o660);
        assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    }

    #[test]
    fn what_is_set_aside_takes_the_first_free_number() {
        let folder = tempfile::tempdir().unwrap();
        for (name, asides) in [("a.b.wav", ["a.b.1.wav", "a.b.2.wav"]), ("take", ["take.1", "take.2"])] {
            let file = folder.path().join(name);
            assert_eq!(set_aside(&file).unwrap(), None);
            for aside in asides {
                save(&file, aside.as_bytes()).unwrap();
                assert_eq!(set_aside(&file).unwrap(), Some(folder.path().join(aside)));
            }
            for aside in asides {
                assert_eq!(fs::read_to_string(folder.path().join(aside)).unwrap(), aside);
            }
            save(&file, b"").unwrap();
            assert_eq!(set_aside(&file).unwrap(), None, "an empty file holds nothing to lose");
        }
        assert_eq!(set_aside(folder.path()).unwrap(), None);
    }

    #[test]
    fn own_folders_are_made_and_old_drafts_cleared() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("a/b/c.json");
        assert!(save(&file, b"").unwrap_err().message.contains("folder does not exist"));
        save_in_own_folder(&file, b"").unwrap();
        let [old, fresh] = ["old", "fresh"].map(|name| file.with_file_name(format!("{DRAFT_PREFIX}{name}")));
        File::create(&old).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        File::create(&fresh).unwrap();
        save_in_own_folder(&file, b"").unwrap();
        assert!(!old.exists() && fresh.exists());
    }

    #[test]
    fn only_an_overlay_in_memory_loses_a_save() {
        let pi = "tmpfs-root /media/root-rw tmpfs rw 0 0\n\
            overlayroot / overlay rw,lowerdir=/media/root-ro,upperdir=/media/root-rw/overlay 0 0\n\
            /dev/mmcblk0p3 /my\\040data ext4 rw 0 0\ntmpfs /run tmpfs rw 0 0";
        assert_eq!(volatility(pi, Path::new("/var/lib/pipa")), Some(UNDER_OVERLAY));
        assert_eq!(volatility(pi, Path::new("/run/pipa")), Some(IN_MEMORY));
        assert_eq!(volatility(pi, Path::new("/my data/pipa")), None);
        let container = "overlay / overlay rw,lowerdir=/a,upperdir=/var/lib/containers/b 0 0";
        assert_eq!(volatility(container, Path::new("/var/lib/pipa")), None);
    }
}
