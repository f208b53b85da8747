//! One entry of the journal.

use bytes::Bytes;
use jiff::Timestamp;

/// What an entry holds. The names are part of the journal's format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// An event payload just as it was received, whether or not it could be used.
    Message,
    /// The beginning of a payload that was too large to take.
    Oversized,
    Tick,
    /// A search's result.
    Found,
    Decision,
    Acknowledgement,
    /// Only in format 1: the railway was read again.
    Reload,
    /// The whole state, from which a replay can begin.
    Checkpoint,
    /// The railway that the daemon runs with from here on.
    Railway,
    /// An act of the shared log, from another daemon.
    Act,
    Withdrawal,
    /// Why the source that the topic names cannot be reached or, if empty, that it can.
    Source,
    /// Instructions were marked as issued.
    Issue,
    /// A dispatcher asked for plans.
    Request,
    /// A dispatcher entered a change to a train.
    Change,
    /// A calibration that the daemon has learned.
    Learned,
    /// What a source brought, where the entries after it have what was made of it. It has no effect of its own.
    Original,
    /// Why that, or a part of it, was refused.
    Refused,
}

impl Kind {
    const NAMES: [(Self, &str); 18] = [
        (Self::Message, "message"),
        (Self::Oversized, "oversized"),
        (Self::Tick, "tick"),
        (Self::Found, "found"),
        (Self::Decision, "decision"),
        (Self::Acknowledgement, "acknowledgement"),
        (Self::Reload, "reload"),
        (Self::Checkpoint, "checkpoint"),
        (Self::Railway, "railway"),
        (Self::Act, "act"),
        (Self::Withdrawal, "withdrawal"),
        (Self::Source, "source"),
        (Self::Issue, "issue"),
        (Self::Request, "request"),
        (Self::Change, "change"),
        (Self::Learned, "learned"),
        (Self::Original, "original"),
        (Self::Refused, "refused"),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// By the wall clock, to the microsecond.
    pub received: Timestamp,
    pub kind: Kind,
    /// The MQTT topic, or where else it came from.
    pub topic: String,
    pub payload: Bytes,
}

impl Entry {
    pub fn new(received: Timestamp, kind: Kind, topic: impl Into<String>, payload: impl Into<Bytes>) -> Self {
        let received = Timestamp::from_microsecond(received.as_microsecond()).unwrap_or(received);
        Self { received, kind, topic: topic.into(), payload: payload.into() }
    }

    /// A checkpoint is written while other entries come, and so names the last that it has the effect of.
    pub fn checkpoint(received: Timestamp, after: i64, payload: Vec<u8>) -> Self {
        Self::new(received, Kind::Checkpoint, format!("after {after}"), payload)
    }

    /// SQLite notices damage to its own structure, but not to what a row holds.
    pub(super) fn crc(&self) -> u32 {
        let mut crc = flate2::Crc::new();
        for part in [
            &self.received.as_microsecond().to_le_bytes(),
            self.kind.name().as_bytes(),
            self.topic.as_bytes(),
            &self.payload,
        ] {
            crc.update(part);
        }
        crc.sum()
    }

    /// None if the row is damaged.
    pub(super) fn from_row(row: &rusqlite::Row) -> Option<Self> {
        let name = row.get_ref(2).ok()?.as_str().ok()?;
        let entry = Self {
            received: Timestamp::from_microsecond(row.get(1).ok()?).ok()?,
            kind: Kind::NAMES.iter().find(|(_, known)| *known == name)?.0,
            topic: row.get(3).ok()?,
            payload: row.get::<_, Vec<u8>>(4).ok()?.into(),
        };
        (row.get(5) == Ok(entry.crc())).then_some(entry)
    }
}

/// The entry that a checkpoint's topic names. One of format 1 names none, since it took effect where it stands.
pub(super) fn taken_after(topic: &str) -> Option<i64> {
    topic.strip_prefix("after ")?.parse().ok()
}
