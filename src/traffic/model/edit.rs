//! Changes the service of a model in place.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::choice::Choice;
use super::conflict::Conflict;
use super::job::{event_number, exit_number};
use super::state::{Model, moments, taken_over};
use crate::railway::{Moment, Run, Seconds, Timetable, TrainId};
use crate::schedule::{JobId, Mark, OperationSpec, Step};

/// A point to which a model can be rolled back.
pub struct Savepoint {
    mark: Mark,
    service: Timetable,
}

impl Model {
    pub fn savepoint(&self) -> Savepoint {
        Savepoint { mark: self.schedule.mark(), service: self.service.clone() }
    }

    /// Undoes all that was done since a savepoint. The schedule must not have been committed meanwhile.
    pub fn roll_back(&mut self, Savepoint { mark, service }: Savepoint) {
        self.schedule.rollback(mark);
        let jobs = self.problem().job_count();
        self.trains.truncate(jobs);
        self.second_jobs.retain(|_, job| job.index() < jobs);
        let events = self.problem().event_count();
        self.due.truncate(events);
        let edited = std::mem::replace(&mut self.service, service);
        for train in self
            .railway
            .train_ids()
            .filter(|&train| !Arc::ptr_eq(&edited.runs[train], &self.service.runs[train]))
            .collect::<Vec<_>>()
        {
            self.jobs_of(train).for_each(|job| self.note_route(job));
        }
    }

    /// Gives trains other runs, and says which connections are dropped. What the schedule has before `from`
    /// stays as it is, and no new event is put before it. The schedule is left to be settled or executed.
    /// After an error, roll back.
    pub fn edit(
        &mut self,
        runs: Vec<(TrainId, Arc<Run>)>,
        dropped: &[usize],
        from: Seconds,
    ) -> Result<(), Conflict> {
        let mut to_link: BTreeSet<TrainId> = BTreeSet::new();
        let now_or_before =
            dropped.iter().chain(&self.service.dropped).filter(|_| dropped != self.service.dropped);
        to_link.extend(now_or_before.map(|&index| self.railway.connections[index].onward.0));
        // Each is read while its events still belong to the jobs that they did.
        let before: Vec<Run> = runs.iter().map(|&(train, _)| self.run(train)).collect();
        let old: Vec<Arc<Run>> = runs
            .iter()
            .map(|(train, run)| std::mem::replace(&mut self.service.runs[*train], Arc::clone(run)))
            .collect();
        self.service.dropped = dropped.to_vec();
        for (train, _) in runs.iter().filter(|(_, run)| run.workings.len() > 1) {
            self.add_second_job(*train);
        }
        let mut replaced = Vec::new();
        for (((train, run), old), was) in runs.iter().zip(&old).zip(&before) {
            let has_same_stops =
                || run.visits.iter().zip(&old.visits).all(|(new, old)| new.stops == old.stops);
            if run.workings == old.workings && has_same_stops() {
                self.reroute(*train, old);
                continue;
            }
            for job in self.jobs_of(*train) {
                self.replace(job, was, from)?;
                replaced.push(job);
            }
            let turns = run.workings.iter().flat_map(|working| [working.previous, working.next]).flatten();
            let connected =
                self.order.connections_of(*train).map(|index| self.railway.connections[index].onward.0);
            to_link.extend(turns.map(|turn| turn.train).chain(connected).chain([*train]));
        }
        replaced.into_iter().for_each(|job| self.time_exit(job));
        for train in to_link {
            self.jobs_of(train).for_each(|job| self.link(job));
        }
        Ok(())
    }

    /// Says whether trains wait for vehicles that are only inferred to be theirs.
    pub fn trust_inferred_turns(&mut self, trusts: bool) {
        if std::mem::replace(&mut self.trusts_inferred_turns, trusts) == trusts {
            return;
        }
        let railway = Arc::clone(&self.railway);
        let guessed = railway.train_ids().filter(|&train| railway.trains[train].inferred_next);
        for next in guessed.filter_map(|train| railway.planned[train].next_working()) {
            self.link(JobId(next.train.0));
        }
    }

    fn add_second_job(&mut self, train: TrainId) {
        if !self.second_jobs.contains_key(&train) {
            let job = self.schedule.add_job(exit_number(&self.service[train]) + 1);
            self.second_jobs.insert(train, job);
            self.trains.push(train);
            self.note_events(job);
        }
    }

    /// Puts a train on each track and line that it has in the service, and did not in `old`.
    fn reroute(&mut self, train: TrainId, old: &Run) {
        for job in self.jobs_of(train) {
            self.note_route(job);
            for moment in
                self.working(job).into_iter().flat_map(|working| moments(train, working)).collect::<Vec<_>>()
            {
                let usual = self.usual(self.event(moment));
                if !self.choice(usual).suits(&old.visits[moment.call], old.line_into(moment.call)) {
                    self.schedule.switch(usual);
                }
            }
        }
    }

    /// Replaces a job by the service's. `was` is how the schedule ran its train.
    fn replace(&mut self, job: JobId, was: &Run, from: Seconds) -> Result<(), Conflict> {
        let operations = self.operations(job);
        let replaced = if operations.is_empty() {
            self.schedule.remove_job(job)
        } else {
            self.schedule.replace_job(job, &operations, &self.route(job, &operations, was, from))
        };
        replaced.map_err(|conflict| self.explain(&conflict))?;
        self.note_route(job);
        Ok(())
    }

    /// What has happened keeps its track, line and time. The rest takes the service's route.
    fn route(&self, job: JobId, operations: &[OperationSpec], was: &Run, from: Seconds) -> Vec<Step> {
        let train = self.trains[job];
        let run = &self.service[train];
        let working = self.working(job).expect("a job with operations has a working");
        let mut route = vec![(0, Self::UNBOUNDED)];
        let mut is_past = true;
        let mut last_time = Self::UNBOUNDED;
        for moment in moments(train, working) {
            let Moment { call, side, .. } = moment;
            let known = was.serves(call).then(|| was.visits[call].time(side));
            is_past &= known.is_some_and(|time| time < from);
            let time = known.unwrap_or(moment.time_in(&self.railway.planned));
            last_time = if is_past { time } else { time.max(from).max(last_time) };
            let layer = operations.partition_point(|op| op.event < event_number(moment))..operations.len();
            let mut layer = layer.take_while(|&at| operations[at].event == event_number(moment));
            let own = layer.clone().next().expect("each event has an operation");
            let taken = layer.find(|&at| {
                is_past
                    && Choice::from_label(operations[at].label).suits(&was.visits[call], was.line_into(call))
            });
            route.push((taken.unwrap_or(own), last_time));
        }
        debug_assert_eq!(operations[operations.len() - 1].event, exit_number(run));
        route.push((operations.len() - 1, last_time));
        route
    }

    /// A job whose vehicle waits on a track is not over until the next working takes it.
    fn time_exit(&mut self, job: JobId) {
        let Some(moment) = self.working(job).and_then(taken_over) else { return };
        let exit = self.problem().event(job, exit_number(&self.service[self.trains[job]]));
        let time = self.schedule.time(self.event(moment)).max(self.schedule.time(exit));
        self.schedule.guess(exit, time);
    }
}
