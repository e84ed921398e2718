//! JSON as people write it, with a line and a column for every fault.

mod de;
mod edit;
mod node;
#[cfg(test)]
mod tests;

use crate::{Error, Result, text};
use node::{Fault, Kind, Node};
use serde::de::{Deserialize, DeserializeOwned};
use std::path::{Path, PathBuf};

pub(crate) use de::number;

/// The newest version of the files that this release reads, and the one that it writes.
pub const VERSION: u32 = 1;

/// A parsed file whose top level is an object of a version that this release reads.
#[derive(Debug)]
pub struct Document {
    file: PathBuf,
    text: String,
    root: Node,
}

impl Document {
    pub const MAX_MEGABYTES: u64 = text::MAX_MEGABYTES;

    /// `file` is for messages.
    pub fn parse(file: &Path, bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes);
        let root = Node::parse(&text).map_err(|fault| located(file, &text, fault))?;
        let document = Self { file: file.to_owned(), text, root };
        document.check_version()?;
        Ok(document)
    }

    /// Whether a newer release wrote this file, which must then be left as it is.
    pub fn is_newer(bytes: &[u8]) -> bool {
        let root = Node::parse(&text::decode(bytes));
        root.is_ok_and(|root| {
            root.child("version").and_then(|node| u32::deserialize(node).ok()) > Some(VERSION)
        })
    }

    /// Comes before all else, since a newer file's keys would read as mistakes.
    fn check_version(&self) -> Result<()> {
        let Some(version) = self.root.child("version") else { return Ok(()) };
        let message = match self.decode_node::<u32>(version)? {
            VERSION => return Ok(()),
            0 => format!("there is no version 0; write {VERSION}"),
            newer => {
                format!("the file is of version {newer}, and this pipa reads {VERSION}; install a newer pipa")
            }
        };
        Err(self.error_at("/version", message))
    }

    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        self.decode_node(&self.root)
    }

    fn decode_node<T: DeserializeOwned>(&self, node: &Node) -> Result<T> {
        T::deserialize(node).map_err(|fault| located(&self.file, &self.text, fault.or_at(node.offset)))
    }

    /// An error at the value that a JSON pointer names, or at the nearest around it that the file has.
    pub fn error_at(&self, pointer: &str, message: impl Into<String>) -> Error {
        let mut node = &self.root;
        for step in pointer.split('/').skip(1) {
            match node.child(&step.replace("~1", "/").replace("~0", "~")) {
                Some(child) => node = child,
                None => break,
            }
        }
        Error::at(&self.file, text::locate(&self.text, node.offset), message)
    }

    /// An error at the list or object that `pointer` names, if its `count` of entries is over `max`.
    pub(crate) fn limit(&self, pointer: &str, count: usize, max: usize) -> Result<()> {
        if count <= max {
            return Ok(());
        }
        Err(self.error_at(pointer, format!("this has {count} entries, and the limit is {max}; remove some")))
    }

    /// An error at the first value that is exactly `text`.
    pub(crate) fn error_at_text(&self, text: &str, message: impl Into<String>) -> Error {
        let node = self.root.find_text(text).unwrap_or(&self.root);
        Error::at(&self.file, text::locate(&self.text, node.offset), message)
    }

    /// The keys of the top level.
    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        let entries = if let Kind::Object(entries) = &self.root.kind { &entries[..] } else { &[] };
        entries.iter().map(|entry| entry.key.as_str())
    }

    /// Whether the text `wanted` stands anywhere in the value that these keys lead to.
    pub(crate) fn has_text(&self, path: &[&str], wanted: &str) -> bool {
        let node = path.iter().try_fold(&self.root, |node, key| node.child(key));
        node.is_some_and(|node| node.find_text(wanted).is_some())
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn file(&self) -> &Path {
        &self.file
    }
}

/// The text of a file. `file` is for messages.
pub fn pretty(file: &Path, value: &impl serde::Serialize) -> Result<String> {
    let text = serde_json::to_string_pretty(value);
    text.map(|text| text + "\n")
        .map_err(|error| Error::in_file(file, format!("cannot write the file: {error}")))
}

/// What [`pretty`] would write, or null. By way of text, a single-precision number keeps its few digits.
pub(crate) fn as_written(value: &impl serde::Serialize) -> serde_json::Value {
    serde_json::to_string(value).and_then(|text| serde_json::from_str(&text)).unwrap_or_default()
}

/// `pointer` with one more key.
pub(crate) fn pointer_to(pointer: &str, key: &str) -> String {
    format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1"))
}

fn located(file: &Path, text: &str, fault: Fault) -> Error {
    Error::at(file, text::locate(text, fault.offset.unwrap_or(0)), fault.message)
}
