//! Reading a journal that a daemon may be writing to, or that nobody can write to, and copying one.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use rusqlite::{Connection, OpenFlags};

use super::{FILE, Journal, check_format};

fn open(path: &Path, flags: OpenFlags) -> Result<Connection> {
    let connection = Connection::open_with_flags(path, flags)?;
    check_format(&connection)?;
    Ok(connection)
}

/// Where SQLite keeps what it has not yet moved into the journal's own file.
fn write_ahead_log(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push("-wal");
    name.into()
}

/// SQLite makes files beside a journal to read it, unless it is promised that nobody writes.
fn open_unchanging(path: &Path) -> Result<Connection> {
    let bytes = std::path::absolute(path)?.into_os_string().into_encoded_bytes();
    let escaped = |&byte: &u8| if byte == b'/' { "/".to_owned() } else { format!("%{byte:02X}") };
    let address = format!("file:{}?immutable=1", bytes.iter().map(escaped).collect::<String>());
    open(address.as_ref(), OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI)
}

impl Journal {
    /// Opens a journal for reading, which is safe while a daemon writes to it, and needs no right to write.
    pub fn read_only(place: &Path) -> Result<Self> {
        let path = if place.is_dir() { place.join(FILE) } else { place.to_owned() };
        if !path.is_file() {
            bail!("there is no journal at {}", path.display());
        }
        let mut scratch = None;
        let connection = open(&path, OpenFlags::SQLITE_OPEN_READ_ONLY).or_else(|error| {
            let log = write_ahead_log(&path);
            if error.downcast_ref::<rusqlite::Error>().is_none() {
                return Err(error);
            } else if !log.metadata().is_ok_and(|log| log.len() > 0) {
                return open_unchanging(&path);
            }
            // A daemon that was killed leaves entries in the log, and reading those takes a place to write.
            let copy = scratch.insert(tempfile::tempdir()?).path().join(FILE);
            for (from, to) in [(&path, &copy), (&log, &write_ahead_log(&copy))] {
                std::io::copy(&mut std::fs::File::open(from)?, &mut std::fs::File::create(to)?)?;
            }
            open(&copy, OpenFlags::SQLITE_OPEN_READ_WRITE)
        });
        let connection = connection.with_context(|| path.display().to_string())?;
        Ok(Self { connection, path, _lock: None, _scratch: scratch })
    }

    /// Writes the journal as it is at this moment into a folder, as one file that is whole or not there at all.
    pub fn back_up(&self, folder: &Path) -> Result<PathBuf> {
        let path = folder.join(FILE);
        if path.exists() {
            bail!("{} is there already: give a new folder", path.display());
        }
        let written = || {
            std::fs::create_dir_all(folder)?;
            let scratch = tempfile::tempdir_in(folder)?;
            let draft = std::path::absolute(scratch.path().join(FILE))?;
            self.connection.execute("VACUUM INTO ?", [draft.to_str().context("its name is not UTF-8")?])?;
            std::fs::File::open(&draft)?.sync_all()?;
            anyhow::Ok(std::fs::rename(draft, &path)?)
        };
        written().with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }
}
