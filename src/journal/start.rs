//! Where a replay of the journal begins, and what that makes needless.

use anyhow::Result;
use jiff::Timestamp;
use rusqlite::{OptionalExtension, params};

use super::entry::taken_after;
use super::{Entry, Journal, Kind};

#[derive(Clone, Copy)]
pub enum Start {
    /// As far back as the journal goes.
    Earliest,
    /// From the last checkpoint.
    Latest,
}

struct Checkpoint {
    number: i64,
    /// The last entry that it has the effect of.
    after: i64,
    received: Timestamp,
}

impl Journal {
    /// Gives `each` the entries that lead to the present state: perhaps a railway and a checkpoint, and then all
    /// that came after that. Returns the count of those that were damaged and left out.
    pub fn replay(&self, start: Start, mut each: impl FnMut(Entry) -> Result<()>) -> Result<usize> {
        // One transaction, so that a daemon cannot prune what is still to be read.
        let _reading = self.connection.unchecked_transaction()?;
        let mut from = 0;
        if let Some((after, checkpoint)) = self.starting_point(start)? {
            let railway = self.railway_at(after)?.map(|number| self.entry(number)).transpose()?.flatten();
            railway
                .into_iter()
                .try_for_each(|railway| each(Entry { received: checkpoint.received, ..railway }))?;
            each(checkpoint)?;
            from = after + 1;
        }
        let is_copy = |entry: &Entry| entry.kind == Kind::Checkpoint && taken_after(&entry.topic).is_some();
        self.read(from, |_, entry| if is_copy(&entry) { Ok(()) } else { each(entry) })
    }

    /// Deletes up to `most` of the entries that a checkpoint older than `before` has made needless.
    /// Their space is used again for later ones.
    pub fn prune(&mut self, before: Timestamp, most: u32) -> Result<usize> {
        let old = self.checkpoints()?.into_iter().rev().filter(|checkpoint| checkpoint.received <= before);
        let Some((after, _)) = self.first_whole(old)? else { return Ok(0) };
        let sql = "DELETE FROM entries WHERE seq IN (
            SELECT seq FROM entries WHERE seq <= ?1 AND kind != 'railway' AND NOT (seq = ?1 AND kind = 'checkpoint')
            ORDER BY seq LIMIT ?2)";
        let deleted = self.connection.execute(sql, params![after, most])?;
        if deleted > 0 {
            return Ok(deleted);
        }
        // Each checkpoint needs the railway before it, so those go last.
        let sql = "DELETE FROM entries WHERE kind = 'railway' AND seq < ?";
        Ok(self.connection.execute(sql, [self.railway_at(after)?])?)
    }

    fn starting_point(&self, start: Start) -> Result<Option<(i64, Entry)>> {
        let checkpoints = self.checkpoints()?.into_iter();
        match start {
            Start::Latest => self.first_whole(checkpoints.rev()),
            Start::Earliest if self.has_all(1, 2)? => Ok(None),
            Start::Earliest => {
                let is_followed = |own: &Checkpoint| self.has_all(own.after + 1, own.number).unwrap_or(false);
                self.first_whole(checkpoints.filter(is_followed))
            }
        }
    }

    fn checkpoints(&self) -> Result<Vec<Checkpoint>> {
        let sql = "SELECT seq, topic, received_us FROM entries WHERE kind = 'checkpoint' ORDER BY seq";
        let mut select = self.connection.prepare(sql)?;
        let mut rows = select.query([])?;
        let mut checkpoints = Vec::new();
        while let Some(row) = rows.next()? {
            let number = row.get(0)?;
            let after = row.get::<_, String>(1).ok().and_then(|topic| taken_after(&topic)).unwrap_or(number);
            let received = row.get(2).ok().and_then(|time| Timestamp::from_microsecond(time).ok());
            checkpoints.extend(received.map(|received| Checkpoint { number, after, received }));
        }
        Ok(checkpoints)
    }

    /// The first that is not damaged, with the last entry that it has the effect of.
    fn first_whole(&self, checkpoints: impl Iterator<Item = Checkpoint>) -> Result<Option<(i64, Entry)>> {
        for checkpoint in checkpoints {
            if let Some(entry) = self.entry(checkpoint.number)? {
                return Ok(Some((checkpoint.after, entry)));
            }
        }
        Ok(None)
    }

    fn railway_at(&self, number: i64) -> Result<Option<i64>> {
        let sql = "SELECT max(seq) FROM entries WHERE kind = 'railway' AND seq <= ?";
        Ok(self.connection.query_row(sql, [number], |row| row.get(0))?)
    }

    fn has_all(&self, first: i64, last: i64) -> Result<bool> {
        let sql = "SELECT count(*) FROM entries WHERE seq BETWEEN ? AND ?";
        Ok(self.connection.query_row(sql, [first, last], |row| row.get::<_, i64>(0))? == last - first + 1)
    }

    fn entry(&self, number: i64) -> Result<Option<Entry>> {
        let entry = self
            .connection
            .query_row("SELECT * FROM entries WHERE seq = ?", [number], |row| Ok(Entry::from_row(row)));
        Ok(entry.optional()?.flatten())
    }
}
