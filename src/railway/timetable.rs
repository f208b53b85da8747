//! Timetables: where and when every train runs, and on which vehicle.

use std::ops::{Index, Range};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::network::{LineId, TrackId};
use super::time::Seconds;
use super::train::{Connection, ConnectionKind, TrainId};

/// One of a call's two events. A pass has both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Side {
    Arrival,
    Departure,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Arrival, Self::Departure];
}

/// An arrival or a departure of one train.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Moment {
    pub train: TrainId,
    pub call: usize,
    pub side: Side,
}

impl Moment {
    pub fn arrival(train: TrainId, call: usize) -> Self {
        Self { train, call, side: Side::Arrival }
    }

    pub fn departure(train: TrainId, call: usize) -> Self {
        Self { train, call, side: Side::Departure }
    }

    /// Its place among its train's events, which count two to a call.
    pub fn position(self) -> usize {
        2 * self.call + self.side as usize
    }

    /// The inverse of [`Moment::position`].
    pub fn at(train: TrainId, position: usize) -> Self {
        Self { train, call: position / 2, side: Side::BOTH[position % 2] }
    }

    #[inline]
    pub fn time_in(self, timetable: &Timetable) -> Seconds {
        timetable[self.train].visits[self.call].time(self.side)
    }
}

/// A call as one timetable has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

    pub fn set_time(&mut self, side: Side, time: Seconds) {
        match side {
            Side::Arrival => self.arrival = time,
            Side::Departure => self.departure = time,
        }
    }
}

/// Where a vehicle waits between two workings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stabling {
    /// On the track where it arrived, which the next working leaves from.
    Platform,
    Siding(TrackId),
    /// Somewhere that has room for any number.
    Yard,
}

/// A vehicle's passing from one working to another, seen from either. It names the other: the call at
/// which the next begins, or at which the previous ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Turn {
    pub train: TrainId,
    pub call: usize,
    pub stabling: Stabling,
}

impl Turn {
    /// The same turn, seen from the working that this one names. The working that has it is at this train's call.
    pub fn leading_to(self, train: TrainId, call: usize) -> Self {
        Self { train, call, ..self }
    }
}

/// Successive calls of a train that one vehicle makes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Working {
    /// Never empty.
    pub calls: Range<usize>,
    pub previous: Option<Turn>,
    pub next: Option<Turn>,
}

impl Working {
    pub fn new(calls: Range<usize>) -> Self {
        Self { calls, previous: None, next: None }
    }

    pub fn first_call(&self) -> usize {
        self.calls.start
    }

    pub fn last_call(&self) -> usize {
        self.calls.end - 1
    }

    /// Whether it leaves from the track on which its vehicle came in.
    pub fn starts_in_platform(&self) -> bool {
        self.previous.is_some_and(|turn| turn.stabling == Stabling::Platform)
    }

    /// Whether its vehicle stays on its last track until the next working leaves.
    pub fn ends_in_platform(&self) -> bool {
        self.next.is_some_and(|turn| turn.stabling == Stabling::Platform)
    }
}

/// A train as one timetable has it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Run {
    /// One for each of the train's calls, cancelled or not.
    pub visits: Vec<Visit>,
    /// In running order: none if it is cancelled, and two if it runs on both sides of a blockage.
    pub workings: SmallVec<[Working; 1]>,
}

impl Run {
    /// The most workings that a train can be cut into.
    pub const MOST_WORKINGS: usize = 2;

    /// One vehicle makes all the visits.
    pub fn whole(visits: Vec<Visit>) -> Self {
        Self { workings: smallvec![Working::new(0..visits.len())], visits }
    }

    pub fn is_cancelled(&self) -> bool {
        self.workings.is_empty()
    }

    #[inline]
    pub fn working_at(&self, call: usize) -> Option<&Working> {
        self.workings.iter().find(|working| working.calls.contains(&call))
    }

    pub fn working_at_mut(&mut self, call: usize) -> Option<&mut Working> {
        self.workings.iter_mut().find(|working| working.calls.contains(&call))
    }

    #[inline]
    pub fn serves(&self, call: usize) -> bool {
        self.working_at(call).is_some()
    }

    /// How many of its workings have ended before a call, but for the last.
    pub fn part_at(&self, call: usize) -> usize {
        self.workings.iter().skip(1).filter(|working| working.first_call() <= call).count()
    }

    pub fn starts_at(&self, call: usize) -> bool {
        self.workings.iter().any(|working| working.first_call() == call)
    }

    pub fn ends_at(&self, call: usize) -> bool {
        self.workings.iter().any(|working| working.last_call() == call)
    }

    pub fn first_call(&self) -> Option<usize> {
        self.workings.first().map(Working::first_call)
    }

    pub fn last_call(&self) -> Option<usize> {
        self.workings.last().map(Working::last_call)
    }

    pub fn first(&self) -> Option<&Visit> {
        Some(&self.visits[self.first_call()?])
    }

    pub fn last(&self) -> Option<&Visit> {
        Some(&self.visits[self.last_call()?])
    }

    /// What the vehicle that ends the run does next.
    pub fn next_working(&self) -> Option<Turn> {
        self.workings.last()?.next
    }

    pub fn is_over(&self, now: Seconds) -> bool {
        self.workings.iter().all(|working| self.visits[working.last_call()].departure < now)
    }

    /// The calls that are not cancelled.
    pub fn served_calls(&self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        self.workings.iter().flat_map(|working| working.calls.clone())
    }

    /// The same, each with its visit.
    pub fn served(&self) -> impl DoubleEndedIterator<Item = (usize, &Visit)> + Clone {
        self.served_calls().map(|call| (call, &self.visits[call]))
    }

    /// Whether another run of the same train makes just these calls, on as many vehicles.
    pub fn has_calls_of(&self, other: &Self) -> bool {
        self.workings.iter().map(|own| &own.calls).eq(other.workings.iter().map(|theirs| &theirs.calls))
    }

    /// Each stop that the train leaves, paired with its next.
    pub fn legs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.workings.iter().flat_map(|working| {
            let stops =
                working.calls.clone().filter(|&call| self.visits[call].stops || call == working.last_call());
            stops.clone().zip(stops.skip(1))
        })
    }

    /// The line on which the train leaves a call, unless a working ends there.
    #[inline]
    pub fn line_from(&self, call: usize) -> Option<LineId> {
        self.working_at(call).filter(|working| call < working.last_call()).and(self.visits[call].line)
    }

    /// The line on which the train reaches a call, unless a working starts there.
    #[inline]
    pub fn line_into(&self, call: usize) -> Option<LineId> {
        self.line_from(call.checked_sub(1)?)
    }
}

/// A way to run every train: the published plan, a forecast, a proposal, or what happened.
///
/// Runs are shared, so a copy is cheap and an unchanged run can be told by its address. Each turn is
/// recorded in both of its workings.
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

    pub fn workings(&self) -> impl Iterator<Item = (TrainId, &Working)> + Clone {
        self.iter().flat_map(|(train, run)| run.workings.iter().map(move |working| (train, working)))
    }

    /// The trains that this timetable and another of the same railway run differently.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = TrainId> + Clone + 'a {
        TrainId::all(self.runs.len()).filter(|&train| {
            !Arc::ptr_eq(&self.runs[train], &other.runs[train]) && self[train] != other[train]
        })
    }

    /// Has the vehicle of the working that ends at a train's call go on to `next`, or to nothing. Whatever
    /// either working was linked to before is left without.
    pub fn link(&mut self, train: TrainId, call: usize, next: Option<Turn>) {
        let taken_from = next.and_then(|next| self.working(next.train, next.call).previous);
        if let Some(other) = taken_from {
            self.working(other.train, other.call).next = None;
        }
        if let Some(old) = std::mem::replace(&mut self.working(train, call).next, next) {
            self.working(old.train, old.call).previous = None;
        }
        if let Some(next) = next {
            self.working(next.train, next.call).previous = Some(Turn { train, call, ..next });
        }
    }

    fn working(&mut self, train: TrainId, call: usize) -> &mut Working {
        self.run_mut(train).working_at_mut(call).expect("only workings that run are linked")
    }

    /// Cancels a whole train. The workings before and after it are left unlinked.
    pub fn cancel(&mut self, train: TrainId) {
        for working in self[train].workings.clone() {
            self.link(train, working.last_call(), None);
            if let Some(previous) = working.previous {
                self.link(previous.train, previous.call, None);
            }
        }
        self.run_mut(train).workings.clear();
    }

    /// Whether the connection with this index binds: it is not dropped, and both trains call.
    pub fn keeps(&self, index: usize, connection: &Connection) -> bool {
        let calls = |(train, call): (TrainId, usize)| {
            self[train].serves(call)
                && (self[train].visits[call].stops || connection.kind != ConnectionKind::Passengers)
        };
        !self.dropped.contains(&index) && calls(connection.feeder) && calls(connection.onward)
    }

    /// The runs that are not over at `now` and differ from `planned`: all that a plan has to show.
    pub fn changes(&self, planned: &Self, now: Seconds) -> Changes {
        // A run that is over only because it is cancelled, or whose vehicle has other work, is still news.
        let is_open = |&train: &TrainId| {
            !self[train].is_over(now)
                || !planned[train].is_over(now)
                || self[train].workings != planned[train].workings
        };
        let runs =
            self.differences(planned).filter(is_open).map(|train| (train, Arc::clone(&self.runs[train])));
        Changes { since: now, runs: runs.collect(), dropped: self.dropped.clone() }
    }
}

/// A timetable from some moment on, as its differences from the published one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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
