//! The durable record of all that the engine was told, in SQLite.

mod copies;
mod entry;
mod salvage;
mod start;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use rusqlite::{Connection, OptionalExtension, params};

pub use entry::{Entry, Kind};
pub use salvage::is_damage;
pub use start::Start;

/// The version of the journal that this program writes. Format 2 adds kinds of entry and of instruction, which
/// a program that knows only format 1 would drop.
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

/// What format 2 adds to that.
const SCHEMA_2: &str = "CREATE INDEX railways ON entries (seq) WHERE kind = 'railway';";

pub struct Journal {
    connection: Connection,
    path: PathBuf,
    /// Held for as long as the journal is open for writing.
    _lock: Option<File>,
    /// Holds a copy, if the journal could not be read where it is.
    _scratch: Option<tempfile::TempDir>,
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
            _scratch: None,
        })
    }

    #[cfg(test)]
    pub fn in_memory() -> Self {
        let path = PathBuf::from(":memory:");
        Self { connection: connect(&path).unwrap(), path, _lock: None, _scratch: None }
    }

    /// Whether a path is a journal, or a folder with one.
    pub fn is_at(place: &Path) -> bool {
        place.join(FILE).is_file() || place.extension().is_some_and(|extension| extension == "sqlite")
    }

    /// A name for this journal that no other has, and that it keeps.
    pub fn identity(&self) -> Result<String> {
        Ok(self.connection.query_row("SELECT id FROM identity", [], |row| row.get(0))?)
    }

    /// Commits entries together, and gives the number of the last. When this returns they survive a crash or a
    /// loss of power.
    pub fn append<'a>(&mut self, entries: impl IntoIterator<Item = &'a Entry>) -> rusqlite::Result<i64> {
        self.insert(entries.into_iter().map(|entry| (None, entry)))
    }

    /// The same for entries that may have their numbers already.
    fn insert<'a>(
        &mut self,
        entries: impl Iterator<Item = (Option<i64>, &'a Entry)>,
    ) -> rusqlite::Result<i64> {
        let transaction = self.connection.transaction()?;
        let mut insert =
            transaction.prepare_cached("INSERT OR IGNORE INTO entries VALUES (?, ?, ?, ?, ?, ?)")?;
        for (number, entry) in entries {
            let received = entry.received.as_microsecond();
            insert.execute(params![
                number,
                received,
                entry.kind.name(),
                entry.topic,
                &entry.payload[..],
                entry.crc()
            ])?;
        }
        drop(insert);
        transaction.commit()?;
        Ok(self.connection.last_insert_rowid())
    }

    /// Gives `each` every entry from the one numbered `from`, in order, with its number. Returns the
    /// count of those that were damaged and left out.
    pub fn read(&self, from: i64, mut each: impl FnMut(i64, Entry) -> Result<()>) -> Result<usize> {
        let mut select = self.connection.prepare("SELECT * FROM entries WHERE seq >= ? ORDER BY seq")?;
        let mut rows = select.query([from])?;
        let mut damaged = 0;
        while let Some(row) = rows.next().with_context(|| self.path.display().to_string())? {
            match Entry::from_row(row) {
                Some(entry) => each(row.get(0)?, entry)?,
                None => damaged += 1,
            }
        }
        Ok(damaged)
    }
}

fn connect(path: &Path) -> Result<Connection> {
    let connection = Connection::open(path)?;
    let format = check_format(&connection)?;
    connection.query_row("PRAGMA journal_mode = WAL", [], |_| Ok(())).optional()?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    if format < FORMAT {
        let schema = if format == 0 { SCHEMA } else { "" };
        connection
            .execute_batch(&format!("BEGIN; {schema} {SCHEMA_2} PRAGMA user_version = {FORMAT}; COMMIT;"))?;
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
