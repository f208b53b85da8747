//! An exact change of order that leaves the rest as it is.

use std::collections::HashMap;

use super::problem::{JobId, UseId};
use super::state::Schedule;
use crate::maxplus::{Constraints, EventId, Stamp};

/// How far a job that is put ahead of another stays there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// Only where it must, to avoid a deadlock.
    Least,
    /// On every later resource too, where the other is just ahead of it.
    Onward,
}

/// What now waits for the job being promoted: for each event, the latest of the job's own events
/// that it comes after. A constraint from there back on that event, or an earlier one, is a cycle.
struct Wake {
    job: JobId,
    after: HashMap<EventId, EventId, std::hash::BuildHasherDefault<IdHasher>>,
    stack: Vec<EventId>,
    latest: EventId,
}

#[derive(Default)]
struct IdHasher(u64);

impl std::hash::Hasher for IdHasher {
    fn write(&mut self, _: &[u8]) {
        unreachable!("only indices are hashed");
    }

    fn write_u32(&mut self, id: u32) {
        self.0 = u64::from(id).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

impl Wake {
    fn new(job: JobId) -> Self {
        Self { job, after: HashMap::default(), stack: Vec::new(), latest: EventId(0) }
    }

    /// Marks what waits for `source`, up to the stamp `horizon`.
    fn spread(&mut self, schedule: &Schedule, source: EventId, horizon: Stamp) {
        self.latest = self.latest.max(source);
        self.stack.push(source);
        while let Some(event) = self.stack.pop() {
            schedule.graph.successors(event, |next| {
                let matters = schedule.stamps[next] <= horizon
                    && !schedule.is_pinned(next)
                    && schedule.problem().owner(next) != self.job;
                if matters && self.after.get(&next).is_none_or(|&known| known < source) {
                    self.after.insert(next, source);
                    self.stack.push(next);
                }
            });
        }
    }

    fn closes_cycle(&self, from: EventId, to: EventId) -> bool {
        self.after.get(&from).is_some_and(|&source| source >= to)
    }
}

impl Schedule {
    /// Puts `own` just ahead of `other` on their resource, and its job ahead of others wherever
    /// that is needed to avoid a deadlock. The schedule must be settled, and stays so.
    ///
    /// Fails, changing nothing, if that would put the job ahead of something that has happened.
    pub fn promote(&mut self, own: UseId, other: UseId, extent: Extent) -> bool {
        self.attempt(|schedule| {
            let mut wake = Wake::new(schedule.problem().uses[own].job);
            schedule.jump(own, other, &mut wake);
            if extent == Extent::Onward {
                schedule.stay_ahead(own, schedule.problem().uses[other].job, &mut wake);
            }
            schedule.untangle(&mut wake)
        })
    }

    fn jump(&mut self, own: UseId, other: UseId, wake: &mut Wake) {
        // The job's times will fall, so it is cheapest to find them before those of the others.
        let ends = [self.problem().taken_at(own), self.graph.end_of(own)];
        let rank = self.stamps[self.problem().taken_at(other)].just_before();
        ends.iter().for_each(|&event| self.propagator.disturb(event, rank));
        self.unplace(own);
        self.place(own, self.graph.places[other]);
        for event in ends.into_iter().rev() {
            wake.spread(self, event, self.stamps[event]);
        }
    }

    fn stay_ahead(&mut self, from: UseId, rival: JobId, wake: &mut Wake) {
        let mut event = self.graph.end_of(from);
        while let Some(op) = self.op_at(event) {
            for own in self.problem().uses_of(op) {
                let uses = &self.problem().uses;
                let ahead = self.graph.before(own).last().copied().filter(|&other| {
                    uses[other].job == rival
                        && uses[other].spec.heading == uses[own].spec.heading
                        && !self.is_pinned(uses[other].event)
                });
                ahead.into_iter().for_each(|other| self.jump(own, other, wake));
            }
            event = self.graph.nodes[event].next;
        }
    }

    /// Turns round every constraint that closes a cycle through the promoted job.
    fn untangle(&mut self, wake: &mut Wake) -> bool {
        loop {
            let mut knot = None;
            let mut event = Some(wake.latest);
            while let Some(to) = event.filter(|&to| knot.is_none() && !self.is_pinned(to)) {
                self.graph
                    .arcs(to, |arc| knot = knot.or(Some(arc).filter(|arc| wake.closes_cycle(arc.from, to))));
                event = self.graph.nodes[to].previous;
            }
            let Some(arc) = knot else { return true };
            match arc.reason.uses() {
                Some((own, other)) if !self.is_pinned(self.problem().taken_at(other)) => {
                    self.jump(own, other, wake)
                }
                _ => return false,
            }
        }
    }
}
