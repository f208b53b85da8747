//! The tables of a GTFS feed, in a zip or a folder.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::formats::table::{self, Columns, Faults, Row};
use crate::formats::{file, text};

enum Archive {
    Folder(PathBuf),
    Zip(zip::ZipArchive<Cursor<Vec<u8>>>),
}

pub struct Tables {
    archive: Archive,
    pub name: String,
    pub faults: Faults,
}

impl Tables {
    pub fn open(path: &Path) -> Result<Self> {
        let archive = if path.is_dir() {
            Archive::Folder(path.to_owned())
        } else {
            let zip = zip::ZipArchive::new(Cursor::new(file::read(path)?));
            Archive::Zip(zip.with_context(|| format!("cannot read {} as a zip", path.display()))?)
        };
        Ok(Self { archive, name: path.display().to_string(), faults: Faults::default() })
    }

    fn bytes(&mut self, table: &str) -> Result<Option<Vec<u8>>> {
        match &mut self.archive {
            Archive::Folder(folder) => [table.to_owned(), format!("{table}.gz")]
                .map(|name| folder.join(name))
                .iter()
                .find(|path| path.exists())
                .map(|path| file::read(path))
                .transpose(),
            Archive::Zip(zip) => {
                // Feeds are often zipped with the folder that they were in.
                let names = (0..zip.len()).filter_map(|index| {
                    Some((zip.by_index_raw(index).ok()?.name().ok()?.into_owned(), index))
                });
                let found = names
                    .filter(|(name, _)| {
                        name.rsplit(['/', '\\']).next().is_some_and(|last| last.eq_ignore_ascii_case(table))
                    })
                    .min_by_key(|(name, _)| name.len());
                let Some((_, index)) = found else { return Ok(None) };
                let entry = zip.by_index(index)?;
                let packed = entry.compressed_size();
                file::unpack(entry, packed).map(Some)
            }
        }
    }

    /// Says whether the feed has the table.
    pub fn read(
        &mut self,
        table: &str,
        [required, optional]: [&[&str]; 2],
        each: impl FnMut(&Row),
    ) -> Result<bool> {
        let name = format!("{}/{table}", self.name);
        let Some(bytes) =
            self.bytes(table).context(name.clone())?.filter(|bytes| !bytes.trim_ascii().is_empty())
        else {
            return Ok(false);
        };
        table::read(
            &name,
            &text::decode(bytes, None).context(name.clone())?,
            Columns { required, optional, strict: false },
            &mut self.faults,
            each,
        );
        Ok(true)
    }

    pub fn require(&mut self, table: &str, columns: [&[&str]; 2], each: impl FnMut(&Row)) -> Result<()> {
        if !self.read(table, columns, each)? {
            bail!("{} has no {table}, or an empty one", self.name);
        }
        Ok(self.faults.check()?)
    }
}
