//! What the facts, the expected times, the incidents and the instructions put on each event.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::state::Traffic;
use crate::railway::{Incident, Moment, Passage, Place, Railway, Seconds, Side, TrainId, Trouble};
use crate::schedule::{Effect, ResourceId, Restriction};
use crate::traffic::model::{Model, resource_at};

/// In seconds. Enough to change the order of trains that are close, which is what makes a plan fragile.
const MEAN_LOSS_AT_A_STOP: f64 = 10.0;

impl Traffic {
    /// Gives a new model all that binds it from outside.
    pub(super) fn impose_all(&mut self) {
        self.waive_doubted();
        self.restrictions.clear();
        self.restrict();
        self.model.trust_inferred_turns(self.is_out_of_the_ordinary());
        self.railway.train_ids().for_each(|train| self.impose_bounds(train));
    }

    /// Closes and slows the resources as the incidents and the unplanned trains have it now.
    pub(super) fn restrict(&mut self) {
        let mut restrictions: BTreeMap<ResourceId, Vec<Restriction>> = BTreeMap::new();
        let of_incidents =
            self.incidents.iter().flat_map(|incident| restrictions_of(&self.railway, incident));
        for (resource, restriction) in of_incidents.chain(self.unplanned.restrictions(&self.railway)) {
            restrictions.entry(resource).or_default().push(restriction);
        }
        for &resource in self.restrictions.keys().chain(restrictions.keys()) {
            self.model.schedule.restrict(resource, restrictions.get(&resource).cloned().unwrap_or_default());
        }
        self.restrictions = restrictions;
    }

    /// Replaces the incidents, and leaves the schedule to be settled.
    pub(super) fn impose_incidents(&mut self, incidents: Vec<Incident>) {
        let before = std::mem::replace(&mut self.incidents, incidents);
        let held = before.iter().chain(&self.incidents).filter_map(|incident| match incident.trouble {
            Trouble::TrainHeld { train, .. } => Some(train),
            _ => None,
        });
        held.collect::<Vec<_>>().into_iter().for_each(|train| self.impose_bounds(train));
        self.restrict();
    }

    pub(super) fn impose_bounds(&mut self, train: TrainId) {
        let railway = Arc::clone(&self.railway);
        let run = Arc::clone(&self.model.service().runs[train]);
        let planned = &railway.planned[train];
        let early = self.facts[train].earliness(planned, railway.class_of(train).early_s);
        let mut disturbed_until = Model::UNBOUNDED;
        for working in &run.workings {
            let past = self.facts[train].past(planned, working.calls.clone());
            for position in 2 * working.calls.start..2 * working.calls.end {
                let moment = Moment::at(train, position);
                let due = moment.time_in(&railway.planned);
                let happened = past.get(position).copied();
                // A sample can put a train at a station that it has yet to reach, and a plan cannot count on that.
                let pinned = happened.is_some_and(|time| !self.is_for_planning || time <= self.now);
                let floor = happened
                    .filter(|_| pinned)
                    .unwrap_or_else(|| self.floor(moment, early).max(happened.unwrap_or(due - early)));
                let stretch = if position > 2 * working.first_call() { self.stretch(moment) } else { 0 };
                let is_next = position == past.len() && position > 2 * working.first_call();
                let left = past.last().copied().filter(|_| is_next && moment.side == Side::Arrival);
                let by_block = left.and_then(|left| self.stretch_by_block(moment, left, stretch));
                let stretch = by_block.unwrap_or(stretch);
                let lost = self.random_loss(moment);
                self.model.schedule.bound(self.model.event(moment), floor, pinned, stretch + lost);
                if floor != due || lost > 0 || by_block.is_some() {
                    disturbed_until = disturbed_until.max(floor).max(due);
                }
            }
        }
        if !self.expected[train].is_empty() || *run != *planned {
            let next_start =
                run.next_working().map(|next| railway.planned[next.train].visits[next.call].departure);
            let ends = planned.visits[planned.visits.len() - 1].departure;
            disturbed_until = disturbed_until.max(next_start.unwrap_or(ends)).max(ends);
        }
        self.disturbed_until[train] = disturbed_until;
    }

    /// The soonest that an event which has not happened can, if its train is running this `early`.
    fn floor(&self, moment: Moment, early: Seconds) -> Seconds {
        let Moment { train, call, side } = moment;
        let facts = &self.facts[train];
        let held = self
            .incidents
            .iter()
            .filter(|incident| incident.trouble == Trouble::TrainHeld { train, call, side });
        let overdue = facts.overdue.filter(|late| (late.0, late.1) == (call, side)).map(|late| late.2);
        let hold = self.model.service()[train].visits[call].hold.filter(|_| side == Side::Departure);
        let notice = self.in_force.notices.get(&moment).copied();
        let delay = Some(facts.least_delay(call, side)).filter(|&delay| delay > 0).unwrap_or(-early);
        let expected = moment.time_in(&self.railway.planned) + delay;
        held.map(Incident::end).chain(overdue).chain(hold).chain(notice).fold(expected, Seconds::max)
    }

    /// Exponential, and the same for an event whatever else is tried.
    fn random_loss(&self, moment @ Moment { train, call, side }: Moment) -> Seconds {
        let Some((seed, period)) = &self.bad_luck else { return 0 };
        let is_met = side == Side::Departure
            && self.railway.planned[train].visits[call].stops
            && period.contains(&moment.time_in(&self.forecast));
        let mut rng = fastrand::Rng::with_seed(
            seed ^ (u64::from(train.0) << 32 | call as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15),
        );
        if is_met { (-MEAN_LOSS_AT_A_STOP * (1.0 - rng.f64()).ln()) as Seconds } else { 0 }
    }

    /// The expected duration of what ends at an event, less its least one.
    fn stretch(&self, Moment { train, call, side }: Moment) -> Seconds {
        let railway = &*self.railway;
        let stretch = match self.expected[train].stretch(call, side) {
            Some(stretch) => stretch,
            None if side == Side::Arrival => {
                let planned = &railway.planned[train].visits;
                let slack = planned[call].arrival
                    - planned[call - 1].departure
                    - railway.trains[train].calls[call - 1].least_run;
                railway.settings.forecast.unused_of(slack)
            }
            None => 0,
        };
        // A plan may not count on more than the least times allow, whatever trains have been seen to do.
        if self.is_for_planning { stretch.max(0) } else { stretch }
    }

    /// The same for the run that a train began when it `left`, if a block report has found it since. What it has run
    /// took as long as it did, and the rest takes its share of what was expected.
    fn stretch_by_block(&self, arrival: Moment, left: Seconds, expected: Seconds) -> Option<Seconds> {
        let Moment { train, call, .. } = arrival;
        let fix = self.facts[train].calls.get(call - 1)?.block?;
        let run = &self.model.service()[train];
        let line = run.line_from(call - 1);
        let least = self.railway.least_run(train, run, call - 1, line);
        let arrives =
            fix.at + self.time_left(Passage::of(train, run, call - 1, line), fix.metres, least + expected);
        let stretch = arrives - left - least;
        Some(if self.is_for_planning { stretch.max(0) } else { stretch })
    }
}

/// The restrictions that an incident puts on resources.
pub(in crate::traffic) fn restrictions_of(
    railway: &Railway,
    incident: &Incident,
) -> Vec<(ResourceId, Restriction)> {
    let on = |place, effect| {
        (resource_at(railway, place), Restriction { from: incident.start, until: incident.end(), effect })
    };
    match &incident.trouble {
        Trouble::LinesBlocked { lines } => {
            lines.iter().map(|&line| on(Place::Line(line), Effect::Closed)).collect()
        }
        Trouble::SpeedRestricted { lines, running_time } => {
            lines.iter().map(|&line| on(Place::Line(line), Effect::Slow(*running_time))).collect()
        }
        Trouble::TrackBlocked { track } => vec![on(Place::Track(*track), Effect::Closed)],
        Trouble::TrainHeld { .. } => Vec::new(),
    }
}
