//! How far each job has got in an execution.

use crate::maxplus::{EventId, Seconds};
use crate::schedule::problem::{JobId, OpId, ResourceId, UseId};
use crate::schedule::state::Schedule;

/// More uses than this are not expected to hold one resource at once, whatever was reported.
const MOST_AT_ONCE: usize = 8;

/// An event that has happened in the execution.
#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    pub event: EventId,
    pub op: OpId,
    pub time: Seconds,
    /// The rule, and no resource, kept it waiting until then.
    pub was_kept: bool,
}

/// The memory of an execution, kept so that the next allocates nothing.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    pub moves: Vec<Move>,
    /// By job: its first event that had not happened at the start, and its next.
    pub first: Vec<EventId>,
    pub next: Vec<EventId>,
    /// By event: its index in `moves`. Void unless it lies between its job's first and next.
    indices: Vec<u32>,
    /// By resource: the uses that have begun, in their order.
    pub taken: Vec<Vec<UseId>>,
    /// Events, each with one that it need no longer wait its turn for, and the number of moves until then.
    pub waivers: Vec<(EventId, EventId, usize)>,
}

impl Record {
    /// What the schedule has before `from` has happened.
    pub fn begin(&mut self, schedule: &Schedule, from: Seconds) {
        let problem = schedule.problem();
        self.moves.clear();
        self.waivers.clear();
        self.indices.resize(problem.event_count(), 0);
        self.first.clear();
        self.first.extend(problem.jobs().map(|job| {
            let end = problem.open_end(job);
            let is_over = schedule.graph.nodes[end].previous.is_none_or(|exit| schedule.time(exit) < from);
            let mut events = schedule.route(job).map(|(event, _)| event);
            if is_over { end } else { events.find(|&event| schedule.time(event) >= from).unwrap_or(end) }
        }));
        self.next.clone_from(&self.first);
        self.taken.resize(problem.resources.len(), Vec::new());
        for (taken, order) in self.taken.iter_mut().zip(&schedule.graph.orders) {
            let has_begun = |held: &&UseId| problem.uses[**held].event < self.first[problem.uses[**held].job];
            let is_over = |held: &UseId| schedule.graph.end_of(*held) < self.first[problem.uses[*held].job];
            taken.clear();
            taken.extend(order.iter().filter(has_begun));
            // Reports can have one use begin and end within another, which it must not hide from those to come.
            let recent = taken.len().saturating_sub(MOST_AT_ONCE);
            taken[recent..].sort_by_key(|held| !is_over(held));
        }
    }

    pub fn push(&mut self, schedule: &Schedule, made: Move) {
        let problem = schedule.problem();
        self.indices[made.event] = self.moves.len() as u32;
        self.next[problem.owner(made.event)] = schedule.graph.nodes[made.event].next;
        problem.uses_of(made.op).for_each(|held| self.taken[problem.resource_of(held)].push(held));
        self.moves.push(made);
    }

    /// Takes back all but this many moves.
    pub fn truncate(&mut self, schedule: &Schedule, moves: usize) {
        let problem = schedule.problem();
        for undone in self.moves.drain(moves..).rev() {
            self.next[problem.owner(undone.event)] = undone.event;
            for held in problem.uses_of(undone.op) {
                self.taken[problem.resource_of(held)].pop();
            }
        }
        self.waivers.retain(|&(.., granted_after)| granted_after <= moves);
    }
}

/// A schedule, and what has happened on it so far.
#[derive(Clone, Copy)]
pub struct Progress<'a> {
    pub schedule: &'a Schedule,
    pub(super) record: &'a Record,
}

impl Progress<'_> {
    #[inline]
    pub fn has_happened(&self, event: EventId) -> bool {
        event < self.record.next[self.schedule.problem().owner(event)]
    }

    /// The position of an event among the moves, if it is one.
    #[inline]
    pub(super) fn index(&self, event: EventId) -> Option<usize> {
        let job = self.schedule.problem().owner(event);
        let was_moved = (self.record.first[job]..self.record.next[job]).contains(&event);
        was_moved.then(|| self.record.indices[event] as usize)
    }

    /// The time of an event, and the operation that began at it, once it has happened.
    #[inline]
    pub fn outcome(&self, event: EventId) -> Option<(Seconds, OpId)> {
        let job = self.schedule.problem().owner(event);
        if event >= self.record.next[job] {
            None
        } else if event >= self.record.first[job] {
            let made = &self.record.moves[self.record.indices[event] as usize];
            Some((made.time, made.op))
        } else {
            Some((self.schedule.time(event), self.schedule.op_at(event)?))
        }
    }

    #[inline]
    pub fn time(&self, event: EventId) -> Option<Seconds> {
        self.outcome(event).map(|(time, _)| time)
    }

    /// The operation that ends at an event whose turn has come, and when it began.
    #[inline]
    pub fn before(&self, event: EventId) -> Option<(Seconds, OpId)> {
        self.outcome(self.schedule.graph.nodes[event].previous?)
    }

    /// A job's next event, unless it has finished.
    #[inline]
    pub fn next_event(&self, job: JobId) -> Option<EventId> {
        Some(self.record.next[job]).filter(|&next| next != self.schedule.problem().open_end(job))
    }

    /// Whether any of a job's events was still to come at the start.
    pub fn was_open(&self, job: JobId) -> bool {
        self.record.first[job] != self.schedule.problem().open_end(job)
    }

    /// The uses of a resource that have begun, in their order.
    #[inline]
    pub fn taken(&self, resource: ResourceId) -> &[UseId] {
        &self.record.taken[resource]
    }

    /// Those that have not ended, the latest first.
    pub fn holders(&self, resource: ResourceId) -> impl Iterator<Item = UseId> {
        let latest_first = self.taken(resource).iter().rev().copied();
        latest_first.take_while(|&held| !self.has_happened(self.end_of(held)))
    }

    #[inline]
    pub fn end_of(&self, held: UseId) -> EventId {
        self.schedule.graph.end_of(held)
    }

    /// Whether an event need no longer wait its turn for another.
    #[inline]
    pub fn is_waived(&self, event: EventId, awaited: EventId) -> bool {
        self.record.waivers.iter().any(|waiver| waiver.0 == event && waiver.1 == awaited)
    }
}
