//! Recorded feeds of every kind, each as the events that came at each moment.

use std::path::Path;

use anyhow::{Context, Result, bail};
use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use prost::Message;

use super::live_board::{Board, Snapshot};
use super::unfolding::{Unfolded, unfold};
use super::{gtfs_realtime, siri};
use crate::engine::Event;
use crate::formats::actuals::{Actuals, Mapping};
use crate::formats::digitraffic::{is_train, read as read_trains};
use crate::formats::wire::{events, v1};
use crate::formats::{file, text};
use crate::railway::Report;

/// A recording with exact times is given a heartbeat this often, as a live board is.
const HEARTBEAT: SignedDuration = SignedDuration::from_mins(5);

/// Payloads as a broker would have delivered them, each with when, in that order.
pub type Payloads = Vec<(Timestamp, Vec<u8>)>;

/// Which of a planned-and-actual table's days are meant. Without a `first` it is the table's own, and without a `last`
/// there is only the one.
#[derive(Clone, Copy)]
pub struct Days {
    pub first: Option<Date>,
    pub last: Option<Date>,
}

fn payload(event: &Event) -> Vec<u8> {
    events::message(event).encode_to_vec()
}

/// Reads a file or a folder of live-board snapshots, GTFS-Realtime messages, SIRI deliveries, Digitraffic's trains,
/// lines of JSON events or of an exported journal, or planned-and-actual tables.
pub fn read(path: &Path, mapping: &Mapping, zone: &TimeZone, days: Days) -> Result<Payloads> {
    let mut snapshots = Vec::new();
    let mut train_lists = Vec::new();
    let mut payloads = Payloads::new();
    let mut tables = Actuals::new(path, zone);
    for path in file::list(path)? {
        let bytes = file::read(&path)?;
        let name = path.display().to_string();
        if let Some(feed) = gtfs_realtime::decode(&bytes) {
            payloads
                .push((feed.time().with_context(|| format!("{name}: its header has no timestamp"))?, bytes));
            continue;
        }
        let text = text::decode(bytes, None).context(name.clone())?;
        if siri::is_xml(text.as_bytes()) {
            let time = siri::read(text.as_bytes(), zone).context(name.clone())?.time;
            payloads.push((
                time.with_context(|| format!("{name} has no `ResponseTimestamp`"))?,
                text.into_bytes(),
            ));
        } else if is_train(text.as_bytes()) {
            train_lists.push(read_trains(text.as_bytes()).context(name)?);
        } else if !text.trim_start().starts_with(['{', '[']) {
            tables.add_table(&path, &text, mapping, days.first)?;
        } else if text.contains("\"TrainLiveBoards\"") {
            snapshots.extend(values::<Snapshot>(&name, &text)?);
        } else {
            for (value, number) in values::<serde_json::Value>(&name, &text)?.into_iter().zip(1..) {
                payloads.push(line(&value).with_context(|| {
                    format!("{name}: its value {number} has no `time`, and is no line of an exported journal")
                })?);
            }
        }
    }
    let dates = tables.dates();
    if let Some(first) = days.first.or(dates.first().copied()) {
        let wanted = dates.iter().filter(|date| (first..=days.last.unwrap_or(first)).contains(date));
        let mut reports: Vec<Report> = wanted.flat_map(|&date| tables.reports(date)).collect();
        reports.sort_by_key(|report| report.time);
        payloads.extend(exact(reports));
    }
    let Unfolded { messages, reports } = unfold(train_lists);
    payloads.extend(messages.into_iter().chain(exact(reports)));
    snapshots.sort_by_key(|snapshot: &Snapshot| snapshot.update_time);
    let mut board = Board::default();
    for snapshot in snapshots {
        let time = snapshot.update_time;
        let events = board.news(snapshot).into_iter().map(Event::Report).chain([Event::Heartbeat(time)]);
        payloads.extend(events.map(|event| (time, payload(&event))));
    }
    payloads.sort_by_key(|(received, _)| *received);
    if payloads.is_empty() {
        bail!(
            "{} has no events{}",
            path.display(),
            days.first.map_or(String::new(), |date| format!(" for {date}"))
        );
    }
    Ok(payloads)
}

/// JSON values one after another, or an array of them. A recording may stop in the middle of its last.
fn values<T: serde::de::DeserializeOwned>(name: &str, text: &str) -> Result<Vec<T>> {
    if text.trim_start().starts_with('[') {
        return serde_json::from_str(text).context(name.to_owned());
    }
    let mut values = Vec::new();
    for value in serde_json::Deserializer::from_str(text).into_iter() {
        match value {
            Ok(value) => values.push(value),
            Err(error) if error.is_eof() && !values.is_empty() => {
                tracing::warn!("{name} is cut short in line {}, which is left out", error.line())
            }
            Err(error) => return Err(error).context(name.to_owned()),
        }
    }
    Ok(values)
}

fn line(value: &serde_json::Value) -> Option<(Timestamp, Vec<u8>)> {
    use base64::Engine;
    let text = |key| value.get(key)?.as_str();
    let Some(received) = text("received") else {
        let event: v1::Event =
            serde_json::from_value(serde_json::json!({ "time": value.get("time")? })).ok()?;
        return Some((
            crate::formats::wire::instant("time", event.time).ok()?,
            value.to_string().into_bytes(),
        ));
    };
    let binary = || base64::prelude::BASE64_STANDARD.decode(text("payload_base64")?).ok();
    Some((
        received.parse().ok()?,
        text("payload").map(|payload| payload.as_bytes().to_vec()).or_else(binary)?,
    ))
}

/// Reports that come as they happen, in order of time, with heartbeats between.
pub fn exact(reports: Vec<Report>) -> Payloads {
    let mut payloads = Payloads::new();
    let mut beat = reports.first().and_then(|first| {
        Timestamp::from_second(first.time.as_second().div_euclid(HEARTBEAT.as_secs()) * HEARTBEAT.as_secs())
            .ok()
    });
    for report in reports {
        while let Some(due) = beat.filter(|&due| due < report.time) {
            payloads.extend((!payloads.is_empty()).then(|| (due, payload(&Event::Heartbeat(due)))));
            beat = due.checked_add(HEARTBEAT).ok();
        }
        payloads.push((report.time, payload(&Event::Report(report))));
    }
    payloads
}
