//! The durable record of all that the engine was told, in SQLite.

mod entry;
mod salvage;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use rusqlite::{Connection, OpenFlags, OptionalExtension, params};

pub use entry::{Entry, Kind};
pub use salvage::is_damage;

/// The version of the journal that this program writes. Format 2 adds to what an entry may hold, such as standing
/// instructions and the book, which a program that knows only format 1 would drop without a word.
const FORMAT: u32 = 2;
const FILE: &str = "journal.sqlite";

const SCHEMA: &str = "
    CREATE TABLE entries (
        seq INTEGER PRIMARY KEY,
        received_us INTEGER NOT NULL,
        kind TEXT NOT NULL,
        topic TEXT NOT NULL,
        payload BLOB NOT NULL,
        crc INTEGER NOT NULL
    );
    CREATE INDEX checkpoints ON entries (seq) WHERE kind = 'checkpoint';
    CREATE TABLE identity (id TEXT NOT NULL);
    INSERT INTO identity VALUES (lower(hex(randomblob(6))));";

pub struct Journal {
    connection: Connection,
    path: PathBuf,
    /// Held for as long as the journal is open for writing.
    _lock: Option<File>,
}

impl Journal {
    /// Opens a data folder's journal for writing, creating both if need be. Only one process can.
    pub fn open(folder: &Path) -> Result<Self> {
        std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
        let lock = File::create(folder.join("lock"))
            .with_context(|| format!("cannot write to {}", folder.display()))?;
        if lock.try_lock().is_err() {
            bail!("another daemon is using {}", folder.display());
        }
        let path = folder.join(FILE);
        Ok(Self {
            connection: connect(&path).with_context(|| path.display().to_string())?,
            path,
            _lock: Some(lock),
        })
    }

    /// Opens a journal for reading, which is safe while a daemon writes to it.
    pub fn read_only(place: &Path) -> Result<Self> {
        let path = if place.is_dir() { place.join(FILE) } else { place.to_owned() };
        if !path.is_file() {
            bail!("there is no journal at {}", path.display());
        }
        let opened = || {
            let connection = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
            check_format(&connection).map(|_| connection)
        };
        Ok(Self { connection: opened().with_context(|| path.display().to_string())?, path, _lock: None })
    }

    /// Whether a path is a journal, or a folder with one.
    pub fn is_at(place: &Path) -> bool {
        place.join(FILE).is_file() || place.extension().is_some_and(|extension| extension == "sqlite")
    }

    /// A name for this journal that no other has, and that it keeps.
    pub fn identity(&self) -> Result<String> {
        Ok(self.connection.query_row("SELECT id FROM identity", [], |row| row.get(0))?)
    }

    /// Commits entries together. When this returns they survive a crash or a loss of power.
    pub fn append<'a>(&mut self, entries: impl IntoIterator<Item = &'a Entry>) -> rusqlite::Result<()> {
        let transaction = self.connection.transaction()?;
        let mut insert = transaction.prepare_cached("INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?)")?;
        for entry in entries {
            insert.execute(params![
                entry.received.as_microsecond(),
                entry.kind.name(),
                entry.topic,
                &entry.payload[..],
                entry.crc()
            ])?;
        }
        drop(insert);
        transaction.commit()
    }

    /// Gives `each` every entry from the one numbered `from`, in order, with its number. Returns the
    /// count of those that were damaged and left out.
    pub fn read(&self, from: i64, mut each: impl FnMut(i64, Entry) -> Result<()>) -> Result<usize> {
        let mut select = self.connection.prepare("SELECT * FROM entries WHERE seq >= ? ORDER BY seq")?;
        let (mut rows, mut damaged) = (select.query([from])?, 0);
        while let Some(row) = rows.next().with_context(|| self.path.display().to_string())? {
            match Entry::from_row(row) {
                Some(entry) => each(row.get(0)?, entry)?,
                None => damaged += 1,
            }
        }
        Ok(damaged)
    }

    /// The number of the last whole checkpoint that was written no later than `before`.
    pub fn last_checkpoint(&self, before: Timestamp) -> Result<Option<i64>> {
        let mut select = self.connection.prepare(
            "SELECT * FROM entries WHERE kind = 'checkpoint' AND received_us <= ?1 ORDER BY seq DESC",
        )?;
        let mut rows = select.query([before.as_microsecond()])?;
        while let Some(row) = rows.next()? {
            if Entry::from_row(row).is_some() {
                return Ok(Some(row.get(0)?));
            }
        }
        Ok(None)
    }

    /// Deletes up to `most` of the entries that a checkpoint older than `before` has made needless.
    /// Their space is used again for later ones.
    pub fn prune(&mut self, before: Timestamp, most: u32) -> Result<usize> {
        let Some(keep) = self.last_checkpoint(before)? else { return Ok(0) };
        let sql = "DELETE FROM entries WHERE seq < min(?1, (SELECT min(seq) FROM entries) + ?2)";
        Ok(self.connection.execute(sql, params![keep, most])?)
    }
}

fn connect(path: &Path) -> Result<Connection> {
    let connection = Connection::open(path)?;
    let format = check_format(&connection)?;
    connection.query_row("PRAGMA journal_mode = WAL", [], |_| Ok(())).optional()?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    if format < FORMAT {
        let schema = if format == 0 { SCHEMA } else { "" };
        connection.execute_batch(&format!("BEGIN; {schema} PRAGMA user_version = {FORMAT}; COMMIT;"))?;
    }
    Ok(connection)
}

fn check_format(connection: &Connection) -> Result<u32> {
    let format: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if format > FORMAT {
        bail!("its format is {format}, and this version of Pointsman reads up to {FORMAT}");
    }
    Ok(format)
}
