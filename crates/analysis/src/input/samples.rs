//! A note's samples, which a fit keeps on the disk so that only the notes in work take memory.

use std::borrow::Cow;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Clone, Debug)]
pub enum Samples {
    InMemory(Vec<f32>),
    OnDisk { file: Arc<File>, offset: u64, count: usize },
}

impl Samples {
    pub fn count(&self) -> usize {
        match self {
            Self::InMemory(samples) => samples.len(),
            Self::OnDisk { count, .. } => *count,
        }
    }

    pub fn read(&self) -> Cow<'_, [f32]> {
        self.read_first(usize::MAX)
    }

    /// Up to `count` samples.
    pub fn read_first(&self, count: usize) -> Cow<'_, [f32]> {
        let count = count.min(self.count());
        match self {
            Self::InMemory(samples) => samples[..count].into(),
            Self::OnDisk { file, offset, .. } => {
                let mut bytes = vec![0; 4 * count];
                file.read_exact_at(&mut bytes, *offset).expect("the disk returns what it has taken");
                bytes.as_chunks().0.iter().map(|&float| f32::from_ne_bytes(float)).collect()
            }
        }
    }
}

/// A file with no name, which goes with the last samples in it.
pub struct ScratchFile {
    file: Option<Arc<File>>,
    end: AtomicU64,
}

impl ScratchFile {
    /// In `TMPDIR`, or else in `/var/tmp`, because `/tmp` is often in memory.
    pub fn create() -> Self {
        let folder = std::env::var_os("TMPDIR").unwrap_or("/var/tmp".into());
        let file = tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile());
        Self { file: file.ok().map(Arc::new), end: AtomicU64::new(0) }
    }

    /// The samples stay in memory if the disk has no room for them.
    pub fn take(&self, samples: &mut Samples) {
        let Some(file) = self.file.clone() else { return };
        let bytes: Vec<u8> = samples.read().iter().flat_map(|sample| sample.to_ne_bytes()).collect();
        let offset = self.end.fetch_add(bytes.len() as u64, Relaxed);
        if file.write_all_at(&bytes, offset).is_ok() {
            *samples = Samples::OnDisk { file, offset, count: samples.count() };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_come_back_from_the_disk_as_they_were() {
        let scratch = ScratchFile::create();
        let mut notes = [vec![0.5, -1e-30, 3.0], vec![0.25]].map(Samples::InMemory);
        notes.iter_mut().for_each(|samples| scratch.take(samples));
        drop(scratch);
        assert!(notes.iter().all(|samples| matches!(samples, Samples::OnDisk { .. })));
        assert_eq!((&*notes[0].read_first(2), &*notes[1].read()), (&[0.5, -1e-30][..], &[0.25][..]));
    }
}
