//! The live forecast: one schedule, kept true to the facts as they come.

mod bounds;
mod reconcile;
mod reports;
mod vicinity;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub use vicinity::{Surroundings, Vicinity};

use super::conditions::{Bound, Conditions, Restrictions, restrictions_of};
use super::facts::{CallFacts, Facts, Sample};
use super::handover::Handover;
use super::matching::{self, Matched, sides_of};
use super::model::{Deadlock, Latitude, Model, Moment};
use super::overdue::{self, Coverage, Span};
use super::refusal::Refusal;
use super::running_times::{self, FRESH_FOR, RunningTimes};
use super::unplanned::{UnplannedTrain, UnplannedTrains};
use crate::maxplus::EventId;
use crate::railway::settings::StandingOrder;
use crate::railway::time::HOUR;
use crate::railway::{Incident, Observation, Railway, Report, Seconds, Side, Timetable, TrainId, Trouble};
use crate::schedule::{Discipline, Schedule};

/// What an accepted report did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// It said nothing new.
    Duplicate,
    Applied,
    /// It replaced the time that an earlier report gave for the same event.
    Corrected,
}

/// How often, on the railway's clock, overdue trains are looked for.
const REVIEW_EVERY: Seconds = 15;
const TRACKS_BIND_FROM_PERCENT: i32 = 50;

#[derive(Clone, Debug)]
pub struct Traffic {
    railway: Arc<Railway>,
    /// The published timetable, or the plan accepted last.
    basis: Timetable,
    /// Until when the basis decides the order of trains, whatever the standing rule.
    basis_binds_until: Option<Seconds>,
    pub(super) facts: Vec<Facts>,
    incidents: Vec<Incident>,
    unplanned: UnplannedTrains,
    restrictions: Restrictions,
    coverage: Coverage,
    is_for_planning: bool,
    /// Whether the model has trains wait for their tracks.
    tracks_bind: bool,
    pub(super) running_times: RunningTimes,
    /// By train, for one under way: the call of its fix, and its expected delay from there on.
    expected: Vec<(usize, Vec<Seconds>)>,
    now: Seconds,
    reviewed_at: Seconds,
    pub(super) model: Arc<Model>,
    pub(super) schedule: Schedule,
    forecast: Timetable,
    progress: Vec<u32>,
    /// By train, unless it is cancelled. A review of the whole reads these, and few of the runs.
    spans: Vec<Option<Span>>,
}

impl Traffic {
    /// Fails if the published timetable cannot be operated at all.
    pub fn new(railway: Arc<Railway>) -> Result<Self, Deadlock> {
        let headway_percent = headway_percent(&railway, Coverage::default());
        let model =
            Model::new(&railway, &railway.planned, Latitude::Any { headway_percent, tracks_bind: true });
        let schedule = model
            .schedule(&Conditions { bounds: model.planned_bounds(), restrictions: Restrictions::new() })?;
        let mut traffic = Self::blank(railway, Arc::new(model), schedule);
        traffic.update(traffic.railway.train_ids());
        traffic.read_runs();
        Ok(traffic)
    }

    /// Knows of no report and no incident, whatever the schedule says.
    fn blank(railway: Arc<Railway>, model: Arc<Model>, schedule: Schedule) -> Self {
        Self {
            basis: railway.planned.clone(),
            basis_binds_until: None,
            facts: vec![Facts::default(); railway.trains.len()],
            incidents: Vec::new(),
            unplanned: UnplannedTrains::default(),
            restrictions: Restrictions::new(),
            coverage: Coverage::default(),
            is_for_planning: false,
            tracks_bind: true,
            running_times: RunningTimes::new(&railway),
            expected: vec![(0, Vec::new()); railway.trains.len()],
            now: Bound::UNBOUNDED,
            reviewed_at: Bound::UNBOUNDED,
            model,
            schedule,
            forecast: railway.planned.clone(),
            progress: vec![0; railway.trains.len()],
            spans: vec![None; railway.trains.len()],
            railway,
        }
    }

    pub fn railway(&self) -> &Arc<Railway> {
        &self.railway
    }

    pub fn now(&self) -> Seconds {
        self.now
    }

    /// What has happened, and what is expected.
    pub fn forecast(&self) -> &Timetable {
        &self.forecast
    }

    pub fn incidents(&self) -> &[Incident] {
        &self.incidents
    }

    pub fn unplanned(&self) -> &BTreeMap<String, UnplannedTrain> {
        &self.unplanned.0
    }

    /// For each train, how many of its events are known to have happened, counted two to a call.
    pub fn progress(&self) -> &[u32] {
        &self.progress
    }

    /// The trains whose forecast has left the timetable, but for those that are over in both.
    pub fn unsettled(&self) -> impl Iterator<Item = TrainId> {
        self.railway.train_ids().filter(|&train| {
            !Arc::ptr_eq(&self.forecast.runs[train], &self.railway.planned.runs[train])
                && self.spans[train].is_none_or(|span| span.ends.max(span.due_in) >= self.now)
        })
    }

    pub fn has_happened(&self, moment: Moment) -> bool {
        self.progress[moment.train] as usize >= moment.number()
    }

    pub fn has_exact_feed(&self) -> bool {
        self.coverage.is_any()
    }

    /// The delay that reports last gave for a train's departure from a call, or else for its arrival.
    pub fn reported_delay(&self, train: TrainId, call: usize) -> Option<Seconds> {
        let (facts, planned) =
            (self.facts[train].calls.get(call)?, &self.railway.planned[train].visits[call]);
        let seen = |side: Side| Some(facts.seen[side as usize]? - planned.time(side));
        let is_last = call + 1 == self.railway.trains[train].calls.len();
        seen(Side::Departure)
            .or(facts.samples.map(|(_, last)| last.delay))
            .or(seen(Side::Arrival).filter(|_| is_last))
    }

    /// The call at which a train that is under way was last found, and its delay there.
    pub fn last_fix(&self, train: TrainId) -> Option<(usize, Seconds)> {
        self.running_times.fixes[train]
            .filter(|fix| self.now - fix.at < FRESH_FOR)
            .map(|fix| (fix.call, fix.delay))
    }

    /// Sets a train's expected delays, where there are weights for its kind of report. Says whether they changed.
    fn expect(&mut self, train: TrainId, now: Seconds) -> bool {
        let fix = self.running_times.fixes[train]
            .filter(|fix| fix.is_sample || self.railway.calibration.is_learned());
        let expected = fix.map_or((0, Vec::new()), |fix| {
            (fix.call, self.running_times.expected_delays(&self.railway, train, now.max(self.now)))
        });
        std::mem::replace(&mut self.expected[train], expected) != self.expected[train]
    }

    /// Lets each running train's expected times take in what the others have reported since its own last report.
    pub fn refresh(&mut self) {
        let running: Vec<TrainId> =
            self.railway.train_ids().filter(|&train| self.last_fix(train).is_some()).collect();
        let changed: Vec<TrainId> =
            running.into_iter().filter(|&train| self.expect(train, self.now)).collect();
        self.update(changed);
    }

    /// Moves the railway's clock on. It never goes back.
    pub fn advance(&mut self, now: Seconds) {
        self.now = self.now.max(now);
        if self.now < self.reviewed_at + REVIEW_EVERY {
            return;
        }
        self.reviewed_at = self.now;
        let mut late = Vec::new();
        if self.coverage.is_any() {
            for (train, overdue) in overdue::review(
                &self.railway,
                &self.facts,
                &self.forecast,
                &self.spans,
                self.coverage,
                self.now,
            ) {
                self.facts[train].overdue = overdue;
                late.push(train);
            }
        }
        if self.unplanned.forget_before(self.now) {
            self.restrict();
        }
        self.update(late);
        if self.basis_binds_until.take_if(|until| *until <= self.now).is_some() {
            self.settle(|traffic| traffic.schedule.requeue(None, traffic.discipline()));
        }
    }

    /// Replaces the incidents. One that is over stays in the list, with the duration that it had.
    pub fn set_incidents(&mut self, incidents: Vec<Incident>) {
        let before = std::mem::replace(&mut self.incidents, incidents);
        let held = before.iter().chain(&self.incidents).filter_map(|incident| match incident.trouble {
            Trouble::TrainHeld { train, .. } => Some(train),
            _ => None,
        });
        let held: Vec<TrainId> = held.collect();
        self.restrict();
        self.update(held);
    }

    /// Makes a plan the basis of the forecast. Its orders hold until the time given.
    pub fn adopt(&mut self, plan: Timetable, until: Seconds) {
        (self.basis, self.basis_binds_until) = (plan, Some(until));
        self.rebuild();
    }

    /// Computes every time from scratch, on the routes and orders as they stand.
    pub fn recompute_times(&mut self) {
        self.conditions(&self.incidents).impose(&mut self.schedule);
        self.railway
            .train_ids()
            .filter(|&train| self.basis[train].visits.iter().any(|visit| visit.hold.is_some()))
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|train| self.impose_bounds(train));
        self.schedule.recompute().expect("the forecast has no cycle");
        self.schedule.commit();
        self.read_runs();
    }

    /// Builds the forecast anew, from the basis and the facts alone.
    pub fn rebuild(&mut self) {
        // Facts only take constraints away, so the published timetable can always be laid.
        let (model, schedule) = [&self.basis, &self.railway.planned]
            .into_iter()
            .find_map(|basis| self.lay(basis, &self.conditions(&self.incidents), self.discipline()).ok())
            .unwrap_or_else(|| (Arc::clone(&self.model), self.schedule.clone()));
        (self.model, self.schedule, self.tracks_bind) = (model, schedule, self.should_tracks_bind());
        self.read_runs();
    }

    /// The basis with its order kept wherever `conditions` leave that possible.
    pub fn keeping_order(&self, conditions: &Conditions) -> Result<Timetable, Deadlock> {
        let (model, schedule) = self.lay(&self.basis, conditions, Discipline::Keep)?;
        let mut timetable = self.forecast.clone();
        for train in self.railway.train_ids() {
            // The routes are the forecast's, which are the basis's but for what the reports have forced.
            let mut run = model.run(&schedule, train);
            for (visit, known) in run.visits.iter_mut().zip(&self.forecast[train].visits) {
                (visit.track, visit.line) = (known.track, known.line);
            }
            timetable.set(train, run);
        }
        Ok(timetable)
    }

    /// A plan, with the calls, stops and vehicle workings that the facts have since taken from it.
    pub fn amended(&self, plan: &Timetable) -> Timetable {
        let mut service = plan.clone();
        let mut cut_short = Vec::new();
        for (train, facts) in
            self.railway.train_ids().zip(&self.facts).filter(|(_, facts)| **facts != Facts::default())
        {
            let mut run = plan[train].clone();
            if facts.amend(&mut run, &self.railway.planned[train]) {
                run.turn =
                    run.turn.filter(|_| run.served.end == plan[train].served.end && !run.served.is_empty());
                if run.served.start != plan[train].served.start || run.served.is_empty() {
                    cut_short.push(train);
                }
                service.set(train, run);
            }
        }
        let previous_workings = plan.previous_workings();
        for (former, _) in cut_short.into_iter().filter_map(|train| previous_workings[train]) {
            service.run_mut(former).turn = None;
        }
        service
    }

    fn lay(
        &self,
        basis: &Timetable,
        conditions: &Conditions,
        discipline: Discipline,
    ) -> Result<(Arc<Model>, Schedule), Deadlock> {
        let headway_percent = headway_percent(&self.railway, self.coverage);
        let latitude = Latitude::Any { headway_percent, tracks_bind: self.should_tracks_bind() };
        let model = Model::new(&self.railway, &self.amended(basis), latitude);
        let mut schedule = model.refitted(conditions, self.now)?;
        schedule.requeue(None, Discipline::Keep);
        let mark = schedule.mark();
        for (train, facts) in self.railway.train_ids().zip(&self.facts) {
            (0..facts.calls.len()).for_each(|call| take_route(&model, &mut schedule, facts, train, call));
        }
        schedule.requeue(Some(mark).filter(|_| discipline == Discipline::Keep), discipline);
        schedule.commit();
        Ok((Arc::new(model), schedule))
    }

    /// A feed that is too coarse to show headways does not show tracks either, and in everyday running
    /// a train whose track is taken is given another. Queues for tracks then count only under a
    /// reported incident, and in plans.
    fn should_tracks_bind(&self) -> bool {
        headway_percent(&self.railway, self.coverage) >= TRACKS_BIND_FROM_PERCENT
            || self.is_for_planning
            || self.basis_binds_until.is_some()
            || self
                .incidents
                .iter()
                .any(|incident| !incident.suspected && incident.is_current(self.now, HOUR))
    }

    pub fn discipline(&self) -> Discipline {
        match self.railway.settings.forecast.order {
            StandingOrder::FirstCome if self.basis_binds_until.is_none() => Discipline::FirstCome,
            _ => Discipline::Keep,
        }
    }

    fn update(&mut self, trains: impl IntoIterator<Item = TrainId>) {
        trains.into_iter().for_each(|train| self.impose_bounds(train));
        self.settle(|_| {});
    }

    /// Propagates what has changed, makes a further change, mends the orders, and reads the result.
    fn settle(&mut self, then: impl FnOnce(&mut Self)) {
        // A correction can unpin an event and so bring back a cycle that the pin had broken.
        if self.tracks_bind != self.should_tracks_bind() || self.schedule.settle().is_err() {
            return self.rebuild();
        }
        then(self);
        self.schedule.requeue(Some(Schedule::BEGINNING), self.discipline());
        let touched = self.model.calls_touched(self.schedule.touched(Schedule::BEGINNING));
        self.schedule.commit();
        touched.into_iter().for_each(|(train, calls)| self.read_calls(train, calls));
    }

    fn read_runs(&mut self) {
        for train in self.railway.train_ids() {
            self.forecast.set(train, self.model.run(&self.schedule, train));
            self.read_progress(train);
        }
        self.forecast.dropped.clone_from(&self.model.service.dropped);
    }

    fn read_calls(&mut self, train: TrainId, calls: Range<usize>) {
        let served = self.forecast[train].served.clone();
        for call in calls.filter(|call| served.contains(call)) {
            let visit = self.model.visit(&self.schedule, train, call);
            if visit != self.forecast[train].visits[call] {
                self.forecast.run_mut(train).visits[call] = visit;
            }
        }
        self.read_progress(train);
    }

    fn read_progress(&mut self, train: TrainId) {
        let (run, planned) = (&self.forecast[train], &self.railway.planned[train]);
        self.spans[train] = run.last().map(|last| Span {
            due_out: planned.visits[run.served.start].departure,
            due_in: planned.last().unwrap_or(last).departure,
            ends: last.departure,
        });
        let moments = run.served.clone().flat_map(|call| Side::BOTH.map(|side| Moment { train, call, side }));
        let last = moments.take_while(|&moment| self.schedule.is_pinned(self.model.event(moment))).last();
        self.progress[train] = last.map_or(0, |moment| moment.number() as u32);
    }
}

fn headway_percent(railway: &Railway, coverage: Coverage) -> i32 {
    let calibration = &railway.calibration;
    if calibration.is_learned() || coverage.is_only_samples() { calibration.headway_percent } else { 100 }
}

/// Puts a train on the track and the line that it was reported on at a call.
fn take_route(model: &Model, schedule: &mut Schedule, facts: &Facts, train: TrainId, call: usize) {
    let (track, line) = (facts.calls[call].track.get(), facts.calls[call].line.get());
    let served = &model.service[train].served;
    if (track.is_none() && line.is_none()) || !served.contains(&call) {
        return;
    }
    let inward = (call > served.start).then(|| model.visit(schedule, train, call - 1).line).flatten();
    let mut here = model.visit(schedule, train, call);
    (here.track, here.line) = (track.unwrap_or(here.track), line.or(here.line));
    // With no crossover there, the line decides the track at the next station.
    let onward = line.filter(|_| call + 1 < served.end).map(|line| {
        let (network, mut next) = (&model.railway.network, model.visit(schedule, train, call + 1));
        let reachable = |&track: &_| network.leads_from(track, line) && !network.tracks[track].siding;
        let tracks = std::iter::once(next.track)
            .chain(model.railway.station_of(train, call + 1).tracks.iter().copied());
        let reported = facts.calls.get(call + 1).and_then(|known| known.track.get());
        next.track = reported.or(tracks.into_iter().find(reachable)).unwrap_or(next.track);
        (Moment::arrival(train, call + 1), next, Some(line))
    });
    let steps = Side::BOTH.map(|side| (Moment { train, call, side }, here, inward));
    for (moment, visit, inward) in steps.into_iter().chain(onward) {
        let suits = |op| model.choice(op).suits(&visit, inward);
        if !schedule.op_at(model.event(moment)).is_some_and(suits)
            && let Some(op) = model.alternatives(moment).find(|&op| suits(op))
        {
            schedule.switch(op);
        }
    }
}
