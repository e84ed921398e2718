//! From a name or a path to a file: near the file that names it, in the user's folders, or in the factory's.

use crate::bundle::{Bundle, Lookup};
use crate::error::{Error, Result, quoted, suggestion};
use crate::fs::{FileSystem, FileType, find_ignoring_case, folder_of};
use crate::source::{Kind, SourceFile, check_name, is_json, is_path};
use crate::{factory, text};
use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MAX_SOUND_MEGABYTES: u64 = 16;
/// Linux opens no longer one.
const MAX_PATH_BYTES: usize = 4096;

/// Where a loader looks for the user's files.
#[derive(Clone, Debug, Default)]
pub struct SearchPaths {
    /// Holds `presets`, `instruments`, `excitations` and `tunings`. So may the config's folder.
    pub data: Option<PathBuf>,
    pub config_file: Option<PathBuf>,
    /// Whether a missing config is an error. Otherwise the factory's stands in.
    pub config_is_required: bool,
}

#[derive(Debug)]
pub(crate) struct Resolver {
    pub fs: Arc<dyn FileSystem>,
    pub paths: SearchPaths,
    /// Whether `bundle` stands in for the file system. Otherwise it collects what is read.
    pub replays: bool,
    pub bundle: Bundle,
    pub is_unattended: bool,
    pub looked_at: BTreeSet<PathBuf>,
}

impl Resolver {
    pub fn new(fs: Arc<dyn FileSystem>, paths: SearchPaths) -> Self {
        let (bundle, looked_at) = Default::default();
        Self { fs, paths, replays: false, bundle, is_unattended: false, looked_at }
    }

    /// An error that names no file is about `reference` itself.
    pub fn find(&mut self, kind: Kind, reference: &str, named_in: Option<&SourceFile>) -> Result<SourceFile> {
        let reference = reference.trim();
        let has_names = matches!(kind, Kind::Preset | Kind::Instrument);
        let is_name = has_names && !is_path(reference);
        if is_name {
            check_name(reference)?;
        } else if reference.len() > MAX_PATH_BYTES {
            let cure = format!("write one of up to {MAX_PATH_BYTES} bytes");
            return Err(Error::new(format!("{} is too long for a path; {cure}", quoted(reference))));
        }
        let relative = if is_name { format!("{reference}.json") } else { reference.replace('\\', "/") };
        let base = named_in.filter(|file| !file.is_factory).map(|file| folder_of(&file.path));
        let literal = self.expand(&relative, base);

        let mut candidates = Vec::new();
        if !is_name && (base.is_some() || named_in.is_none()) {
            candidates.push(literal.clone());
        }
        // The path of a preset or an instrument is taken literally. All else is searched for.
        let searches = is_name || !has_names;
        if searches {
            candidates.extend(self.roots(base).iter().map(|root| root.join(kind.folder()).join(&relative)));
        }
        let lookup = match named_in {
            None if !is_name => Lookup::new(kind, &literal.to_string_lossy(), None),
            _ => Lookup::new(kind, reference, named_in),
        };
        let in_factory = || searches.then(|| from_factory(&format!("{}/{relative}", kind.folder())))?;
        self.read_first(&candidates, lookup)?.or_else(in_factory).ok_or_else(|| {
            let noun = kind.noun();
            Error::new(if is_name {
                let cure = suggestion(reference, self.names(kind, base).iter().map(String::as_str));
                format!("there is no {noun} named {}; {cure}", quoted(reference))
            } else {
                let path = candidates.first().unwrap_or(&literal).display();
                format!("there is no {noun} file {path}; check the name and the folder")
            })
        })
    }

    /// The user's config, or the factory's if there is none and none is required.
    pub fn find_config(&mut self) -> Result<SourceFile> {
        let path = self.paths.config_file.clone();
        let own = self.read_first(path.as_slice(), Lookup::new(Kind::Config, "", None))?;
        own.or_else(|| from_factory("pipa.json").filter(|_| !self.paths.config_is_required))
            .ok_or_else(|| Error::reading(&path.unwrap_or_default(), &ErrorKind::NotFound.into()))
    }

    fn read_first(&mut self, candidates: &[PathBuf], lookup: Lookup) -> Result<Option<SourceFile>> {
        if self.replays {
            return Ok(self.bundle.get(&lookup));
        }
        for candidate in candidates {
            self.looked_at.insert(candidate.clone());
            let Some(path) = find_ignoring_case(&*self.fs, candidate) else { continue };
            self.looked_at.insert(path.clone());
            // Reading a pipe may block for ever, unless a person named it and is there to write to it.
            let is_typed = lookup.named_in.is_empty() && !self.is_unattended;
            if !is_typed && self.fs.file_type(&path) == Some(FileType::Stream) {
                return Err(Error::in_file(&path, "this is a pipe or a device; name a file"));
            }
            let limit = if lookup.kind == Kind::Sound { MAX_SOUND_MEGABYTES } else { text::MAX_MEGABYTES };
            let file = SourceFile::new(&path, self.fs.read(&path, limit)?);
            self.bundle.insert(lookup, &file);
            return Ok(Some(file));
        }
        Ok(None)
    }

    /// The folders that may hold `presets`, `instruments` and the rest, for a file in the folder `base`.
    fn roots(&self, base: Option<&Path>) -> Vec<PathBuf> {
        let is_under_root =
            |folder: &Path| [Kind::Preset, Kind::Instrument].iter().any(|k| folder.ends_with(k.folder()));
        let near = base.map(|folder| if is_under_root(folder) { folder_of(folder) } else { folder });
        let roots = [near, self.paths.data.as_deref(), self.paths.config_file.as_deref().map(folder_of)];
        let mut roots: Vec<_> = roots.into_iter().flatten().map(Path::to_owned).collect();
        roots.dedup();
        roots
    }

    /// The user's names and the factory's, in alphabetical order.
    pub fn names(&self, kind: Kind, base: Option<&Path>) -> Vec<String> {
        let files =
            self.roots(base).into_iter().rev().flat_map(|root| self.fs.list(&root.join(kind.folder())));
        let own = files.filter(|file| is_json(file)).filter_map(|file| {
            file.file_stem()?.to_str().filter(|name| check_name(name).is_ok()).map(String::from)
        });
        let names = factory::names(kind.folder()).map(String::from).chain(self.bundle.names(kind)).chain(own);
        names.map(|name| (name.to_lowercase(), name)).collect::<BTreeMap<_, _>>().into_values().collect()
    }

    /// The full form of a path that stands in a file in the folder `base`, or else was typed.
    pub fn expand(&self, path: &str, base: Option<&Path>) -> PathBuf {
        let path = path.replace('\\', "/");
        match (path.strip_prefix("~/"), self.fs.home(), base) {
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
