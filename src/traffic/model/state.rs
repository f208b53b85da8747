//! A service, and the schedule that stands for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::choice::Choice;
use super::job::{JobBuilder, event_number, exit_number, handover};
use super::resources::Strictness;
use super::timetable_order::TimetableOrder;
use crate::maxplus::EventId;
use crate::railway::{LineId, Moment, Railway, Run, Seconds, Side, Timetable, TrainId, Visit, Working};
use crate::schedule::{JobId, Link, OpId, OperationSpec, Problem, Schedule};

#[derive(Clone, Debug)]
pub struct Model {
    pub railway: Arc<Railway>,
    pub order: Arc<TimetableOrder>,
    pub strictness: Strictness,
    pub schedule: Schedule,
    /// Gives the calls, stops, routes, vehicle workings and connections. Its times are the published ones.
    pub(super) service: Timetable,
    /// Whether a train waits for a vehicle that is only inferred to be its own.
    pub(super) trusts_inferred_turns: bool,
    /// A train's first working is the job with the train's own number. These are the jobs of second ones.
    pub(super) second_jobs: BTreeMap<TrainId, JobId>,
    /// By job.
    pub(super) trains: Vec<TrainId>,
    /// By event: its operation in the service, and its published time.
    pub(super) usual: Vec<OpId>,
    pub(super) due: Vec<Seconds>,
    /// Of a district: for a train, the one that comes in before it over the same line, and the gap between them.
    entries: Arc<BTreeMap<TrainId, (TrainId, Seconds)>>,
}

impl Model {
    /// The floor of an event that has no published time.
    pub const UNBOUNDED: Seconds = Seconds::MIN / 4;

    /// The schedule has the routes and the times of `seed`, and the orders that those imply. It is not settled.
    /// `seed` must have the service's workings.
    pub fn new(
        railway: &Arc<Railway>,
        order: &Arc<TimetableOrder>,
        strictness: Strictness,
        service: Timetable,
        seed: &Timetable,
    ) -> Self {
        let mut model = Self::without_routes(railway, order, strictness, service, seed);
        let steps = model.steps_of(seed);
        model.lay_out(steps);
        model
    }

    pub(super) fn without_routes(
        railway: &Arc<Railway>,
        order: &Arc<TimetableOrder>,
        strictness: Strictness,
        service: Timetable,
        seed: &Timetable,
    ) -> Self {
        let mut problem = strictness.problem(railway);
        let seconds = service.iter().filter(|(_, run)| run.workings.len() > 1).map(|(train, _)| train);
        let trains: Vec<TrainId> = railway.train_ids().chain(seconds).collect();
        for (job, &train) in trains.iter().enumerate() {
            let run = &service[train];
            match run.workings.get(usize::from(job != train.index())) {
                Some(working) => problem
                    .add_job(&JobBuilder { railway, order, strictness, train, run, working }.operations()),
                None => problem.add_empty_job(exit_number(run) + 1),
            };
        }
        let mut model = Self {
            railway: Arc::clone(railway),
            order: Arc::clone(order),
            strictness,
            trusts_inferred_turns: false,
            second_jobs: trains.iter().copied().zip(problem.jobs()).skip(railway.trains.len()).collect(),
            usual: Vec::new(),
            due: Vec::new(),
            entries: Arc::new(order_of_entry(railway, seed)),
            schedule: Schedule::new(Arc::new(problem), |_| Self::UNBOUNDED),
            service,
            trains,
        };
        model.problem().jobs().for_each(|job| model.note_events(job));
        model
    }

    /// Each job's operations in a timetable, with their times.
    fn steps_of(&self, seed: &Timetable) -> Vec<(OpId, Seconds)> {
        let mut steps = Vec::new();
        for job in self.problem().jobs() {
            let Some(working) = self.working(job) else { continue };
            let train = self.trains[job];
            let run = &seed[train];
            steps.push((self.problem().entry(job), Self::UNBOUNDED));
            for moment in moments(train, working) {
                let op = self.op_for(moment, &run.visits[moment.call], run.line_into(moment.call));
                steps.push((op.expect("a job has every route"), moment.time_in(seed)));
            }
            let ends = Moment::departure(train, working.last_call()).time_in(seed);
            let exit = self.problem().ops_of(job).next_back().expect("a job has an exit");
            steps.push((exit, taken_over(working).map_or(ends, |moment| moment.time_in(seed).max(ends))));
        }
        steps
    }

    pub(super) fn lay_out(&mut self, steps: Vec<(OpId, Seconds)>) {
        self.schedule.build(steps);
        for job in self.problem().jobs() {
            self.note_route(job);
            self.link(job);
        }
        self.schedule.commit();
    }

    #[inline]
    pub fn problem(&self) -> &Problem {
        self.schedule.problem()
    }

    #[inline]
    pub fn service(&self) -> &Timetable {
        &self.service
    }

    #[inline]
    pub fn train_of(&self, event: EventId) -> TrainId {
        self.trains[self.problem().owner(event)]
    }

    /// The jobs that a train has or has had.
    pub fn jobs_of(&self, train: TrainId) -> impl Iterator<Item = JobId> + use<> {
        std::iter::once(JobId(train.0)).chain(self.second_jobs.get(&train).copied())
    }

    pub(super) fn working(&self, job: JobId) -> Option<&Working> {
        let train = self.trains[job];
        self.service[train].workings.get(usize::from(job.0 != train.0))
    }

    /// Of a moment that the service has. For any other it is an event that is on no route.
    #[inline]
    pub fn event(&self, moment: Moment) -> EventId {
        let is_second = !self.second_jobs.is_empty()
            && self.service[moment.train]
                .workings
                .get(1)
                .is_some_and(|second| moment.call >= second.first_call());
        let job = if is_second { self.second_jobs[&moment.train] } else { JobId(moment.train.0) };
        self.problem().event(job, event_number(moment))
    }

    /// None for a job's entry and exit.
    #[inline]
    pub fn moment(&self, event: EventId) -> Option<Moment> {
        self.due(event)?;
        let (job, number) = self.problem().locate(event);
        Some(Moment::at(self.trains[job], number - 1))
    }

    /// The published time of an arrival or a departure.
    #[inline]
    pub fn due(&self, event: EventId) -> Option<Seconds> {
        Some(self.due[event]).filter(|&due| due != Self::UNBOUNDED)
    }

    /// The operation that the service has at an event.
    #[inline]
    pub fn usual(&self, event: EventId) -> OpId {
        self.usual[event]
    }

    #[inline]
    pub fn choice(&self, op: OpId) -> Choice {
        Choice::from_label(self.problem().label(op))
    }

    /// The operation by which a train that comes in over `inward` has, at a moment, this visit's track or line.
    pub fn op_for(&self, moment: Moment, visit: &Visit, inward: Option<LineId>) -> Option<OpId> {
        self.problem().ops_at(self.event(moment)).find(|&op| self.choice(op).suits(visit, inward))
    }

    pub(super) fn operations(&self, job: JobId) -> Vec<OperationSpec> {
        let train = self.trains[job];
        let Self { railway, order, strictness, .. } = self;
        let run = &self.service[train];
        let build = |working| {
            JobBuilder { railway, order, strictness: *strictness, train, run, working }.operations()
        };
        self.working(job).map(build).unwrap_or_default()
    }

    /// Gives the events of a new job their published times.
    pub(super) fn note_events(&mut self, job: JobId) {
        let events = self.problem().event_count();
        self.due.resize(events, Self::UNBOUNDED);
        self.usual.resize(events, OpId(0));
        let train = self.trains[job];
        for position in 0..2 * self.service[train].visits.len() {
            let moment = Moment::at(train, position);
            let event = self.problem().event(job, event_number(moment));
            self.due[event] = moment.time_in(&self.railway.planned);
        }
    }

    /// Looks up the operations of the service's route.
    pub(super) fn note_route(&mut self, job: JobId) {
        let train = self.trains[job];
        let run: Arc<Run> = Arc::clone(&self.service.runs[train]);
        let problem = self.schedule.problem();
        for op in problem.ops_of(job).rev() {
            let event = problem.start_of(op);
            let suits =
                |moment: Moment| self.choice(op).suits(&run.visits[moment.call], run.line_into(moment.call));
            if self.moment(event).is_none_or(suits) {
                self.usual[event] = op;
            }
        }
    }

    /// Makes a job wait for its vehicle and its feeders, and hold its last track until the vehicle leaves.
    pub(super) fn link(&mut self, job: JobId) {
        let links = self.working(job).map(|working| self.links(job, working)).unwrap_or_default();
        self.schedule.set_links(job, &links);
    }

    fn links(&self, job: JobId, working: &Working) -> Vec<Link> {
        let railway = &*self.railway;
        let train = self.trains[job];
        let mut links = Vec::new();
        let mut wait = |to: Moment, from: Moment, gap| {
            links.push(Link { from: self.event(from), to: self.event(to), gap })
        };
        let first = working.first_call();
        if let Some(previous) = working.previous {
            let turn = previous.leading_to(train, first);
            let is_guess = railway.trains[previous.train].inferred_next
                && railway.planned[previous.train].next_working() == Some(turn);
            if self.trusts_inferred_turns || !is_guess {
                let turn_round = railway.least_turn_round(previous.train, previous.call, turn);
                wait(Moment::arrival(train, first), Moment::departure(previous.train, previous.call), 0);
                wait(
                    Moment::departure(train, first),
                    Moment::arrival(previous.train, previous.call),
                    turn_round,
                );
            }
        }
        for index in self.order.connections_of(train) {
            let connection = &railway.connections[index];
            let (onward, call) = connection.onward;
            if onward == train && working.calls.contains(&call) && self.service.keeps(index, connection) {
                let feeder = Moment::arrival(connection.feeder.0, connection.feeder.1);
                wait(Moment::departure(train, call), feeder, railway.least_connection(connection));
            }
        }
        if let Some(&(ahead, gap)) =
            self.entries.get(&train).filter(|(ahead, _)| first == 0 && self.service[*ahead].serves(0))
        {
            wait(Moment::arrival(train, 0), Moment::arrival(ahead, 0), gap);
        }
        let exit = self.problem().event(job, exit_number(&self.service[train]));
        links.extend(taken_over(working).map(|moment| Link { from: self.event(moment), to: exit, gap: 0 }));
        links
    }
}

/// A working's events, in running order.
pub(super) fn moments(train: TrainId, working: &Working) -> impl Iterator<Item = Moment> + use<> {
    working.calls.clone().flat_map(move |call| Side::BOTH.map(|side| Moment { train, call, side }))
}

/// The event of the vehicle's next working at which it gives up the track that it waits on.
pub(super) fn taken_over(working: &Working) -> Option<Moment> {
    let next = working.next?;
    Some(Moment { train: next.train, call: next.call, side: handover(next.stabling)? })
}

/// A plan for a district has no say in the order in which trains come in over one line.
fn order_of_entry(railway: &Railway, forecast: &Timetable) -> BTreeMap<TrainId, (TrainId, Seconds)> {
    let mut entries = BTreeMap::new();
    for trains in &railway.approaches {
        let entering = trains.iter().filter(|&&train| forecast[train].serves(0));
        let mut arrivals: Vec<_> = entering
            .map(|&train| (forecast[train].visits[0].arrival, forecast[train].visits[0].departure, train))
            .collect();
        arrivals.sort_unstable();
        for (first, second) in arrivals.iter().zip(arrivals.iter().skip(1)) {
            entries.insert(
                second.2,
                (first.2, (second.0 - first.0).min(railway.settings.rules.arrival_headway_s)),
            );
        }
    }
    entries
}
