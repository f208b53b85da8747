//! A checkpoint as the journal stores it. The tags are part of the journal's format.

use std::collections::BTreeMap;

use jiff::Timestamp;
use prost::Message;

use super::names::{Reader, Writer};
use super::stamps::instant;
use super::{events, state, v1};
use crate::engine::{Checkpoint, Decided, Engine, Event, IncidentRecord, Notice};
use crate::formats::values;
use crate::railway::Side;
use crate::railway::alerting::Urgency;
use crate::stability::{Alert, Symptom};

#[derive(Clone, PartialEq, Message)]
struct Stored {
    #[prost(string, tag = "1")]
    date: String,
    #[prost(string, repeated, tag = "2")]
    leftovers: Vec<String>,
    /// The clock, the latest stamp and when that was received, in microseconds.
    #[prost(int64, repeated, tag = "3")]
    times: Vec<i64>,
    #[prost(btree_map = "string, uint32", tag = "4")]
    counts: BTreeMap<String, u32>,
    #[prost(message, repeated, tag = "5")]
    reports: Vec<v1::Event>,
    #[prost(message, repeated, tag = "6")]
    incidents: Vec<StoredIncident>,
    #[prost(uint32, tag = "7")]
    proposal: u32,
    #[prost(uint32, tag = "8")]
    revision: u32,
    #[prost(message, repeated, tag = "9")]
    decisions: Vec<v1::Decision>,
    #[prost(message, repeated, tag = "10")]
    alerts: Vec<v1::Alert>,
    #[prost(message, repeated, tag = "11")]
    book: Vec<v1::Instruction>,
}

#[derive(Clone, PartialEq, Message)]
struct StoredIncident {
    #[prost(message, optional, tag = "1")]
    notice: Option<v1::Event>,
    #[prost(bool, optional, tag = "2")]
    holds_departure: Option<bool>,
    #[prost(int64, optional, tag = "3")]
    cleared: Option<i64>,
    #[prost(bool, tag = "4")]
    suspected: bool,
}

/// None before the engine's clock has started.
pub fn encode(engine: &Engine) -> Option<Vec<u8>> {
    let checkpoint = engine.checkpoint()?;
    let incidents = checkpoint.incidents.into_iter().map(|record| StoredIncident {
        notice: Some(events::message(&Event::Incident(record.notice))),
        holds_departure: record.side.map(|side| side == Side::Departure),
        cleared: record.cleared.map(Timestamp::as_second),
        suspected: record.suspected,
    });
    let writer = Writer(engine.railway());
    let stored = Stored {
        date: checkpoint.date.to_string(),
        leftovers: checkpoint.leftovers,
        times: [checkpoint.now, checkpoint.latest.0, checkpoint.latest.1]
            .map(Timestamp::as_microsecond)
            .to_vec(),
        counts: checkpoint.counts,
        reports: checkpoint
            .reports
            .into_iter()
            .map(|report| events::message(&Event::Report(report)))
            .collect(),
        incidents: incidents.collect(),
        proposal: checkpoint.proposal,
        revision: checkpoint.revision,
        decisions: checkpoint.decided.decisions.iter().map(|decision| writer.decision(decision)).collect(),
        book: checkpoint.decided.book.0.iter().map(|entry| writer.book_entry(entry)).collect(),
        alerts: checkpoint.alerts.iter().map(state::alert).collect(),
    };
    Some(stored.encode_to_vec())
}

pub fn restore(engine: &mut Engine, payload: &[u8]) -> Result<(), String> {
    let stored = Stored::decode(payload).map_err(|error| error.to_string())?;
    let times: Vec<Timestamp> =
        stored.times.iter().filter_map(|&time| Timestamp::from_microsecond(time).ok()).collect();
    let [now, stamp, received] = times[..] else { return Err("a checkpoint has no clock".to_owned()) };
    let reports = stored.reports.into_iter().filter_map(|message| match events::event(message) {
        Ok(Event::Report(report)) => Some(report),
        _ => None,
    });
    let checkpoint = Checkpoint {
        date: values::date(&stored.date)?,
        leftovers: stored.leftovers,
        now,
        latest: (stamp, received),
        counts: stored.counts,
        reports: reports.collect(),
        incidents: stored.incidents.into_iter().filter_map(incident).collect(),
        proposal: stored.proposal,
        revision: stored.revision,
        decided: (stored.decisions, stored.book),
        alerts: stored.alerts.into_iter().filter_map(alert).collect(),
    };
    engine.restore(checkpoint, |railway, (decisions, entries)| {
        let reader = Reader(railway);
        let mut decided = Decided::default();
        decided.decisions.extend(decisions.into_iter().filter_map(|decision| reader.decision(decision).ok()));
        for entry in entries {
            match reader.book_entry(&entry) {
                Ok(entry) => decided.book.0.push(entry),
                Err(why) if entry.in_force => {
                    decided.unreadable.push((entry.measure.unwrap_or_default().text, why))
                }
                Err(_) => {}
            }
        }
        decided
    })
}

fn incident(stored: StoredIncident) -> Option<IncidentRecord> {
    let Ok(Event::Incident(notice @ Notice { kind: Some(_), .. })) = events::event(stored.notice?) else {
        return None;
    };
    let cleared = stored.cleared.and_then(|time| Timestamp::from_second(time).ok());
    Some(IncidentRecord {
        notice,
        side: stored.holds_departure.map(|is| Side::BOTH[usize::from(is)]),
        cleared,
        suspected: stored.suspected,
    })
}

fn alert(message: v1::Alert) -> Option<Alert> {
    let severity = match message.severity() {
        v1::alert::Severity::Critical => Urgency::Critical,
        v1::alert::Severity::Warning => Urgency::Warning,
        _ => Urgency::Info,
    };
    let v1::Alert { id, rule, text, place, since, value, usual, trains, acknowledged_by, resolved, .. } =
        message;
    Some(Alert {
        id,
        symptom: Symptom {
            rule,
            severity,
            text,
            place,
            since: instant("since", since).ok()?,
            value,
            usual,
            trains,
        },
        acknowledged_by: Some(acknowledged_by).filter(|by| !by.is_empty()),
        resolved: instant("resolved", resolved).ok(),
    })
}
