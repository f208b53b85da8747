//! Problems and solutions of DISPLIB, the public benchmark for train dispatching.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::maxplus::{EventId, Seconds};
use crate::schedule::{
    Cost, FORBIDDEN, Objective, OpId, OperationSpec, Problem, Resource, Schedule, Term, UseSpec,
};

/// Times beyond eight years, or weights beyond this, could overflow the sums.
const LATEST: i64 = 1 << 28;
const HEAVIEST: i64 = 1 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Instance {
    trains: Vec<Vec<Operation>>,
    objective: Vec<Component>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Operation {
    #[serde(default)]
    start_lb: i64,
    start_ub: Option<i64>,
    #[serde(default)]
    min_duration: i64,
    #[serde(default)]
    resources: Vec<Usage>,
    successors: Vec<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Usage {
    resource: String,
    #[serde(default)]
    release_time: i64,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
enum Component {
    OpDelay {
        train: usize,
        operation: usize,
        #[serde(default)]
        threshold: i64,
        #[serde(default)]
        coeff: i64,
        #[serde(default)]
        increment: i64,
    },
}

#[derive(Serialize)]
pub struct Solution {
    pub objective_value: Cost,
    events: Vec<Event>,
}

#[derive(Serialize)]
struct Event {
    time: Seconds,
    train: u32,
    operation: usize,
}

fn bounded(name: &str, value: i64, most: i64) -> Result<Seconds, String> {
    if (0..=most).contains(&value) {
        Ok(value as Seconds)
    } else {
        Err(format!("`{name}` is {value}, but must be from 0 to {most}"))
    }
}

impl Instance {
    /// A schedule with no routes yet, whose objective is the instance's objective.
    pub fn schedule(&self) -> Result<Schedule, String> {
        let mut problem = Problem::default();
        let mut resources = HashMap::new();
        let mut floors = Vec::new();
        let mut charges = Vec::new();
        for (train, operations) in self.trains.iter().enumerate() {
            if operations.is_empty() {
                return Err(format!("train {train} has no operations"));
            }
            let mut specs = Vec::new();
            for (index, operation) in operations.iter().enumerate() {
                let place = |cause| format!("train {train}, operation {index}: {cause}");
                let resource = |name| {
                    *resources.entry(name).or_insert_with(|| problem.add_resource(Resource::Exclusive))
                };
                specs.push(operation.spec(index, operations.len(), resource).map_err(place)?);
                if let Some(latest) = operation.start_ub.filter(|&latest| latest < LATEST) {
                    charges.push((
                        EventId::new(floors.len()),
                        Term::deadline(bounded("start_ub", latest, LATEST).map_err(place)?),
                    ));
                }
                floors.push(bounded("start_lb", operation.start_lb, LATEST).map_err(place)?);
            }
            problem.add_job(&specs);
            floors.resize(problem.event_count(), 0);
        }
        for (index, component) in self.objective.iter().enumerate() {
            charges.push(
                self.charge(&problem, component)
                    .map_err(|cause| format!("objective component {index}: {cause}"))?,
            );
        }
        let objective = Objective::new(&problem, charges, |_| 0);
        let mut schedule = Schedule::new(Arc::new(problem), |event| floors[event]);
        schedule.set_objective(Arc::new(objective));
        Ok(schedule)
    }

    fn charge(&self, problem: &Problem, component: &Component) -> Result<(EventId, Term), String> {
        let &Component::OpDelay { train, operation, threshold, coeff, increment } = component;
        let job = problem.jobs().nth(train).filter(|_| operation < self.trains[train].len());
        let job = job.ok_or_else(|| format!("there is no operation {operation} of train {train}"))?;
        let term = Term {
            threshold: bounded("threshold", threshold, LATEST)?,
            per_second: bounded("coeff", coeff, HEAVIEST)?.into(),
            once: bounded("increment", increment, LATEST)?.into(),
        };
        Ok((problem.event(job, operation), term))
    }
}

impl Operation {
    fn spec<'a>(
        &'a self,
        index: usize,
        count: usize,
        mut resource: impl FnMut(&'a str) -> crate::schedule::ResourceId,
    ) -> Result<OperationSpec, String> {
        if let Some(next) =
            self.successors.iter().find(|&&next| !(index + 1..count).contains(&(next as usize)))
        {
            return Err(format!("its successor {next} is not a later operation of the train"));
        }
        let mut spec = OperationSpec {
            event: index,
            duration: bounded("min_duration", self.min_duration, LATEST)?,
            successors: self.successors.iter().copied().collect(),
            ..OperationSpec::default()
        };
        for usage in &self.resources {
            let held =
                UseSpec::new(resource(&usage.resource), bounded("release_time", usage.release_time, LATEST)?);
            match spec.uses.iter_mut().find(|known| known.resource == held.resource) {
                Some(known) => known.release = known.release.max(held.release),
                None => spec.uses.push(held),
            }
        }
        Ok(spec)
    }
}

impl Solution {
    /// The events in the order of their stamps, which is one in which they can take effect.
    pub fn of(schedule: &Schedule) -> Option<Self> {
        let problem = schedule.problem();
        let mut steps: Vec<(EventId, OpId)> = problem.jobs().flat_map(|job| schedule.route(job)).collect();
        steps.sort_by_key(|&(event, _)| schedule.stamp(event));
        let events = steps.into_iter().map(|(event, _)| {
            let (job, operation) = problem.locate(event);
            Event { time: schedule.time(event), train: job.0, operation }
        });
        (schedule.cost() < FORBIDDEN)
            .then(|| Self { objective_value: schedule.cost(), events: events.collect() })
    }
}
