//! What the facts, the expected times and the incidents put on each event.

use super::super::facts::PerEvent;
use super::*;

impl Traffic {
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
        for (bound, event) in
            conditions.bounds.iter_mut().zip(EventId::all(self.model.problem().event_count()))
        {
            // A sample can put a train at a station that it has yet to reach, and that is no past to keep.
            if bound.pinned && bound.floor < until {
                continue;
            }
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
    pub(super) fn bounds(
        &self,
        train: TrainId,
        incidents: &[Incident],
        mut visit: impl FnMut(EventId, Bound),
    ) {
        let (facts, planned, calls) =
            (&self.facts[train], &self.railway.planned[train], &self.railway.trains[train].calls);
        let (past, kept) =
            (facts.past(planned), 100 - self.railway.settings.forecast.running_recovery_percent);
        for moment in (0..calls.len()).flat_map(|call| Side::BOTH.map(|side| Moment { train, call, side })) {
            let Moment { call, side, .. } = moment;
            let (due, mut stretch) = (planned.visits[call].time(side), 0);
            if side == Side::Arrival && call > 0 {
                stretch = (due - planned.visits[call - 1].departure - calls[call - 1].least_run) * kept / 100;
            }
            let (from, delays) = &self.expected[train];
            if let Some(&[was, is]) =
                call.checked_sub(from + 1).and_then(|ahead| delays.get(ahead..ahead + 2))
            {
                stretch = running_times::stretches(&self.railway, train, call, (was, is))[side as usize];
            }
            let held = incidents
                .iter()
                .filter(|incident| incident.trouble == Trouble::TrainHeld { train, call, side });
            let overdue = facts.overdue.filter(|late| (late.0, late.1) == (call, side)).map(|late| late.2);
            let floor = held
                .map(Incident::end)
                .chain(overdue)
                .fold(due + facts.least_delay(call, side), Seconds::max);
            let happened = past.get(moment.number() - 1).copied();
            visit(
                self.model.event(moment),
                Bound { floor: happened.unwrap_or(floor), pinned: happened.is_some(), stretch },
            );
        }
    }

    pub(super) fn restrictions_under(&self, incidents: &[Incident]) -> Restrictions {
        let mut restrictions = Restrictions::new();
        let of_incidents = incidents.iter().flat_map(|incident| restrictions_of(&self.railway, incident));
        for (resource, restriction) in of_incidents.chain(self.unplanned.restrictions()) {
            restrictions.entry(resource).or_default().push(restriction);
        }
        restrictions
    }

    pub(super) fn restrict(&mut self) {
        let now = self.restrictions_under(&self.incidents);
        for &resource in self.restrictions.keys().chain(now.keys()) {
            self.schedule.restrict(resource, now.get(&resource).cloned().unwrap_or_default());
        }
        self.restrictions = now;
    }

    pub(super) fn impose_bounds(&mut self, train: TrainId) {
        let mut bounds = PerEvent::new();
        self.bounds(train, &self.incidents, |event, bound| bounds.push((event, bound)));
        let holds = self.model.service[train].visits.iter().flat_map(|visit| [None, visit.hold]);
        for (&(event, bound), hold) in bounds.iter().zip(holds) {
            if self.schedule.op_at(event).is_some() {
                bound.held_until(hold).impose(&mut self.schedule, event);
            }
        }
    }
}
