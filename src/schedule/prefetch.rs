//! Fetches what a change to some events will read.
//!
//! An arc is found by a chain of look-ups, each of which waits for the one before. Here the chains of
//! many events advance together, and the caller does other work between one link and the next.

use std::ops::Range;

use smallvec::SmallVec;

use super::problem::{JobId, OpId, UseId};
use super::state::Schedule;
use crate::maxplus::EventId;
use crate::prefetch;

type Uses = SmallVec<[UseId; 24]>;

/// What has been asked for last, on the way from some events to those that share resources with them.
#[derive(Default)]
pub enum Prefetch {
    Operations(SmallVec<[OpId; 16]>),
    Uses(Uses),
    Resources(Uses),
    Orders(Uses),
    Neighbours(Uses),
    #[default]
    Done,
}

impl Prefetch {
    /// Reads what was asked for last, and asks for what that leads to.
    pub fn advance(&mut self, schedule: &Schedule) {
        let (graph, problem) = (&schedule.graph, schedule.problem());
        let around = |&held: &UseId| {
            let (order, place) = (&graph.orders[problem.resource_of(held)], graph.places[held] as usize);
            &order[place.saturating_sub(1)..order.len().min(place + 2)]
        };
        let fetch_use = |&held: &UseId| {
            prefetch::whole(&problem.uses[held]);
            prefetch::one(&graph.places[held]);
        };
        *self = match std::mem::take(self) {
            Self::Operations(ops) => {
                Self::Uses(ops.iter().flat_map(|&op| problem.uses_of(op)).inspect(fetch_use).collect())
            }
            Self::Uses(own) => {
                for resource in own.iter().map(|&held| problem.resource_of(held)) {
                    prefetch::one(&graph.orders[resource]);
                    prefetch::one(&problem.resources[resource]);
                    prefetch::one(&problem.mixed_release[resource]);
                }
                Self::Resources(own)
            }
            Self::Resources(own) => {
                own.iter().map(around).for_each(prefetch::all);
                Self::Orders(own)
            }
            Self::Orders(own) => {
                let others =
                    own.iter().flat_map(|held| around(held).iter().filter(move |&other| other != held));
                Self::Neighbours(others.copied().inspect(fetch_use).collect())
            }
            Self::Neighbours(others) => {
                for event in others.iter().map(|&other| problem.taken_at(other)) {
                    prefetch::one(&graph.nodes[event]);
                    prefetch::one(&schedule.stamps[event]);
                }
                Self::Done
            }
            Self::Done => Self::Done,
        }
    }
}

impl Schedule {
    /// Fetches the bounds on all a job's events.
    pub fn prefetch_job(&self, job: JobId) {
        let Range { start, end } = self.problem().jobs[job].events;
        prefetch::all(&self.graph.nodes[start as usize..end as usize]);
    }

    /// Begins to fetch the constraints between these events and those of other jobs.
    pub fn prefetch_arcs(&self, events: impl Iterator<Item = EventId>) -> Prefetch {
        let ops = events.inspect(|&event| self.prefetch_event(event)).filter_map(|event| self.op_at(event));
        Prefetch::Operations(ops.inspect(|&op| prefetch::one(&self.problem().ops[op])).collect())
    }

    fn prefetch_event(&self, event: EventId) {
        prefetch::one(&self.stamps[event]);
        self.problem().prefetch(event);
        self.propagator.prefetch(event);
    }
}
