//! Which events a feed reports, learned for each station and kind of event from those that it has passed over.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::facts::Facts;
use super::handover::Handover;
use crate::railway::time::{DAY, HOUR};
use crate::railway::{IdMap, Moment, Observation, Railway, Run, Seconds, Side, StationId, TrainId};

/// After this long without the report that is due, the reports are taken for lost, not the train.
pub(super) const LOST_AFTER: Seconds = HOUR;
/// How many events of a station's own count for as much as what the whole feed does.
const STATION_PRIOR: f32 = 2.0;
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
            matches!(observation, Observation::Arrival | Observation::Departure | Observation::Pass);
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
            counted: vec![0; railway.trains.len()],
            began: None,
        }
    }

    pub fn carry_over(&mut self, old: &Self, handover: &Handover) {
        self.feed = old.feed;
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
        }
        self.counted[train] = until.max(self.counted[train]);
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
            Due { moment, missed: (own.missed + STATION_PRIOR * usual) / (own.events + STATION_PRIOR) }
        })
    }
}

/// How many of a train's events are over by its last exact report.
fn reported(facts: &Facts) -> usize {
    facts.seen().next_back().map_or(0, |(call, side, _)| 2 * call + side as usize + 1)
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
