//! Results, on standard output.

use anyhow::Context;
use std::fmt;
use std::io::{self, Write};
use std::path::Path;

/// Like `println!`, but returns a `Result`. Users' text goes through [`pipa_patch::printable`] first.
macro_rules! say {
    ($($arguments:tt)*) => { $crate::output::write_line(format_args!($($arguments)*)) };
}
pub(crate) use say;

/// The reader of standard output has gone, as `head` does. The command ends there, with success.
#[derive(Debug, thiserror::Error)]
#[error("standard output was closed")]
pub struct Closed;

pub fn write_line(line: fmt::Arguments<'_>) -> anyhow::Result<()> {
    match writeln!(io::stdout().lock(), "{}", pipa_patch::printable_json(&line.to_string())) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(Closed.into()),
        written => written.context("cannot write to standard output"),
    }
}

/// For a command that goes on with no reader, because its exit status is its verdict.
pub fn ignore_closed(error: anyhow::Error) -> anyhow::Result<()> {
    if error.is::<Closed>() { Ok(()) } else { Err(error) }
}

/// Says in the log where the earlier content of a file or a folder is, if it has been replaced.
pub fn log_backup(replaced: &Path, backup: Option<impl AsRef<Path>>) {
    if let Some(backup) = backup {
        tracing::info!("the earlier {} is now {}", replaced.display(), backup.as_ref().display());
    }
}

/// Such as "1 note" or "2 notes".
pub fn plural(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
