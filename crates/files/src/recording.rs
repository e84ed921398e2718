//! Writing a recording of sensors, a line at a time.

use pipa_gestures::Reading;
use pipa_patch::json::VERSION;
use pipa_patch::{Error, Recording, Result};
use std::fs::File;
use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

const MAX_MEGABYTES: u64 = Recording::MAX_MEGABYTES;

pub struct RecordingWriter {
    path: PathBuf,
    file: BufWriter<File>,
    bytes: u64,
}

impl RecordingWriter {
    pub fn create(path: &Path) -> Result<Self> {
        let file = File::create(path).map_err(|error| Error::writing(path, &error))?;
        let mut writer = Self { path: path.into(), file: BufWriter::new(file), bytes: 0 };
        writer.write_line(&format!("{{\"version\":{VERSION}}}"))?;
        Ok(writer)
    }

    pub fn write(&mut self, reading: &Reading) -> Result<()> {
        self.write_line(
            &serde_json::to_string(reading).map_err(|error| Error::writing(&self.path, &error.into()))?,
        )
    }

    fn write_line(&mut self, line: &str) -> Result<()> {
        self.bytes += line.len() as u64 + 1;
        if self.bytes > MAX_MEGABYTES << 20 {
            let message = format!("the recording ends at the limit of {MAX_MEGABYTES} MB; start another");
            return Err(Error::in_file(&self.path, message));
        }
        writeln!(self.file, "{line}").map_err(|error| Error::writing(&self.path, &error))
    }

    /// Waits until the disk has all that is written.
    pub fn sync(&mut self) -> Result<()> {
        match self.file.flush().and_then(|()| self.file.get_ref().sync_data()) {
            // A pipe cannot.
            Err(error) if error.kind() != ErrorKind::InvalidInput => Err(Error::writing(&self.path, &error)),
            _ => Ok(()),
        }
    }
}
