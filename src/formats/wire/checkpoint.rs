//! A checkpoint as the journal stores it. The tags are part of the journal's format.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use prost::Message;

use super::acts::{self, Misfit};
use super::names::Reader;
use super::stamps::instant;
use super::{events, state, v1};
use crate::engine::{Act, Checkpoint, Engine, Event, Image, IncidentRecord, Summary, leftovers};
use crate::formats::{calibration, file, values};
use crate::railway::alerting::Urgency;
use crate::railway::{Railway, Report};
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
    /// Only in format 1, which has no log.
    #[prost(message, repeated, tag = "6")]
    incidents: Vec<StoredIncident>,
    #[prost(uint32, tag = "7")]
    proposal: u32,
    #[prost(uint32, tag = "8")]
    revision: u32,
    /// The same.
    #[prost(message, repeated, tag = "9")]
    decisions: Vec<v1::Decision>,
    #[prost(message, repeated, tag = "10")]
    alerts: Vec<v1::Alert>,
    /// For each report, one more than the number of its train's call, or 0.
    #[prost(uint32, repeated, tag = "11")]
    calls: Vec<u32>,
    #[prost(message, repeated, tag = "12")]
    log: Vec<v1::Act>,
    /// In JSON.
    #[prost(bytes, tag = "13")]
    image: Vec<u8>,
    /// Of the image and of the railway that it is for.
    #[prost(fixed32, tag = "14")]
    checksum: u32,
    /// In JSON.
    #[prost(bytes, tag = "15")]
    history: Vec<u8>,
    /// The trains that have been added or diverted, in JSON.
    #[prost(bytes, tag = "16")]
    journeys: Vec<u8>,
    /// The calibration that had been learned, as its own entry has it.
    #[prost(bytes, optional, tag = "17")]
    learned: Option<Vec<u8>>,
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

/// What is left to do once an engine has been given a checkpoint.
pub struct Restored {
    pub log: Vec<v1::Act>,
    /// If not, the engine has yet to be told the log.
    pub is_exact: bool,
}

pub fn encode(checkpoint: &Checkpoint, log: Vec<v1::Act>) -> Vec<u8> {
    let railway = &checkpoint.railway;
    let summary = checkpoint.summary();
    let image = serde_json::to_vec(&checkpoint.image).expect("an image has no map that JSON cannot hold");
    let stored = Stored {
        date: railway.day.date.to_string(),
        leftovers: leftovers(railway),
        times: [summary.now, summary.latest.0, summary.latest.1].map(Timestamp::as_microsecond).to_vec(),
        counts: summary.counts,
        calls: summary.reports.iter().map(|report| report.call.map_or(0, |call| call as u32 + 1)).collect(),
        reports: summary.reports.into_iter().map(|report| events::message(&Event::Report(report))).collect(),
        proposal: summary.proposal,
        revision: summary.revision,
        alerts: summary.alerts.iter().map(state::alert).collect(),
        history: serde_json::to_vec(&summary.history).expect("a history has no map that JSON cannot hold"),
        journeys: serde_json::to_vec(&checkpoint.journeys).expect("journeys have no maps"),
        learned: checkpoint.learned.as_deref().map(calibration::pack),
        log,
        checksum: checksum(railway, &image),
        image,
        ..Stored::default()
    };
    file::compress(&stored.encode_to_vec())
}

/// Tells a railway from one that numbers its trains, calls, tracks or lines otherwise.
fn checksum(railway: &Railway, image: &[u8]) -> u32 {
    let network = &railway.network;
    let mut crc = flate2::Crc::new();
    crc.update(image);
    let mut add = |numbers: &[usize]| numbers.iter().for_each(|&own| crc.update(&(own as u32).to_le_bytes()));
    add(&[network.stations.len(), network.tracks.len(), network.lines.len(), network.crossings.len()]);
    add(&[railway.classes.len(), railway.connections.len(), railway.trains.len()]);
    for (_, run) in railway.planned.iter() {
        add(&[run.visits.len(), run.next_working().map_or(0, |next| next.train.index() + 1)]);
        for visit in &run.visits {
            add(&[
                visit.departure as usize,
                visit.track.index(),
                visit.line.map_or(0, |line| line.index() + 1),
            ]);
        }
    }
    crc.sum()
}

pub fn restore(engine: &mut Engine, payload: &[u8]) -> Result<Restored, String> {
    let payload = file::decompress(payload).map_err(|error| error.to_string())?;
    let stored = Stored::decode(&payload[..]).map_err(|error| error.to_string())?;
    let times = stored.times.iter().filter_map(|&time| Timestamp::from_microsecond(time).ok());
    let times: Vec<Timestamp> = times.filter(|&time| instant("", super::stamp(time)).is_ok()).collect();
    let [now, stamp, received] = times[..] else { return Err("a checkpoint has no clock".to_owned()) };
    let journeys = serde_json::from_slice(&stored.journeys).unwrap_or_default();
    engine
        .turn_to(values::date(&stored.date)?, &stored.leftovers, journeys)
        .map_err(|fault| fault.to_string())?;
    if let Some(Ok(learned)) = stored.learned.as_deref().map(calibration::unpack) {
        engine.calibrate(Arc::new(learned));
    }
    let image = Some(&stored.image).filter(|image| checksum(engine.railway(), image) == stored.checksum);
    let image = image.and_then(|image| serde_json::from_slice::<Image>(image).ok());
    if image.is_some_and(|image| engine.resume(image)) {
        return Ok(Restored { log: stored.log, is_exact: true });
    }
    let calls = stored.calls.into_iter().chain(std::iter::repeat(0));
    engine.restore(Summary {
        now,
        latest: (stamp, received),
        counts: stored.counts,
        reports: stored.reports.into_iter().zip(calls).filter_map(report).collect(),
        proposal: stored.proposal,
        revision: stored.revision,
        alerts: stored.alerts.into_iter().filter_map(alert).collect(),
        history: serde_json::from_slice(&stored.history).unwrap_or_default(),
    });
    adopt(engine, stored.incidents, stored.decisions);
    Ok(Restored { log: stored.log, is_exact: false })
}

/// The incidents and the decisions of format 1.
fn adopt(engine: &mut Engine, incidents: Vec<StoredIncident>, decisions: Vec<v1::Decision>) {
    let reader = Reader(engine.railway());
    let mut all: Vec<Act> = incidents.into_iter().filter_map(incident).map(Act::Incident).collect();
    let mut all_misfits = Vec::new();
    for (decision, misfits) in decisions.into_iter().filter_map(|own| reader.decision_in_part(own).ok()) {
        all.push(Act::Decision(Arc::new(decision)));
        all_misfits.extend(misfits);
    }
    engine.adopt(all);
    all_misfits.iter().for_each(|Misfit { text, reason }| engine.raise_lapse(text, reason));
}

fn report((message, call): (v1::Event, u32)) -> Option<Report> {
    let Ok(Event::Report(report)) = events::event(message) else { return None };
    Some(Report { call: (call as usize).checked_sub(1), ..report })
}

fn incident(stored: StoredIncident) -> Option<IncidentRecord> {
    let cleared = stored
        .cleared
        .and_then(|seconds| instant("", Some(pbjson_types::Timestamp { seconds, nanos: 0 })).ok());
    let record = acts::incident(stored.notice, stored.holds_departure, cleared).ok()?;
    Some(IncidentRecord { suspected: stored.suspected, ..record })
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
