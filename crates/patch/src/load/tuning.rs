//! Loading a tuning from Scala files.

use crate::error::Result;
use crate::formats::preset::TuningEntry;
use crate::json::Document;
use crate::loader::Loader;
use crate::preset::TuningFiles;
use crate::scala::{KeyMap, Scale};
use crate::source::{Kind, SourceFile};
use pipa_engine::Tuning;

impl Loader {
    /// The tuning of a scale and a key map that were typed on a command line.
    pub fn tuning(&mut self, scl: Option<&str>, kbm: Option<&str>) -> Result<Tuning> {
        let mut find = |name| self.find(Kind::Tuning, name, None);
        parse(&[scl.map(&mut find).transpose()?, kbm.map(&mut find).transpose()?])
    }
}

/// `entry` is the `tuning` of `document`, which was read from `file`.
pub fn find(
    loader: &mut Loader,
    file: &SourceFile,
    document: &Document,
    entry: &TuningEntry,
) -> Result<TuningFiles> {
    let mut find = |name: &Option<String>, pointer| {
        let found = name.as_ref().map(|name| loader.find(Kind::Tuning, name, Some(file)));
        found.transpose().map_err(|error| document.locate(pointer, error))
    };
    Ok([find(&entry.scl, "/tuning/scl")?, find(&entry.kbm, "/tuning/kbm")?])
}

pub fn parse([scl, kbm]: &TuningFiles) -> Result<Tuning> {
    let scale = scl.as_ref().map(|file| Scale::parse(&file.path, &file.bytes)).transpose()?;
    let map = kbm.as_ref().map(|file| KeyMap::parse(&file.path, &file.bytes)).transpose()?;
    let pitches = map.unwrap_or_default().pitches(&scale.unwrap_or_default());
    Ok(Tuning(pitches.map(|pitch| pitch.map(|pitch| pitch as f32).filter(|pitch| pitch.is_finite()))))
}
