//! A schedule's routes and orders, in a form that can be stored.
//!
//! They depend on the order in which things became known, and so cannot be worked out again from the facts. Edits
//! renumber operations and events, so these are named by their working and their place in it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::resources::Strictness;
use super::state::Model;
use crate::maxplus::EventId;
use crate::railway::{Seconds, Timetable, TrainId};
use crate::schedule::{JobId, OpId, ResourceId};

/// A train, whether its second working is meant, and the number of an event in that working's job.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct EventName(TrainId, bool, u32);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Arrangement {
    strictness: Strictness,
    trusts_inferred_turns: bool,
    /// Route by route: each event, the label of the operation that starts at it, and its time.
    steps: Vec<(EventName, u64, Seconds)>,
    released: Vec<(EventName, Seconds)>,
    /// By resource: the events at which it is taken, in order.
    orders: Vec<Vec<EventName>>,
}

impl Model {
    pub fn name_of(&self, event: EventId) -> EventName {
        let (job, number) = self.problem().locate(event);
        let train = self.trains[job];
        EventName(train, job.0 != train.0, number as u32)
    }

    pub fn event_named(&self, EventName(train, is_second, number): EventName) -> Option<EventId> {
        let job = if is_second { *self.second_jobs.get(&train)? } else { JobId(train.0) };
        Some(self.problem().event(job, number as usize))
    }

    pub fn arrangement(&self) -> Arrangement {
        let schedule = &self.schedule;
        let problem = self.problem();
        let routes = || problem.jobs().flat_map(|job| schedule.route(job));
        let step = |(event, op)| (self.name_of(event), problem.label(op), schedule.time(event));
        let released = |(event, _)| Some((self.name_of(event), schedule.released(event)?));
        let order =
            |resource| schedule.order(resource).iter().map(|&held| self.name_of(problem.taken_at(held)));
        Arrangement {
            strictness: self.strictness,
            trusts_inferred_turns: self.trusts_inferred_turns,
            steps: routes().map(step).collect(),
            released: routes().filter_map(released).collect(),
            orders: problem.resource_ids().map(|own| order(own).collect()).collect(),
        }
    }

    /// A model of `service` on this one's railway, unless the arrangement is of another. It is not settled.
    pub fn arranged(&self, service: Timetable, arrangement: &Arrangement) -> Option<Self> {
        let railway = Arc::clone(&self.railway);
        let mut model =
            Self::without_routes(&railway, &self.order, arrangement.strictness, service, &railway.planned);
        model.trusts_inferred_turns = arrangement.trusts_inferred_turns;
        let step = |&(name, label, time)| Some((model.op_labelled(model.event_named(name)?, label)?, time));
        let steps = arrangement.steps.iter().map(step).collect::<Option<_>>()?;
        model.lay_out(steps);

        let problem = model.problem();
        let order = |(resource, names): (ResourceId, &Vec<EventName>)| {
            let uses = names.iter().map(|&name| {
                let op = model.schedule.op_at(model.event_named(name)?)?;
                problem.uses_of(op).find(|&held| problem.resource_of(held) == resource)
            });
            uses.collect::<Option<Vec<_>>>()
        };
        let resources = ResourceId::all(arrangement.orders.len());
        let orders = resources.zip(&arrangement.orders).map(order).collect::<Option<_>>()?;
        let released =
            arrangement.released.iter().map(|&(name, time)| Some((model.event_named(name)?, time)));
        let released: Vec<_> = released.collect::<Option<_>>()?;
        model.schedule.resume(orders, &released).then_some(model)
    }

    fn op_labelled(&self, event: EventId, label: u64) -> Option<OpId> {
        self.problem().ops_at(event).find(|&op| self.problem().label(op) == label)
    }
}
