//! Keeps the model's service that of the instructions and the facts, by editing it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::state::{InForce, Traffic};
use crate::railway::{
    Instruction, Moment, Practices, Run, Seconds, Service, Timetable, TrainId, Turn, Unworkable, Working,
};
use crate::traffic::model::Conflict;

/// For each instruction, the events that it changes first.
pub(super) type FirstEffects = Vec<Vec<Moment>>;

impl Traffic {
    /// The error names an instruction by its position.
    pub(super) fn work_out(
        &self,
        instructions: Vec<Instruction>,
    ) -> Result<(InForce, FirstEffects), (usize, Unworkable)> {
        let railway = &*self.railway;
        let service = Service::new(railway, &self.base, &instructions)?;
        let mut notices = BTreeMap::new();
        for (moment, time) in service.notices(railway, &instructions) {
            notices.entry(moment).and_modify(|known: &mut Seconds| *known = time.max(*known)).or_insert(time);
        }
        let practices = Practices::new(railway, railway.settings.forecast.order, &instructions);
        Ok((
            InForce { instructions, timetable: service.timetable, notices, practices },
            service.first_effects,
        ))
    }

    /// Puts other orders in force, and edits the model to suit. Gives the trains that it has changed.
    pub(super) fn edit_for(
        &mut self,
        in_force: InForce,
        from: Seconds,
    ) -> Result<BTreeSet<TrainId>, Conflict> {
        let old = std::mem::replace(&mut self.in_force, in_force);
        let changed =
            self.edit_service(old.timetable.differences(&self.in_force.timetable).collect(), from)?;
        let with_notice = old.notices.iter().chain(&self.in_force.notices);
        let with_notice =
            with_notice.filter(|&(moment, _)| old.notices.get(moment) != self.in_force.notices.get(moment));
        let with_notice: BTreeSet<TrainId> = with_notice.map(|(moment, _)| moment.train).collect();
        with_notice.difference(&changed).for_each(|&train| self.impose_bounds(train));
        Ok(changed)
    }

    /// Brings these trains, and those that share their vehicles, in line with the orders and the facts. Gives
    /// the trains that it has changed. The schedule is left to be settled or executed.
    pub(super) fn edit_service(
        &mut self,
        mut trains: BTreeSet<TrainId>,
        from: Seconds,
    ) -> Result<BTreeSet<TrainId>, Conflict> {
        let runs =
            trains.iter().flat_map(|&train| [&self.in_force.timetable[train], &self.model.service()[train]]);
        let turns = runs.flat_map(|run| &run.workings).flat_map(|working| [working.previous, working.next]);
        let partners: Vec<TrainId> = turns.flatten().map(|turn| turn.train).collect();
        trains.extend(partners);
        let runs = trains.into_iter().map(|train| (train, self.service_of(train)));
        let runs: Vec<(TrainId, Arc<Run>)> =
            runs.filter(|(train, run)| **run != self.model.service()[*train]).collect();
        let changed: BTreeSet<TrainId> = runs.iter().map(|&(train, _)| train).collect();
        if !self.is_for_planning {
            runs.iter().for_each(|(train, run)| self.unpin_dropped(*train, run));
        }
        self.model.edit(runs, &self.in_force.timetable.dropped, from)?;
        changed.iter().for_each(|&train| self.impose_bounds(train));
        Ok(changed)
    }

    /// The facts decide what has happened, so an edit that follows them may drop what was taken to have.
    fn unpin_dropped(&mut self, train: TrainId, new: &Run) {
        let old = Arc::clone(&self.model.service().runs[train]);
        for (part, working) in old.workings.iter().enumerate() {
            let is_dropped =
                |call: &usize| new.workings.get(part).is_none_or(|kept| !kept.calls.contains(call));
            for position in working.calls.clone().filter(is_dropped).flat_map(|call| [2 * call, 2 * call + 1])
            {
                let event = self.model.event(Moment::at(train, position));
                self.model.schedule.bound(event, self.model.schedule.floor(event), false, 0);
            }
        }
    }

    /// A train's run under the orders, as the facts leave it.
    pub(super) fn service_of(&self, train: TrainId) -> Arc<Run> {
        let railway = &*self.railway;
        let workings_of =
            |train: TrainId| self.facts[train].workings(railway, train, &self.in_force.timetable[train]);
        let ordered = &self.in_force.timetable.runs[train];
        let mut run = Run { visits: ordered.visits.clone(), workings: workings_of(train) };
        self.facts[train].amend_visits(railway, train, &mut run);
        for working in &mut run.workings {
            let is_kept = |turn: &Turn, other_end: fn(&Working) -> Option<Turn>| {
                let theirs = workings_of(turn.train);
                theirs.iter().any(|own| {
                    own.calls.contains(&turn.call) && other_end(own).is_some_and(|end| end.train == train)
                })
            };
            working.previous = working.previous.filter(|turn| is_kept(turn, |theirs| theirs.next));
            working.next = working.next.filter(|turn| is_kept(turn, |theirs| theirs.previous));
        }
        if run == **ordered { Arc::clone(ordered) } else { Arc::new(run) }
    }

    /// The same for every train.
    pub(super) fn whole_service(&self) -> Timetable {
        let runs = self.railway.train_ids().map(|train| self.service_of(train));
        Timetable { runs: runs.collect(), dropped: self.in_force.timetable.dropped.clone() }
    }
}
