//! The copy that is kept of whatever a command replaces.
//!
//! Each is a numbered folder in `.pipa-backups/LABEL`, beside what it is a copy of. What pipa wrote and nobody
//! has changed since is an *output*, and anything else is an *original*. The two are counted apart, so that no
//! run of saves or renders can push out work done by hand.

use crate::draft::{Draft, follow_links, sync_folder_of};
use pipa_patch::{Error, Result, folder_of};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const FOLDER: &str = ".pipa-backups";
/// The size and time of each file as pipa left it.
const STAMPS: &str = "written.json";
const ORIGINAL: &str = "original-";
const OUTPUT: &str = "output-";

/// The very first, and the newest of the rest.
const MAX_ORIGINALS: usize = 20;
const MAX_OUTPUTS: usize = 10;
/// Of all the outputs together. The newest stays whatever its size.
const MAX_OUTPUT_BYTES: u64 = 32 << 20;

/// The size, and the time of the last change in seconds and nanoseconds.
type Stamp = (u64, i64, i64);

/// Gives each draft its name under `folder`, and removes the files named in `stale`. If that would lose anything,
/// all those files are first copied into one folder, which is returned. Without the copy nothing is replaced.
pub(crate) fn replace(
    folder: &Path,
    label: &Path,
    drafts: Vec<(&Path, Draft)>,
    stale: &[&Path],
) -> Result<Option<PathBuf>> {
    let store = folder.join(FOLDER).join(label);
    let stamp = |name: &Path| {
        let found = folder.join(name).metadata().ok().filter(|found| found.is_file() && found.len() > 0)?;
        Some((found.len(), found.mtime(), found.mtime_nsec()))
    };
    let key = |name: &Path| name.to_string_lossy().into_owned();
    let mut stamps = read_stamps(&store);
    let names: Vec<&Path> = drafts.iter().map(|(name, _)| *name).chain(stale.iter().copied()).collect();
    let present: Vec<&Path> = names.iter().copied().filter(|name| stamp(name).is_some()).collect();
    let originals: Vec<&Path> =
        present.iter().copied().filter(|name| stamps.get(&key(name)) != stamp(name).as_ref()).collect();
    let is_lost = |name: &&Path| {
        let draft = drafts.iter().find(|(other, _)| other == name);
        !draft.is_some_and(|(_, draft)| is_same(draft.path(), &folder.join(name)).unwrap_or(false))
    };

    let prefix = if originals.is_empty() { OUTPUT } else { ORIGINAL };
    let copy = present.iter().any(is_lost).then(|| copy(folder, &present, &store, prefix)).transpose();
    let copy = copy.map_err(|error| {
        let cause = Error::writing(&store, &error);
        Error::in_file(&folder.join(present[0]), format!("this stays, as no copy can be kept in {cause}"))
    })?;
    for (name, draft) in drafts {
        draft.commit().map_err(|error| Error::writing(&folder.join(name), &error))?;
    }
    // What follows only tidies up, so its failure is not the command's.
    stale.iter().for_each(|name| _ = fs::remove_file(folder.join(name)));
    if is_folder(&store) {
        // An original that was rewritten as it was, and so has no copy, is an original still.
        for name in names.into_iter().filter(|name| copy.is_some() || !originals.contains(name)) {
            stamps.remove(&key(name));
            stamps.extend(stamp(name).map(|stamp| (key(name), stamp)));
        }
        let _ = write_stamps(&store, &stamps);
        prune(&store);
    }
    Ok(copy)
}

fn read_stamps(store: &Path) -> BTreeMap<String, Stamp> {
    let bytes = crate::read::read_stored(&store.join(STAMPS), 4).unwrap_or_default();
    serde_json::from_slice(&bytes).unwrap_or_default()
}

fn write_stamps(store: &Path, stamps: &BTreeMap<String, Stamp>) -> io::Result<()> {
    let _ = fs::remove_file(store.join(STAMPS));
    File::create_new(store.join(STAMPS))?.write_all(&serde_json::to_vec(stamps)?)
}

fn is_same(one: &Path, other: &Path) -> io::Result<bool> {
    if one.metadata()?.len() != other.metadata()?.len() {
        return Ok(false);
    }
    let (mut one, mut other) = (BufReader::with_capacity(1 << 16, File::open(one)?), File::open(other)?);
    let mut theirs = Vec::new();
    loop {
        let ours = one.fill_buf()?;
        theirs.resize(ours.len(), 0);
        other.read_exact(&mut theirs)?;
        if ours.is_empty() || *ours != theirs {
            return Ok(ours.is_empty());
        }
        one.consume(theirs.len());
    }
}

fn copy(folder: &Path, names: &[&Path], store: &Path, prefix: &str) -> io::Result<PathBuf> {
    make_like_parent(folder_of(store))?;
    make_like_parent(store)?;
    let last = [ORIGINAL, OUTPUT].iter().flat_map(|prefix| numbered(store, prefix)).max();
    let copy = store.join(format!("{prefix}{}", last.map_or(1, |(number, _)| u64::from(number) + 1)));
    fs::create_dir(&copy)?;
    share_like_parent(&copy);
    let copy_one = |name: &&Path| {
        let (from, to) = (follow_links(&folder.join(name)), copy.join(name));
        fs::create_dir_all(folder_of(&to))?;
        // A link takes no time or space. But FAT has none, and a file with another name may change by that.
        if from.metadata()?.nlink() > 1 || fs::hard_link(&from, &to).is_err() {
            fs::copy(&from, &to)?;
            File::open(&to)?.sync_all()?;
        }
        sync_folder_of(&to)
    };
    let copied = names.iter().try_for_each(copy_one).and_then(|()| sync_folder_of(&copy));
    copied.inspect_err(|_| _ = fs::remove_dir_all(&copy)).map(|()| copy)
}

fn is_folder(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|found| found.is_dir())
}

fn make_like_parent(folder: &Path) -> io::Result<()> {
    match fs::create_dir(folder) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists && is_folder(folder) => Ok(()),
        made => made.and_then(|()| {
            share_like_parent(folder);
            sync_folder_of(folder)
        }),
    }
}

/// Whoever may replace a file must be able to keep its copy, also after the service or root has kept one.
fn share_like_parent(folder: &Path) {
    if let Ok(parent) = folder_of(folder).metadata() {
        let _ = std::os::unix::fs::lchown(folder, None, Some(parent.gid()));
        let _ = std::os::unix::fs::lchown(folder, Some(parent.uid()), None);
        let _ = fs::set_permissions(folder, parent.permissions());
    }
}

/// The copies of one sort, from the oldest.
fn numbered(store: &Path, prefix: &str) -> Vec<(u32, PathBuf)> {
    let entries = store.read_dir().into_iter().flatten().flatten();
    let number = |entry: &fs::DirEntry| entry.file_name().to_str()?.strip_prefix(prefix)?.parse().ok();
    let mut copies: Vec<_> = entries.filter_map(|entry| Some((number(&entry)?, entry.path()))).collect();
    copies.sort();
    copies
}

fn size_bytes(path: &Path) -> u64 {
    if is_folder(path) {
        path.read_dir().into_iter().flatten().flatten().map(|entry| size_bytes(&entry.path())).sum()
    } else {
        path.symlink_metadata().map_or(0, |found| found.len())
    }
}

fn prune(store: &Path) {
    for (_, copy) in numbered(store, ORIGINAL).iter().skip(1).rev().skip(MAX_ORIGINALS - 1) {
        let _ = fs::remove_dir_all(copy);
    }
    let mut total_bytes = 0;
    for (newer, (_, copy)) in numbered(store, OUTPUT).iter().rev().enumerate() {
        total_bytes += size_bytes(copy);
        if newer >= MAX_OUTPUTS || newer > 0 && total_bytes > MAX_OUTPUT_BYTES {
            let _ = fs::remove_dir_all(copy);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::disk::save;

    fn copies(file: &Path, prefix: &str) -> Vec<String> {
        let name = file.file_name().unwrap();
        let copies = numbered(&folder_of(file).join(FOLDER).join(name), prefix);
        copies.iter().map(|(_, copy)| fs::read_to_string(copy.join(name)).unwrap()).collect()
    }

    #[test]
    fn no_run_of_saves_pushes_out_what_was_written_by_hand() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("duet");
        for by_hand in ["written by hand", "edited by hand, later"] {
            fs::write(&file, by_hand).unwrap();
            assert_eq!(save(&file, by_hand.as_bytes()).unwrap(), None, "nothing is lost");
            for number in 0..MAX_OUTPUTS + 3 {
                let before = fs::read(&file).unwrap();
                let copy = save(&file, number.to_string().as_bytes()).unwrap().unwrap();
                assert_eq!(fs::read(copy).unwrap(), before);
            }
        }
        assert_eq!(copies(&file, ORIGINAL), ["written by hand", "edited by hand, later"]);
        assert_eq!(copies(&file, OUTPUT), (2..12).map(|number| number.to_string()).collect::<Vec<_>>());
    }

    #[test]
    fn originals_are_bounded_too_and_the_first_stays() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("duet");
        for number in 0..MAX_ORIGINALS + 2 {
            fs::write(&file, format!("edit {number}")).unwrap();
            save(&file, b"saved").unwrap();
        }
        let kept = copies(&file, ORIGINAL);
        assert_eq!((kept.len(), &*kept[0], &*kept[1]), (MAX_ORIGINALS, "edit 0", "edit 3"));
    }

    #[test]
    fn of_long_outputs_only_the_last_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("long");
        for number in 0..6 {
            let (opened, draft) = crate::draft::begin(&file, None).unwrap();
            opened.set_len(MAX_OUTPUT_BYTES + number).unwrap();
            crate::disk::commit(draft.unwrap()).unwrap();
        }
        assert!(size_bytes(&folder.path().join(FOLDER)) < 2 * MAX_OUTPUT_BYTES + 1000);
    }

    #[test]
    fn a_file_stays_if_its_copy_cannot_be_kept() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("duet");
        fs::write(&file, "mine").unwrap();
        fs::write(folder.path().join(FOLDER), "in the way").unwrap();
        assert!(save(&file, b"new").unwrap_err().message.contains("no copy can be kept"));
        assert_eq!(fs::read(&file).unwrap(), b"mine");
    }
}
