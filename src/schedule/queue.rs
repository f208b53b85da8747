//! Keeps orders true to what has happened, and to a standing discipline beyond it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use smallvec::SmallVec;

use super::graph::Reason;
use super::problem::{Resource, ResourceId, UseId};
use super::promote::Extent;
use super::state::{Mark, Schedule};
use crate::maxplus::{EventId, Seconds};

/// Who goes first where nothing has happened yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Discipline {
    /// The order stays as it is.
    Keep,
    /// A job goes ahead of those that are ready after it.
    FirstCome,
}

/// The changes, for each event of the problem, that a brief requeueing may make.
const BRIEF: usize = 12;

/// Pairs of neighbours that are out of order, soonest first, each named by its second use.
type Inversions = BinaryHeap<Reverse<(Seconds, UseId)>>;

impl Schedule {
    /// Mends the orders round every event that has changed since `mark`, or round all of them.
    /// The schedule must be settled, and stays so.
    pub fn requeue(&mut self, mark: Option<Mark>, discipline: Discipline) {
        self.requeue_within(mark, discipline, usize::MAX);
    }

    /// Mends all the orders, soonest first, for as long as that is quick. Says whether it got to the end.
    pub fn requeue_briefly(&mut self, discipline: Discipline) -> bool {
        self.requeue_within(None, discipline, BRIEF * self.problem().event_count())
    }

    /// When a use began, if it has.
    fn began(&self, held: UseId) -> Option<Seconds> {
        let start = self.problem().taken_at(held);
        self.is_pinned(start).then(|| self.floor(start))
    }

    /// Others may be reported on a resource within one long use. Ordered by its end, that would stand among
    /// those to come, and hide from its followers all before it. This orders it by its start instead, and
    /// leaves the times to be settled.
    pub fn put_overlapped_first(&mut self) {
        for resource in ResourceId::all(self.graph.orders.len()) {
            if self.problem().resources[resource] != Resource::Exclusive {
                continue;
            }
            let begun = self.order(resource).iter().map_while(|&held| self.began(held));
            let (count, latest) = (begun.clone().count(), begun.max());
            let behind =
                self.order(resource)[count..].iter().filter_map(|&held| Some((held, self.began(held)?)));
            for (held, began) in behind.filter(|&(_, began)| Some(began) < latest).collect::<Vec<_>>() {
                self.unplace(held);
                let is_earlier = |&&other: &&UseId| self.began(other).is_some_and(|time| time <= began);
                self.place(held, self.order(resource).iter().take_while(is_earlier).count() as u32);
            }
        }
    }

    /// Whether a job is to leave a pipe before one that is already ahead of it there.
    pub fn overtakes_in_a_pipe(&self) -> bool {
        let pipes = self.graph.orders.iter().zip(&self.problem().resources);
        let pipes = pipes.filter(|(_, resource)| matches!(resource, Resource::Fifo { .. }));
        pipes.flat_map(|(order, _)| order.windows(2)).any(|pair| {
            self.began(pair[0]).zip(self.began(pair[1])).is_some_and(|(first, second)| first > second)
                && !self.is_pinned(self.graph.end_of(pair[0]))
        })
    }

    fn requeue_within(&mut self, mark: Option<Mark>, discipline: Discipline, most_changes: usize) -> bool {
        let (mut inversions, began) = (Inversions::new(), self.mark());
        match mark {
            Some(mark) => self.review_since(mark, discipline, &mut inversions),
            None => {
                let all = self.graph.orders.iter().flatten();
                inversions.extend(all.filter_map(|&own| self.inversion(own, discipline)));
            }
        }
        // No pair is turned twice, so this ends even where one change undoes another.
        let mut tried = HashSet::new();
        while let Some(Reverse((time, own))) = inversions.pop() {
            let Some(Reverse((now, _))) = self.inversion(own, discipline) else { continue };
            if now > time {
                inversions.push(Reverse((now, own)));
                continue;
            }
            let before = self.graph.before(own).iter().rev().copied();
            let overtaken = before.take_while(|&other| self.goes_first(own, other, discipline).is_some());
            let other = overtaken.last().expect("an inversion has a first use");
            let extent = if discipline == Discipline::Keep { Extent::Least } else { Extent::Onward };
            let (mark, nearest) = (self.mark(), self.graph.before(own)[self.graph.before(own).len() - 1]);
            let turned = [(other, extent), (nearest, Extent::Least)].into_iter().any(|(other, extent)| {
                tried.insert((own, other, extent as u8)) && self.promote(own, other, extent)
            });
            if turned {
                self.review_since(mark, discipline, &mut inversions);
            }
            if self.changes_since(began) > most_changes {
                return false;
            }
        }
        true
    }

    fn review_since(&self, mark: Mark, discipline: Discipline, inversions: &mut Inversions) {
        let mut events: SmallVec<[EventId; 64]> = self.touched(mark).collect();
        events.sort_unstable();
        events.dedup();
        for (index, &event) in events.iter().enumerate() {
            // An event ends one operation and starts another, and says when the next can be ready.
            let node = &self.graph.nodes[event];
            let previous = node.previous.filter(|&from| index == 0 || events[index - 1] != from);
            let next = node.op.map(|_| node.next).filter(|next| events.get(index + 1) != Some(next));
            let ops =
                [previous, Some(event), next].into_iter().flatten().filter_map(|event| self.op_at(event));
            for own in ops.flat_map(|op| self.problem().uses_of(op)) {
                let pairs = std::iter::once(own).chain(self.graph.after(own).first().copied());
                inversions.extend(pairs.filter_map(|second| self.inversion(second, discipline)));
            }
        }
    }

    fn inversion(&self, own: UseId, discipline: Discipline) -> Option<Reverse<(Seconds, UseId)>> {
        let time = self.goes_first(own, *self.graph.before(own).last()?, discipline)?;
        Some(Reverse((time, own)))
    }

    /// When `own` claims its resource, if it belongs ahead of `other`, which it now follows.
    fn goes_first(&self, own: UseId, other: UseId, discipline: Discipline) -> Option<Seconds> {
        let problem = self.problem();
        if problem.uses[own].job == problem.uses[other].job {
            return None;
        }
        let (start, other_start) = (problem.taken_at(own), problem.taken_at(other));
        if self.is_pinned(start) {
            let (end, other_end) = match problem.resources[problem.resource_of(own)] {
                Resource::Crossing { .. } => (start, other_start),
                _ => (self.graph.end_of(own), self.graph.end_of(other)),
            };
            let left_first = self.time(end) < self.time(other_end);
            let came_first = self.time(start) < self.time(other_start);
            let first =
                if self.is_pinned(end) { left_first } else { came_first && !self.is_pinned(other_end) };
            return first.then(|| self.time(start));
        }
        if discipline == Discipline::Keep
            || self.is_pinned(other_start)
            || self.floor(start) >= self.time(other_start)
        {
            return None;
        }
        let ready = self.ready(own);
        (ready < self.ready(other)).then_some(ready)
    }

    /// When a use could start if its resource were free.
    fn ready(&self, own: UseId) -> Seconds {
        let event = self.problem().taken_at(own);
        let mut ready = self.graph.floor(event).time();
        self.graph.arcs(event, |arc| {
            if !matches!(arc.reason, Reason::EntryGap { own: held, .. } | Reason::Release { own: held, .. } if held == own) {
                ready = ready.max(self.time(arc.from) + arc.weight);
            }
        });
        ready
    }
}
