//! A railway folder's files, on disk, built in, or as a journal keeps them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use include_dir::{Dir, include_dir};

use crate::formats::{file, text};

static BUILT_IN: Dir = include_dir!("$CARGO_MANIFEST_DIR/config");

/// Every file that a railway is read from.
const FILES: [&str; 12] = [
    "railway.toml",
    "stations.csv",
    "lines.csv",
    "tracks.csv",
    "crossings.csv",
    "signals.csv",
    "classes.csv",
    "trains.csv",
    "calls.csv",
    "connections.csv",
    "crews.csv",
    "demand.csv",
];

pub enum Folder {
    BuiltIn(&'static Dir<'static>),
    OnDisk(PathBuf),
    /// Where it was, and what [`Folder::contents`] gave.
    Kept(PathBuf, BTreeMap<String, Vec<u8>>),
}

impl Folder {
    /// One of a railway's files that a place has, whether or not it is a railway folder.
    pub fn any_file_in(place: &Path) -> Option<&'static str> {
        FILES.into_iter().find(|name| place.join(name).exists())
    }

    /// A folder on disk or, if there is none of that name, a built-in railway.
    pub fn open(name: &Path) -> Result<Self> {
        if name.join("railway.toml").is_file() {
            return Ok(Self::OnDisk(name.to_owned()));
        }
        match Self::built_in(name) {
            Some(folder) => Ok(folder),
            None if name.is_dir() => {
                bail!("{} is not a railway folder: it has no railway.toml", name.display())
            }
            None => bail!("{} is neither a railway folder nor the built-in `model-line`", name.display()),
        }
    }

    pub fn built_in(name: impl AsRef<Path>) -> Option<Self> {
        BUILT_IN.get_dir(name).map(Self::BuiltIn)
    }

    /// The names and contents of a built-in folder's files.
    pub fn files(&self) -> Vec<(&'static Path, &'static [u8])> {
        let Self::BuiltIn(folder) = self else { return Vec::new() };
        folder
            .files()
            .filter_map(|file| Some((file.path().strip_prefix(folder.path()).ok()?, file.contents())))
            .collect()
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        match self {
            Self::BuiltIn(folder) => folder.path().join(name),
            Self::OnDisk(path) | Self::Kept(path, _) => path.join(name),
        }
    }

    /// Those of a railway's files that are there, by name.
    pub fn contents(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        let file = |name: &str| Ok(self.bytes(name)?.map(|bytes| (name.to_owned(), bytes)));
        FILES.into_iter().filter_map(|name| file(name).transpose()).collect()
    }

    /// A file's bytes, or those of the same name with `.gz`; none if neither is there.
    fn bytes(&self, name: &str) -> Result<Option<Vec<u8>>> {
        Ok(match self {
            Self::BuiltIn(_) => BUILT_IN.get_file(self.path(name)).map(|file| file.contents().to_vec()),
            Self::OnDisk(_) => {
                let paths = [self.path(name), self.path(&format!("{name}.gz"))];
                paths.iter().find(|path| path.exists()).map(|path| file::read(path)).transpose()?
            }
            Self::Kept(_, files) => {
                debug_assert!(FILES.contains(&name), "a journal does not keep {name}");
                files.get(name).cloned()
            }
        })
    }

    pub fn text(&self, name: &str, encoding: Option<&str>) -> Result<Option<String>> {
        let decode =
            |bytes| text::decode(bytes, encoding).with_context(|| self.path(name).display().to_string());
        self.bytes(name)?.map(decode).transpose()
    }
}
