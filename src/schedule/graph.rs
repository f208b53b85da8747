//! The event graph that routes and orders imply. Its arcs are never stored.

use std::sync::Arc as Shared;

use serde::{Deserialize, Serialize};

use super::gap;
use super::problem::{OpId, Problem, Resource, ResourceId, Use, UseId};
use crate::maxplus::{Constraints, EventId, Seconds, Stamp};

/// A limit on the operations that take a resource from `from` until just before `until`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Restriction {
    pub from: Seconds,
    pub until: Seconds,
    pub effect: Effect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    /// A second floor: the time until which a rule of execution kept it waiting.
    pub released: Seconds,
    /// The event waits for no other job.
    pub passes: bool,
}

impl Node {
    /// An event that is on no route.
    pub fn idle(event: EventId, floor: Seconds) -> Self {
        Self {
            op: None,
            previous: None,
            next: event,
            floor,
            stretch: 0,
            pinned: false,
            released: Seconds::MIN,
            passes: false,
        }
    }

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
    /// By resource: whether its uses have an order, but do not wait for each other.
    pub waived: Vec<bool>,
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

    /// Whether a use may have begun without waiting for the one before it. Those that follow it must then
    /// wait for that one too.
    #[inline]
    fn is_out_of_line(&self, held: UseId) -> bool {
        let Use { event, spec, .. } = &self.problem.uses[held];
        let node = &self.nodes[*event];
        spec.clashes || node.passes || (node.pinned && !self.nodes[node.next].pinned)
    }

    /// The uses before the last of `before` that a follower must also keep clear of, nearest first.
    #[inline]
    fn hidden_by_last<'a>(&'a self, before: &'a [UseId]) -> impl Iterator<Item = UseId> {
        before.windows(2).rev().take_while(|pair| self.is_out_of_line(pair[1])).map(|pair| pair[0])
    }

    /// The inverse: the uses after the first of `after` that must keep clear of what comes before it.
    #[inline]
    fn beyond_first<'a>(&'a self, after: &'a [UseId]) -> impl Iterator<Item = UseId> {
        after.windows(2).take_while(|pair| self.is_out_of_line(pair[0])).map(|pair| pair[1])
    }

    /// Whether two uses may hold their resource together, one behind the other.
    #[inline]
    fn can_follow(&self, one: &Use, other: &Use) -> bool {
        match self.problem.resources[one.spec.resource] {
            Resource::Exclusive => false,
            Resource::Fifo { .. } => one.spec.heading == other.spec.heading,
            Resource::Crossing { .. } => true,
        }
    }

    /// The arcs into the start of `own`, if it were to follow the uses `before`.
    #[inline]
    pub fn arcs_into_start(&self, own: UseId, before: &[UseId], visit: impl FnMut(Arc)) {
        if !self.is_waived(own) {
            self.nominal_arcs_into_start(own, before, visit);
        }
    }

    /// The same for its end.
    #[inline]
    pub fn arcs_into_end(&self, own: UseId, before: &[UseId], visit: impl FnMut(Arc)) {
        if !self.is_waived(own) {
            self.nominal_arcs_into_end(own, before, visit);
        }
    }

    #[inline]
    pub fn is_waived(&self, held: UseId) -> bool {
        self.waived[self.problem.resource_of(held)]
    }

    /// The arcs into `event` that waived resources would add.
    pub fn waived_arcs(&self, event: EventId, mut visit: impl FnMut(Arc)) {
        let node = &self.nodes[event];
        let waived = |op: Option<OpId>| {
            op.into_iter().flat_map(|op| self.problem.uses_of(op)).filter(|&own| self.is_waived(own))
        };
        for own in waived(node.previous.and_then(|from| self.nodes[from].op)) {
            self.nominal_arcs_into_end(own, self.before(own), &mut visit);
        }
        waived(node.op).for_each(|own| self.nominal_arcs_into_start(own, self.before(own), &mut visit));
    }

    #[inline]
    fn nominal_arcs_into_start(&self, own: UseId, before: &[UseId], mut visit: impl FnMut(Arc)) {
        let uses = &self.problem.uses;
        let Some(&last) = before.last() else { return };
        let mine = &uses[own];
        let theirs = &uses[last];
        if mine.job == theirs.job {
            return;
        }
        let released = |other: UseId, nominal| {
            let weight = gap::release(nominal, &uses[other].spec, &mine.spec)?;
            Some(Arc { from: self.end_of(other), weight, reason: Reason::Release { own, other } })
        };
        let after_start =
            |weight| Arc { from: theirs.event, weight, reason: Reason::EntryGap { own, other: last } };
        let spaced = |nominal| gap::entry(nominal, &theirs.spec, &mine.spec).map(after_start);
        match self.problem.resources[mine.spec.resource] {
            Resource::Exclusive if self.problem.mixed_release[mine.spec.resource] => {
                let visit_of_theirs = before.iter().rev().take_while(|&&other| uses[other].job == theirs.job);
                visit_of_theirs
                    .filter_map(|&other| released(other, gap::nominal_release(&uses[other].spec, &mine.spec)))
                    .for_each(&mut visit);
            }
            Resource::Fifo { entry_gap, capacity, .. } if mine.spec.heading == theirs.spec.heading => {
                spaced(gap::nominal_entry(entry_gap, &theirs.spec, &mine.spec))
                    .into_iter()
                    .for_each(&mut visit);
                let capacity = capacity[usize::from(mine.spec.heading)];
                let making_room = before.len().checked_sub(capacity as usize).map(|place| before[place]);
                let making_room = making_room.filter(|&other| uses[other].job != mine.job);
                making_room.and_then(|other| released(other, 0)).into_iter().for_each(&mut visit);
            }
            Resource::Exclusive | Resource::Fifo { .. } => {
                released(last, gap::nominal_release(&theirs.spec, &mine.spec))
                    .into_iter()
                    .for_each(&mut visit);
            }
            Resource::Crossing { gap } => spaced(gap).into_iter().for_each(&mut visit),
        }
        if self.problem.has_fifos && self.is_out_of_line(last) {
            let excluding = self.hidden_by_last(before).filter(|&other| !self.can_follow(mine, &uses[other]));
            excluding
                .filter(|&other| uses[other].job != mine.job)
                .filter_map(|other| released(other, 0))
                .for_each(&mut visit);
            if gap::clash(&theirs.spec, &mine.spec, false) {
                visit(after_start(0));
            }
        }
    }

    #[inline]
    fn nominal_arcs_into_end(&self, own: UseId, before: &[UseId], mut visit: impl FnMut(Arc)) {
        let mine = &self.problem.uses[own];
        let Resource::Fifo { exit_gap, .. } = self.problem.resources[mine.spec.resource] else { return };
        let mut stay_behind = |other: UseId, nominal| {
            let theirs = &self.problem.uses[other];
            if theirs.job != mine.job
                && theirs.spec.heading == mine.spec.heading
                && let Some(weight) = gap::exit(nominal, &theirs.spec, &mine.spec)
            {
                visit(Arc { from: self.end_of(other), weight, reason: Reason::ExitGap { own, other } });
            }
        };
        if let Some(&last) = before.last() {
            stay_behind(last, gap::nominal_exit(exit_gap, &self.problem.uses[last].spec, &mine.spec));
        }
        self.hidden_by_last(before).for_each(|other| stay_behind(other, 0));
    }

    /// Every arc into `event`. Those into a pinned event bind nothing, but are listed all the same.
    #[inline]
    pub fn arcs(&self, event: EventId, mut visit: impl FnMut(Arc)) {
        let problem = &*self.problem;
        let node = &self.nodes[event];
        if let Some((from, Some(op))) = node.previous.map(|from| (from, self.nodes[from].op)) {
            let weight = (problem.ops[op].duration + node.stretch).max(0);
            visit(Arc { from, weight, reason: Reason::Duration });
            if problem.has_fifos && !node.passes {
                problem.uses_of(op).for_each(|own| self.arcs_into_end(own, self.before(own), &mut visit));
            }
        }
        let Some(op) = node.op.filter(|_| !node.passes) else { return };
        for own in problem.uses_of(op) {
            self.arcs_into_start(own, self.before(own), &mut visit);
        }
        for link in problem.links_at(event).iter().filter(|link| link.to == event) {
            visit(Arc { from: link.from, weight: link.gap, reason: Reason::Link });
        }
    }

    /// The same, with the weights that they have at these times.
    #[inline]
    pub fn timed_arcs(&self, event: EventId, stamps: &[Stamp], mut visit: impl FnMut(Arc)) {
        self.arcs(event, |arc| match arc.reason {
            Reason::Duration => visit(Arc { weight: arc.weight + self.restart_loss(event, stamps), ..arc }),
            _ => visit(arc),
        });
    }

    /// What the operation that ends at an event lasts longer for the time that its job spent in the one before.
    #[inline]
    fn restart_loss(&self, event: EventId, stamps: &[Stamp]) -> Seconds {
        let Some(start) = self.nodes[event].previous.filter(|_| self.problem.has_restarts) else { return 0 };
        let Node { op: Some(op), previous: Some(before), .. } = self.nodes[start] else { return 0 };
        match self.problem.ops[op].restart {
            0 => 0,
            most => stamps[start].time().saturating_sub(stamps[before].time()).clamp(0, most),
        }
    }

    /// The least stamp that an event's floors allow.
    #[inline]
    pub fn floor(&self, event: EventId) -> Stamp {
        let node = &self.nodes[event];
        Stamp::at(node.floor.max(node.released))
    }

    pub fn restrictions_on(&self, op: OpId) -> impl Iterator<Item = (ResourceId, &Restriction)> {
        let taken = self.problem.uses_of(op).filter(|&held| !self.problem.uses[held].spec.stays);
        let resources = taken.map(|held| self.problem.resource_of(held));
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
                after
                    .iter()
                    .take(capacity[0].max(capacity[1]) as usize)
                    .skip(1)
                    .for_each(|&other| visit(uses[other].event));
            }
            Resource::Exclusive | Resource::Crossing { .. } => {}
        }
        if self.problem.has_fifos {
            self.beyond_first(after)
                .for_each(|other| [uses[other].event, self.end_of(other)].into_iter().for_each(&mut visit));
        }
    }

    /// At least every event that waits for `event`, each with the most that the arc can weigh, if that is known.
    #[inline]
    fn arcs_out(&self, event: EventId, mut visit: impl FnMut(EventId, Option<Seconds>)) {
        let problem = &*self.problem;
        let node = &self.nodes[event];
        if let Some(op) = node.op {
            visit(node.next, None);
            if problem.has_restarts && self.nodes[node.next].op.is_some_and(|op| problem.ops[op].restart > 0)
            {
                visit(self.nodes[node.next].next, None);
            }
            for own in problem.uses_of(op).filter(|&own| problem.has_fifos && !self.is_waived(own)) {
                let spec = &problem.uses[own].spec;
                let Some(next) = self.after(own).first().map(|&next| &problem.uses[next]) else { continue };
                match problem.resources[spec.resource] {
                    Resource::Fifo { entry_gap: gap, .. } | Resource::Crossing { gap } => {
                        visit(next.event, Some(gap::nominal_entry(gap, spec, &next.spec)));
                    }
                    Resource::Exclusive if spec.clashes => visit(next.event, Some(0)),
                    Resource::Exclusive => {}
                }
            }
        }
        for own in
            node.previous.and_then(|from| self.nodes[from].op).into_iter().flat_map(|op| problem.uses_of(op))
        {
            if self.is_waived(own) {
                continue;
            }
            let Use { job, spec, .. } = &problem.uses[own];
            let after = self.after(own);
            match problem.resources[spec.resource] {
                Resource::Exclusive => {
                    let reach = if problem.mixed_release[spec.resource] { after.len() } else { 1 };
                    let next = after
                        .iter()
                        .take(reach)
                        .map(|&next| &problem.uses[next])
                        .find(|next| next.job != *job);
                    next.into_iter()
                        .for_each(|next| visit(next.event, Some(gap::nominal_release(spec, &next.spec))));
                }
                Resource::Fifo { exit_gap, capacity, .. } => {
                    match after.first().map(|&next| (next, &problem.uses[next])) {
                        Some((next, theirs)) if theirs.spec.heading == spec.heading => {
                            visit(self.end_of(next), Some(gap::nominal_exit(exit_gap, spec, &theirs.spec)));
                        }
                        Some((_, theirs)) => {
                            visit(theirs.event, Some(gap::nominal_release(spec, &theirs.spec)))
                        }
                        None => {}
                    }
                    // The one that it makes room for may be of either heading.
                    let distinct = if capacity[0] == capacity[1] { &capacity[..1] } else { &capacity[..] };
                    for capacity in distinct {
                        if let Some(&next) = after.get(*capacity as usize - 1) {
                            visit(problem.uses[next].event, Some(0));
                        }
                    }
                }
                Resource::Crossing { .. } => {}
            }
            for other in self.beyond_first(if problem.has_fifos { after } else { &[] }) {
                let follows = self.can_follow(&problem.uses[own], &problem.uses[other]);
                visit(if follows { self.end_of(other) } else { problem.uses[other].event }, Some(0));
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
        self.timed_arcs(event, stamps, |arc| least = least.max(stamps[arc.from].after(arc.weight)));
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
        let may_escape = self.restricted && stamps[event] < old;
        let latest = old.max(stamps[event]);
        self.arcs_out(event, |next, most| {
            if may_escape || most.is_none_or(|most| stamps[next] <= latest.after(most)) {
                visit(next);
            }
        });
    }
}
