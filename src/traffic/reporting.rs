//! Which events a feed reports, learned for each station and kind of event from those that it has passed over.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::facts::Facts;
use super::handover::Handover;
use crate::railway::time::{DAY, HOUR};
use crate::railway::{IdMap, LineId, Moment, Observation, Railway, Run, Seconds, Side, StationId, TrainId};

/// After this long without the report that is due, the reports are taken for lost, not the train.
pub(super) const LOST_AFTER: Seconds = HOUR;
/// Where more reports than this share never come, silence says more about the feed than about the train.
pub(super) const MOST_MISSED: f32 = 0.05;
/// How many events of a station's own count for as much as what the whole feed does.
const STATION_PRIOR: f32 = 2.0;
/// After this many trains a signal is judged by its own reports, and no longer by those of the whole feed.
const SIGNAL_WITNESSES: f32 = 4.0;
/// The counts fade, so that they are of about this many of the latest events.
const MEMORY: f32 = 100.0;

/// What kinds of report a feed has had.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Coverage {
    has_exact: bool,
    has_samples: bool,
}

impl Coverage {
    pub fn note(&mut self, observation: Observation) {
        self.has_exact |=
            matches!(observation, Observation::Arrival | Observation::Departure | Observation::Pass)
                || observation.is_of_a_block();
        self.has_samples |= matches!(observation, Observation::Delay(_));
    }

    pub fn is_exact(self) -> bool {
        self.has_exact
    }

    pub fn is_only_samples(self) -> bool {
        self.has_samples && !self.has_exact
    }

    pub fn is_any(self) -> bool {
        self.has_exact || self.has_samples
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// The departure from a train's origin, which some feeds have when they have no other.
    Start,
    Arrival,
    Departure,
    Pass,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Tally {
    missed: f32,
    events: f32,
}

impl Tally {
    fn note(&mut self, is_missed: bool) {
        self.missed += f32::from(is_missed) - self.missed / MEMORY;
        self.events += 1.0 - self.events / MEMORY;
    }

    fn share(self) -> Option<f32> {
        (self.events > 0.0).then(|| self.missed / self.events)
    }

    /// The share to expect of a place, where `usual` is that of the whole feed.
    fn expected_share(self, usual: f32) -> f32 {
        (self.missed + STATION_PRIOR * usual) / (self.events + STATION_PRIOR)
    }
}

/// An event that a feed may report, and the share of those like it that it does not.
#[derive(Clone, Copy, Debug)]
pub(super) struct Due {
    pub moment: Moment,
    pub missed: f32,
}

impl Due {
    pub fn is_likely(self) -> bool {
        self.missed < 0.5
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Reporting {
    /// Each by kind.
    feed: [Tally; 4],
    stations: Vec<[Tally; 4]>,
    /// Of all signals, and of each by its line, its direction and its place in their order.
    #[serde(default)]
    all_signals: Tally,
    #[serde(default)]
    signals: BTreeMap<LineId, [Vec<Tally>; 2]>,
    /// By train: how many of its events have been counted, two to a call.
    counted: Vec<usize>,
    /// When the counting began. Nobody was listening for what was due before.
    began: Option<Seconds>,
}

impl Reporting {
    pub fn new(railway: &Railway) -> Self {
        Self {
            feed: Default::default(),
            stations: vec![Default::default(); railway.network.stations.len()],
            all_signals: Tally::default(),
            signals: BTreeMap::new(),
            counted: vec![0; railway.trains.len()],
            began: None,
        }
    }

    pub fn carry_over(&mut self, old: &Self, handover: &Handover) {
        self.feed = old.feed;
        self.all_signals = old.all_signals;
        let same_line = |(&before, tallies): (&LineId, &[Vec<Tally>; 2])| {
            let line = handover.line(before)?;
            let is_unchanged =
                handover.new.network.lines[line].signals == handover.old.network.lines[before].signals;
            is_unchanged.then(|| (line, tallies.clone()))
        };
        self.signals = old.signals.iter().filter_map(same_line).collect();
        self.began = old.began.map(|time| handover.time(time).max(-DAY));
        for (before, &tallies) in StationId::all(old.stations.len()).zip(&old.stations) {
            if let Some(station) = handover.station(before) {
                self.stations[station] = tallies;
            }
        }
        for (before, &counted) in handover.old.train_ids().zip(&old.counted) {
            if let Some(train) = handover.train(before) {
                self.counted[train] = counted;
            }
        }
    }

    /// Counts a train's events up to its last report or, if it has long been due in, to its end. The lack of a report
    /// counts only for an event that was due while the feed was `heard`, which is until now.
    pub fn count(
        &mut self,
        railway: &Railway,
        train: TrainId,
        facts: &Facts,
        run: &Run,
        heard: Range<Seconds>,
    ) {
        let heard_since = heard.start.max(*self.began.get_or_insert(heard.end));
        let is_lost = reported(facts) > 0 && facts.overdue.is_none() && run.is_over(heard.end - LOST_AFTER);
        let until = if is_lost { 2 * run.visits.len() } else { reported(facts) };
        for (moment, kind) in events(train, run, self.counted[train]..until) {
            let seen = facts.calls.get(moment.call).map_or([None; 2], |known| known.seen);
            let is_missed =
                if kind == Kind::Pass { seen == [None; 2] } else { seen[moment.side as usize].is_none() };
            if !is_missed || moment.time_in(&railway.planned) > heard_since {
                self.feed[kind as usize].note(is_missed);
                self.stations[railway.trains[train].calls[moment.call].station][kind as usize]
                    .note(is_missed);
            }
            let left = moment.call.checked_sub(1).filter(|_| moment.side == Side::Arrival);
            if let Some(call) = left.filter(|&call| run.visits[call].departure > heard_since) {
                self.count_signals(railway, train, call, facts, run);
            }
        }
        self.counted[train] = until.max(self.counted[train]);
    }

    /// Counts those that a train has passed on its way from a call.
    fn count_signals(&mut self, railway: &Railway, train: TrainId, call: usize, facts: &Facts, run: &Run) {
        let line = run.line_from(call).filter(|&line| railway.network.has_signals(line));
        let Some((line, (_, forward))) = line.zip(railway.heading(train, call)) else { return };
        let fix = facts.calls.get(call).and_then(|known| known.block);
        let tallies = &mut self.signals.entry(line).or_default()[usize::from(forward)];
        tallies.resize(railway.network.lines[line].signals.facing(forward).len(), Tally::default());
        for (signal, tally) in tallies.iter_mut().enumerate() {
            let is_missed = !fix.is_some_and(|fix| fix.has_passed(signal));
            tally.note(is_missed);
            self.all_signals.note(is_missed);
        }
    }

    /// The share of trains that a signal does not report. One that has had a few goes by those alone, since many
    /// feeds have only some signals.
    pub fn missed_at_signal(&self, line: LineId, forward: bool, signal: usize) -> f32 {
        let own = self.signals.get(&line).and_then(|tallies| tallies[usize::from(forward)].get(signal));
        let own = own.copied().unwrap_or_default();
        let proven = own.share().filter(|_| own.events >= SIGNAL_WITNESSES);
        proven.unwrap_or_else(|| own.expected_share(self.all_signals.share().unwrap_or(1.0)))
    }

    /// A train's events after its last report.
    pub fn ahead(
        &self,
        railway: &Railway,
        train: TrainId,
        facts: &Facts,
        run: &Run,
    ) -> impl Iterator<Item = Due> {
        events(train, run, reported(facts)..2 * run.visits.len()).map(move |(moment, kind)| {
            let like_starts = || self.feed[Kind::Start as usize].share().filter(|_| kind == Kind::Departure);
            let usual = self.feed[kind as usize].share().or_else(like_starts).unwrap_or(1.0);
            let own = self.stations[railway.trains[train].calls[moment.call].station][kind as usize];
            Due { moment, missed: own.expected_share(usual) }
        })
    }
}

/// How many of a train's events are over by its last exact report.
fn reported(facts: &Facts) -> usize {
    let at_stations = facts.seen().next_back().map_or(0, |(call, side, _)| 2 * call + side as usize + 1);
    at_stations
        .max(facts.calls.iter().rposition(|known| known.block.is_some()).map_or(0, |call| 2 * call + 2))
}

/// Those among the `positions` that a feed may report. A pass is one event.
fn events(train: TrainId, run: &Run, positions: Range<usize>) -> impl Iterator<Item = (Moment, Kind)> {
    let moments = positions.map(move |position| Moment::at(train, position));
    moments.filter(|moment| run.serves(moment.call)).filter_map(|moment| {
        let kind = match moment.side {
            Side::Arrival if run.starts_at(moment.call) => return None,
            Side::Departure if run.ends_at(moment.call) => return None,
            Side::Departure if run.starts_at(moment.call) => Kind::Start,
            Side::Arrival if !run.visits[moment.call].stops => Kind::Pass,
            Side::Departure if !run.visits[moment.call].stops => return None,
            Side::Arrival => Kind::Arrival,
            Side::Departure => Kind::Departure,
        };
        Some((moment, kind))
    })
}
