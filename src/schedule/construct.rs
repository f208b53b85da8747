//! A first feasible schedule, built by inserting one job at a time.

use super::budget::Budget;
use super::insert::{InsertOptions, Inserter};
use super::objective::FORBIDDEN;
use super::problem::JobId;
use super::state::Schedule;
use crate::maxplus::{Seconds, Stamp};

/// Why no schedule was found, with the job to blame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stuck {
    #[error("it is infeasible: train {} misses a deadline even with the railway to itself", .0.0)]
    Alone(JobId),
    #[error("it is infeasible: train {} cannot be at its entry in time, since another train is there", .0.0)]
    AtEntry(JobId),
    #[error("no solution was found in time, and it may be infeasible: train {} found no way through most often", .0.0)]
    OutOfTime(JobId),
}

/// Routes every job of a new schedule.
pub fn construct(schedule: &mut Schedule, rng: &mut fastrand::Rng, budget: &mut Budget) -> Result<(), Stuck> {
    let blank = schedule.clone();
    let mut jobs: Vec<JobId> = schedule.problem().jobs().collect();
    jobs.sort_by_cached_key(|&job| first_claim(schedule, job));
    for &job in &jobs {
        anchor(schedule, job)
            .map_err(|job| if fails_alone(&blank, job) { Stuck::Alone(job) } else { Stuck::AtEntry(job) })?;
    }
    schedule.commit();
    let empty = schedule.mark();
    let mut inserter = Inserter::default();
    let mut failures = vec![0_u32; jobs.len()];
    let mut options = InsertOptions::FIRM;
    loop {
        let stuck = jobs.iter().position(|&job| {
            !schedule.attempt(|schedule| inserter.insert(schedule, job, options, |_| true))
                || schedule.cost() >= FORBIDDEN
        });
        let Some(stuck) = stuck else {
            schedule.commit();
            return Ok(());
        };
        schedule.rollback(empty);
        failures[jobs[stuck]] += 1;
        if failures[jobs[stuck]] == 1 && fails_alone(&blank, jobs[stuck]) {
            return Err(Stuck::Alone(jobs[stuck]));
        }
        if !budget.spend() {
            return Err(Stuck::OutOfTime(
                *jobs.iter().max_by_key(|&&job| failures[job]).expect("a job was stuck"),
            ));
        }
        // The job that found no way through goes in sooner next time.
        let sooner = if rng.bool() { 0 } else { rng.usize(..=stuck) };
        jobs[sooner..=stuck].rotate_right(1);
        options =
            InsertOptions { tie_break: rng.u32(..), push_weight: 1 << rng.u32(..10), ..InsertOptions::FIRM };
    }
}

fn fails_alone(blank: &Schedule, job: JobId) -> bool {
    !Inserter::default().insert(&mut blank.clone(), job, InsertOptions::FIRM, |_| true)
}

/// Whether a job must be on its first resources by a deadline, as a train already on the line is.
pub(super) fn is_anchored(schedule: &Schedule, job: JobId) -> bool {
    let problem = schedule.problem();
    let entry = schedule.problem().entry(job);
    problem.uses_of(entry).len() > 0 && schedule.costs.objective.deadline(problem.start_of(entry)).is_some()
}

fn anchor(schedule: &mut Schedule, job: JobId) -> Result<(), JobId> {
    if !is_anchored(schedule, job) {
        return Ok(());
    }
    let problem = std::sync::Arc::clone(&schedule.graph.problem);
    let entry = problem.entry(job);
    let last: Vec<u32> =
        problem.uses_of(entry).map(|held| schedule.order(problem.resource_of(held)).len() as u32).collect();
    schedule.append(entry, last.into_iter(), Stamp::DAWN);
    schedule.disturb_route(problem.start_of(entry));
    schedule.settle().ok().filter(|()| schedule.cost() < FORBIDDEN).ok_or(job)
}

/// When a job first needs a resource, and the deadline by which it must have it.
fn first_claim(schedule: &Schedule, job: JobId) -> (Seconds, Seconds) {
    let problem = schedule.problem();
    let first = problem.ops_of(job).find(|&op| problem.uses_of(op).len() > 0).unwrap_or(problem.entry(job));
    let event = problem.start_of(first);
    (schedule.floor(event), schedule.costs.objective.deadline(event).unwrap_or(Seconds::MAX))
}
