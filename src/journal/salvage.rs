//! What to do with a damaged journal: keep it, and copy all that is whole into a new one.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jiff::Timestamp;
use rusqlite::{Connection, ErrorCode};

use super::{Entry, FILE, Journal};

/// No entry takes fewer bytes, which bounds how many a damaged stretch can hide.
const SMALLEST_ENTRY: u64 = 16;

pub fn is_damage(error: &anyhow::Error) -> bool {
    let code = error.downcast_ref::<rusqlite::Error>().and_then(rusqlite::Error::sqlite_error_code);
    matches!(code, Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
}

fn open_damaged(path: &Path) -> Result<Connection> {
    let connection = Connection::open_with_flags(path, rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    // This lets SQLite read a file that is shorter than its header says.
    connection.pragma_update(None, "writable_schema", true)?;
    connection.prepare("SELECT * FROM entries")?;
    Ok(connection)
}

/// Opens a copy that has SQLite's header for 4 KiB pages, schema format 4 and UTF-8.
fn open_with_new_header(kept: &Path, scratch: &Path) -> Result<Connection> {
    let mut header = [0_u8; 100];
    let copy = scratch.join(FILE);
    header[..24].copy_from_slice(b"SQLite format 3\0\x10\0\x01\x01\0\x40\x20\x20");
    (header[47], header[59]) = (4, 1);
    std::fs::copy(kept.join(FILE), &copy)?;
    std::fs::OpenOptions::new().write(true).open(&copy)?.write_all(&header)?;
    let log = format!("{FILE}-wal");
    if kept.join(&log).exists() {
        std::fs::copy(kept.join(&log), scratch.join(&log))?;
    }
    open_damaged(&copy)
}

impl Journal {
    /// Returns the new journal, where the damaged one is kept, and how many entries were saved.
    pub fn salvage(folder: &Path, now: Timestamp) -> Result<(Self, PathBuf, usize)> {
        let kept = folder.join(format!("damaged-{}", now.strftime("%Y%m%dT%H%M%SZ")));
        std::fs::create_dir_all(&kept)?;
        for name in ["", "-wal", "-shm"]
            .map(|suffix| format!("{FILE}{suffix}"))
            .into_iter()
            .filter(|name| folder.join(name).exists())
        {
            std::fs::rename(folder.join(&name), kept.join(&name))
                .with_context(|| format!("cannot move {name} to {}", kept.display()))?;
        }
        let mut journal = Self::open(folder)?;
        let mut saved = 0;
        let scratch = tempfile::tempdir_in(folder)?;
        let Ok(old) = open_damaged(&kept.join(FILE)).or_else(|_| open_with_new_header(&kept, scratch.path()))
        else {
            return Ok((journal, kept, 0));
        };
        if let Ok(id) = old.query_row("SELECT id FROM identity", [], |row| row.get::<_, String>(0)) {
            journal.connection.execute("UPDATE identity SET id = ?", [id])?;
        }
        let mut from = 0;
        let mut misses = 0;
        let most_misses = std::fs::metadata(kept.join(FILE))?.len() / SMALLEST_ENTRY;
        while let Ok(mut select) =
            old.prepare_cached("SELECT * FROM entries WHERE seq >= ? ORDER BY seq LIMIT 5000")
        {
            let mut rows = select.query([from])?;
            let mut entries = Vec::new();
            let began = from;
            let failed = loop {
                match rows.next() {
                    Ok(Some(row)) => {
                        // Checkpoints name entries by their numbers, so those are kept.
                        let number = row.get::<_, i64>(0).map_or(from, |number| number.max(from));
                        entries.extend(Entry::from_row(row).map(|entry| (number, entry)));
                        from = number.saturating_add(1);
                    }
                    other => break other.is_err(),
                }
            };
            if !entries.is_empty() {
                journal.insert(entries.iter().map(|(number, entry)| (Some(*number), entry)))?;
            }
            saved += entries.len();
            // Past a page that cannot be read, feel forward for the next entry that can.
            (from, misses) = if from == began { (from.saturating_add(1), misses + 1) } else { (from, 0) };
            if misses > 0 && (!failed || misses > most_misses) {
                break;
            }
        }
        Ok((journal, kept, saved))
    }
}
