//! Keeps orders true to what has happened.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use smallvec::SmallVec;

use super::problem::{Resource, UseId};
use super::promote::Extent;
use super::state::{Mark, Schedule};
use crate::maxplus::{EventId, Seconds};

/// Pairs of neighbours that are out of order, soonest first, each named by its second use.
type Inversions = BinaryHeap<Reverse<(Seconds, UseId)>>;

impl Schedule {
    /// Puts each use that has happened ahead of those that it came before, round every event that has
    /// changed since `mark`, or round all of them. The schedule must be settled, and stays so. Says whether
    /// any was out of order.
    pub fn follow_facts(&mut self, mark: Option<Mark>) -> bool {
        let mut inversions = Inversions::new();
        match mark {
            Some(mark) => self.review_since(mark, &mut inversions),
            None => {
                inversions.extend(self.graph.orders.iter().flatten().filter_map(|&own| self.inversion(own)))
            }
        }
        let found_any = !inversions.is_empty();
        // No pair is turned twice, so this ends even where one change undoes another.
        let mut tried = HashSet::new();
        while let Some(Reverse((_, own))) = inversions.pop() {
            let before = self.graph.before(own).iter().rev().copied();
            let mut overtaken = before.take_while(|&other| self.went_first(own, other));
            let Some(nearest) = overtaken.next() else { continue };
            let furthest = overtaken.last().unwrap_or(nearest);
            let mark = self.mark();
            let mut turn = |other| tried.insert((own, other)) && self.promote(own, other, Extent::Least);
            if turn(furthest) || turn(nearest) {
                self.review_since(mark, &mut inversions);
            }
        }
        found_any
    }

    fn review_since(&self, mark: Mark, inversions: &mut Inversions) {
        let mut events: SmallVec<[EventId; 64]> = self.touched(mark).collect();
        events.sort_unstable();
        events.dedup();
        for event in events {
            // An event ends one operation and starts another.
            let starts = [self.graph.nodes[event].previous, Some(event)];
            let ops = starts.into_iter().flatten().filter_map(|start| self.op_at(start));
            for own in ops.flat_map(|op| self.problem().uses_of(op)) {
                let pairs = std::iter::once(own).chain(self.graph.after(own).first().copied());
                inversions.extend(pairs.filter_map(|second| self.inversion(second)));
            }
        }
    }

    fn inversion(&self, own: UseId) -> Option<Reverse<(Seconds, UseId)>> {
        let is_inverted = self.went_first(own, *self.graph.before(own).last()?);
        is_inverted.then(|| Reverse((self.time(self.problem().taken_at(own)), own)))
    }

    /// Whether `own` has happened, and belongs ahead of `other`. Of two that overlap, the one that is over
    /// goes first, so that it hides nothing from those to come.
    fn went_first(&self, own: UseId, other: UseId) -> bool {
        let problem = self.problem();
        let start = problem.taken_at(own);
        if !self.is_pinned(start) || problem.uses[own].job == problem.uses[other].job {
            return false;
        }
        let is_momentary = matches!(problem.resources[problem.resource_of(own)], Resource::Crossing { .. });
        let end_of = |held| if is_momentary { problem.taken_at(held) } else { self.graph.end_of(held) };
        if self.is_pinned(end_of(own)) {
            self.time(end_of(own)) < self.time(end_of(other))
        } else {
            self.time(start) < self.time(problem.taken_at(other)) && !self.is_pinned(end_of(other))
        }
    }
}
