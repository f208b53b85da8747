//! Works out routes, orders and times from the facts and the instructions.

use std::collections::BTreeSet;
use std::ops::Range;

use super::state::{InForce, Traffic};
use crate::railway::{Instruction, Moment, Seconds, TrainId};
use crate::schedule::{Period, Progress, Schedule};
use crate::traffic::model::{Conflict, Model};
use crate::traffic::rule::StandingRule;

/// If a report holds up another train by this much more, the rule may well let that one go first, and the
/// orders are worked out at once. Lesser changes wait for the next call of [`Traffic::regulate`].
const MATERIAL_KNOCK_ON: Seconds = 120;
/// A feed that contradicts itself more often than this is not worth the time.
const MOST_CONTRADICTIONS: usize = 50;
/// A feed of samples does not show which train went first just now, so the forecast leaves the orders of this
/// last while open. A plan does not: it cannot count on changing the past.
const UNSEEN_FOR: Seconds = 300;
/// Before all that a timetable has, and after its jobs' entries.
const DAWN: Seconds = Model::UNBOUNDED + 1;

impl Traffic {
    /// Makes the forecast that of the standing rule and the instructions, if times have moved since it last was.
    pub fn regulate(&mut self) {
        if self.is_unregulated {
            self.regulate_from(self.open_from(), false);
        }
    }

    /// Replaces the instructions in force. Any that cannot be followed is dropped: see [`Traffic::take_lapsed`].
    pub fn instruct(&mut self, instructions: Vec<Instruction>) {
        self.regulate();
        let from = instructions.iter().map(|own| own.from).fold(self.now, Seconds::max);
        self.instruct_from(instructions, from);
        self.propagate(None);
    }

    /// The instructions that were dropped since this was last called, each with the reason.
    pub fn take_lapsed(&mut self) -> Vec<(Instruction, String)> {
        std::mem::take(&mut self.lapsed)
    }

    /// Builds the forecast anew, from the facts and the instructions alone.
    pub fn rebuild(&mut self) {
        let strictness = self.strictness();
        let instructions = std::mem::take(&mut self.in_force.instructions);
        self.in_force = self.no_instructions();
        let service = self.whole_service();
        self.model = Model::new(&self.railway, &self.model.order, strictness, service.clone(), &service);
        self.passing.clear();
        self.impose_all();
        self.regulate_from(DAWN, true);
        // Each acceptance took effect on the trains as they stood at that time.
        for from in instructions.iter().map(|own| own.from).collect::<BTreeSet<_>>() {
            let added = instructions.iter().filter(|own| own.from == from);
            self.instruct_from(self.in_force.instructions.iter().chain(added).cloned().collect(), from);
        }
        self.model.trust_inferred_turns(self.is_out_of_the_ordinary());
        self.regulate_from(self.open_from(), false);
        self.read_runs();
    }

    /// Computes every time from scratch, on the routes and orders as they stand.
    pub fn recompute_times(&mut self) {
        self.railway.train_ids().for_each(|train| self.impose_bounds(train));
        self.model.schedule.solve().expect("the forecast has no cycle");
        self.model.schedule.commit();
        self.read_runs();
    }

    /// Brings the times up to date along the orders as they stand. `reported` is the train that moved them.
    pub(super) fn propagate(&mut self, reported: Option<TrainId>) {
        if self.strictness() != self.model.strictness {
            return self.rebuild();
        }
        self.model.trust_inferred_turns(self.is_out_of_the_ordinary());
        let mark = self.model.schedule.mark();
        if self.model.schedule.settle().is_err() {
            // A correction can bring back a cycle that a report had broken, and an edit can make one.
            self.model.schedule.rollback(mark);
            return self.regulate_from(self.open_from(), true);
        }
        self.keeps_to_timetable &= !self.model.schedule.follow_facts(Some(Schedule::BEGINNING));
        let has_moved = self.model.schedule.touched(Schedule::BEGINNING).next().is_some();
        self.is_unregulated |= has_moved && !self.keeps_to_timetable;
        let knock_on = self.read_changes(reported);
        // Samples come many at a time, as do a large railway's reports, and it would hold up those that follow.
        let comes_alone = !self.railway.is_large() && !self.coverage.is_only_samples();
        if reported.is_some() && knock_on >= MATERIAL_KNOCK_ON && comes_alone {
            self.regulate();
        }
    }

    /// Commits the schedule. Gives the most that a train other than `reported` has become later.
    fn read_changes(&mut self, reported: Option<TrainId>) -> Seconds {
        let touched = self.model.calls_touched(self.model.schedule.touched(Schedule::BEGINNING));
        self.model.schedule.commit();
        let later = touched.into_iter().map(|(train, calls)| (train, self.read_calls(train, calls)));
        later.filter(|&(train, _)| Some(train) != reported).map(|(_, later)| later).max().unwrap_or(0)
    }

    /// The time from which orders can still change: now, or when staff will know of the last instruction.
    pub(super) fn open_from(&self) -> Seconds {
        let is_unseen = self.coverage.is_only_samples() && !self.is_for_planning;
        let known_until = if is_unseen { self.now - UNSEEN_FOR } else { self.now };
        known_until.max(self.last_instructed())
    }

    fn last_instructed(&self) -> Seconds {
        self.in_force.instructions.iter().map(|own| own.from).fold(DAWN, Seconds::max)
    }

    fn no_instructions(&self) -> InForce {
        self.work_out(Vec::new()).expect("no instructions are workable").0
    }

    fn instruct_from(&mut self, mut instructions: Vec<Instruction>, from: Seconds) {
        let in_force = loop {
            match self.work_out(instructions.clone()) {
                Ok((in_force, _)) => break in_force,
                Err((at, why)) => self.lapsed.push((instructions.remove(at), why.to_string())),
            }
        };
        self.put_in_force(in_force, from);
        self.regulate_from(from, false);
    }

    fn put_in_force(&mut self, in_force: InForce, from: Seconds) {
        let changed =
            self.edit_for(in_force, from).expect("the facts keep all that has happened in the service");
        self.read_edited(changed);
    }

    /// Gives the forecast the calls of trains that have been edited. Their times follow once they are settled.
    pub(super) fn read_edited(&mut self, trains: BTreeSet<TrainId>) {
        trains.into_iter().for_each(|train| self.read_run(train));
        self.forecast.dropped.clone_from(&self.model.service().dropped);
    }

    /// Plays the trains forward through a period, and gives the result to `read`. Changes nothing.
    pub(super) fn execute<T>(
        &mut self,
        Range { start: from, end: until }: Range<Seconds>,
        not_before: Seconds,
        read: impl FnOnce(&Model, &Progress) -> T,
    ) -> Result<(T, bool), Conflict> {
        let Self { model, in_force, facts, on_any_track, executor, .. } = self;
        let restricted = self.restrictions.values().flatten().map(|restriction| restriction.until);
        let disturbed = self.disturbed_until.iter().copied().chain(restricted);
        let calm_from = disturbed.fold(in_force.practices.harmless_from(&self.railway), Seconds::max);
        let period = Period {
            from,
            until,
            not_before,
            calm_from,
            longest_gap: model.order.longest_gap,
            most_locks: self.most_locks,
        };
        let mut rule = StandingRule::new(model, &in_force.practices, facts, on_any_track);
        let progress = executor
            .execute(&model.schedule, &mut rule, period)
            .map_err(|conflict| model.explain(&conflict))?;
        Ok((
            read(model, &progress),
            rule.has_kept_to_timetable && in_force.practices.is_timetable_order_from(from),
        ))
    }

    /// Makes the last execution the schedule's own, and leaves that to be settled.
    pub(super) fn adopt_execution(&mut self) {
        let rule = StandingRule::new(&self.model, &self.in_force.practices, &self.facts, &self.on_any_track);
        let adoption = self.model.schedule.adoption(&self.executor, &rule);
        self.model.schedule.adopt(adoption);
    }

    /// `afresh` says that the schedule's times are not the result of its orders.
    pub(super) fn regulate_from(&mut self, from: Seconds, afresh: bool) {
        self.on_any_track.clear();
        for event in std::mem::take(&mut self.passing) {
            self.model.schedule.let_pass(event, false);
        }
        let from = from.max(DAWN);
        let mut tries = 0;
        let executed = loop {
            tries += 1;
            match self.execute(from..Seconds::MAX, self.last_instructed(), |_, _| ()) {
                Err(conflict) if tries <= MOST_CONTRADICTIONS && self.relieve(&conflict, from) => {}
                result => break result,
            }
        };
        let settled = executed.and_then(|((), keeps_to_timetable)| {
            self.keeps_to_timetable = keeps_to_timetable && tries == 1;
            self.adopt_execution();
            let schedule = &mut self.model.schedule;
            let settled = if afresh { schedule.solve() } else { schedule.edit(|_| Ok(())) };
            settled.map_err(|conflict| self.model.explain(&conflict))
        });
        self.is_unregulated = false;
        self.fault = settled.err();
        if self.fault.is_some() {
            return self.fall_back();
        }
        self.model.schedule.follow_facts(Some(Schedule::BEGINNING).filter(|_| !afresh));
        self.read_changes(None);
    }

    /// Removes one cause of a deadlock, and says whether there was any left to remove.
    fn relieve(&mut self, conflict: &Conflict, from: Seconds) -> bool {
        let Conflict::Deadlock(stuck) = conflict else { return false };
        if self.drop_culprit(conflict, from) {
            return true;
        }
        let known = self.on_any_track.len();
        self.on_any_track.extend(stuck.iter().map(|own| own.moment.train));
        if self.on_any_track.len() > known {
            return true;
        }
        // The reports have trains head to head. Those of the one that has been silent longest are likeliest lost.
        let last_seen = |moment: &Moment| self.facts[moment.train].seen().next_back().map(|(.., time)| time);
        let Some(moment) = stuck.iter().map(|own| own.moment).min_by_key(last_seen) else { return false };
        if self.is_for_planning {
            self.take_for_past(moment);
        } else {
            let event = self.model.event(moment);
            self.model.schedule.let_pass(event, true);
            self.passing.push(event);
        }
        true
    }

    /// Drops the latest instruction without which a conflict would not arise. If it takes more than one, drops
    /// all that concern the trains. Says whether that was any use.
    fn drop_culprit(&mut self, conflict: &Conflict, from: Seconds) -> bool {
        let is_stuck = |train: TrainId| {
            conflict.stuck().iter().any(|own| own.moment.train == train || own.awaited == train)
        };
        let is_suspect = |own: &&Instruction| match own.measure.subject(&self.railway) {
            // Calls that have been cancelled do not come back.
            Some((train, call))
                if own.measure.kind().cancels_calls() && self.is_behind(Moment::arrival(train, call)) =>
            {
                false
            }
            Some((train, _)) => {
                is_stuck(train) || own.measure.others(&self.railway).into_iter().any(is_stuck)
            }
            None => true,
        };
        let suspects: Vec<Instruction> =
            self.in_force.instructions.iter().rev().filter(is_suspect).cloned().collect();
        let together = Some(&suspects[..]).filter(|all| all.len() > 1);
        for dropped in suspects.chunks(1).chain(together) {
            let others = self.in_force.instructions.iter().filter(|own| !dropped.contains(own));
            let Ok((without, _)) = self.work_out(others.cloned().collect()) else { continue };
            let with = self.in_force.clone();
            self.put_in_force(without, from);
            if self.execute(from..Seconds::MAX, self.last_instructed(), |_, _| ()).err().as_ref()
                != Some(conflict)
            {
                self.lapsed.extend(dropped.iter().map(|own| (own.clone(), conflict.to_string())));
                return true;
            }
            self.put_in_force(with, from);
        }
        false
    }

    /// No plan may take one train through another. So an event that would is counted as having happened, as
    /// soon as its train's past allows.
    fn take_for_past(&mut self, Moment { train, call, side }: Moment) {
        let planned = &self.railway.planned[train];
        let facts = &mut self.facts[train];
        let last = facts.past(planned, 0..planned.visits.len()).last().copied();
        let time = planned.visits[call].time(side).max(last.unwrap_or(Seconds::MIN));
        facts.extend_to(call, planned);
        facts.calls[call].seen[side as usize] = Some(time.min(self.now));
        facts.overdue = None;
        self.impose_bounds(train);
    }

    /// Where the rule gives no answer, the trains keep the orders that they had or, if those deadlock, the
    /// timetable's routes and orders, which can always be run. [`Traffic::fault`] says so.
    fn fall_back(&mut self) {
        self.keeps_to_timetable = false;
        if self.model.schedule.solve().is_err() {
            let why = self.fault.as_ref().map(ToString::to_string).unwrap_or_default();
            let instructions = std::mem::take(&mut self.in_force.instructions);
            self.lapsed.extend(instructions.into_iter().map(|own| (own, why.clone())));
            self.in_force = self.no_instructions();
            let service = self.whole_service();
            let mut seed = service.clone();
            for (train, planned) in self.railway.planned.iter() {
                seed.run_mut(train).visits.clone_from(&planned.visits);
            }
            self.model = Model::new(&self.railway, &self.model.order, self.model.strictness, service, &seed);
            self.passing.clear();
            self.impose_all();
            self.model
                .schedule
                .solve()
                .expect("facts only take constraints from a timetable that can be run");
        }
        self.model.schedule.follow_facts(None);
        self.model.schedule.commit();
        self.read_runs();
    }
}
