//! Routes, orders and times, with every change undoable.

use std::sync::Arc as Shared;

use super::costs::Costs;
use super::graph::{Arc, Graph, Node, Restriction};
use super::objective::{Cost, Objective};
use super::problem::{Job, JobId, Link, OpId, Problem, Resource, ResourceId, UseId};
use crate::maxplus::{self, Cycle, EventId, Propagator, Seconds, Stamp};

#[derive(Clone, Copy, Debug)]
pub(super) enum Change {
    Stamp(EventId, Stamp),
    Node(EventId, Node),
    Placed(UseId),
    Unplaced(UseId, u32),
    /// The second use has taken the place of the first.
    Succeeded(UseId, UseId),
    /// The old order is on top of [`Schedule::old_orders`].
    Reordered(ResourceId),
    /// The old job is on top of [`Schedule::old_jobs`].
    Replaced(JobId),
    AddedJob,
    Linked(Link),
    Unlinked(Link),
}

/// A point in a schedule's history, at which it was settled.
#[derive(Clone, Copy, Debug)]
pub struct Mark(usize);

/// A route for each job, an order on each resource, and the earliest times that they allow.
///
/// Changes leave the times as they were until [`Schedule::settle`].
#[derive(Clone, Debug)]
pub struct Schedule {
    pub(super) graph: Graph,
    pub(super) stamps: Vec<Stamp>,
    pub(super) costs: Costs,
    pub(super) propagator: Propagator,
    pub(super) log: Vec<Change>,
    pub(super) old_orders: Vec<Vec<UseId>>,
    pub(super) old_jobs: Vec<Job>,
}

impl Schedule {
    /// The mark of the last commit.
    pub const BEGINNING: Mark = Mark(0);

    /// A schedule in which no job has a route yet, and each event has the given floor.
    pub fn new(problem: Shared<Problem>, floor: impl Fn(EventId) -> Seconds) -> Self {
        let events = problem.event_count();
        let nodes: Vec<Node> = EventId::all(events).map(|event| Node::idle(event, floor(event))).collect();
        Self {
            stamps: nodes.iter().map(|node| Stamp::at(node.floor)).collect(),
            costs: Costs { objective: Shared::default(), by_job: vec![0; problem.jobs.len()], total: 0 },
            propagator: Propagator::new(events),
            log: Vec::new(),
            old_orders: Vec::new(),
            old_jobs: Vec::new(),
            graph: Graph {
                nodes,
                orders: vec![Vec::new(); problem.resources.len()],
                places: vec![0; problem.uses.len()],
                restrictions: vec![Vec::new(); problem.resources.len()],
                restricted: false,
                waived: vec![false; problem.resources.len()],
                problem,
            },
        }
    }

    /// Gives every job of a new schedule its route, and orders each resource as these times do.
    /// The times proper are then for [`Schedule::recompute`] to find.
    pub fn build(&mut self, routes: impl IntoIterator<Item = (OpId, Seconds)>) {
        let problem = Shared::clone(&self.graph.problem);
        let mut previous: Option<EventId> = None;
        for (op, time) in routes {
            let job = problem.ops[op].job;
            let event = problem.ops[op].event;
            previous = previous.filter(|&from| problem.owner(from) == job);
            if let Some(from) = previous {
                self.graph.nodes[from].next = event;
            }
            let end = problem.open_end(job);
            self.graph.nodes[event] = Node { op: Some(op), previous, next: end, ..self.graph.nodes[event] };
            self.graph.nodes[end] = self.open_end_after(event, time);
            (self.stamps[event], self.stamps[end]) = (Stamp::at(time), Stamp::at(time));
            problem.uses_of(op).for_each(|held| self.graph.orders[problem.resource_of(held)].push(held));
            previous = Some(event);
        }
        for resource in ResourceId::all(problem.resources.len()) {
            let mut order = std::mem::take(&mut self.graph.orders[resource]);
            let momentary = matches!(problem.resources[resource], Resource::Crossing { .. });
            order.sort_by_cached_key(|&held| {
                let start = self.stamps[problem.taken_at(held)];
                let end = if momentary { start } else { self.stamps[self.graph.end_of(held)] };
                (start, end, problem.uses[held].spec.planned, held)
            });
            order.iter().zip(0..).for_each(|(&held, place)| self.graph.places[held] = place);
            self.graph.orders[resource] = order;
        }
        self.set_objective(Shared::clone(&self.costs.objective));
    }

    /// The time until which a rule of execution kept an event waiting, if one did.
    pub fn released(&self, event: EventId) -> Option<Seconds> {
        Some(self.graph.nodes[event].released).filter(|&time| time != Seconds::MIN)
    }

    /// Gives a schedule that has just been built the orders, and the times of release, that another had. Says
    /// whether each order has just the uses that the routes do. The schedule is left to be solved.
    pub fn resume(&mut self, orders: Vec<Vec<UseId>>, released: &[(EventId, Seconds)]) -> bool {
        let sorted = |order: &[UseId]| {
            let mut uses = order.to_vec();
            uses.sort_unstable();
            uses
        };
        if !orders.iter().map(|order| sorted(order)).eq(self.graph.orders.iter().map(|order| sorted(order))) {
            return false;
        }
        for (resource, order) in ResourceId::all(orders.len()).zip(orders) {
            self.write_order(resource, order);
        }
        released.iter().for_each(|&(event, time)| self.graph.nodes[event].released = time);
        true
    }

    pub fn problem(&self) -> &Problem {
        &self.graph.problem
    }

    /// Copies the problem first, if another schedule shares it.
    pub(super) fn problem_mut(&mut self) -> &mut Problem {
        Shared::make_mut(&mut self.graph.problem)
    }

    /// Makes room for the problem's jobs, events and uses, or gives it up.
    pub(super) fn fit_to_problem(&mut self) {
        let events = self.problem().event_count();
        let added = (self.stamps.len()..events).map(EventId::new);
        self.graph.nodes.extend(added.map(|event| Node::idle(event, Stamp::DAWN.time())));
        self.graph.nodes.truncate(events);
        self.stamps.resize(events, Stamp::DAWN);
        self.propagator.resize(events);
        self.graph.places.resize(self.problem().uses.len(), 0);
        self.costs.by_job.resize(self.problem().jobs.len(), 0);
    }

    #[inline]
    pub fn time(&self, event: EventId) -> Seconds {
        self.stamps[event].time()
    }

    pub fn stamp(&self, event: EventId) -> Stamp {
        self.stamps[event]
    }

    /// The operation that starts at an event, if it is on its job's route.
    #[inline]
    pub fn op_at(&self, event: EventId) -> Option<OpId> {
        self.graph.nodes[event].op
    }

    #[inline]
    pub fn is_pinned(&self, event: EventId) -> bool {
        self.graph.nodes[event].pinned
    }

    /// Whether a rule of execution, and no resource, sets an event's time.
    pub fn was_kept(&self, event: EventId) -> bool {
        !self.is_pinned(event) && self.graph.nodes[event].released == self.time(event)
    }

    pub fn floor(&self, event: EventId) -> Seconds {
        self.graph.nodes[event].floor
    }

    /// The events of a job's route and the operations that start at them.
    pub fn route(&self, job: JobId) -> impl Iterator<Item = (EventId, OpId)> + Clone {
        let problem = self.problem();
        let step = |event| Some((event, self.op_at(event)?));
        let entry = problem.ops_of(job).next().and_then(|op| step(problem.start_of(op)));
        std::iter::successors(entry, move |&(event, _)| step(self.graph.nodes[event].next))
    }

    pub fn order(&self, resource: ResourceId) -> &[UseId] {
        &self.graph.orders[resource]
    }

    /// The constraints on an event, those that a pin overrides included.
    pub fn constraints(&self, event: EventId, visit: impl FnMut(Arc)) {
        self.graph.timed_arcs(event, &self.stamps, visit);
    }

    /// Those that it would also have if no resource were waived.
    pub fn waived_constraints(&self, event: EventId, visit: impl FnMut(Arc)) {
        self.graph.waived_arcs(event, visit);
    }

    /// Lets the uses of a resource overlap. Its restrictions still bind. The times are void until they are solved.
    pub fn waive(&mut self, resource: ResourceId) {
        self.graph.waived[resource] = true;
    }

    pub fn is_waived(&self, resource: ResourceId) -> bool {
        self.graph.waived[resource]
    }

    /// The first time from `time` on at which none of an operation's resources is closed.
    pub fn first_open(&self, op: OpId, time: Seconds) -> Seconds {
        self.graph.first_open(op, time)
    }

    /// The resource that a restriction is on and the restriction, if one sets this event's time.
    pub fn binding_restriction(&self, event: EventId) -> Option<(ResourceId, Restriction)> {
        use super::graph::Effect;
        let node = &self.graph.nodes[event];
        let time = self.time(event);
        let closed = node.op.and_then(|op| {
            self.graph
                .restrictions_on(op)
                .find(|(_, limit)| limit.effect == Effect::Closed && limit.until == time)
        });
        let slowed = node.previous.and_then(|from| {
            let start = self.time(from);
            let mut limits = self.graph.restrictions_on(self.op_at(from)?);
            limits.find(|(_, limit)| {
                limit.effect == Effect::Slow(time - start) && (limit.from..limit.until).contains(&start)
            })
        });
        closed.or(slowed).map(|(resource, limit)| (resource, *limit))
    }

    pub fn cost(&self) -> Cost {
        self.costs.total
    }

    pub fn set_objective(&mut self, objective: Shared<Objective>) {
        self.costs = Costs { objective, by_job: vec![0; self.costs.by_job.len()], total: 0 };
        for event in EventId::all(self.stamps.len()) {
            self.costs.enter(&self.graph, event, self.stamps[event], 1);
        }
    }

    /// Lets an event happen no sooner than `floor` or, if `pinned`, exactly then. `stretch` lengthens,
    /// or shortens, the operation that ends at it.
    pub fn bound(&mut self, event: EventId, floor: Seconds, pinned: bool, stretch: Seconds) {
        self.update_node(event, |node| *node = Node { floor, pinned, stretch, ..*node });
    }

    /// Lets an event happen whatever other jobs do, or no longer.
    pub fn let_pass(&mut self, event: EventId, passes: bool) {
        self.update_node(event, |node| node.passes = passes);
    }

    /// Replaces the restrictions on a resource. This alone is not undone by a rollback.
    pub fn restrict(&mut self, resource: ResourceId, restrictions: Vec<Restriction>) {
        if self.graph.restrictions[resource] == restrictions {
            return;
        }
        self.graph.restricted |= !restrictions.is_empty();
        self.graph.restrictions[resource] = restrictions;
        for &held in &self.graph.orders[resource] {
            for event in [self.graph.problem.taken_at(held), self.graph.end_of(held)] {
                self.propagator.disturb(event, self.stamps[event]);
            }
        }
    }

    /// Brings the times up to date. After an error they are void until a rollback.
    pub fn settle(&mut self) -> Result<(), Cycle> {
        let Self { graph, stamps, costs, propagator, log, .. } = self;
        propagator.settle(graph, stamps, |event, old, new| {
            log.push(Change::Stamp(event, old));
            costs.shift(graph, event, old, new);
        })
    }

    /// Computes every time from scratch.
    pub fn recompute(&mut self) -> Result<(), Cycle> {
        let Self { graph, stamps, costs, propagator, log, .. } = self;
        propagator.abandon();
        maxplus::solve(graph, stamps, |event, old, new| {
            log.push(Change::Stamp(event, old));
            costs.shift(graph, event, old, new);
        })
    }

    pub fn mark(&self) -> Mark {
        Mark(self.log.len())
    }

    /// The events whose time, bound or operation has changed since `mark`, some more than once.
    pub fn touched(&self, mark: Mark) -> impl Iterator<Item = EventId> {
        self.log[mark.0..].iter().filter_map(|change| match *change {
            Change::Stamp(event, _) | Change::Node(event, _) => Some(event),
            Change::Placed(held) | Change::Unplaced(held, _) => Some(self.problem().taken_at(held)),
            _ => None,
        })
    }

    /// Forgets the history, which voids every mark.
    pub fn commit(&mut self) {
        self.log.clear();
        self.old_orders.clear();
        while let Some(replaced) = self.old_jobs.pop() {
            self.problem_mut().discard(replaced);
        }
    }

    pub fn rollback(&mut self, mark: Mark) {
        self.propagator.abandon();
        while self.log.len() > mark.0 {
            match self.log.pop().expect("the log is longer than the mark") {
                Change::Stamp(event, old) => self.write_stamp(event, old),
                Change::Node(event, old) => self.write_node(event, old),
                Change::Placed(held) => self.write_unplace(held),
                Change::Unplaced(held, place) => self.write_place(held, place),
                Change::Succeeded(old, new) => self.write_successor(new, old),
                Change::Reordered(resource) => {
                    let old = self.old_orders.pop().expect("each order that was replaced is kept");
                    self.write_order(resource, old);
                }
                Change::Replaced(job) => {
                    let old = self.old_jobs.pop().expect("each job that was replaced is kept");
                    self.problem_mut().restore(job, old);
                }
                Change::AddedJob => {
                    self.problem_mut().pop_job();
                    self.fit_to_problem();
                }
                Change::Linked(link) => self.problem_mut().remove_link(link),
                Change::Unlinked(link) => self.problem_mut().add_link(link),
            }
        }
    }

    /// Makes a change and settles, or else leaves the schedule as it was.
    pub fn attempt(&mut self, change: impl FnOnce(&mut Self) -> bool) -> bool {
        let mark = self.mark();
        let done = change(self) && self.settle().is_ok();
        if !done {
            self.rollback(mark);
        }
        done
    }

    /// Takes a job's operations off the schedule, from the one that starts at `from` onwards.
    ///
    /// The operation before them goes on holding its resources until it used to end, so that the
    /// jobs behind it leave room for this one to be inserted again.
    pub fn cut(&mut self, from: EventId) {
        let end = self.problem().open_end(self.problem().owner(from));
        let kept = self.graph.nodes[from].previous;
        let left_at = self.time(from);
        let mut event = from;
        while let Node { op: Some(op), next, .. } = self.graph.nodes[event] {
            self.problem().uses_of(op).for_each(|held| self.unplace(held));
            self.set_node(event, Node { op: None, previous: None, ..self.graph.nodes[event] });
            event = next;
        }
        match kept {
            Some(last) => {
                self.set_node(last, Node { next: end, ..self.graph.nodes[last] });
                self.set_node(end, self.open_end_after(last, left_at));
                self.set_stamp(end, self.stamps[from]);
                self.disturb(end);
            }
            None => self.set_node(end, Node { previous: None, pinned: false, ..self.graph.nodes[end] }),
        }
    }

    /// The open end of a route whose last operation starts at `last`. A job that has finished never
    /// releases what its last operation holds.
    pub(super) fn open_end_after(&self, last: EventId, hold_until: Seconds) -> Node {
        let finished = self.op_at(last).is_some_and(|op| self.problem().successors_of(op).is_empty());
        let floor = if finished { Stamp::NEVER.time() } else { hold_until };
        Node { previous: Some(last), ..Node::idle(last, floor) }
    }

    /// Extends a job's route by `op`, with its uses at these places. `rank` must lie after the
    /// stamps of all that the new event waits for, and before those of all that wait for it.
    pub(super) fn append(&mut self, op: OpId, places: impl Iterator<Item = u32>, rank: Stamp) {
        let job = self.problem().ops[op].job;
        let event = self.problem().start_of(op);
        let end = self.problem().open_end(job);
        let previous = self.graph.nodes[end].previous;
        self.set_stamp(event, rank);
        self.set_node(event, Node { op: Some(op), previous, next: end, ..self.graph.nodes[event] });
        if let Some(last) = previous {
            self.set_node(last, Node { next: event, ..self.graph.nodes[last] });
        }
        self.set_node(end, self.open_end_after(event, Stamp::DAWN.time()));
        for (held, place) in self.problem().uses_of(op).zip(places) {
            self.log.push(Change::Placed(held));
            self.write_place(held, place);
        }
    }

    /// Has the times of a job's route from `from` onwards, and of all that follows it, found anew.
    pub(super) fn disturb_route(&mut self, from: EventId) {
        let Self { graph, stamps, propagator, .. } = self;
        let mut disturb = |event| propagator.disturb(event, stamps[event]);
        let mut event = from;
        while let Node { op: Some(op), next, .. } = graph.nodes[event] {
            disturb(event);
            for held in graph.problem.uses_of(op) {
                graph.followers(graph.problem.resource_of(held), graph.after(held), &mut disturb);
            }
            graph.problem.links_at(event).iter().for_each(|link| disturb(link.to));
            event = next;
        }
        disturb(event);
    }

    pub(super) fn place(&mut self, held: UseId, place: u32) {
        self.log.push(Change::Placed(held));
        self.write_place(held, place);
        self.disturb(self.problem().taken_at(held));
        self.disturb(self.graph.end_of(held));
        self.disturb_followers(self.problem().resource_of(held), place + 1);
    }

    pub(super) fn unplace(&mut self, held: UseId) {
        let place = self.graph.places[held];
        self.log.push(Change::Unplaced(held, place));
        self.write_unplace(held);
        self.disturb_followers(self.problem().resource_of(held), place);
    }

    pub(super) fn update_node(&mut self, event: EventId, update: impl FnOnce(&mut Node)) {
        let old = self.graph.nodes[event];
        let mut node = old;
        update(&mut node);
        if node == old {
            return;
        }
        // Whether a use is out of line decides how far back its followers look.
        let is_in_doubt = node.pinned != old.pinned || node.passes != old.passes;
        if is_in_doubt {
            self.disturb_followers_at(event);
        }
        self.set_node(event, node);
        self.disturb(event);
        if is_in_doubt {
            self.disturb_followers_at(event);
        }
    }

    /// Disturbs those that follow the uses which begin or end at an event.
    fn disturb_followers_at(&mut self, event: EventId) {
        let starts = [self.graph.nodes[event].previous, Some(event)];
        for op in starts.map(|start| self.op_at(start?)).into_iter().flatten() {
            for held in self.problem().uses_of(op) {
                self.disturb_followers(self.problem().resource_of(held), self.graph.places[held] + 1);
            }
        }
    }

    #[inline]
    pub(super) fn disturb(&mut self, event: EventId) {
        self.propagator.disturb(event, self.stamps[event]);
    }

    pub(super) fn disturb_followers(&mut self, resource: ResourceId, place: u32) {
        let Self { graph, stamps, propagator, .. } = self;
        let after = &graph.orders[resource][place as usize..];
        graph.followers(resource, after, |event| propagator.disturb(event, stamps[event]));
    }

    pub(super) fn set_node(&mut self, event: EventId, node: Node) {
        self.log.push(Change::Node(event, self.graph.nodes[event]));
        self.write_node(event, node);
    }

    pub(super) fn set_stamp(&mut self, event: EventId, stamp: Stamp) {
        self.log.push(Change::Stamp(event, self.stamps[event]));
        self.write_stamp(event, stamp);
    }

    fn write_node(&mut self, event: EventId, node: Node) {
        if node.op == self.graph.nodes[event].op {
            self.graph.nodes[event] = node;
        } else {
            self.costs.enter(&self.graph, event, self.stamps[event], -1);
            self.graph.nodes[event] = node;
            self.costs.enter(&self.graph, event, self.stamps[event], 1);
        }
    }

    #[inline]
    fn write_stamp(&mut self, event: EventId, stamp: Stamp) {
        self.costs.shift(&self.graph, event, self.stamps[event], stamp);
        self.stamps[event] = stamp;
    }

    fn write_place(&mut self, held: UseId, place: u32) {
        let Graph { problem, orders, places, .. } = &mut self.graph;
        let order = &mut orders[problem.resource_of(held)];
        order[place as usize..].iter().for_each(|&later| places[later] += 1);
        order.insert(place as usize, held);
        places[held] = place;
    }

    pub(super) fn write_successor(&mut self, old: UseId, new: UseId) {
        let Graph { problem, orders, places, .. } = &mut self.graph;
        places[new] = places[old];
        orders[problem.resource_of(old)][places[old] as usize] = new;
    }

    /// Gives the order that it replaces.
    pub(super) fn write_order(&mut self, resource: ResourceId, order: Vec<UseId>) -> Vec<UseId> {
        order.iter().zip(0..).for_each(|(&held, place)| self.graph.places[held] = place);
        std::mem::replace(&mut self.graph.orders[resource], order)
    }

    fn write_unplace(&mut self, held: UseId) {
        let Graph { problem, orders, places, .. } = &mut self.graph;
        let order = &mut orders[problem.resource_of(held)];
        let place = places[held] as usize;
        order.remove(place);
        order[place..].iter().for_each(|&later| places[later] -= 1);
    }
}
