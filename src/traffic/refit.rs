//! Takes trains out of a schedule in which they are in each other's way for ever, and fits them in again.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::conditions::Conditions;
use super::model::{Deadlock, Model, Moment};
use crate::maxplus::{Cycle, EventId};
use crate::railway::{Seconds, Timetable, TrainId};
use crate::schedule::{Cost, InsertOptions, Inserter, Objective, OpId, Schedule, Term};

/// What a track other than its own costs a train that is fitted in, in seconds of delay.
const OTHER_TRACK: Cost = 120;

impl Model {
    /// As [`Model::schedule`], except that where the orders deadlock, one of the trains involved is taken
    /// out and fitted in again on the same route: the one that comes last or, failing that, first. A plan
    /// made for a district needs that where its trains run on beyond it.
    pub fn refitted(&self, conditions: &Conditions, now: Seconds) -> Result<Schedule, Deadlock> {
        self.refit(conditions, now, 1).or_else(|_| self.refit(conditions, now, -1))
    }

    /// Of a cycle's trains, the one whose time there is greatest when multiplied by `sign` gives way.
    fn refit(&self, conditions: &Conditions, now: Seconds, sign: Seconds) -> Result<Schedule, Deadlock> {
        let mut schedule = self.lay(conditions);
        // Each with the deadlock that it was first found in.
        let mut taken_out: BTreeMap<TrainId, Cycle> = BTreeMap::new();
        loop {
            schedule.commit();
            let Err(cycle) = schedule.recompute() else { break };
            schedule.rollback(Schedule::BEGINNING);
            let firsts = self.firsts_in(&cycle).into_iter();
            let (train, from) = firsts
                .max_by_key(|&(_, event)| sign * schedule.time(event))
                .ok_or_else(|| self.deadlock(&cycle))?;
            taken_out.entry(train).or_insert(cycle);
            schedule.cut(from);
        }
        if let Some(cycle) = taken_out.values().next() {
            schedule.set_objective(self.lateness(&self.service));
            let mut trains: Vec<TrainId> = taken_out.keys().copied().collect();
            trains.sort_by_key(|&train| {
                schedule.route(Self::job(train)).last().map(|(event, _)| schedule.time(event))
            });
            if !self.fit_in(&mut schedule, &trains, now, |op| self.is_on(op, &self.service)) {
                return Err(self.deadlock(cycle));
            }
            schedule.set_objective(Arc::default());
        }
        schedule.commit();
        Ok(schedule)
    }

    /// Each train's first arrival or departure in a cycle.
    fn firsts_in(&self, Cycle(events): &Cycle) -> BTreeMap<TrainId, EventId> {
        let mut firsts = BTreeMap::new();
        for (moment, event) in events.iter().filter_map(|&event| Some((self.moment(event)?, event))) {
            firsts
                .entry(moment.train)
                .and_modify(|first: &mut EventId| *first = event.min(*first))
                .or_insert(event);
        }
        firsts
    }

    /// A second of delay at the end of any train's run costs the same, and leaving `routes` a little.
    pub(super) fn lateness(&self, routes: &Timetable) -> Arc<Objective> {
        let ends = self
            .service
            .iter()
            .filter_map(|(train, run)| Some(Moment::arrival(train, run.served.clone().next_back()?)));
        let charges = ends.map(|end| {
            (self.event(end), Term { threshold: end.time_in(&self.railway.planned), per_second: 1, once: 0 })
        });
        Arc::new(Objective::new(self.problem(), charges, |op| {
            if self.is_on(op, routes) { 0 } else { OTHER_TRACK }
        }))
    }

    /// Takes all that has not happened of a train out of a schedule, which is left to be settled. Says
    /// whether there was any.
    pub(super) fn take_out(schedule: &mut Schedule, train: TrainId, now: Seconds) -> bool {
        open_events(schedule, train, now).first().map(|&first| schedule.cut(first)).is_some()
    }

    /// Completes the routes of trains in a settled schedule, in this order. After a failure, roll back.
    pub(super) fn fit_in(
        &self,
        schedule: &mut Schedule,
        trains: &[TrainId],
        now: Seconds,
        allowed: impl Fn(OpId) -> bool,
    ) -> bool {
        let mut due: Vec<TrainId> = trains.iter().rev().copied().collect();
        let mut tries = 0;
        while let Some(train) = due.pop() {
            tries += 1;
            if complete(schedule, train, now, &allowed) {
                continue;
            }
            // It may not fit in before its vehicle's next working, which must then make way.
            let Some(next) = self.service[train].turn.map(|turn| turn.onto) else { return false };
            Self::take_out(schedule, next, now);
            due.retain(|&other| other != next);
            due.push(next);
            if tries > self.service.runs.len()
                || schedule.settle().is_err()
                || !complete(schedule, train, now, &allowed)
            {
                return false;
            }
        }
        true
    }
}

/// The end of a train's route, from after the last event that is reported or forecast before `now`.
fn open_events(schedule: &Schedule, train: TrainId, now: Seconds) -> Vec<EventId> {
    let mut open: Vec<EventId> = schedule.route(Model::job(train)).map(|(event, _)| event).collect();
    let is_past = |&event: &EventId| schedule.is_pinned(event) || schedule.time(event) < now;
    open.drain(..open.iter().rposition(is_past).map_or(0, |last| last + 1));
    open
}

/// Completes a train's route, from further and further back until there is a way through.
fn complete(schedule: &mut Schedule, train: TrainId, now: Seconds, allowed: &impl Fn(OpId) -> bool) -> bool {
    let (open, mut inserter) = (open_events(schedule, train, now), Inserter::default());
    std::iter::once(None).chain(open.into_iter().rev().map(Some)).any(|from| {
        schedule.attempt(|schedule| {
            from.into_iter().for_each(|from| schedule.cut(from));
            schedule.settle().is_ok()
                && inserter.insert(schedule, Model::job(train), InsertOptions::FIRM, allowed)
        })
    })
}
