//! The live forecast: one schedule, kept true to the facts as they come.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::conditions::{Bound, Conditions, Restrictions, restrictions_of};
use super::facts::{CallFacts, Facts, Sample};
use super::handover::Handover;
use super::matching::{self, Matched, sides_of};
use super::model::{Deadlock, Latitude, Model, Moment};
use super::overdue::{self, Coverage};
use super::pace::{self, FRESH_FOR, Pace};
use super::refusal::Refusal;
use super::strangers::{Stranger, Strangers};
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
    strangers: Strangers,
    restrictions: Restrictions,
    coverage: Coverage,
    is_for_planning: bool,
    /// Whether the model has trains wait for their tracks.
    tracks_bind: bool,
    pub(super) pace: Pace,
    /// By train, for one under way: the call of its fix, and its expected delay from there on.
    expected: Vec<(usize, Vec<Seconds>)>,
    now: Seconds,
    reviewed_at: Seconds,
    pub(super) model: Arc<Model>,
    pub(super) schedule: Schedule,
    forecast: Timetable,
    progress: Vec<u32>,
}

impl Traffic {
    /// Fails if the published timetable cannot be operated at all.
    pub fn new(railway: Arc<Railway>) -> Result<Self, Deadlock> {
        let headway_percent = headway_percent(&railway, Coverage::default());
        let model =
            Model::new(&railway, &railway.planned, Latitude::Any { headway_percent, tracks_bind: true });
        let schedule = model
            .schedule(&Conditions { bounds: model.planned_bounds(), restrictions: Restrictions::new() })?;
        let mut traffic = Self {
            basis: railway.planned.clone(),
            basis_binds_until: None,
            facts: vec![Facts::default(); railway.trains.len()],
            incidents: Vec::new(),
            strangers: Strangers::default(),
            restrictions: Restrictions::new(),
            coverage: Coverage::default(),
            is_for_planning: false,
            tracks_bind: true,
            pace: Pace::new(&railway),
            expected: vec![(0, Vec::new()); railway.trains.len()],
            now: Bound::UNBOUNDED,
            reviewed_at: Bound::UNBOUNDED,
            model: Arc::new(model),
            schedule,
            forecast: railway.planned.clone(),
            progress: vec![0; railway.trains.len()],
            railway,
        };
        traffic.update(traffic.railway.train_ids());
        Ok(traffic)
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

    pub fn strangers(&self) -> &BTreeMap<String, Stranger> {
        &self.strangers.0
    }

    /// For each train, how many of its events are known to have happened, counted two to a call.
    pub fn progress(&self) -> &[u32] {
        &self.progress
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
        self.pace.fixes[train].filter(|fix| self.now - fix.at < FRESH_FOR).map(|fix| (fix.call, fix.delay))
    }

    pub fn report(&mut self, report: &Report) -> Result<Effect, Refusal> {
        let matched = matching::find(&self.railway, &self.facts, report).inspect_err(|refusal| {
            if matches!(refusal, Refusal::UnknownTrain(_)) && self.strangers.note(&self.railway, report) {
                self.restrict();
                self.update([]);
            }
        })?;
        let Matched { train, call, .. } = matched;
        let sampled = self.coverage.is_only_samples();
        let effect = self.record(report.observation, &matched);
        if effect == Effect::Duplicate {
            return Ok(effect);
        }
        let fix = self.facts[train].fix(&self.railway.planned[train]);
        let explained = fix.is_some_and(|fix| {
            !fix.is_sample
                && fix.at
                    < self.unhindered(Moment {
                        train,
                        call: fix.call,
                        side: Side::BOTH[usize::from(fix.has_left)],
                    }) + 60
        });
        self.pace.note(&self.railway, train, fix, explained);
        self.expect(train, matched.time);
        let mut run = self.basis[train].clone();
        self.facts[train].amend(&mut run, &self.railway.planned[train]);
        let modelled = &self.model.service[train];
        if sampled != self.coverage.is_only_samples()
            || run.served != modelled.served
            || run.visits.iter().zip(&modelled.visits).any(|(a, b)| a.stops != b.stops)
        {
            self.rebuild();
            return Ok(effect);
        }
        self.impose_bounds(train);
        self.settle(|traffic| {
            call.into_iter().for_each(|call| {
                take_route(&traffic.model, &mut traffic.schedule, &traffic.facts[train], train, call)
            })
        });
        Ok(effect)
    }

    /// Of two times for one event the one received later holds, unless it was replaced before.
    fn record(
        &mut self,
        observation: Observation,
        &Matched { train, call, time, track, line }: &Matched,
    ) -> Effect {
        let (facts, planned) = (&mut self.facts[train], &self.railway.planned[train]);
        let news = |changed| if changed { Effect::Applied } else { Effect::Duplicate };
        let Some(call) = call else {
            return news(facts.cancelled.offer(time, observation == Observation::Cancellation));
        };
        facts.calls.resize(planned.visits.len(), CallFacts::default());
        self.coverage.note(observation, planned.visits[call].stops);
        let here = &mut facts.calls[call];
        let mut effect = news(match observation {
            Observation::Delay(delay) => {
                let sample = Sample { at: time, delay };
                let samples = here
                    .samples
                    .map_or((sample, sample), |(first, last)| (first.min(sample), last.max(sample)));
                here.samples.replace(samples) != Some(samples)
            }
            Observation::Prediction(delay) => here.predicted_delay.offer(time, delay),
            Observation::Cancellation | Observation::Reinstatement => {
                here.skipped.offer(time, observation == Observation::Cancellation)
            }
            Observation::Pass if planned.visits[call].stops => here.skipped.offer(time, true),
            Observation::Arrival | Observation::Departure | Observation::Pass | Observation::Track => false,
        });
        for &side in sides_of(observation)
            .iter()
            .filter(|&&side| !facts.superseded.contains(&(call, side, time)))
            .collect::<Vec<_>>()
        {
            effect = effect.max(match here.seen[side as usize].replace(time) {
                None => Effect::Applied,
                Some(before) if before == time => Effect::Duplicate,
                Some(before) => {
                    facts.superseded.push((call, side, before));
                    Effect::Corrected
                }
            });
        }
        let rerouted = track.is_some_and(|track| here.track.offer(time, track))
            | line.is_some_and(|line| here.line.offer(time, line));
        facts.overdue = facts
            .overdue
            .filter(|&(due, side, _)| sides_of(observation).iter().all(|&seen| (call, seen) < (due, side)));
        effect.max(news(rerouted))
    }

    /// Sets a train's expected delays, where there are weights for its kind of report. Says whether they changed.
    fn expect(&mut self, train: TrainId, now: Seconds) -> bool {
        let fix = self.pace.fixes[train].filter(|fix| fix.is_sample || self.railway.calibration.is_learned());
        let expected = fix.map_or((0, Vec::new()), |fix| {
            (fix.call, self.pace.expected_delays(&self.railway, train, now.max(self.now)))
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
            for (train, overdue) in
                overdue::review(&self.railway, &self.facts, &self.forecast, self.coverage, self.now)
            {
                self.facts[train].overdue = overdue;
                late.push(train);
            }
        }
        if self.strangers.forget_before(self.now) {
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

    /// The forecast that plans start from, in which a track holds one train at a time.
    pub fn for_planning(mut self) -> Self {
        self.is_for_planning = true;
        self.update([]);
        self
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
        self.read_runs(self.railway.train_ids());
    }

    /// Builds the forecast anew, from the basis and the facts alone.
    pub fn rebuild(&mut self) {
        // Facts only take constraints away, so the published timetable can always be laid.
        let (model, schedule) = [&self.basis, &self.railway.planned]
            .into_iter()
            .find_map(|basis| self.lay(basis, &self.conditions(&self.incidents), self.discipline()).ok())
            .unwrap_or_else(|| (Arc::clone(&self.model), self.schedule.clone()));
        (self.model, self.schedule, self.tracks_bind) = (model, schedule, self.should_tracks_bind());
        self.read_runs(self.railway.train_ids());
    }

    /// The basis with its order kept wherever `conditions` leave that possible.
    pub fn keeping_order(&self, conditions: &Conditions) -> Result<Timetable, Deadlock> {
        let (model, schedule) = self.lay(&self.basis, conditions, Discipline::Keep)?;
        let mut timetable = self.forecast.clone();
        self.railway.train_ids().for_each(|train| timetable.set(train, model.run(&schedule, train)));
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
        for (former, _) in cut_short.into_iter().filter_map(|train| plan.formers()[train]) {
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
        let mut schedule = model.schedule(conditions)?;
        schedule.requeue(None, Discipline::Keep);
        let mark = schedule.mark();
        for (train, facts) in self.railway.train_ids().zip(&self.facts) {
            (0..facts.calls.len()).for_each(|call| take_route(&model, &mut schedule, facts, train, call));
        }
        schedule.requeue(Some(mark).filter(|_| discipline == Discipline::Keep), discipline);
        schedule.commit();
        Ok((Arc::new(model), schedule))
    }

    /// What the facts and these incidents put on any schedule of this railway.
    pub fn conditions(&self, incidents: &[Incident]) -> Conditions {
        let mut bounds = self.model.planned_bounds();
        for train in self.railway.train_ids() {
            self.bounds(train, incidents, |event, bound| bounds[event] = bound);
        }
        Conditions { bounds, restrictions: self.restrictions_under(incidents) }
    }

    /// The same, with all that is expected before `until` fixed, and nothing else allowed before it.
    pub fn frozen(&self, until: Seconds, incidents: &[Incident]) -> Conditions {
        let mut conditions = self.conditions(incidents);
        for (bound, event) in conditions
            .bounds
            .iter_mut()
            .zip(EventId::all(self.model.problem().event_count()))
            .filter(|(bound, _)| !bound.pinned)
        {
            // A plan may not count on more than the least times allow, whatever trains have been seen to do.
            bound.stretch = bound.stretch.max(0);
            let time = self.schedule.time(event);
            let is_near = time < until && self.schedule.op_at(event).is_some();
            (bound.floor, bound.pinned) =
                if is_near { (time, true) } else { (bound.floor.max(until), false) };
        }
        conditions
    }

    /// The bounds on one train's arrivals and departures, leaving holds aside.
    fn bounds(&self, train: TrainId, incidents: &[Incident], mut visit: impl FnMut(EventId, Bound)) {
        let (facts, planned, calls) =
            (&self.facts[train], &self.railway.planned[train], &self.railway.trains[train].calls);
        let (past, kept) =
            (facts.past(planned), 100 - self.railway.settings.forecast.running_recovery_percent);
        for moment in (0..calls.len()).flat_map(|call| Side::BOTH.map(|side| Moment { train, call, side })) {
            let Moment { call, side, .. } = moment;
            let (mut floor, mut stretch) = (planned.visits[call].time(side), 0);
            if side == Side::Departure {
                floor += facts.least_departure_delay(call);
            } else if call > 0 {
                stretch =
                    (floor - planned.visits[call - 1].departure - calls[call - 1].least_run) * kept / 100;
            }
            let (from, delays) = &self.expected[train];
            if let Some(&[was, is]) =
                call.checked_sub(from + 1).and_then(|ahead| delays.get(ahead..ahead + 2))
            {
                stretch = pace::stretches(&self.railway, train, call, (was, is))[side as usize];
            }
            let held = incidents
                .iter()
                .filter(|incident| incident.trouble == Trouble::TrainHeld { train, call, side });
            let overdue = facts.overdue.filter(|due| (due.0, due.1) == (call, side)).map(|due| due.2);
            floor = held.map(Incident::end).chain(overdue).fold(floor, Seconds::max);
            let happened = past.get(moment.number() - 1).copied();
            visit(
                self.model.event(moment),
                Bound { floor: happened.unwrap_or(floor), pinned: happened.is_some(), stretch },
            );
        }
    }

    fn restrictions_under(&self, incidents: &[Incident]) -> Restrictions {
        let mut restrictions = Restrictions::new();
        let of_incidents = incidents.iter().flat_map(|incident| restrictions_of(&self.railway, incident));
        for (resource, restriction) in of_incidents.chain(self.strangers.restrictions()) {
            restrictions.entry(resource).or_default().push(restriction);
        }
        restrictions
    }

    fn restrict(&mut self) {
        let now = self.restrictions_under(&self.incidents);
        for &resource in self.restrictions.keys().chain(now.keys()) {
            self.schedule.restrict(resource, now.get(&resource).cloned().unwrap_or_default());
        }
        self.restrictions = now;
    }

    /// A feed that is too coarse to show headways does not show tracks either, and in everyday running
    /// a train whose track is taken is given another. Queues for tracks then count only under a
    /// reported incident, and in plans.
    fn should_tracks_bind(&self) -> bool {
        headway_percent(&self.railway, self.coverage) >= TRACKS_BIND_FROM_PERCENT
            || self.is_for_planning
            || self.basis_binds_until.is_some()
            || self.incidents.iter().any(|incident| {
                !incident.suspected && incident.lasts_beyond(self.now) && incident.start < self.now + HOUR
            })
    }

    fn discipline(&self) -> Discipline {
        match self.railway.settings.forecast.order {
            StandingOrder::FirstCome if self.basis_binds_until.is_none() => Discipline::FirstCome,
            _ => Discipline::Keep,
        }
    }

    fn impose_bounds(&mut self, train: TrainId) {
        let mut bounds = Vec::with_capacity(2 * self.forecast[train].visits.len());
        self.bounds(train, &self.incidents, |event, bound| bounds.push((event, bound)));
        let holds = self.model.service[train].visits.iter().flat_map(|visit| [None, visit.hold]);
        for ((event, bound), hold) in bounds.into_iter().zip(holds) {
            if self.schedule.op_at(event).is_some() {
                bound.held_until(hold).impose(&mut self.schedule, event);
            }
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
        let touched = self.model.trains_touched(self.schedule.touched(Schedule::BEGINNING));
        self.schedule.commit();
        self.read_runs(touched);
    }

    fn read_runs(&mut self, trains: impl IntoIterator<Item = TrainId>) {
        for train in trains {
            self.forecast.set(train, self.model.run(&self.schedule, train));
            let moments = self.forecast[train]
                .served
                .clone()
                .flat_map(|call| Side::BOTH.map(|side| Moment { train, call, side }));
            let last = moments.take_while(|&moment| self.schedule.is_pinned(self.model.event(moment))).last();
            self.progress[train] = last.map_or(0, |moment| moment.number() as u32);
        }
        self.forecast.dropped.clone_from(&self.model.service.dropped);
    }

    /// Derives all else from facts that were not reported one by one.
    fn take_stock(&mut self) {
        for train in self.railway.train_ids() {
            self.pace.fixes[train] = self.facts[train].fix(&self.railway.planned[train]);
        }
        for train in self.railway.train_ids() {
            self.expect(train, self.now);
        }
        self.rebuild();
    }

    /// Reports that say all that is known, fit for [`Traffic::restore`].
    pub fn testimony(&self) -> Vec<Report> {
        self.railway.train_ids().flat_map(|train| self.facts[train].testimony(&self.railway, train)).collect()
    }

    /// Takes many reports at once, which is far quicker than one by one.
    pub fn restore(&mut self, reports: &[Report], now: Seconds) {
        for report in reports {
            if let Ok(matched) = matching::find(&self.railway, &self.facts, report) {
                self.record(report.observation, &matched);
            }
        }
        self.now = now;
        self.take_stock();
    }

    /// Takes over what `old` knows of the trains that both railways have. That is how one service
    /// day rolls into the next, and how a railway is replaced while it runs.
    pub fn carry_over(&mut self, old: &Self) {
        let handover = Handover::new(&old.railway, &self.railway);
        for (before, train) in
            old.railway.train_ids().filter_map(|before| Some((before, handover.train(before)?)))
        {
            self.facts[train] = handover.facts(before, &old.facts[before]);
        }
        let binds_until = old.basis_binds_until.map(|until| handover.time(until));
        if let Some(basis) = binds_until.and_then(|_| handover.timetable(&old.basis)) {
            (self.basis, self.basis_binds_until) = (basis, binds_until);
        }
        (self.coverage, self.now) = (old.coverage, handover.time(old.now).max(Bound::UNBOUNDED));
        self.take_stock();
    }
}

fn headway_percent(railway: &Railway, coverage: Coverage) -> i32 {
    let calibration = &railway.calibration;
    if calibration.is_learned() || coverage.is_only_samples() { calibration.headway_percent } else { 100 }
}

/// Puts a train on the track and the line that it was reported on at a call.
fn take_route(model: &Model, schedule: &mut Schedule, facts: &Facts, train: TrainId, call: usize) {
    let (track, line) = (facts.calls[call].track.get(), facts.calls[call].line.get());
    if (track.is_none() && line.is_none()) || !model.service[train].served.contains(&call) {
        return;
    }
    let mut run = model.run(schedule, train);
    run.visits[call].track = track.unwrap_or(run.visits[call].track);
    run.visits[call].line = line.or(run.visits[call].line);
    let mut moments = vec![Moment::arrival(train, call), Moment::departure(train, call)];
    // With no crossover there, the line decides the track at the next station.
    if let Some(line) = line.filter(|_| call + 1 < run.served.end) {
        let (network, next) = (&model.railway.network, &mut run.visits[call + 1]);
        let reachable = |&track: &_| network.leads_from(track, line) && !network.tracks[track].siding;
        let tracks = std::iter::once(next.track)
            .chain(model.railway.station_of(train, call + 1).tracks.iter().copied());
        next.track =
            facts.calls[call + 1].track.get().or(tracks.into_iter().find(reachable)).unwrap_or(next.track);
        moments.push(Moment::arrival(train, call + 1));
    }
    for op in moments.into_iter().filter_map(|moment| model.op_for(moment, &run)) {
        schedule.switch(op);
    }
}
