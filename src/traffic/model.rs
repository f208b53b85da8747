//! The translation between a railway's words and a schedule's.
//!
//! Each train is a job. Its events are its entry, the arrival and departure of each call, and its
//! exit; they have the same indices in every model of one railway.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::conditions::{Bound, Conditions};
use super::operations::JobBuilder;
use crate::maxplus::{Cycle, EventId};
use crate::railway::{LineId, Railway, Run, Seconds, Side, Stabling, Timetable, TrackId, TrainId, Visit};
use crate::schedule::{JobId, OpId, Problem, Resource, ResourceId, Schedule, UseId};

/// An arrival or a departure of one train.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

    /// Its number among its job's events.
    pub(super) fn number(self) -> usize {
        1 + 2 * self.call + self.side as usize
    }

    pub fn time_in(self, timetable: &Timetable) -> Seconds {
        timetable[self.train].visits[self.call].time(self.side)
    }
}

/// What taking an operation decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    Nothing,
    /// A station track, and the line that leads to it where flat crossings make that matter.
    Track(TrackId, Option<LineId>),
    Line(LineId),
}

impl Choice {
    /// Whether it is the choice of a train that comes in over `inward` and makes this visit.
    pub(super) fn suits(self, visit: &Visit, inward: Option<LineId>) -> bool {
        match self {
            Self::Nothing => true,
            Self::Track(track, via) => track == visit.track && via.is_none_or(|line| Some(line) == inward),
            Self::Line(line) => Some(line) == visit.line,
        }
    }
}

/// Which alternatives a model gives its trains.
#[derive(Clone, Copy)]
pub enum Latitude<'a> {
    /// Every track and line, for a train may be reported on any, with this share of the headways.
    Any { headway_percent: i32, tracks_bind: bool },
    /// Those that can be planned, for trains that run between `from` and `until`. A track or line
    /// other than the one in `familiar` is not to be had before `from`.
    Plannable { from: Seconds, until: Seconds, familiar: &'a Timetable },
}

impl Latitude<'_> {
    pub(super) fn tracks_bind(self) -> bool {
        !matches!(self, Self::Any { tracks_bind: false, .. })
    }

    /// The part of a nominal gap between trains that is kept. One that is not zero does not become so.
    pub(super) fn gap(self, nominal: Seconds) -> Seconds {
        match self {
            Self::Any { headway_percent, .. } => (nominal * headway_percent / 100).max(nominal.min(1)),
            Self::Plannable { .. } => nominal,
        }
    }
}

type Touched = SmallVec<[(TrainId, Range<usize>); 32]>;

/// Trains that each wait for the next, and the last for the first.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("trains {} would each wait for the next for ever", .0.join(", "))]
pub struct Deadlock(pub Vec<String>);

#[derive(Debug)]
pub struct Model {
    pub railway: Arc<Railway>,
    /// Gives the calls, stops, vehicle workings and connections, which no schedule can change.
    pub service: Timetable,
    problem: Arc<Problem>,
    choices: Vec<Choice>,
    previous_workings: Vec<Option<(TrainId, Stabling)>>,
    is_plannable: bool,
}

pub(super) fn track_resource(track: TrackId) -> ResourceId {
    ResourceId(track.0)
}

pub(super) fn line_resource(railway: &Railway, line: LineId) -> ResourceId {
    ResourceId::new(railway.network.tracks.len() + line.index())
}

pub(super) fn crossing_resource(railway: &Railway, crossing: usize) -> ResourceId {
    ResourceId::new(railway.network.tracks.len() + railway.network.lines.len() + crossing)
}

impl Model {
    pub fn new(railway: &Arc<Railway>, service: &Timetable, latitude: Latitude) -> Self {
        let (network, rules) = (&railway.network, &railway.settings.rules);
        let mut problem = Problem::default();
        let pipes = network.lines.iter().map(|line| Resource::Fifo {
            entry_gap: latitude.gap(rules.departure_headway_s),
            exit_gap: latitude.gap(rules.arrival_headway_s),
            capacity: line.capacity.unwrap_or(rules.trains_per_line) * (100 / latitude.gap(100)) as u32,
        });
        let points =
            network.crossings.iter().map(|_| Resource::Crossing { gap: latitude.gap(rules.crossing_s) });
        for resource in network.tracks.iter().map(|_| Resource::Exclusive).chain(pipes).chain(points) {
            problem.add_resource(resource);
        }
        let (previous_workings, planned_previous_workings) =
            (service.previous_workings(), railway.planned.previous_workings());
        let mut builder = JobBuilder::new(railway, service, latitude);
        let mut choices = Vec::new();
        for train in railway.train_ids() {
            builder.build(train, previous_workings[train], planned_previous_workings[train]);
            problem.add_job(&builder.operations);
            choices.extend_from_slice(&builder.choices);
        }
        link(&mut problem, railway, service);
        if let Latitude::Plannable { familiar, .. } = latitude {
            keep_order_of_entry(&mut problem, railway, familiar);
        }
        Self {
            railway: Arc::clone(railway),
            service: service.clone(),
            problem: Arc::new(problem),
            choices,
            previous_workings,
            is_plannable: matches!(latitude, Latitude::Plannable { .. }),
        }
    }

    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    pub fn job(train: TrainId) -> JobId {
        JobId(train.0)
    }

    pub fn train_of(&self, event: EventId) -> TrainId {
        TrainId(self.problem.owner(event).0)
    }

    #[inline]
    pub fn event(&self, moment: Moment) -> EventId {
        self.problem.event(Self::job(moment.train), moment.number())
    }

    /// None for a job's entry and exit.
    #[inline]
    pub fn moment(&self, event: EventId) -> Option<Moment> {
        let (job, number) = self.problem.locate(event);
        let (train, number) = (TrainId(job.0), number.checked_sub(1)?);
        (number / 2 < self.service[train].visits.len()).then(|| Moment {
            train,
            call: number / 2,
            side: Side::BOTH[number % 2],
        })
    }

    pub fn choice(&self, op: OpId) -> Choice {
        self.choices[op]
    }

    /// The operations that may start at a moment.
    pub fn alternatives(&self, moment: Moment) -> impl Iterator<Item = OpId> {
        self.problem.ops_at(self.event(moment))
    }

    /// The operation by which a train has, at a moment, the track or line that `run` gives it.
    pub fn op_for(&self, moment: Moment, run: &Run) -> Option<OpId> {
        let inward = moment.call.checked_sub(1).and_then(|before| run.line_from(before));
        self.alternatives(moment).find(|&op| self.choices[op].suits(&run.visits[moment.call], inward))
    }

    /// Whether an operation's track or line is the one that a timetable gives its train.
    pub fn is_on(&self, op: OpId, timetable: &Timetable) -> bool {
        let Some(moment) = self.moment(self.problem.start_of(op)) else { return true };
        let visit = &timetable[moment.train].visits[moment.call];
        match self.choices[op] {
            Choice::Nothing => true,
            Choice::Track(track, _) => track == visit.track,
            Choice::Line(line) => Some(line) == visit.line,
        }
    }

    /// A train's use of the line on which a schedule has it leave a call.
    pub fn line_use(&self, schedule: &Schedule, train: TrainId, call: usize) -> Option<UseId> {
        let op = schedule.op_at(self.event(Moment::departure(train, call)))?;
        self.problem.uses_of(op).next().filter(|_| matches!(self.choices[op], Choice::Line(_)))
    }

    pub fn former(&self, train: TrainId) -> Option<(TrainId, Stabling)> {
        self.previous_workings[train]
    }

    /// A schedule with the service's routes, and the orders that its times imply. Its own times are
    /// still to be computed.
    pub fn lay(&self, conditions: &Conditions) -> Schedule {
        let mut schedule = Schedule::new(Arc::clone(&self.problem), |event| conditions.bounds[event].floor);
        let mut steps = Vec::with_capacity(self.problem.event_count());
        for (train, run) in self.service.iter() {
            let (job, began) = (Self::job(train), run.first().unwrap_or(&run.visits[0]).arrival);
            steps.push((self.problem.entry(job), began));
            for (call, visit) in run.served() {
                for side in Side::BOTH {
                    let op = self.op_for(Moment { train, call, side }, run);
                    steps.push((op.expect("a model has its service's routes"), visit.time(side)));
                }
            }
            let next = run
                .turn
                .and_then(|turn| Some(self.service[turn.onto].first()?.time(handover(turn.stabling)?)));
            let ended = run.last().map_or(began, |last| last.departure.max(next.unwrap_or(last.departure)));
            steps.push((self.problem.ops_of(job).next_back().expect("a job has an exit"), ended));
        }
        schedule.lay(steps);
        conditions.impose(&mut schedule);
        // The forecast mends its own orders, as each report comes.
        if self.is_plannable {
            schedule.put_overlapped_first();
        }
        for (train, run) in self.service.iter() {
            for (call, until) in run.served().filter_map(|(call, visit)| Some((call, visit.hold?))) {
                let event = self.event(Moment::departure(train, call));
                conditions.bounds[event].held_until(Some(until)).impose(&mut schedule, event);
            }
        }
        schedule
    }

    /// The service with every event as early as `conditions` and its holds allow.
    pub fn schedule(&self, conditions: &Conditions) -> Result<Schedule, Deadlock> {
        let mut schedule = self.lay(conditions);
        schedule.recompute().map_err(|cycle| self.deadlock(&cycle))?;
        schedule.commit();
        Ok(schedule)
    }

    pub fn deadlock(&self, Cycle(events): &Cycle) -> Deadlock {
        let mut trains: Vec<String> = Vec::new();
        for number in events.iter().map(|&event| &self.railway.trains[self.train_of(event)].number) {
            if !trains.contains(number) {
                trains.push(number.clone());
            }
        }
        Deadlock(trains)
    }

    /// A train's times and route in a schedule of this model.
    pub fn run(&self, schedule: &Schedule, train: TrainId) -> Run {
        let mut run = self.service[train].clone();
        run.served.clone().for_each(|call| run.visits[call] = self.visit(schedule, train, call));
        run
    }

    /// The same for one call that the train serves.
    #[inline]
    pub fn visit(&self, schedule: &Schedule, train: TrainId, call: usize) -> Visit {
        let (run, arrival) = (&self.service[train], self.event(Moment::arrival(train, call)));
        let (mut visit, departure) = (run.visits[call], EventId(arrival.0 + 1));
        (visit.arrival, visit.departure) = (schedule.time(arrival), schedule.time(departure));
        for op in [arrival, departure].into_iter().filter_map(|event| schedule.op_at(event)) {
            match self.choices[op] {
                Choice::Track(track, _) => visit.track = track,
                Choice::Line(line) => visit.line = Some(line),
                Choice::Nothing => {}
            }
        }
        if let Some((former, Stabling::Platform)) =
            self.previous_workings[train].filter(|_| call == run.served.start)
        {
            let comes_in = self.event(Moment::arrival(former, self.service[former].served.end - 1));
            // A train that has left before its vehicle is known to be in must have had another.
            let is_apart = schedule.is_pinned(departure) && !schedule.is_pinned(comes_in);
            if let Some(Choice::Track(track, _)) =
                schedule.op_at(EventId(comes_in.0 + 1)).filter(|_| !is_apart).map(|op| self.choices[op])
            {
                visit.track = track;
            }
        }
        visit
    }

    /// The trains whose runs can have changed with these events, each once, with the calls concerned.
    pub fn calls_touched(&self, events: impl Iterator<Item = EventId>) -> Touched {
        let mut calls = Touched::new();
        for (job, number) in events.map(|event| self.problem.locate(event)) {
            let train = TrainId(job.0);
            let (run, call) = (&self.service[train], number.saturating_sub(1) / 2);
            calls.push((train, call..call + 1));
            // A vehicle's next working leaves from the track where it came in.
            if let Some(turn) = run.turn.filter(|_| call + 1 >= run.served.end) {
                let first = self.service[turn.onto].served.start;
                calls.push((turn.onto, first..first + 1));
            }
        }
        calls.sort_unstable_by_key(|(train, _)| *train);
        calls.dedup_by(|(train, more), (kept, calls)| {
            if train == kept {
                *calls = calls.start.min(more.start)..calls.end.max(more.end);
            }
            train == kept
        });
        calls
    }

    /// The bounds that the published timetable alone puts on the events, with least durations.
    pub fn planned_bounds(&self) -> Vec<Bound> {
        let floor = |event| match self.moment(event) {
            Some(moment) => moment.time_in(&self.railway.planned),
            None => Bound::UNBOUNDED,
        };
        EventId::all(self.problem.event_count())
            .map(|event| Bound { floor: floor(event), pinned: false, stretch: 0 })
            .collect()
    }
}

/// The event of a vehicle's next working that ends its stay, if that stay holds a track.
pub(super) fn handover(stabling: Stabling) -> Option<Side> {
    match stabling {
        Stabling::Platform => Some(Side::Departure),
        Stabling::Siding(_) => Some(Side::Arrival),
        Stabling::Yard => None,
    }
}

fn link(problem: &mut Problem, railway: &Railway, service: &Timetable) {
    let event = |problem: &Problem, moment: Moment| problem.event(Model::job(moment.train), moment.number());
    let mut links = Vec::new();
    for (train, run) in service.iter() {
        let Some(turn) = run.turn else { continue };
        let (last, first) = (run.served.end - 1, service[turn.onto].served.start);
        let turn_round = railway.least_turn_round(service, train, turn.onto);
        links.push((Moment::arrival(train, last), Moment::departure(turn.onto, first), turn_round));
        links.push((Moment::departure(train, last), Moment::arrival(turn.onto, first), 0));
        if let Some(side) = handover(turn.stabling) {
            let exit = problem.event(Model::job(train), 1 + 2 * run.visits.len());
            problem.add_link(event(problem, Moment { train: turn.onto, call: first, side }), exit, 0);
        }
    }
    for (_, connection) in
        railway.connections.iter().enumerate().filter(|(index, connection)| service.keeps(*index, connection))
    {
        let (feeder, onward) = (connection.feeder, connection.onward);
        links.push((
            Moment::arrival(feeder.0, feeder.1),
            Moment::departure(onward.0, onward.1),
            railway.least_connection(connection),
        ));
    }
    for (from, to, gap) in links {
        problem.add_link(event(problem, from), event(problem, to), gap);
    }
}

/// A plan for a district has no say in the order in which trains come in over one line.
fn keep_order_of_entry(problem: &mut Problem, railway: &Railway, forecast: &Timetable) {
    for trains in &railway.approaches {
        let entering = trains.iter().filter(|&&train| forecast[train].served.contains(&0));
        let mut entries: Vec<_> = entering
            .map(|&train| (forecast[train].visits[0].arrival, forecast[train].visits[0].departure, train))
            .collect();
        entries.sort_unstable();
        for (first, second) in entries.iter().zip(entries.iter().skip(1)) {
            let [from, to] = [first.2, second.2]
                .map(|train| problem.event(Model::job(train), Moment::arrival(train, 0).number()));
            problem.add_link(from, to, (second.0 - first.0).min(railway.settings.rules.arrival_headway_s));
        }
    }
}
