//! A recording of any kind, as the entries of a journal.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::civil::Date;

use crate::engine::Event;
use crate::feeds::recording::{self, Days, Payloads};
use crate::formats::actuals::Mapping;
use crate::formats::wire::{self, events, v1};
use crate::journal::{Entry, Journal, Kind, Start};
use crate::railway::Outline;
use crate::replica::Replica;

/// The topics of entries from a recording that comes in snapshots. Forecasts are issued at each one's end.
pub(super) const WITHIN_SNAPSHOT: &str = "recording/event";
pub(super) const SNAPSHOT_END: &str = "recording/heartbeat";

/// A recording of any kind, as journal entries.
pub fn load(path: &Path, mapping: &Mapping, outline: &Outline, date: Option<Date>) -> Result<Vec<Entry>> {
    load_days(path, mapping, outline, Days { first: date, last: None })
}

/// The same, with more than one day of a planned-and-actual table.
pub fn load_days(path: &Path, mapping: &Mapping, outline: &Outline, days: Days) -> Result<Vec<Entry>> {
    if Journal::is_at(path) {
        return load_journal(path);
    }
    Ok(entries(recording::read(
        path,
        mapping,
        &outline.zone(),
        Days { first: days.first.or(outline.settings.date), ..days },
    )?))
}

pub fn load_journal(path: &Path) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    let damaged = Journal::read_only(path)?.replay(Start::Earliest, |entry| {
        entries.push(entry);
        Ok(())
    })?;
    if damaged > 0 {
        tracing::warn!("{damaged} entries of the journal are damaged, and are left out");
    }
    Ok(entries)
}

/// One that keeps to this railway. A journal's stamps are judged as the daemon judged them, and only it has ticks.
pub fn replica_for(outline: Arc<Outline>, entries: &[Entry]) -> Result<Replica> {
    let start = entries.first().context("the recording is empty")?.received;
    let is_journal = entries.iter().any(|entry| entry.kind == Kind::Tick);
    if is_journal { Replica::new(outline, start) } else { Replica::for_recording(outline, start) }
}

/// Leaves out what a daemon learned and proposed and what was decided on that, so that it can all be done anew. A
/// checkpoint that the entries begin with stays, since it has all that came before them.
pub fn drop_plans(entries: &mut Vec<Entry>) {
    let mut has_begun = false;
    entries.retain(|entry| {
        let is_first = entry.kind != Kind::Railway && !std::mem::replace(&mut has_begun, true);
        match entry.kind {
            Kind::Found
            | Kind::Learned
            | Kind::Decision
            | Kind::Withdrawal
            | Kind::Issue
            | Kind::Request
            | Kind::Acknowledgement => false,
            Kind::Act => wire::decode(&entry.payload)
                .is_ok_and(|act: v1::Act| act.incident.is_some() || act.change.is_some()),
            Kind::Checkpoint => is_first,
            Kind::Message
            | Kind::Oversized
            | Kind::Original
            | Kind::Refused
            | Kind::Tick
            | Kind::Reload
            | Kind::Railway
            | Kind::Source
            | Kind::Change => true,
        }
    });
}

pub fn entries(payloads: Payloads) -> Vec<Entry> {
    let is_heartbeat =
        |payload: &[u8]| payload.len() < 16 && matches!(events::read(payload)[..], [Ok(Event::Heartbeat(_))]);
    let in_snapshots = payloads.iter().any(|(_, payload)| is_heartbeat(payload));
    let entries = payloads.into_iter().map(|(received, payload)| {
        let topic = match in_snapshots {
            true if is_heartbeat(&payload) => SNAPSHOT_END,
            true => WITHIN_SNAPSHOT,
            false => "recording",
        };
        Entry::new(received, Kind::Message, topic, payload)
    });
    entries.collect()
}

fn stamps(entry: &Entry) -> impl Iterator<Item = Timestamp> {
    let events = if entry.kind == Kind::Message { events::read(&entry.payload) } else { Vec::new() };
    events.into_iter().flatten().map(|event| event.time())
}

/// Whether a journal's feed was a live one, so that its entries came at the railway's own times.
pub fn was_live(entries: &[Entry]) -> bool {
    let is_prompt =
        |entry: &Entry| stamps(entry).any(|stamp| stamp.duration_since(entry.received).abs().as_mins() < 1);
    let stamped = entries.iter().filter(|entry| stamps(entry).next().is_some());
    let (prompt, others): (Vec<_>, Vec<_>) = stamped.partition(|entry| is_prompt(entry));
    prompt.len() > others.len()
}

/// The entries of a daemon that was fed a past day, or a quickened one, each received when the railway's clock
/// showed its latest stamp.
pub fn by_the_railways_clock(mut entries: Vec<Entry>) -> Vec<Entry> {
    let Some(mut now) = entries.iter().find_map(|entry| stamps(entry).max()) else { return entries };
    for entry in &mut entries {
        let believable = stamps(entry).max().filter(|stamp| stamp.duration_since(now).as_hours() < 26);
        now = believable.map_or(now, |stamp| stamp.max(now));
        entry.received = now;
    }
    entries
}
