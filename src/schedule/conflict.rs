//! Why a schedule cannot be as it was asked to be.

use super::graph::Graph;
use super::problem::ResourceId;
use crate::maxplus::{Cycle, EventId};

/// An event that waits for one of another job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Standstill {
    pub event: EventId,
    pub awaited: EventId,
    /// What it waits for the other to give up or to take, unless the two are linked.
    pub resource: Option<ResourceId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conflict {
    /// These jobs would wait for each other for ever.
    Deadlock(Vec<Standstill>),
    /// No way out of this deadlock was found within the limit of work, though there may be one.
    Unresolved(Vec<Standstill>),
    /// An edit would take an event that has happened off its job's route.
    Past(EventId),
}

impl Graph {
    pub fn deadlock(&self, Cycle(events): &Cycle) -> Conflict {
        let pairs = events.iter().zip(events.iter().cycle().skip(1));
        let between_jobs =
            pairs.filter(|&(&event, &awaited)| self.problem.owner(event) != self.problem.owner(awaited));
        let standstills = between_jobs.map(|(&event, &awaited)| {
            let mut resource = None;
            self.arcs(event, |arc| {
                let held = arc.reason.uses().filter(|_| arc.from == awaited);
                resource = resource.or(held.map(|(own, _)| self.problem.resource_of(own)));
            });
            Standstill { event, awaited, resource }
        });
        Conflict::Deadlock(standstills.collect())
    }
}
