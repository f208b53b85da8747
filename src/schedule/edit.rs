//! Adds, replaces and removes jobs in place.
//!
//! An edit costs as much as the job is long, and settling it as much as it moves. Like every other change,
//! it is undone by a rollback.

use smallvec::SmallVec;

use super::conflict::Conflict;
use super::graph::Node;
use super::problem::{JobId, Link, OpId, OperationSpec, UseId};
use super::state::{Change, Schedule};
use crate::maxplus::{Constraints, EventId, Seconds, Stamp};

/// An operation of a job's route, by its position among the job's operations, and about when it starts.
pub type Step = (usize, Seconds);

impl Schedule {
    /// Makes edits and settles, or else leaves the schedule as it was.
    pub fn edit(&mut self, edits: impl FnOnce(&mut Self) -> Result<(), Conflict>) -> Result<(), Conflict> {
        let mark = self.mark();
        let result = edits(self).and_then(|()| self.settle().map_err(|cycle| self.graph.deadlock(&cycle)));
        result.inspect_err(|_| self.rollback(mark))
    }

    /// Computes every time from scratch.
    pub fn solve(&mut self) -> Result<(), Conflict> {
        self.recompute().map_err(|cycle| self.graph.deadlock(&cycle))
    }

    /// Adds a job with this many events. It has no operations until it is replaced.
    pub fn add_job(&mut self, events: usize) -> JobId {
        let job = self.problem_mut().add_empty_job(events);
        self.log.push(Change::AddedJob);
        self.fit_to_problem();
        job
    }

    /// Takes a job off the schedule. Its id and its events stay, for it to be replaced.
    pub fn remove_job(&mut self, job: JobId) -> Result<(), Conflict> {
        self.replace_job(job, &[], &[])?;
        self.set_links(job, &[]);
        Ok(())
    }

    /// Gives a job other operations, and a route through them. Where it takes a resource at the same event as
    /// before, it keeps its place in the order. Elsewhere it goes behind all that start no later.
    pub fn replace_job(
        &mut self,
        job: JobId,
        operations: &[OperationSpec],
        route: &[Step],
    ) -> Result<(), Conflict> {
        let old_route: Vec<(EventId, OpId)> = self.route(job).collect();
        let stays =
            |event| route.iter().any(|step| self.problem().event(job, operations[step.0].event) == event);
        if let Some(&(event, _)) =
            old_route.iter().find(|&&(event, _)| self.is_pinned(event) && !stays(event))
        {
            return Err(Conflict::Past(event));
        }
        let replaced = self.problem_mut().set_operations(job, operations);
        self.old_jobs.push(replaced);
        self.log.push(Change::Replaced(job));
        self.fit_to_problem();

        let first_op = self.problem().jobs[job].ops.start;
        let route: Vec<(OpId, Seconds)> =
            route.iter().map(|&(at, time)| (OpId(first_op + at as u32), time)).collect();
        let mut unplaced: SmallVec<[UseId; 64]> =
            route.iter().flat_map(|&(op, _)| self.problem().uses_of(op)).collect();
        for &(event, op) in &old_route {
            for old in self.problem().uses_of(op) {
                let resource = self.problem().resource_of(old);
                let problem = self.problem();
                match unplaced
                    .iter()
                    .position(|&new| problem.taken_at(new) == event && problem.resource_of(new) == resource)
                {
                    Some(at) => {
                        let new = unplaced.remove(at);
                        self.log.push(Change::Succeeded(old, new));
                        self.write_successor(old, new);
                    }
                    None => self.unplace(old),
                }
            }
        }
        for &(event, _) in &old_route {
            self.set_node(event, Node { op: None, previous: None, ..self.graph.nodes[event] });
        }
        self.join_up(job, &route);
        unplaced.into_iter().for_each(|held| self.place_by_time(held));
        if let Some(&(entry, _)) = route.first() {
            self.disturb_route(self.problem().start_of(entry));
        }
        Ok(())
    }

    /// Takes `op` in place of the alternative that starts at the same event of its job's route.
    pub fn switch(&mut self, op: OpId) {
        let event = self.problem().start_of(op);
        let Some(old) = self.op_at(event).filter(|&old| old != op) else { return };
        self.problem().uses_of(old).for_each(|held| self.unplace(held));
        self.update_node(event, |node| node.op = Some(op));
        self.disturb(self.graph.nodes[event].next);
        self.problem().uses_of(op).for_each(|held| self.place_by_time(held));
    }

    fn place_by_time(&mut self, held: UseId) {
        let problem = self.problem();
        let start = self.time(problem.taken_at(held));
        let order = self.order(problem.resource_of(held));
        let last_before = order.iter().rposition(|&other| self.time(problem.taken_at(other)) <= start);
        self.place(held, last_before.map_or(0, |place| place as u32 + 1));
    }

    /// Makes these operations a job's route, from its entry to its exit.
    fn join_up(&mut self, job: JobId, route: &[(OpId, Seconds)]) {
        let end = self.problem().open_end(job);
        let mut previous = None;
        for (index, &(op, time)) in route.iter().enumerate() {
            let event = self.problem().start_of(op);
            let next = route.get(index + 1).map_or(end, |&(next, _)| self.problem().start_of(next));
            self.set_node(event, Node { op: Some(op), previous, next, ..self.graph.nodes[event] });
            if self.time(event) != time {
                self.set_stamp(event, Stamp::at(time));
            }
            previous = Some(event);
        }
        let dawn = Stamp::DAWN.time();
        self.set_node(end, previous.map_or(Node::idle(end, dawn), |last| self.open_end_after(last, dawn)));
    }

    /// Gives an event a time to go by until the schedule is settled.
    pub fn guess(&mut self, event: EventId, time: Seconds) {
        self.set_stamp(event, Stamp::at(time));
        self.disturb_with_successors(event);
    }

    pub(super) fn disturb_with_successors(&mut self, event: EventId) {
        let Self { graph, stamps, propagator, .. } = self;
        propagator.disturb(event, stamps[event]);
        graph.successors(event, |next| propagator.disturb(next, stamps[next]));
    }

    /// Makes these the links that a job's events wait on.
    pub fn set_links(&mut self, job: JobId, links: &[Link]) {
        let old: SmallVec<[Link; 4]> = self.problem().links_into(job).collect();
        for &link in old.iter().filter(|link| !links.contains(link)) {
            self.problem_mut().remove_link(link);
            self.log.push(Change::Unlinked(link));
            self.disturb(link.to);
        }
        for &link in links.iter().filter(|link| !old.contains(link)) {
            debug_assert_eq!(self.problem().owner(link.to), job);
            self.problem_mut().add_link(link);
            self.log.push(Change::Linked(link));
            self.disturb(link.to);
        }
    }
}
