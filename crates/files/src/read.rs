//! Reading files from the disk.

use pipa_patch::midi::MidiFile;
use pipa_patch::wav::Audio;
use pipa_patch::{Document, Error, FileSystem, FileType, Recording, Result};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// The machine's own file system.
#[derive(Clone, Copy, Debug)]
pub struct Disk;

impl FileSystem for Disk {
    fn file_type(&self, path: &Path) -> Option<FileType> {
        Some(match path.metadata().ok()? {
            found if found.is_file() => FileType::File,
            found if found.is_dir() => FileType::Folder,
            _ => FileType::Stream,
        })
    }

    fn read(&self, file: &Path, max_megabytes: u64) -> Result<Vec<u8>> {
        read_file(file, max_megabytes)
    }

    fn list(&self, folder: &Path) -> Vec<PathBuf> {
        folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect()
    }

    fn absolute(&self, path: &Path) -> PathBuf {
        std::path::absolute(path).unwrap_or_else(|_| path.into())
    }

    fn home(&self) -> Option<PathBuf> {
        std::env::home_dir()
    }
}

/// The whole of a file, a pipe or a device.
pub fn read_file(file: &Path, max_megabytes: u64) -> Result<Vec<u8>> {
    let limit = max_megabytes << 20;
    let failed = |error| Error::reading(file, &error);
    let opened = File::open(file).map_err(failed)?;
    let size = opened.metadata().map_err(failed)?.len();
    if size > limit {
        return Err(Error::too_large(file, max_megabytes));
    }
    // A pipe or a device states no size.
    let mut bytes = Vec::with_capacity(size as usize);
    opened.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > limit { Err(Error::too_large(file, max_megabytes)) } else { Ok(bytes) }
}

/// For a file that nobody named, where opening a pipe would wait for ever.
pub(crate) fn check_is_no_stream(file: &Path) -> Result<()> {
    if Disk.file_type(file) == Some(FileType::Stream) {
        return Err(Error::in_file(file, "this is a pipe or a device, not a file; remove it"));
    }
    Ok(())
}

/// The whole of a file that pipa keeps for itself.
pub(crate) fn read_stored(file: &Path, max_megabytes: u64) -> Result<Vec<u8>> {
    check_is_no_stream(file)?;
    read_file(file, max_megabytes)
}

pub fn read_audio(file: &Path) -> Result<Audio> {
    Audio::parse(file, &read_file(file, Audio::MAX_MEGABYTES)?)
}

pub fn read_json(file: &Path) -> Result<Document> {
    Document::parse(file, &read_file(file, Document::MAX_MEGABYTES)?)
}

pub fn read_midi(file: &Path) -> Result<MidiFile> {
    MidiFile::parse(file, read_file(file, MidiFile::MAX_MEGABYTES)?)
}

pub fn read_recording(file: &Path) -> Result<Recording> {
    Recording::parse(file, read_file(file, Recording::MAX_MEGABYTES)?)
}

#[cfg(test)]
mod tests {
    use super::read_file;

    #[test]
    fn a_file_past_the_limit_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(1 << 20).unwrap();
        assert_eq!(read_file(file.path(), 1).unwrap().len(), 1 << 20);
        file.as_file().set_len(1 << 40).unwrap();
        assert!(read_file(file.path(), 1).unwrap_err().message.contains("limit of 1 MB"));
    }
}
