//! What a schedule costs, kept up to date as it changes.

use std::sync::Arc as Shared;

use super::graph::Graph;
use super::objective::{Cost, Objective};
use crate::maxplus::{EventId, Stamp};

/// The running totals of a [`Objective`].
#[derive(Clone, Debug)]
pub(super) struct Costs {
    pub objective: Shared<Objective>,
    pub by_job: Vec<Cost>,
    pub total: Cost,
}

impl Costs {
    /// Adds (`sign` 1) or takes off (`sign` -1) the cost of an event as it stands.
    #[inline]
    pub fn enter(&mut self, graph: &Graph, event: EventId, stamp: Stamp, sign: Cost) {
        if let Some(op) = graph.nodes[event].op {
            let cost = self.objective.charge(event, stamp.time()) + self.objective.route_cost(op);
            if cost != 0 {
                self.by_job[graph.problem.ops[op].job] += sign * cost;
                self.total += sign * cost;
            }
        }
    }

    #[inline]
    pub fn shift(&mut self, graph: &Graph, event: EventId, old: Stamp, new: Stamp) {
        let change = self.objective.charge(event, new.time()) - self.objective.charge(event, old.time());
        if change != 0 && graph.nodes[event].op.is_some() {
            self.by_job[graph.problem.owner(event)] += change;
            self.total += change;
        }
    }
}
