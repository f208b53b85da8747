//! Trains, and the timetables that say where and when they run.

use std::ops::{Index, Range};
use std::sync::Arc;

use jiff::civil::Date;

use super::network::{LineId, SectionId, StationId, TrackId};
use super::time::Seconds;
use crate::index::index_type;

index_type!(TrainId);
index_type!(ClassId);

/// A kind of service. Vehicles work only the trains of their own class.
#[derive(Clone, Debug, PartialEq)]
pub struct Class {
    pub name: String,
    pub express: bool,
    /// The passengers that count as a load of 100%.
    pub capacity: u32,
}

/// What no plan changes about a train.
#[derive(Clone, Debug, PartialEq)]
pub struct Train {
    pub number: String,
    /// Its name in the files, which for GTFS is its trip.
    pub key: String,
    /// The service day that it belongs to.
    pub date: Date,
    pub class: ClassId,
    /// Every station that it stops at or passes, in running order.
    pub calls: Vec<Call>,
    /// Whether it comes from beyond the area, rather than starting in it.
    pub enters: bool,
    pub leaves: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub station: StationId,
    /// The section to the next call: none at the end, and where the train runs outside the area.
    pub section: Option<SectionId>,
    pub least_dwell: Seconds,
    /// The least running time to the next call.
    pub least_run: Seconds,
    pub inferred_time: bool,
    pub inferred_track: bool,
    pub feed_stop: Option<Box<FeedStop>>,
}

/// How GTFS names a call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FeedStop {
    pub sequence: u32,
    pub stop_id: String,
}

/// One of a call's two events. A pass has both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Side {
    Arrival,
    Departure,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Arrival, Self::Departure];
}

/// A call as one timetable has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Visit {
    pub arrival: Seconds,
    pub departure: Seconds,
    pub track: TrackId,
    /// The running line that the train leaves on.
    pub line: Option<LineId>,
    pub stops: bool,
    /// A dispatcher holds the train here until this time.
    pub hold: Option<Seconds>,
}

impl Visit {
    #[inline]
    pub fn time(&self, side: Side) -> Seconds {
        match side {
            Side::Arrival => self.arrival,
            Side::Departure => self.departure,
        }
    }
}

/// Where a vehicle waits between two workings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stabling {
    /// On the track where it arrived, which the next working leaves from.
    Platform,
    Siding(TrackId),
    /// Somewhere that has room for any number.
    Yard,
}

/// The next working of a train's vehicle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    pub onto: TrainId,
    pub stabling: Stabling,
}

/// A train as one timetable has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    /// One for each of the train's calls, cancelled or not.
    pub visits: Vec<Visit>,
    /// The calls that are not cancelled.
    pub served: Range<usize>,
    pub turn: Option<Turn>,
}

impl Run {
    pub fn first(&self) -> Option<&Visit> {
        self.visits[self.served.clone()].first()
    }

    pub fn last(&self) -> Option<&Visit> {
        self.visits[self.served.clone()].last()
    }

    pub fn is_over(&self, now: Seconds) -> bool {
        self.last().is_none_or(|last| last.departure < now)
    }

    /// The calls that are not cancelled, each with its index.
    pub fn served(&self) -> impl DoubleEndedIterator<Item = (usize, &Visit)> + Clone {
        self.served.clone().map(|call| (call, &self.visits[call]))
    }

    /// Each stop that the train leaves, paired with its next.
    pub fn legs(&self) -> impl Iterator<Item = (usize, usize)> {
        let stops =
            self.served.clone().filter(|&call| self.visits[call].stops || call + 1 == self.served.end);
        stops.clone().zip(stops.skip(1))
    }

    /// The line on which the train leaves a call, unless its run ends there.
    pub fn line_from(&self, call: usize) -> Option<LineId> {
        self.visits[call].line.filter(|_| self.served.contains(&call) && call + 1 < self.served.end)
    }
}

/// A planned wait of one train for another's passengers. Each end is a train and one of its calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Connection {
    pub feeder: (TrainId, usize),
    pub onward: (TrainId, usize),
    pub least: Seconds,
}

/// A way to run every train: the published plan, a forecast, a proposal, or what happened.
///
/// Runs are shared, so a copy is cheap and an unchanged run can be told by its address.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Timetable {
    pub runs: Vec<Arc<Run>>,
    /// The railway's connections that are not kept, by index.
    pub dropped: Vec<usize>,
}

impl Index<TrainId> for Timetable {
    type Output = Run;

    #[inline]
    fn index(&self, train: TrainId) -> &Run {
        &self.runs[train]
    }
}

impl Timetable {
    pub fn run_mut(&mut self, train: TrainId) -> &mut Run {
        Arc::make_mut(&mut self.runs[train])
    }

    /// Replaces a run, keeping the old one's address if they are equal.
    pub fn set(&mut self, train: TrainId, run: Run) {
        if self[train] != run {
            self.runs[train] = Arc::new(run);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (TrainId, &Run)> + Clone {
        TrainId::all(self.runs.len()).map(|train| (train, &self[train]))
    }

    /// The trains that this timetable and another of the same railway run differently.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = TrainId> + Clone + 'a {
        TrainId::all(self.runs.len()).filter(|&train| {
            !Arc::ptr_eq(&self.runs[train], &other.runs[train]) && self[train] != other[train]
        })
    }

    /// The runs that are not over at `now` and differ from `planned`: all that a plan has to store.
    pub fn changes(&self, planned: &Self, now: Seconds) -> Changes {
        // A run that is over is still open while a plan may give its vehicle another working, or if it is over
        // only because it is cancelled.
        let is_open = |&train: &TrainId| {
            let turn = self[train].turn;
            !self[train].is_over(now)
                || !planned[train].is_over(now)
                || self[train].served != planned[train].served
                || turn != planned[train].turn
                || turn.is_some_and(|turn| self[turn.onto].first().is_some_and(|first| first.departure > now))
        };
        let runs =
            self.differences(planned).filter(is_open).map(|train| (train, Arc::clone(&self.runs[train])));
        Changes { since: now, runs: runs.collect(), dropped: self.dropped.clone() }
    }

    /// For each train, the one whose vehicle it takes over, and where that waits.
    pub fn previous_workings(&self) -> Vec<Option<(TrainId, Stabling)>> {
        let mut previous_workings = vec![None; self.runs.len()];
        for (train, run) in self.iter() {
            if let Some(turn) = run.turn {
                previous_workings[turn.onto] = Some((train, turn.stabling));
            }
        }
        previous_workings
    }

    /// Whether each vehicle's next working runs, and has no other vehicle.
    pub fn is_coherent(&self) -> bool {
        let previous_workings = self.previous_workings();
        self.iter().all(|(train, run)| {
            run.turn.is_none_or(|turn| {
                !run.served.is_empty()
                    && !self[turn.onto].served.is_empty()
                    && previous_workings[turn.onto] == Some((train, turn.stabling))
            })
        })
    }

    /// Whether the connection with this index binds: it is not dropped, and both trains call.
    pub fn keeps(&self, index: usize, connection: &Connection) -> bool {
        let calls = |(train, call): (TrainId, usize)| {
            self[train].served.contains(&call) && self[train].visits[call].stops
        };
        !self.dropped.contains(&index) && calls(connection.feeder) && calls(connection.onward)
    }
}

/// A timetable from some moment on, as its differences from the published one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Changes {
    pub since: Seconds,
    pub runs: Vec<(TrainId, Arc<Run>)>,
    pub dropped: Vec<usize>,
}

impl Changes {
    /// The whole timetable, with the runs that were already over taken from `past`.
    pub fn onto(&self, planned: &Timetable, past: &Timetable) -> Timetable {
        let was_over = |train| past[train].is_over(self.since) && planned[train].is_over(self.since);
        let runs = planned
            .iter()
            .map(|(train, _)| Arc::clone(&if was_over(train) { past } else { planned }.runs[train]));
        let mut timetable = Timetable { runs: runs.collect(), dropped: self.dropped.clone() };
        for (train, run) in &self.runs {
            timetable.runs[*train] = Arc::clone(run);
        }
        timetable
    }
}
