//! Whether each source of events is alive.
//!
//! A source is alive while its stamps advance. Its silence means something only while it should have something to
//! say, so one that sends heartbeats is judged by all trains, and any other by those at the stations that it has
//! spoken of. One that tells only of incidents, or of a single train, or that has spoken only
//! once, is never stale.
//!
//! A neighbouring area is a source too, and must send heartbeats. But it says nothing of this area's own feed.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::input::Event;
use crate::railway::{Run, Seconds};
use crate::traffic::Traffic;

/// Topics are the feeds' to choose. Those beyond this many count only towards the feed as a whole.
const MOST_SOURCES: usize = 64;
/// A source that has been silent this long while others spoke is taken to have been shut down.
const FORGOTTEN_AFTER: SignedDuration = SignedDuration::from_hours(24);
/// Or this long, if the others tell of all its stations and somebody has seen that it is stale.
const REPLACED_AFTER: SignedDuration = SignedDuration::from_hours(1);
/// One train can be late or lost, so it takes this many unreported calls to blame their source.
const MISSED_CALLS: usize = 2;

const NEIGHBOURS: &str = "neighbours/";

/// The name of a neighbouring area as a source.
pub fn neighbour_source(area: &str) -> String {
    format!("{NEIGHBOURS}{area}")
}

/// The inverse.
pub(super) fn neighbour_of(source: &str) -> Option<&str> {
    source.strip_prefix(NEIGHBOURS)
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SourceHealth {
    /// Its latest stamp, and when that was received.
    pub heard: Option<(Timestamp, Timestamp)>,
    pub is_stale: bool,
    /// Why it cannot be reached, and since when by the machine's clock.
    pub fault: Option<(String, Timestamp)>,
    /// Whether it has told of trains, so that the forecast suffers without it.
    pub reports_trains: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Source {
    health: SourceHealth,
    sends_heartbeats: bool,
    has_spoken_again: bool,
    /// Of a neighbour: when the daemon last began to listen for it.
    #[serde(default)]
    expected_since: Option<Timestamp>,
    stations: BTreeSet<String>,
    /// The first two that it has told of.
    trains: BTreeSet<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Sources {
    by_name: BTreeMap<String, Source>,
    /// When any was last heard or, before that, since when one has been waited for.
    heard_at: Timestamp,
    /// Whether all are silent, though trains should be running.
    pub are_stale: bool,
}

impl Sources {
    pub fn new(wall: Timestamp) -> Self {
        Self { by_name: BTreeMap::new(), heard_at: wall, are_stale: false }
    }

    pub fn health(&self) -> impl Iterator<Item = (&String, &SourceHealth)> {
        self.by_name.iter().map(|(name, source)| (name, &source.health))
    }

    pub fn silent_since(&self) -> Timestamp {
        self.heard_at
    }

    fn named(&mut self, name: &str) -> Option<&mut Source> {
        if !self.by_name.contains_key(name) && self.by_name.len() < MOST_SOURCES {
            self.by_name.insert(name.to_owned(), Source::default());
        }
        self.by_name.get_mut(name)
    }

    /// Notes an event that was applied.
    pub fn hear(&mut self, name: &str, event: &Event, wall: Timestamp) {
        if !matches!(event, Event::Incident(_))
            && self.named(name).is_none_or(|source| source.hear(event, wall))
        {
            self.heard_at = wall;
            self.are_stale = false;
        }
    }

    /// Notes what a neighbour has sent. Only its heartbeats count.
    pub fn hear_neighbour(&mut self, name: &str, event: &Event, wall: Timestamp) {
        if let Some(source) = self.named(name).filter(|_| matches!(event, Event::Heartbeat(_))) {
            source.hear(event, wall);
            source.has_spoken_again = true;
        }
    }

    /// Begins the wait for a first event anew, as when the clock is started without one.
    pub fn await_first(&mut self, wall: Timestamp) {
        if !self.are_stale {
            self.heard_at = wall;
        }
    }

    /// An empty `fault` says that the source works.
    pub fn note_fault(&mut self, name: &str, fault: String, wall: Timestamp) {
        // The daemon's own sources are few, and are never crowded out by topics.
        let source = self.by_name.entry(name.to_owned()).or_default();
        source.expected_since = neighbour_of(name).map(|_| wall);
        let health = &mut source.health;
        let since = health.fault.take().map_or(wall, |(_, since)| since);
        health.fault = (!fault.is_empty()).then_some((fault, since));
    }

    /// Marks those that have gone stale by `now`. Each stays so until it is heard again. `latest` is
    /// the latest stamp of any.
    pub fn judge(&mut self, traffic: &Traffic, latest: Option<Timestamp>, now: Seconds, wall: Timestamp) {
        let patience = traffic.railway().settings.forecast.stale_after_s;
        let is_silent =
            |since: Timestamp| wall.duration_since(since) > SignedDuration::from_secs(patience.into());
        let day = &traffic.railway().day;
        // A run may be shorter than the patience, and so be over before it is missed.
        let should_have_spoken = |latest: Timestamp| {
            let silence = day.time(latest) + 1..=now - patience;
            let mut starts = traffic.forecast().iter().filter_map(|(_, run)| run.first());
            are_trains_running(traffic, now, patience)
                || starts.any(|start| silence.contains(&start.departure))
        };
        self.are_stale = self.are_stale
            || (is_silent(self.heard_at) && should_have_spoken(latest.unwrap_or(self.heard_at)));
        for source in self.by_name.values_mut().filter(|source| source.health.heard.is_none()) {
            source.health.is_stale =
                source.expected_since.is_some_and(is_silent) && are_trains_running(traffic, now, 0);
        }
        for source in
            self.by_name.values_mut().filter(|source| source.has_spoken_again && !source.health.is_stale)
        {
            let Some((stamp, _)) = source.health.heard.filter(|&(_, received)| is_silent(received)) else {
                continue;
            };
            source.health.is_stale = if source.sends_heartbeats {
                should_have_spoken(stamp)
            } else {
                let silence = day.time(stamp)..now - patience;
                source.trains.len() > 1 && source.has_missed_calls(traffic, silence)
            };
        }
    }

    pub fn forget(&mut self, is_acknowledged: impl Fn(&str) -> bool) {
        let is_silent_for = |source: &Source, time| {
            let since = source.health.heard.map(|(_, received)| received).max(source.expected_since);
            since.is_some_and(|since| self.heard_at.duration_since(since) > time)
        };
        let is_told_of = |station: &String| {
            self.by_name
                .values()
                .any(|other| !is_silent_for(other, REPLACED_AFTER) && other.stations.contains(station))
        };
        let is_gone = |name: &str, source: &Source| {
            let is_replaced = is_silent_for(source, REPLACED_AFTER)
                && is_acknowledged(name)
                && source.stations.iter().all(is_told_of);
            source.health.fault.is_none() && (is_replaced || is_silent_for(source, FORGOTTEN_AFTER))
        };
        let gone = self.by_name.iter().filter(|(name, source)| is_gone(name, source));
        for name in gone.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            self.by_name.remove(&name);
        }
    }
}

/// Whether any train has been under way for at least this long.
pub(super) fn are_trains_running(traffic: &Traffic, now: Seconds, at_least: Seconds) -> bool {
    let is_running =
        |run: &Run| run.first().is_some_and(|first| first.departure <= now - at_least) && !run.is_over(now);
    traffic.forecast().iter().any(|(_, run)| is_running(run))
}

impl Source {
    /// Says whether the event has its latest stamp so far.
    fn hear(&mut self, event: &Event, wall: Timestamp) -> bool {
        if let Event::Report(report) = event {
            self.health.reports_trains = true;
            if !self.stations.contains(&report.station) {
                self.stations.insert(report.station.clone());
            }
            if self.trains.len() < 2 {
                self.trains.insert(report.train.clone());
            }
        } else if matches!(event, Event::Heartbeat(_)) {
            self.sends_heartbeats = true;
        }
        self.has_spoken_again = self.health.heard.is_some();
        let is_later = self.health.heard.is_none_or(|(latest, _)| event.time() > latest);
        if is_later {
            self.health.heard = Some((event.time(), wall));
            self.health.is_stale = false;
        }
        is_later
    }

    /// Whether trains have come and gone at its stations within a period.
    fn has_missed_calls(&self, traffic: &Traffic, period: std::ops::Range<Seconds>) -> bool {
        let railway = traffic.railway();
        let stations: BTreeSet<_> =
            self.stations.iter().filter_map(|code| railway.network.station(code)).collect();
        let runs = traffic.forecast().iter().filter(|(_, run)| !run.is_over(period.start));
        let calls = runs.flat_map(|(train, run)| run.served().map(move |(call, visit)| (train, call, visit)));
        let mut missed = calls.filter(|&(train, call, visit)| {
            let is_within = visit.arrival > period.start && visit.departure <= period.end;
            is_within && visit.stops && stations.contains(&railway.trains[train].calls[call].station)
        });
        missed.nth(MISSED_CALLS - 1).is_some()
    }
}
