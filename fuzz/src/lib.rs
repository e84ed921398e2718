//! What the fuzz targets ask of every reader.

use std::path::Path;

/// For messages. No target touches the disk.
pub fn file() -> &'static Path {
    Path::new("/fuzzed/input")
}

/// What was read. A refusal must be one short line of plain text that names a file.
pub fn accepted<T>(result: pipa_patch::Result<T>) -> Option<T> {
    result
        .inspect_err(|error| {
            let shown = error.to_string();
            assert!(error.file.is_some(), "{shown}");
            assert!(!shown.contains(char::is_control) && shown.len() < 50_000, "{shown}");
        })
        .ok()
}
