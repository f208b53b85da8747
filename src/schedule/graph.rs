//! The event graph that routes and orders imply. Its arcs are never stored.

use std::sync::Arc as Shared;

use super::problem::{OpId, Problem, Resource, ResourceId, Use, UseId, UseSpec};
use crate::maxplus::{Constraints, EventId, Seconds, Stamp};

/// A limit on the operations that take a resource from `from` until just before `until`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Restriction {
    pub from: Seconds,
    pub until: Seconds,
    pub effect: Effect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// None may start.
    Closed,
    /// Each lasts at least this long.
    Slow(Seconds),
}

/// Why one event waits for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// The job's previous operation takes time.
    Duration,
    Link,
    /// `own` starts a gap after `other` starts.
    EntryGap {
        own: UseId,
        other: UseId,
    },
    /// `own` ends a gap after `other` ends.
    ExitGap {
        own: UseId,
        other: UseId,
    },
    /// `own` starts once `other` has ended and released the resource.
    Release {
        own: UseId,
        other: UseId,
    },
}

impl Reason {
    /// The waiting use and the one that it waits for.
    pub fn uses(self) -> Option<(UseId, UseId)> {
        match self {
            Self::Duration | Self::Link => None,
            Self::EntryGap { own, other } | Self::ExitGap { own, other } | Self::Release { own, other } => {
                Some((own, other))
            }
        }
    }
}

/// A constraint on an event: it comes at least `weight` after `from`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arc {
    pub from: EventId,
    pub weight: Seconds,
    pub reason: Reason,
}

/// An event's place on its job's route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Node {
    /// The operation that starts here. An open end has none, nor has an event off the route.
    pub op: Option<OpId>,
    pub previous: Option<EventId>,
    /// Where the operation ends; meaningless without one.
    pub next: EventId,
    pub floor: Seconds,
    /// Seconds added to the duration of the operation that ends here.
    pub stretch: Seconds,
    /// The event happens at `floor`, whatever it would otherwise wait for.
    pub pinned: bool,
}

impl Node {
    #[inline]
    pub fn is_on_route(&self) -> bool {
        self.op.is_some() || self.previous.is_some()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Graph {
    pub problem: Shared<Problem>,
    pub nodes: Vec<Node>,
    pub orders: Vec<Vec<UseId>>,
    /// Each placed use's index in its resource's order.
    pub places: Vec<u32>,
    pub restrictions: Vec<Vec<Restriction>>,
    pub restricted: bool,
}

/// The gaps that two uses of a resource must keep, or `None` where their plan has them overlap.
pub(super) mod gap {
    use super::{Seconds, UseSpec};

    type Span = (Seconds, Seconds);

    #[inline]
    fn limit(
        nominal: Seconds,
        a: &UseSpec,
        b: &UseSpec,
        planned: fn(Span, Span) -> Seconds,
    ) -> Option<Seconds> {
        match (a.planned, b.planned) {
            (Some(a), Some(b)) if (a.1, a.0) <= (b.1, b.0) => {
                Some(planned(a, b).min(nominal)).filter(|&gap| gap >= 0)
            }
            _ => Some(nominal),
        }
    }

    #[inline]
    pub fn entry(nominal: Seconds, first: &UseSpec, second: &UseSpec) -> Option<Seconds> {
        limit(nominal, first, second, |a, b| b.0 - a.0)
    }

    #[inline]
    pub fn exit(nominal: Seconds, first: &UseSpec, second: &UseSpec) -> Option<Seconds> {
        limit(nominal, first, second, |a, b| b.1 - a.1)
    }

    #[inline]
    pub fn release(nominal: Seconds, first: &UseSpec, second: &UseSpec) -> Option<Seconds> {
        limit(nominal, first, second, |a, b| b.0 - a.1)
    }
}

impl Graph {
    #[inline]
    pub fn end_of(&self, held: UseId) -> EventId {
        self.nodes[self.problem.uses[held].event].next
    }

    /// The uses that come before a placed one on its resource.
    #[inline]
    pub fn before(&self, held: UseId) -> &[UseId] {
        &self.orders[self.problem.resource_of(held)][..self.places[held] as usize]
    }

    #[inline]
    pub fn after(&self, held: UseId) -> &[UseId] {
        &self.orders[self.problem.resource_of(held)][self.places[held] as usize + 1..]
    }

    /// The arcs into the start of `own`, if it were to follow the uses `before`.
    #[inline]
    pub fn arcs_into_start(&self, own: UseId, before: &[UseId], mut visit: impl FnMut(Arc)) {
        let uses = &self.problem.uses;
        let Some(&last) = before.last() else { return };
        let (mine, theirs) = (&uses[own], &uses[last]);
        if mine.job == theirs.job {
            return;
        }
        let released = |other: UseId, nominal| {
            let weight = gap::release(nominal, &uses[other].spec, &mine.spec)?;
            Some(Arc { from: self.end_of(other), weight, reason: Reason::Release { own, other } })
        };
        let spaced = |nominal| {
            let weight = gap::entry(nominal, &theirs.spec, &mine.spec)?;
            Some(Arc { from: theirs.event, weight, reason: Reason::EntryGap { own, other: last } })
        };
        match self.problem.resources[mine.spec.resource] {
            Resource::Exclusive if self.problem.mixed_release[mine.spec.resource] => {
                let visit_of_theirs = before.iter().rev().take_while(|&&other| uses[other].job == theirs.job);
                visit_of_theirs
                    .filter_map(|&other| released(other, uses[other].spec.release))
                    .for_each(visit);
            }
            Resource::Fifo { entry_gap, capacity, .. } if mine.spec.heading == theirs.spec.heading => {
                spaced(entry_gap).into_iter().for_each(&mut visit);
                let making_room = before.len().checked_sub(capacity as usize).map(|place| before[place]);
                let making_room = making_room.filter(|&other| uses[other].job != mine.job);
                making_room.and_then(|other| released(other, 0)).into_iter().for_each(visit);
            }
            Resource::Exclusive | Resource::Fifo { .. } => {
                released(last, theirs.spec.release).into_iter().for_each(visit);
            }
            Resource::Crossing { gap } => spaced(gap).into_iter().for_each(visit),
        }
    }

    /// The arc into the end of `own`, if it were to follow the uses `before`.
    #[inline]
    pub fn arc_into_end(&self, own: UseId, before: &[UseId]) -> Option<Arc> {
        let mine = &self.problem.uses[own];
        let Resource::Fifo { exit_gap, .. } = self.problem.resources[mine.spec.resource] else { return None };
        let other = *before.last()?;
        let theirs = &self.problem.uses[other];
        if theirs.job == mine.job || theirs.spec.heading != mine.spec.heading {
            return None;
        }
        let weight = gap::exit(exit_gap, &theirs.spec, &mine.spec)?;
        Some(Arc { from: self.end_of(other), weight, reason: Reason::ExitGap { own, other } })
    }

    /// Every arc into `event`. Those into a pinned event bind nothing, but are listed all the same.
    #[inline]
    pub fn arcs(&self, event: EventId, mut visit: impl FnMut(Arc)) {
        let problem = &*self.problem;
        let node = &self.nodes[event];
        if let Some((from, Some(op))) = node.previous.map(|from| (from, self.nodes[from].op)) {
            let weight = (problem.ops[op].duration + node.stretch).max(0);
            visit(Arc { from, weight, reason: Reason::Duration });
            if problem.has_fifos {
                let exits = problem.uses_of(op).filter_map(|own| self.arc_into_end(own, self.before(own)));
                exits.for_each(&mut visit);
            }
        }
        let Some(op) = node.op else { return };
        for own in problem.uses_of(op) {
            self.arcs_into_start(own, self.before(own), &mut visit);
        }
        for link in problem.links_at(event).iter().filter(|link| link.to == event) {
            visit(Arc { from: link.from, weight: link.gap, reason: Reason::Link });
        }
    }

    /// The least stamp that an event's floor and its operation's own bound allow.
    #[inline]
    pub fn floor(&self, event: EventId) -> Stamp {
        let node = &self.nodes[event];
        Stamp::at(node.op.map_or(node.floor, |op| node.floor.max(self.problem.ops[op].earliest)))
    }

    pub fn restrictions_on(&self, op: OpId) -> impl Iterator<Item = (ResourceId, &Restriction)> {
        let resources = self.problem.uses_of(op).map(|held| self.problem.resource_of(held));
        resources.flat_map(|resource| self.restrictions[resource].iter().map(move |limit| (resource, limit)))
    }

    /// The first time from `time` on at which none of the operation's resources is closed.
    pub fn first_open(&self, op: OpId, mut time: Seconds) -> Seconds {
        while let Some((_, closure)) = self
            .restrictions_on(op)
            .find(|(_, limit)| limit.effect == Effect::Closed && (limit.from..limit.until).contains(&time))
        {
            time = closure.until;
        }
        time
    }

    /// The soonest that restrictions on speed let an operation end, if any applies to it.
    pub fn slowed_end(&self, op: OpId, start: Seconds) -> Option<Seconds> {
        let ends = self.restrictions_on(op).filter_map(|(_, limit)| match limit.effect {
            Effect::Slow(duration) if (limit.from..limit.until).contains(&start) => Some(start + duration),
            _ => None,
        });
        ends.max()
    }

    fn restrict(&self, node: &Node, mut least: Stamp, stamps: &[Stamp]) -> Stamp {
        let slowed =
            node.previous.and_then(|from| self.slowed_end(self.nodes[from].op?, stamps[from].time()));
        least = slowed.map_or(least, |end| least.max(Stamp::at(end)));
        node.op.map_or(least, |op| least.max(Stamp::at(self.first_open(op, least.time()))))
    }

    /// The events whose arcs from this resource depend on what comes just before the uses `after`.
    #[inline]
    pub fn followers(&self, resource: ResourceId, after: &[UseId], mut visit: impl FnMut(EventId)) {
        let uses = &self.problem.uses;
        let Some(&next) = after.first() else { return };
        visit(uses[next].event);
        match self.problem.resources[resource] {
            Resource::Exclusive if self.problem.mixed_release[resource] => {
                let beyond = after.iter().find(|&&other| uses[other].job != uses[next].job);
                beyond.into_iter().for_each(|&other| visit(uses[other].event));
            }
            Resource::Fifo { capacity, .. } => {
                visit(self.end_of(next));
                after.iter().take(capacity as usize).skip(1).for_each(|&other| visit(uses[other].event));
            }
            Resource::Exclusive | Resource::Crossing { .. } => {}
        }
    }

    /// At least every event that waits for `event`, each with the most that the arc can weigh, if that is known.
    #[inline]
    fn arcs_out(&self, event: EventId, mut visit: impl FnMut(EventId, Option<Seconds>)) {
        let (problem, node) = (&*self.problem, &self.nodes[event]);
        if let Some(op) = node.op {
            visit(node.next, None);
            for own in problem.uses_of(op).filter(|_| problem.has_fifos) {
                if let Resource::Fifo { entry_gap: gap, .. } | Resource::Crossing { gap } =
                    problem.resources[problem.resource_of(own)]
                    && let Some(&next) = self.after(own).first()
                {
                    visit(problem.uses[next].event, Some(gap));
                }
            }
        }
        for own in
            node.previous.and_then(|from| self.nodes[from].op).into_iter().flat_map(|op| problem.uses_of(op))
        {
            let (Use { job, spec, .. }, after) = (&problem.uses[own], self.after(own));
            match problem.resources[spec.resource] {
                Resource::Exclusive => {
                    let reach = if problem.mixed_release[spec.resource] { after.len() } else { 1 };
                    let next = after
                        .iter()
                        .take(reach)
                        .map(|&next| &problem.uses[next])
                        .find(|next| next.job != *job);
                    next.into_iter().for_each(|next| visit(next.event, Some(spec.release)));
                }
                Resource::Fifo { exit_gap, capacity, .. } => {
                    match after.first() {
                        Some(&next) if problem.uses[next].spec.heading == spec.heading => {
                            visit(self.end_of(next), Some(exit_gap));
                        }
                        Some(&next) => visit(problem.uses[next].event, Some(spec.release)),
                        None => {}
                    }
                    if let Some(&next) = after.get(capacity as usize - 1) {
                        visit(problem.uses[next].event, Some(0));
                    }
                }
                Resource::Crossing { .. } => {}
            }
        }
        let links = problem.links_at(event).iter().filter(|link| link.from == event);
        links.for_each(|link| visit(link.to, Some(link.gap)));
    }
}

impl Constraints for Graph {
    #[inline]
    fn least(&self, event: EventId, stamps: &[Stamp]) -> Stamp {
        let node = &self.nodes[event];
        if node.pinned {
            return Stamp::at(node.floor);
        }
        // An event off the route keeps its last time, so that what is linked to it keeps its place.
        if !node.is_on_route() {
            return stamps[event];
        }
        let mut least = self.floor(event);
        self.arcs(event, |arc| least = least.max(stamps[arc.from].after(arc.weight)));
        if self.restricted { self.restrict(node, least, stamps) } else { least }
    }

    fn predecessors(&self, event: EventId, mut visit: impl FnMut(EventId)) {
        if !self.nodes[event].pinned {
            self.arcs(event, |arc| visit(arc.from));
        }
    }

    #[inline]
    fn successors(&self, event: EventId, mut visit: impl FnMut(EventId)) {
        self.arcs_out(event, |next, _| visit(next));
    }

    /// Passes over the events that are too far behind for the arc to bind, before the move or after it.
    #[inline]
    fn affected(&self, event: EventId, old: Stamp, stamps: &[Stamp], mut visit: impl FnMut(EventId)) {
        // An event that waits for a closure to end may now get in before it begins, however long that was ago.
        let (may_escape, latest) = (self.restricted && stamps[event] < old, old.max(stamps[event]));
        self.arcs_out(event, |next, most| {
            if may_escape || most.is_none_or(|most| stamps[next] <= latest.after(most)) {
                visit(next);
            }
        });
    }
}
