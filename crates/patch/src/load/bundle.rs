//! The user's files of one load, in one value: for a daemon that cannot read them, and as a last good copy.

use super::find::{Kind, SourceFile, is_path};
use crate::formats::values::Version;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::path::Path;

/// What [`Loader::into_bundle`](super::Loader::into_bundle) gives and
/// [`Loader::from_bundle`](super::Loader::from_bundle) takes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bundle {
    version: Version,
    files: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Entry {
    asked: Question,
    path: String,
    base64: String,
}

/// What a loader looked for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Question {
    pub kind: Kind,
    pub reference: String,
    /// The file in which the reference stands, or nothing.
    pub named_in: String,
}

impl Bundle {
    pub const MAX_MEGABYTES: u64 = 64;

    pub(super) fn add(&mut self, asked: Question, found: &SourceFile) {
        if self.files.iter().all(|entry| entry.asked != asked) {
            let path = found.path.to_string_lossy().into();
            self.files.push(Entry { asked, path, base64: BASE64_STANDARD.encode(&found.bytes) });
        }
    }

    pub(super) fn answer(&self, asked: &Question) -> Option<SourceFile> {
        let entry = self.files.iter().find(|entry| entry.asked == *asked)?;
        let bytes = Cow::Owned(BASE64_STANDARD.decode(&entry.base64).ok()?);
        Some(SourceFile { path: entry.path.clone().into(), bytes, is_factory: false })
    }

    /// The names that were asked for directly, which stand for the listing of a folder.
    pub(super) fn names(&self, kind: Kind) -> impl Iterator<Item = String> {
        let asked = self.files.iter().map(|entry| &entry.asked);
        asked
            .filter(move |asked| {
                asked.kind == kind && asked.named_in.is_empty() && !is_path(&asked.reference)
            })
            .map(|asked| asked.reference.clone())
    }

    /// Whether it has a copy of this file, in any letter case.
    pub fn holds(&self, file: &Path) -> bool {
        let file = file.to_string_lossy().to_lowercase();
        self.files.iter().any(|entry| entry.path.to_lowercase() == file)
    }
}
