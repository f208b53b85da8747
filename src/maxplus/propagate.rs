//! Longest paths, from scratch and incrementally.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{EventId, Stamp};

/// After events have moved again this often in one settling, a cycle is looked for.
const FIRST_SUSPICION: usize = 16;

/// An event graph that is read through its neighbourhoods, so that it need not be stored as arcs.
pub trait Constraints {
    /// The least stamp that `event` may have, given those of its predecessors.
    fn least(&self, event: EventId, stamps: &[Stamp]) -> Stamp;

    /// Visits exactly the events that [`Constraints::least`] depends on.
    fn predecessors(&self, event: EventId, visit: impl FnMut(EventId));

    /// Visits at least every event that has `event` as a predecessor.
    fn successors(&self, event: EventId, visit: impl FnMut(EventId));

    /// Visits at least those successors whose least stamp has changed, now that `event` is no longer at `old`.
    fn affected(&self, event: EventId, _old: Stamp, _stamps: &[Stamp], visit: impl FnMut(EventId)) {
        self.successors(event, visit);
    }
}

/// Events that each wait for the next, and the last for the first: a deadlock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cycle(pub Vec<EventId>);

/// How far a walk against the arcs has got with an event.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Visit {
    Due,
    Open,
    Done,
}

/// Gives `finish` each event that is due and that a root depends on, after its predecessors.
fn walk_back(
    graph: &impl Constraints,
    roots: impl IntoIterator<Item = EventId>,
    visits: &mut [Visit],
    mut finish: impl FnMut(EventId),
) -> Result<(), Cycle> {
    let mut stack = Vec::new();
    let mut path = Vec::new();
    for root in roots {
        stack.push(root);
        while let Some(&event) = stack.last() {
            match visits[event] {
                Visit::Due => {
                    visits[event] = Visit::Open;
                    path.push(event);
                    let mut closes = None;
                    graph.predecessors(event, |from| match visits[from] {
                        Visit::Due => stack.push(from),
                        Visit::Open => closes = Some(from),
                        Visit::Done => {}
                    });
                    if let Some(first) = closes {
                        return Err(Cycle(path.into_iter().skip_while(|&open| open != first).collect()));
                    }
                }
                Visit::Open => {
                    finish(event);
                    visits[event] = Visit::Done;
                    path.pop();
                    stack.pop();
                }
                Visit::Done => drop(stack.pop()),
            }
        }
    }
    Ok(())
}

/// Computes every stamp from scratch, and tells `changed` the former value of each that moves.
pub fn solve(
    graph: &impl Constraints,
    stamps: &mut [Stamp],
    mut changed: impl FnMut(EventId, Stamp, Stamp),
) -> Result<(), Cycle> {
    walk_back(graph, EventId::all(stamps.len()), &mut vec![Visit::Due; stamps.len()], |event| {
        let old = stamps[event];
        let new = graph.least(event, stamps);
        if new != old {
            stamps[event] = new;
            changed(event, old, new);
        }
    })
}

/// Brings stamps up to date after a local change, earlier as well as later, visiting only the
/// events that move and their successors.
#[derive(Clone, Debug, Default)]
pub struct Propagator {
    pending: BinaryHeap<Reverse<(Stamp, EventId)>>,
    queued: Vec<bool>,
    /// The events that have moved in this settling. They alone are due in `visits`.
    moved: Vec<EventId>,
    visits: Vec<Visit>,
}

impl Propagator {
    pub fn new(events: usize) -> Self {
        Self {
            pending: BinaryHeap::new(),
            queued: vec![false; events],
            moved: Vec::new(),
            visits: vec![Visit::Done; events],
        }
    }

    /// Nothing may be disturbed among the events that go.
    pub fn resize(&mut self, events: usize) {
        self.queued.resize(events, false);
        self.visits.resize(events, Visit::Done);
    }

    /// Notes that the constraints on `event` have changed.
    ///
    /// Events are taken by `rank`. Any ranks give the right result; a topological order, such as
    /// the stamps before the change, has each event evaluated only once.
    #[inline]
    pub fn disturb(&mut self, event: EventId, rank: Stamp) {
        if !std::mem::replace(&mut self.queued[event], true) {
            self.pending.push(Reverse((rank, event)));
        }
    }

    /// Forgets what was disturbed, for when the change is undone.
    pub fn abandon(&mut self) {
        for Reverse((_, event)) in self.pending.drain() {
            self.queued[event] = false;
        }
    }

    /// Restores the least solution, and tells `changed` of every step on the way there.
    pub fn settle(
        &mut self,
        graph: &impl Constraints,
        stamps: &mut [Stamp],
        mut changed: impl FnMut(EventId, Stamp, Stamp),
    ) -> Result<(), Cycle> {
        let result = self.spread(graph, stamps, &mut changed);
        self.abandon();
        self.moved.drain(..).for_each(|event| self.visits[event] = Visit::Done);
        result
    }

    fn spread(
        &mut self,
        graph: &impl Constraints,
        stamps: &mut [Stamp],
        changed: &mut impl FnMut(EventId, Stamp, Stamp),
    ) -> Result<(), Cycle> {
        let mut repeats = 0;
        let mut suspicious = FIRST_SUSPICION;
        while let Some(Reverse((_, event))) = self.pending.pop() {
            self.queued[event] = false;
            let old = stamps[event];
            let new = graph.least(event, stamps);
            if new == old {
                continue;
            }
            stamps[event] = new;
            changed(event, old, new);
            graph.affected(event, old, stamps, |next| self.disturb(next, stamps[next]));
            if std::mem::replace(&mut self.visits[event], Visit::Due) == Visit::Done {
                self.moved.push(event);
                continue;
            }
            repeats += 1;
            if repeats > stamps.len() {
                return solve(graph, stamps, changed);
            }
            // The events of a cycle rise for ever, so it is among those that have moved.
            if repeats >= suspicious.max(self.moved.len() / 2) {
                suspicious = 2 * repeats;
                walk_back(graph, [event], &mut self.visits, |_| {})?;
                self.moved.iter().for_each(|&event| self.visits[event] = Visit::Due);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::maxplus::Seconds;

    struct Arcs {
        floors: Vec<Seconds>,
        arcs: Vec<(u32, u32, Seconds)>,
    }

    impl Constraints for Arcs {
        fn least(&self, event: EventId, stamps: &[Stamp]) -> Stamp {
            let arcs = self.arcs.iter().filter(|arc| arc.1 == event.0);
            arcs.map(|arc| stamps[arc.0 as usize].after(arc.2))
                .fold(Stamp::at(self.floors[event]), Stamp::max)
        }

        fn predecessors(&self, event: EventId, visit: impl FnMut(EventId)) {
            let arcs = self.arcs.iter().filter(|arc| arc.1 == event.0);
            arcs.map(|arc| EventId(arc.0)).for_each(visit);
        }

        fn successors(&self, event: EventId, visit: impl FnMut(EventId)) {
            let arcs = self.arcs.iter().filter(|arc| arc.0 == event.0);
            arcs.map(|arc| EventId(arc.1)).for_each(visit);
        }
    }

    fn times(stamps: &[Stamp]) -> Vec<Seconds> {
        stamps.iter().map(|stamp| stamp.time()).collect()
    }

    #[test]
    fn a_delay_spreads_and_recedes() {
        let mut graph = Arcs { floors: vec![0, 20, 25], arcs: vec![(0, 1, 10), (1, 2, 0)] };
        let mut stamps = vec![Stamp::DAWN; 3];
        solve(&graph, &mut stamps, |_, _, _| {}).unwrap();
        let mut propagator = Propagator::new(3);
        for (floor, expected) in [(30, [30, 40, 40]), (12, [12, 22, 25])] {
            graph.floors[0] = floor;
            propagator.disturb(EventId(0), stamps[0]);
            propagator.settle(&graph, &mut stamps, |_, _, _| {}).unwrap();
            assert_eq!(times(&stamps), expected);
            assert!(stamps.is_sorted_by(|a, b| a < b));
        }
    }

    #[test]
    fn a_cycle_is_named_even_if_it_weighs_nothing() {
        let graph = Arcs { floors: vec![0; 4], arcs: vec![(0, 1, 5), (1, 2, 0), (2, 1, 0), (2, 3, 1)] };
        let mut propagator = Propagator::new(4);
        propagator.disturb(EventId(0), Stamp::DAWN);
        let cycle = propagator.settle(&graph, &mut [Stamp::DAWN; 4], |_, _, _| {});
        assert_eq!(cycle, Err(Cycle(vec![EventId(1), EventId(2)])));
    }
}
