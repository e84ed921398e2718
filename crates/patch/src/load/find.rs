//! From a name or a path to a file: near the file that names it, in the user's folders, or in the factory's.

use super::Loader;
use super::bundle::Question;
use crate::error::{quoted, suggestion};
use crate::fs::{FileType, find_ignoring_case, folder_of};
use crate::json::Document;
use crate::{Error, Result, factory, text};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

const MAX_SOUND_MEGABYTES: u64 = 16;
pub(super) const MAX_NAME_BYTES: usize = 200;
/// Linux opens no longer one.
const MAX_PATH_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Config,
    Preset,
    Instrument,
    Sound,
    Tuning,
}

impl Kind {
    pub fn folder(self) -> &'static str {
        match self {
            Self::Config => "",
            Self::Preset => "presets",
            Self::Instrument => "instruments",
            Self::Sound => "excitations",
            Self::Tuning => "tunings",
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Config => "config",
            Self::Preset => "preset",
            Self::Instrument => "instrument",
            Self::Sound => "sound",
            Self::Tuning => "tuning",
        }
    }

    /// Whether a reference is a name without `.json`, or else a path that is taken as it stands.
    fn has_names(self) -> bool {
        matches!(self, Self::Preset | Self::Instrument)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SourceFile {
    /// Absolute, or `factory:` and the path among the factory's files.
    pub path: PathBuf,
    pub bytes: Cow<'static, [u8]>,
    pub is_factory: bool,
}

impl SourceFile {
    pub fn document(&self) -> Result<Document> {
        Document::parse(&self.path, &self.bytes)
    }

    pub fn stem(&self) -> String {
        self.path.file_stem().unwrap_or_default().to_string_lossy().into()
    }

    /// `fit` calls every preset `preset.json`, so such a file goes by the name of its folder.
    pub fn preset_name(&self) -> String {
        let (stem, folder) = (self.stem(), folder_of(&self.path).file_name());
        let has_own_folder =
            stem.eq_ignore_ascii_case("preset") && folder != Some(OsStr::new(Kind::Preset.folder()));
        folder.filter(|_| has_own_folder).map_or(stem, |folder| folder.to_string_lossy().into())
    }

    /// What finds it again from anywhere, given what found it.
    pub fn reference(&self, asked: &str) -> String {
        if is_path(asked) { self.path.to_string_lossy().into() } else { self.stem() }
    }
}

/// Whether a preset or an instrument is meant by its path, and not by its name.
pub fn is_path(reference: &str) -> bool {
    reference.contains(['/', '\\']) || has_json_ending(Path::new(reference.trim()))
}

fn has_json_ending(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"))
}

/// A name is one plain file's, so it cannot leave its folder.
pub(crate) fn check_name(name: &str) -> Result<()> {
    let is_plain = crate::printable(name) == name && name.trim() == name && !name.starts_with('.');
    if is_plain && !is_path(name) && (1..=MAX_NAME_BYTES).contains(&name.len()) {
        return Ok(());
    }
    let cure = "write a short name such as my-sound, with no slash, no dot at its start and no .json";
    Err(Error::new(format!("{} is not a name; {cure}", quoted(name))))
}

impl Loader {
    /// An error that names no file is about `reference` itself.
    pub(crate) fn find(
        &mut self,
        kind: Kind,
        reference: &str,
        named_in: Option<&SourceFile>,
    ) -> Result<SourceFile> {
        let reference = reference.trim();
        let is_name = kind.has_names() && !is_path(reference);
        if is_name {
            check_name(reference)?;
        } else if reference.len() > MAX_PATH_BYTES {
            let cure = format!("write one of up to {MAX_PATH_BYTES} bytes");
            return Err(Error::new(format!("{} is too long for a path; {cure}", quoted(reference))));
        }
        let relative = if is_name { format!("{reference}.json") } else { reference.replace('\\', "/") };
        let beside = named_in.filter(|file| !file.is_factory).map(|file| folder_of(&file.path));
        let written_place = self.written_place(&relative, beside);

        let mut places = Vec::new();
        if !is_name && (beside.is_some() || named_in.is_none()) {
            places.push(written_place.clone());
        }
        let searches = is_name || !kind.has_names();
        if searches {
            places.extend(self.roots(beside).iter().map(|root| root.join(kind.folder()).join(&relative)));
        }
        let (asked, asked_in) = match named_in {
            None if !is_name => (written_place.to_string_lossy().into(), String::new()),
            _ => (
                reference.into(),
                named_in.map(|file| file.path.to_string_lossy().into()).unwrap_or_default(),
            ),
        };
        let question = Question { kind, reference: asked, named_in: asked_in };
        let in_factory = || searches.then(|| from_factory(&format!("{}/{relative}", kind.folder())))?;
        self.first_of(&places, question)?.or_else(in_factory).ok_or_else(|| {
            let noun = kind.noun();
            Error::new(if is_name {
                let names = self.names_near(kind, beside);
                let cure = suggestion(reference, names.iter().map(String::as_str));
                format!("there is no {noun} named {}; {cure}", quoted(reference))
            } else {
                let place = places.first().unwrap_or(&written_place).display();
                format!("there is no {noun} file {place}; check the name and the folder")
            })
        })
    }

    /// The user's config, or the factory's if there is none and none was named.
    pub(super) fn find_config(&mut self) -> Result<SourceFile> {
        let places: Vec<_> = self.paths.config_file.iter().cloned().collect();
        let question = Question { kind: Kind::Config, reference: String::new(), named_in: String::new() };
        let may_be_absent = !self.paths.config_is_required;
        let found = self.first_of(&places, question)?;
        found.or_else(|| from_factory("pipa.json").filter(|_| may_be_absent)).ok_or_else(|| {
            let file = places.first().map_or(Path::new("pipa.json"), PathBuf::as_path);
            Error::reading(file, &std::io::ErrorKind::NotFound.into())
        })
    }

    fn first_of(&mut self, places: &[PathBuf], question: Question) -> Result<Option<SourceFile>> {
        if self.replays {
            return Ok(self.bundle.answer(&question));
        }
        for place in places {
            self.looked_at.insert(place.clone());
            let Some(path) = find_ignoring_case(&*self.fs, place) else { continue };
            self.looked_at.insert(path.clone());
            // A pipe may keep a load waiting for ever. Only one that was typed has someone to feed it.
            let is_typed = question.named_in.is_empty() && !self.is_unattended;
            if !is_typed && self.fs.file_type(&path) == Some(FileType::Stream) {
                return Err(Error::in_file(&path, "this is a pipe or a device; name a file"));
            }
            let limit = if question.kind == Kind::Sound { MAX_SOUND_MEGABYTES } else { text::MAX_MEGABYTES };
            let found = SourceFile { bytes: self.fs.read(&path, limit)?.into(), path, is_factory: false };
            self.bundle.add(question, &found);
            return Ok(Some(found));
        }
        Ok(None)
    }

    /// The folders that may hold `presets`, `instruments` and the rest.
    fn roots(&self, beside: Option<&Path>) -> Vec<PathBuf> {
        let is_shelf =
            |folder: &Path| [Kind::Preset, Kind::Instrument].iter().any(|k| folder.ends_with(k.folder()));
        let near = beside.map(|folder| if is_shelf(folder) { folder_of(folder) } else { folder });
        let own =
            self.paths.data.as_deref().into_iter().chain(self.paths.config_file.as_deref().map(folder_of));
        let mut roots: Vec<_> = near.into_iter().chain(own).map(Path::to_owned).collect();
        roots.dedup();
        roots
    }

    /// The user's and the factory's, in order.
    pub fn preset_names(&self) -> Vec<String> {
        self.names_near(Kind::Preset, None)
    }

    pub(super) fn names_near(&self, kind: Kind, beside: Option<&Path>) -> Vec<String> {
        let files =
            self.roots(beside).into_iter().rev().flat_map(|root| self.fs.list(&root.join(kind.folder())));
        let own = files.filter(|file| has_json_ending(file)).filter_map(|file| {
            file.file_stem()?.to_str().filter(|name| check_name(name).is_ok()).map(String::from)
        });
        let names = factory::names(kind.folder()).map(String::from).chain(self.bundle.names(kind)).chain(own);
        names.map(|name| (name.to_lowercase(), name)).collect::<BTreeMap<_, _>>().into_values().collect()
    }

    /// Where a path leads that stands in a file of the folder `beside`, or else was typed.
    pub(super) fn written_place(&self, path: &str, beside: Option<&Path>) -> PathBuf {
        let path = path.replace('\\', "/");
        match (path.strip_prefix("~/"), self.fs.home(), beside) {
            (Some(rest), Some(home), _) => home.join(rest),
            (_, _, Some(folder)) => folder.join(&path),
            _ => self.fs.absolute(Path::new(&path)),
        }
    }
}

fn from_factory(path: &str) -> Option<SourceFile> {
    let (path, bytes) = factory::file(path)?;
    Some(SourceFile { path: format!("factory:{path}").into(), bytes: bytes.into(), is_factory: true })
}
