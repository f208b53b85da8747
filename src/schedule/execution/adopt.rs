//! Makes the routes and orders of an execution the schedule's own.

use super::executor::Executor;
use super::progress::Progress;
use super::rule::Rule;
use crate::maxplus::{EventId, Seconds, Stamp};
use crate::schedule::graph::Node;
use crate::schedule::problem::{ResourceId, UseId};
use crate::schedule::state::{Change, Schedule};

/// What an execution changes: events, each with its new node and time, and every resource's order.
pub struct Adoption {
    changes: Vec<(EventId, Node, Seconds)>,
    orders: Vec<Vec<UseId>>,
}

impl Schedule {
    /// Of the last execution, which must have been of this schedule as it is. Beyond its end the jobs run as
    /// planned.
    pub fn adoption(&self, executor: &Executor, rule: &impl Rule) -> Adoption {
        let mut changes = Vec::new();
        let mut orders = executor.record.taken.clone();
        let progress = Progress { schedule: self, record: &executor.record };
        let problem = self.problem();
        for job in problem.jobs().filter(|&job| progress.was_open(job)) {
            for (event, _) in self.route(job).skip_while(|&(event, _)| event < executor.record.first[job]) {
                let made = progress.index(event).map(|index| executor.record.moves[index]);
                let op = made.map_or_else(|| rule.usual(event), |made| made.op);
                let released = made.filter(|made| made.was_kept).map_or(Seconds::MIN, |made| made.time);
                let time = made.map(|made| made.time).or(rule.due(event)).unwrap_or(self.time(event));
                let node = Node { op: Some(op), released, ..self.graph.nodes[event] };
                if node != self.graph.nodes[event] || time != self.time(event) {
                    changes.push((event, node, time));
                }
                if made.is_none() {
                    problem.uses_of(op).for_each(|held| orders[problem.resource_of(held)].push(held));
                }
            }
        }
        for (order, taken) in orders.iter_mut().zip(&executor.record.taken) {
            let start = |held| rule.due(problem.taken_at(held));
            order[taken.len()..]
                .sort_by_key(|&held| (start(held), problem.planned_span(held), problem.uses[held].job));
        }
        Adoption { changes, orders }
    }

    /// The schedule is left to be settled, which then has little to do.
    pub fn adopt(&mut self, Adoption { changes, orders }: Adoption) {
        for &(event, node, time) in &changes {
            self.set_node(event, node);
            self.set_stamp(event, Stamp::at(time));
        }
        ResourceId::all(orders.len()).zip(orders).for_each(|(resource, order)| self.reorder(resource, order));
        changes.into_iter().for_each(|(event, ..)| self.disturb_with_successors(event));
    }

    fn reorder(&mut self, resource: ResourceId, order: Vec<UseId>) {
        let old = self.order(resource);
        if order == old {
            return;
        }
        let same_start = order.iter().zip(old).take_while(|(new, old)| new == old).count();
        let same_end = order[same_start..]
            .iter()
            .rev()
            .zip(old[same_start..].iter().rev())
            .take_while(|(new, old)| new == old);
        let changed = same_start..order.len() - same_end.count();
        let old = self.write_order(resource, order);
        self.old_orders.push(old);
        self.log.push(Change::Reordered(resource));
        for place in changed.start..=changed.end {
            self.disturb_followers(resource, place as u32);
        }
    }
}
