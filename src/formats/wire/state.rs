//! The engine's snapshot: its state, alerts and forecast.

use super::events::incident_message;
use super::names::Writer;
use super::railway::train;
use super::stamps::{stamp, stamp_at};
use super::v1;
use crate::engine::{Snapshot, SourceHealth};
use crate::railway::alerting::Urgency;
use crate::railway::{Incident, Railway, Seconds, TrainId};
use crate::stability::{Alert, Indices, SectionStability, Status};

/// A forecast is split after this many calls, which keeps a message to about a megabyte.
const CALLS_PER_MESSAGE: usize = 20_000;

pub fn state(snapshot: &Snapshot) -> v1::State {
    let Snapshot { railway, feed, .. } = snapshot;
    let current = snapshot
        .incidents
        .iter()
        .filter(|incident| incident.lasts_beyond(snapshot.now.unwrap_or(Seconds::MIN)));
    let unplanned = snapshot.unplanned.iter().map(|(number, train)| v1::UnknownTrain {
        number: number.clone(),
        station: railway.network.stations[train.station].code.clone(),
        time: stamp_at(railway, train.seen_at),
    });
    let of_today =
        snapshot.book.0.iter().filter(|entry| entry.is_in_force || entry.advice.instruction.from >= 0);
    v1::State {
        time: snapshot.now.and_then(|now| stamp_at(railway, now)),
        feed: Some(v1::Feed {
            stale: snapshot.is_stale,
            latest: snapshot.clock.latest.and_then(|(latest, _)| stamp(latest)),
            counts: feed.counts.clone(),
            last_refusal: feed.last_refusal.clone(),
            fault: String::new(),
        }),
        incidents: current.map(|current| incident(snapshot, current)).collect(),
        accepted: snapshot.acceptance_in_force().map(|mut brief| {
            brief.plan.iter_mut().for_each(|plan| plan.changes.runs.clear());
            Writer(railway).decision(&brief)
        }),
        instructions: of_today.map(|entry| Writer(railway).book_entry(entry)).collect(),
        sources: snapshot.sources.iter().map(|(name, health)| source(name, health)).collect(),
        live: snapshot.clock.is_live(railway),
        next: snapshot
            .book
            .next(snapshot.now.unwrap_or(0))
            .into_iter()
            .map(|entry| entry.advice.id.clone())
            .collect(),
        deviations: snapshot.deviations.sentences.clone(),
        deviation_summary: snapshot.deviations.summary.clone(),
        delay_ahead: snapshot.delay_ahead.round(),
        disrupted: snapshot.disrupted,
        accuracy: Some(accuracy(snapshot)),
        alerts: snapshot.alerts.iter().map(alert).collect(),
        stability: snapshot.stability.iter().map(|section| stability(railway, section)).collect(),
        unknown_trains: unplanned.collect(),
        replay: None,
    }
}

fn accuracy(Snapshot { errors, calibration, .. }: &Snapshot) -> v1::Accuracy {
    let mean = |sum: f64| (sum / errors.cases.max(1.0)).round();
    let thousandths = |share: f64| (share * 1000.0).round() / 1000.0;
    v1::Accuracy {
        cases: errors.cases.round() as u32,
        mean_error_s: mean(errors.own),
        baseline_error_s: mean(errors.baseline),
        ratio: errors.ratio().map(thousandths),
        inside_interval: errors.share_inside().map(thousandths),
        learned_from: calibration.learned_from.clone(),
    }
}

fn source(name: &str, health: &SourceHealth) -> v1::Source {
    v1::Source {
        name: name.to_owned(),
        stale: health.is_stale,
        latest: health.heard.and_then(|(latest, _)| stamp(latest)),
        fault: health.fault.as_ref().map(|(fault, _)| fault.clone()).unwrap_or_default(),
    }
}

pub fn incident(snapshot: &Snapshot, incident: &Incident) -> v1::Incident {
    let record = snapshot.records.iter().find(|record| record.notice.id == incident.id);
    let estimated_end = record.and_then(|record| record.estimated_end(&snapshot.railway));
    let now = snapshot.now.map(|now| snapshot.railway.day.instant(now));
    v1::Incident {
        cleared: !incident.lasts_beyond(snapshot.now.unwrap_or(Seconds::MIN)),
        suspected: incident.suspected,
        description: incident.describe(&snapshot.railway),
        end: stamp_at(&snapshot.railway, incident.end()),
        ends_by_itself: record.filter(|own| !own.suspected).and_then(|own| stamp(own.own_end()?)),
        estimated_end: estimated_end.and_then(stamp),
        overrun: estimated_end.zip(now).is_some_and(|(end, now)| end <= now),
        ..record.map(|record| incident_message(&record.notice)).unwrap_or_default()
    }
}

pub fn alert(alert: &Alert) -> v1::Alert {
    use v1::alert::{Severity, Status as Stage};
    let symptom = &alert.symptom;
    v1::Alert {
        id: alert.id,
        rule: symptom.rule.clone(),
        severity: match symptom.severity {
            Urgency::Info => Severity::Info,
            Urgency::Warning => Severity::Warning,
            Urgency::Critical => Severity::Critical,
        }
        .into(),
        status: match alert.status() {
            Status::Raised => Stage::Raised,
            Status::Acknowledged => Stage::Acknowledged,
            Status::Resolved => Stage::Resolved,
        }
        .into(),
        text: symptom.text.clone(),
        place: symptom.place.clone(),
        since: stamp(symptom.since),
        value: symptom.value,
        usual: symptom.usual,
        trains: symptom.trains.clone(),
        acknowledged_by: alert.acknowledged_by.clone().unwrap_or_default(),
        resolved: alert.resolved.and_then(stamp),
    }
}

fn stability(railway: &Railway, stability: &SectionStability) -> v1::SectionStability {
    let indices =
        |Indices { slack_s, quotient, delay_s, knock_on_s, recovery_s, utilisation, expected_recovery_s }| {
            Some(v1::Indices {
                slack_s,
                quotient,
                delay_s,
                knock_on_s,
                recovery_s,
                utilisation,
                expected_recovery_s,
            })
        };
    let [from_station, to_station] =
        railway.network.ends(stability.section, stability.forward).map(|station| station.code.clone());
    v1::SectionStability {
        from_station,
        to_station,
        live: indices(stability.live),
        usual: indices(stability.usual),
        tight_trains: stability
            .tight_trains
            .iter()
            .map(|&train| railway.trains[train].number.clone())
            .collect(),
    }
}

pub fn forecast_train(snapshot: &Snapshot, id: TrainId) -> v1::Train {
    let mut message = v1::Train {
        events_done: snapshot.progress[id],
        position: snapshot.positions.get(&id).map(|own| v1::Position {
            call: own.call as u32,
            km: f64::from(own.metres) / 1000.0,
            time_s: own.at,
        }),
        ..train(&snapshot.railway, id, &snapshot.forecast[id])
    };
    for call in message.calls.iter_mut().skip(snapshot.progress[id] as usize / 2) {
        let lead = snapshot.now.map_or(Seconds::MAX, |now| call.departure_s - now);
        let (sooner, later) = snapshot.spread.interval(call.departure_s - call.planned_departure_s, lead);
        (call.sooner_s, call.later_s) = (sooner as u32, later as u32);
    }
    message
}

/// The messages that bring a subscriber from the snapshot that it has `seen` to this one.
pub fn forecast(snapshot: &Snapshot, seen: Option<&Snapshot>) -> Vec<v1::Forecast> {
    let railway = &snapshot.railway;
    let seen = seen.filter(|seen| std::sync::Arc::ptr_eq(&seen.railway, railway));
    let is_news = |&train: &TrainId| {
        seen.is_none_or(|seen| {
            seen.progress[train] != snapshot.progress[train]
                || seen.positions.get(&train) != snapshot.positions.get(&train)
                || seen.forecast.runs[train] != snapshot.forecast.runs[train]
        })
    };
    let blank = v1::Forecast {
        time: snapshot.now.and_then(|now| stamp_at(railway, now)),
        day_start: stamp_at(railway, 0),
        stale: snapshot.is_stale,
        ..v1::Forecast::default()
    };
    let mut messages = Vec::new();
    let mut message = v1::Forecast { reset: seen.is_none(), ..blank.clone() };
    let mut calls = 0;
    for train in railway.train_ids().filter(is_news) {
        if calls >= CALLS_PER_MESSAGE {
            messages.push(v1::Forecast { partial: true, ..std::mem::replace(&mut message, blank.clone()) });
            calls = 0;
        }
        calls += railway.trains[train].calls.len();
        message.trains.push(forecast_train(snapshot, train));
    }
    if !message.trains.is_empty() || seen.is_none_or(|seen| seen.is_stale != snapshot.is_stale) {
        messages.push(message);
    }
    messages
}
