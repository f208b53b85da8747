//! Deadlock-free insertion of one job among the others, with a choice of route.
//!
//! An A* search picks, for each operation, a gap in the order of each of its resources. The job
//! may push those that it goes ahead of, at an estimated price. It cannot close a cycle, because it
//! never goes ahead of an event that is stamped no later than one it has already gone behind, and
//! stamps rise along every path.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::gap;
use super::graph::Graph;
use super::objective::{Cost, FORBIDDEN};
use super::problem::{JobId, OpId, Resource, UseId};
use super::state::Schedule;
use crate::maxplus::{Constraints, EventId, Seconds, Stamp};

/// How considerate an inserted job is.
#[derive(Clone, Copy, Debug)]
pub struct InsertOptions {
    /// The most that it may delay another job at any one place.
    pub push_limit: Seconds,
    /// The weight, in sixteenths, of the cost that a pushed job cannot make up on its own route.
    pub harm_weight: Cost,
    /// The weight, in sixteenths, of the pushed seconds themselves, which stand for knock-on delay.
    pub push_weight: Cost,
    /// Seeds the tie-break between routes that cost the same.
    pub tie_break: u32,
    /// Give up on routes that are estimated to cost more than this.
    pub ceiling: Cost,
}

impl InsertOptions {
    /// Pushes whatever it must, and so fails least often.
    pub const FIRM: Self = Self {
        push_limit: Seconds::MAX / 4,
        harm_weight: 16,
        push_weight: 8,
        tie_break: 0,
        ceiling: FORBIDDEN,
    };
}

/// The last time at which an event of the inserted job leaves another job undisturbed.
#[derive(Clone, Copy, Debug)]
struct Pressure {
    from: Seconds,
    on: EventId,
}

/// What a choice of gaps means for one event of the inserted job.
#[derive(Clone, Copy, Debug)]
struct Window {
    earliest: Seconds,
    /// The latest stamp that the event waits for.
    behind: Stamp,
    /// The earliest stamp that waits for the event.
    ahead: Stamp,
    pressure: Pressure,
}

impl Window {
    const OPEN: Self = Self {
        earliest: Seconds::MIN / 2,
        behind: Stamp::DAWN,
        ahead: Stamp::NEVER,
        pressure: Pressure { from: Seconds::MAX / 2, on: EventId(0) },
    };

    #[inline]
    fn follow(&mut self, stamp: Stamp, weight: Seconds) {
        self.earliest = self.earliest.max(stamp.time() + weight);
        self.behind = self.behind.max(stamp);
    }

    #[inline]
    fn precede(&mut self, schedule: &Schedule, event: EventId, weight: Option<Seconds>) {
        if schedule.is_pinned(event) {
            return;
        }
        let stamp = schedule.stamps[event];
        self.ahead = self.ahead.min(stamp);
        if let Some(from) =
            weight.map(|weight| stamp.time() - weight).filter(|&from| from < self.pressure.from)
        {
            self.pressure = Pressure { from, on: event };
        }
    }
}

/// The prices already paid for the jobs pushed last, so that one push is not paid at every step.
#[derive(Clone, Copy, Debug)]
struct Pushed([(JobId, Cost); 3]);

impl Pushed {
    const NONE: Self = Self([(JobId(u32::MAX), 0); 3]);

    /// Records a price for pushing `job`, and returns what it adds.
    fn pay(&mut self, job: JobId, price: Cost) -> Cost {
        let known = self.0.iter().position(|&(pushed, _)| pushed == job);
        let paid = known.map_or(0, |at| self.0[at].1);
        self.0[..=known.unwrap_or(2)].rotate_right(1);
        self.0[0] = (job, price.max(paid));
        (price - paid).max(0)
    }
}

/// A way to reach an operation in one particular set of gaps.
#[derive(Clone, Copy, Debug)]
struct Label {
    op: OpId,
    start: Seconds,
    behind: Stamp,
    /// Constrains the event that ends the operation.
    leave: Window,
    cost: Cost,
    pushed: Pushed,
    parent: Option<u32>,
    /// Where its places begin in [`Inserter::places`].
    places: u32,
    /// The label expanded before it at the same operation.
    rival: Option<u32>,
}

/// Labels expanded at one operation. More would be nearly alike, and the search must stay quick.
const LABELS_PER_OPERATION: usize = 48;

/// The working memory of insertions, kept so that they allocate nothing.
#[derive(Debug, Default)]
pub struct Inserter {
    labels: Vec<Label>,
    places: Vec<u32>,
    cursor: Vec<u32>,
    open: BinaryHeap<Reverse<(Cost, Cost, u32)>>,
    /// The last label expanded at each operation of the job.
    expanded: Vec<Option<u32>>,
    first_op: u32,
    chosen: Vec<u32>,
}

impl Inserter {
    /// Completes the route of a job that is cut or not yet begun, by operations that are `allowed`.
    /// The schedule is left to be settled or, if there is no way through, unchanged.
    pub fn insert(
        &mut self,
        schedule: &mut Schedule,
        job: JobId,
        options: InsertOptions,
        allowed: impl Fn(OpId) -> bool,
    ) -> bool {
        let Some(last) = self.find(schedule, job, options, allowed) else { return false };
        self.chosen.clear();
        self.chosen.extend(std::iter::successors(Some(last), |&at| self.labels[at as usize].parent));
        let first = schedule.problem().start_of(self.labels[self.chosen[self.chosen.len() - 1] as usize].op);
        let kept = usize::from(schedule.op_at(first).is_some());
        for &at in self.chosen.iter().rev().skip(kept) {
            let label = &self.labels[at as usize];
            // Places were counted before any of the new uses went in.
            self.cursor.clear();
            for (held, &place) in
                schedule.problem().uses_of(label.op).zip(&self.places[label.places as usize..])
            {
                self.cursor.push(place_among_own(schedule, held, place, first, kept));
            }
            schedule.append(label.op, self.cursor.iter().copied(), label.behind);
        }
        schedule.disturb_route(first);
        true
    }

    fn find(
        &mut self,
        schedule: &Schedule,
        job: JobId,
        options: InsertOptions,
        allowed: impl Fn(OpId) -> bool,
    ) -> Option<u32> {
        let problem = schedule.problem();
        self.labels.clear();
        self.places.clear();
        self.open.clear();
        self.expanded.clear();
        self.expanded.resize(problem.jobs[job].ops.len(), None);
        self.first_op = problem.entry(job).0;
        match schedule.graph.nodes[problem.open_end(job)].previous {
            Some(last) => self.resume(schedule, last),
            None => self.enter(schedule, None, problem.entry(job), options),
        }
        while let Some(Reverse((_, _, at))) = self.open.pop() {
            let op = self.labels[at as usize].op;
            if self.is_outdone(&self.labels[at as usize]) {
                continue;
            }
            self.labels[at as usize].rival = self.expanded[(op.0 - self.first_op) as usize].replace(at);
            let successors = problem.successors_of(op);
            if successors.is_empty() {
                return Some(at);
            }
            for &next in successors.iter().filter(|&&next| allowed(next)) {
                self.enter(schedule, Some(at), next, options);
            }
        }
        None
    }

    /// Starts from the last operation of a route that has been cut.
    fn resume(&mut self, schedule: &Schedule, last: EventId) {
        let graph = &schedule.graph;
        let op = schedule.op_at(last).expect("a route ends in an operation");
        let mut leave = Window::OPEN;
        for held in graph.problem.uses_of(op) {
            frame_end(schedule, held, graph.before(held), graph.after(held), &mut leave);
        }
        let start = schedule.time(last);
        let behind = schedule.stamps[last];
        let pushed = Pushed::NONE;
        self.labels.push(Label {
            op,
            start,
            behind,
            leave,
            cost: 0,
            pushed,
            parent: None,
            places: 0,
            rival: None,
        });
        self.open.push(Reverse((0, 0, 0)));
    }

    /// Whether an expanded label, which costs no more, reached the same gaps as soon.
    #[inline]
    fn is_outdone(&self, label: &Label) -> bool {
        let last = self.expanded[(label.op.0 - self.first_op) as usize];
        let rivals = std::iter::successors(last, |&at| self.labels[at as usize].rival);
        rivals.enumerate().any(|(count, at)| {
            let rival = &self.labels[at as usize];
            count >= LABELS_PER_OPERATION
                || (rival.leave.ahead == label.leave.ahead && rival.start <= label.start)
        })
    }

    /// Opens a label for each set of gaps in which `op` can follow the label `parent`.
    fn enter(&mut self, schedule: &Schedule, parent: Option<u32>, op: OpId, options: InsertOptions) {
        let graph = &schedule.graph;
        let objective = &*schedule.costs.objective;
        let problem = &*graph.problem;
        let event = problem.start_of(op);
        let duration = problem.ops[op].duration;
        let from = parent.map(|at| self.labels[at as usize]);
        let (ready, linked) = readiness(schedule, from.as_ref(), op);
        let (paid, pushed) = from.map_or((0, Pushed::NONE), |from| (from.cost, from.pushed));
        let last_chance = ready.pressure.from.saturating_add(options.push_limit);
        let is_exit = problem.successors_of(op).is_empty();
        let uses = problem.uses_of(op);

        let too_early =
            ready.behind.max(Stamp::at(ready.earliest.saturating_sub(options.push_limit)).just_before());
        self.cursor.clear();
        self.cursor.extend(uses.clone().map(|held| first_gap(schedule, held, too_early)));
        loop {
            let mut enter = ready;
            let mut leave = Window::OPEN;
            // The use whose next occupant comes first: letting that one by leads to the next gaps.
            let mut blocker: Option<(Stamp, usize)> = None;
            for (index, held) in uses.clone().enumerate() {
                let (before, after) =
                    graph.orders[problem.resource_of(held)].split_at(self.cursor[index] as usize);
                frame_start(schedule, held, before, after, &mut enter);
                frame_end(schedule, held, before, after, &mut leave);
                if let Some(next) =
                    after.first().map(|&next| (schedule.stamps[problem.taken_at(next)], index))
                {
                    blocker = Some(blocker.map_or(next, |first| first.min(next)));
                }
            }
            let start = if graph.restricted { graph.first_open(op, enter.earliest) } else { enter.earliest };
            let own = paid + objective.charge(event, start) + objective.route_cost(op);
            let outlook = objective.outlook(op, start);
            // Later gaps can only be worse in each of these.
            if enter.behind >= ready.ahead || start > last_chance || own + outlook >= options.ceiling {
                return;
            }
            let end = leave.earliest.max(start + duration);
            let behind = enter.behind;
            let fits = behind < enter.ahead
                && behind.max(leave.behind) < leave.ahead
                && start - enter.pressure.from <= options.push_limit
                && end - leave.pressure.from <= options.push_limit
                && !(is_exit && blocker.is_some());
            if fits {
                let mut label =
                    Label { op, start, behind, leave, cost: own, pushed, parent, places: 0, rival: None };
                let pressures = [(start, enter.pressure), (start, linked), (end, leave.pressure)];
                for (time, pressure) in pressures.into_iter().filter(|(time, pressure)| *time > pressure.from)
                {
                    let price = push_price(schedule, pressure.on, time - pressure.from, options);
                    label.cost += label.pushed.pay(problem.owner(pressure.on), price);
                }
                self.offer(label, outlook, options);
            }
            let Some((_, index)) = blocker else { return };
            self.cursor[index] += 1;
        }
    }

    #[inline]
    fn offer(&mut self, mut label: Label, outlook: Cost, options: InsertOptions) {
        let estimate = label.cost + outlook;
        if estimate >= options.ceiling || self.is_outdone(&label) {
            return;
        }
        label.places = self.places.len() as u32;
        self.places.extend_from_slice(&self.cursor);
        let tie_break =
            (label.op.0 ^ options.tie_break).wrapping_mul(0x9E37_79B1).wrapping_mul(options.tie_break | 1)
                >> 24;
        let tie = (Cost::from(label.start) << 8) + Cost::from(tie_break);
        self.open.push(Reverse((estimate, tie, self.labels.len() as u32)));
        self.labels.push(label);
    }
}

/// The window for the start of `op` before any of its own resources is considered, and the
/// pressure on the jobs that are linked to it, which has no limit.
#[inline]
fn readiness(schedule: &Schedule, from: Option<&Label>, op: OpId) -> (Window, Pressure) {
    let graph = &schedule.graph;
    let problem = &*graph.problem;
    let event = problem.start_of(op);
    let node = &graph.nodes[event];
    let mut ready = from.map_or(Window::OPEN, |from| from.leave);
    ready.earliest = ready.earliest.max(node.floor);
    if let Some(from) = from {
        let duration = (problem.ops[from.op].duration + node.stretch).max(0);
        ready.earliest = ready.earliest.max(from.start + duration);
        ready.behind = ready.behind.max(from.behind);
        if let Some(end) = graph.restricted.then(|| graph.slowed_end(from.op, from.start)).flatten() {
            ready.earliest = ready.earliest.max(end);
        }
    }
    let mut linked = Window::OPEN;
    for link in problem.links_at(event) {
        if link.to == event {
            ready.follow(schedule.stamps[link.from], link.gap);
        } else if let Some(next) = schedule.op_at(link.to) {
            if problem.successors_of(next).is_empty() {
                // A job's exit merely waits for this link. What matters is who waits for the exit.
                graph.successors(link.to, |waiting| linked.precede(schedule, waiting, Some(link.gap)));
            } else {
                linked.precede(schedule, link.to, Some(link.gap));
            }
        }
    }
    ready.ahead = ready.ahead.min(linked.ahead);
    (ready, linked.pressure)
}

/// The first place in a resource's order that is after every pinned use, and every use that starts
/// no later than `too_early`.
#[inline]
fn first_gap(schedule: &Schedule, held: UseId, too_early: Stamp) -> u32 {
    let problem = schedule.problem();
    let order = schedule.order(problem.resource_of(held));
    let passed = |&other: &UseId| {
        let start = problem.taken_at(other);
        schedule.stamps[start] <= too_early || schedule.is_pinned(start)
    };
    order.partition_point(passed) as u32
}

/// Narrows the window of the event that starts `own`, between the uses `before` and `after`.
#[inline]
fn frame_start(schedule: &Schedule, own: UseId, before: &[UseId], after: &[UseId], window: &mut Window) {
    let Graph { problem, .. } = &schedule.graph;
    schedule.graph.arcs_into_start(own, before, |arc| window.follow(schedule.stamps[arc.from], arc.weight));
    let Some(next) = after.first().map(|&next| &problem.uses[next]) else { return };
    let mine = &problem.uses[own].spec;
    if let Resource::Fifo { entry_gap: gap, .. } | Resource::Crossing { gap } =
        problem.resources[mine.resource]
    {
        window.precede(
            schedule,
            next.event,
            gap::entry(gap::nominal_entry(gap, mine, &next.spec), mine, &next.spec),
        );
    }
}

/// Narrows the window of the event that ends `own`.
#[inline]
fn frame_end(schedule: &Schedule, own: UseId, before: &[UseId], after: &[UseId], window: &mut Window) {
    let graph = &schedule.graph;
    let uses = &graph.problem.uses;
    graph.arcs_into_end(own, before, |arc| window.follow(schedule.stamps[arc.from], arc.weight));
    let Some(&next) = after.first() else { return };
    let mine = &uses[own].spec;
    let theirs = &uses[next].spec;
    match graph.problem.resources[mine.resource] {
        Resource::Fifo { exit_gap, capacity, .. } if mine.heading == theirs.heading => {
            window.precede(
                schedule,
                graph.end_of(next),
                gap::exit(gap::nominal_exit(exit_gap, mine, theirs), mine, theirs),
            );
            let capacity = capacity[usize::from(mine.heading)];
            if let Some(waiting) = after.get(capacity as usize - 1).map(|&waiting| &uses[waiting]) {
                window.precede(schedule, waiting.event, gap::release(0, mine, &waiting.spec));
            }
        }
        Resource::Exclusive | Resource::Fifo { .. } => {
            window.precede(
                schedule,
                uses[next].event,
                gap::release(gap::nominal_release(mine, theirs), mine, theirs),
            );
        }
        Resource::Crossing { .. } => {}
    }
}

/// An estimate of what it costs to make another job's event `delay` later.
fn push_price(schedule: &Schedule, event: EventId, delay: Seconds, options: InsertOptions) -> Cost {
    let node = &schedule.graph.nodes[event];
    let costs = &schedule.costs;
    let Some(op) = node.op.or_else(|| schedule.op_at(node.previous?)) else { return 0 };
    let time = schedule.time(event);
    let objective = &*costs.objective;
    let late = time.saturating_add(delay);
    let missed = objective.charge(event, late) - objective.charge(event, time);
    let harm = (objective.outlook(op, late) - costs.by_job[schedule.problem().owner(event)]).max(0);
    missed
        + (harm * options.harm_weight + objective.slope(op).max(1) * Cost::from(delay) * options.push_weight)
            / 16
}

/// Turns a place counted among the uses that were there before an insertion into one that also
/// counts the job's new uses: those that start after `first`, or at it if it was not `kept`.
fn place_among_own(schedule: &Schedule, held: UseId, place: u32, first: EventId, kept: usize) -> u32 {
    let problem = schedule.problem();
    let job = problem.uses[held].job;
    let order = schedule.order(problem.resource_of(held));
    let is_new =
        |other: UseId| problem.uses[other].job == job && problem.taken_at(other).0 >= first.0 + kept as u32;
    if !problem.revisits[held] {
        return place;
    }
    let mut old = order.iter().zip(0..).filter(|&(&other, _)| !is_new(other));
    old.nth(place as usize).map_or(order.len() as u32, |(_, at)| at)
}
