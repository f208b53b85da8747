//! Railway folders: `railway.toml` and the tables that `docs/railway-folder.md` describes.

mod layout;
mod trains;
mod write;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use include_dir::{Dir, include_dir};

pub use write::save;

use super::table::{self, Columns, Faults, Row};
use super::{file, od, settings, text};
use crate::railway::{Network, Outline, StationId};

const LAYOUTS: [&str; 4] = ["I", "II", "III", "IV"];

static BUILT_IN: Dir = include_dir!("$CARGO_MANIFEST_DIR/config");

pub enum Folder {
    BuiltIn(&'static Dir<'static>),
    OnDisk(PathBuf),
}

impl Folder {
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

    fn path(&self, name: &str) -> PathBuf {
        match self {
            Self::BuiltIn(folder) => folder.path().join(name),
            Self::OnDisk(path) => path.join(name),
        }
    }

    /// A file's text, or that of the same name with `.gz`; none if neither is there.
    pub fn text(&self, name: &str, encoding: Option<&str>) -> Result<Option<String>> {
        let bytes = match self {
            Self::BuiltIn(_) => BUILT_IN.get_file(self.path(name)).map(|file| file.contents().to_vec()),
            Self::OnDisk(_) => {
                let path = [self.path(name), self.path(&format!("{name}.gz"))]
                    .into_iter()
                    .find(|path| path.exists());
                path.map(|path| file::read(&path)).transpose()?
            }
        };
        bytes
            .map(|bytes| text::decode(bytes, encoding).with_context(|| self.path(name).display().to_string()))
            .transpose()
    }

    /// The whole railway, with `changes` made to its settings.
    pub fn read(&self, changes: &[String]) -> Result<Outline> {
        let mut reader = self.read_network(changes)?;
        trains::read(&mut reader)?;
        let Reader { mut outline, mut faults, .. } = reader;
        if let Some(text) = self.text("demand.csv", outline.settings.encoding.as_deref())? {
            let name = self.path("demand.csv").display().to_string();
            outline.demand =
                Arc::new(od::read(&name, &text, &outline.network, outline.settings.date, &mut faults));
        }
        faults.check()?;
        Ok(outline)
    }

    /// The settings, the network and the classes, to import a timetable onto.
    pub fn read_layout(&self) -> Result<Outline> {
        Ok(self.read_network(&[])?.outline)
    }

    fn read_network(&self, changes: &[String]) -> Result<Reader<'_>> {
        let name = self.path("railway.toml").display().to_string();
        let text = self.text("railway.toml", None)?.unwrap_or_default();
        if text.trim().is_empty() {
            bail!("{name} is empty: it needs at least a `timezone`");
        }
        let settings = settings::read(&name, &text, changes)?;
        let mut reader = Reader {
            folder: self,
            outline: Outline { settings, ..Outline::default() },
            faults: Faults::default(),
        };
        layout::read(&mut reader)?;
        // Faults in the network would only bring false ones in the timetable.
        reader.faults.check()?;
        Ok(reader)
    }
}

struct Reader<'a> {
    folder: &'a Folder,
    outline: Outline,
    faults: Faults,
}

impl Reader<'_> {
    fn table(
        &mut self,
        name: &str,
        needed: bool,
        columns: [&[&str]; 2],
        mut each: impl FnMut(&mut Outline, &Row),
    ) -> Result<()> {
        let path = self.folder.path(name).display().to_string();
        let columns = Columns { required: columns[0], optional: columns[1], strict: true };
        match self.folder.text(name, self.outline.settings.encoding.as_deref())? {
            Some(text) => {
                table::read(&path, &text, columns, &mut self.faults, |row| each(&mut self.outline, row))
            }
            None if needed => bail!("{path} is missing"),
            None => {}
        }
        Ok(())
    }

    fn fault(&mut self, name: &str, line: Option<u64>, cause: String) {
        self.faults.add(&self.folder.path(name).display().to_string(), line, cause);
    }
}

/// A line's name as it was first spelt. Tracks join lines by name, so `Down` must not differ from `down`.
fn line_name(network: &Network, name: &str) -> String {
    let known = network.lines.iter().find(|line| line.name.eq_ignore_ascii_case(name));
    known.map_or(name, |line| line.name.as_str()).to_owned()
}

fn station(network: &Network, row: &Row, column: &str) -> Option<StationId> {
    row.required(column, |code| {
        network.station(code).ok_or_else(|| format!("`{code}` is not in stations.csv"))
    })
}
