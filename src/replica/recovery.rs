//! A replica from its journal, and a checkpoint from a replica.

use anyhow::{Context, Result};
use jiff::Timestamp;

use super::state::{Loaded, Replica};
use crate::formats::source::Adjustments;
use crate::formats::wire::checkpoint;
use crate::journal::{Entry, Journal, Kind, Start};

impl Replica {
    /// Reaches the state that a journal ends in, on the railways that it records, and then goes on with the one that
    /// is `given`. Also gives the number of the journal's last entry.
    pub fn recover(journal: &mut Journal, given: &Loaded, wall: Timestamp) -> Result<(Self, i64)> {
        let mut recovered: Option<Self> = None;
        let damaged = journal.replay(Start::Latest, |entry| {
            let replica = match &mut recovered {
                Some(replica) => replica,
                None => recovered.insert(Self::begin(&entry, given)?),
            };
            // What was refused when it came is refused again, and counted as it was then.
            let _ = replica.apply(&entry);
            Ok(())
        })?;
        if damaged > 0 {
            tracing::error!("{damaged} entries of the journal are damaged, and were left out");
        }
        let mut replica = match recovered {
            Some(replica) => replica,
            None => Self::begin(&Entry::new(wall, Kind::Tick, "", ""), given)?,
        };
        let railway = replica
            .reload(given, wall)
            .map_err(anyhow::Error::msg)
            .context("the railway cannot be taken up")?;
        let tick = Entry::new(wall, Kind::Tick, "", "");
        let last = journal.append(railway.iter().chain([&tick]))?;
        let _ = replica.apply(&tick);
        replica.take_news();
        replica.engine.take_ended_day();
        Ok((replica, last))
    }

    fn begin(first: &Entry, given: &Loaded) -> Result<Self> {
        if first.kind == Kind::Railway && first.payload != given.payload {
            match Self::for_journal(first, Adjustments::default(), || unreachable!("the entry has a railway"))
            {
                Ok(replica) => return Ok(replica),
                Err(error) => tracing::error!(
                    "the journal's own railway cannot be read, so the new one is taken: {error:#}"
                ),
            }
        }
        let mut replica = Self::running(given, first.received)?;
        if first.payload != given.payload {
            replica.forget_railway();
        }
        Ok(replica)
    }

    /// Takes a copy of the state, unless the clock has not started. What it gives makes the entry of that, and can
    /// do so on another thread. The last entry that was applied has the number `after`, and came at `received`.
    pub fn checkpoint(
        &self,
        after: i64,
        received: Timestamp,
    ) -> Option<impl FnOnce() -> Entry + Send + use<>> {
        let copy = self.engine.checkpoint()?;
        let log = std::sync::Arc::clone(self.log());
        Some(move || {
            let acts = log.iter().map(|(_, act)| (**act).clone()).collect();
            Entry::checkpoint(received, after, checkpoint::encode(&copy, acts))
        })
    }
}
