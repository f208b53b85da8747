//! Chooses the jobs that one move of the search takes apart: those that delay each other.

use fastrand::Rng;

use super::construct::is_anchored;
use super::problem::{JobId, UseId};
use super::state::Schedule;
use crate::maxplus::{EventId, Seconds};

/// A place where one job waits for another.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wait {
    pub own: UseId,
    pub other: UseId,
    pub seconds: Seconds,
}

/// Picks one of a stream of items, each with a chance in proportion to its weight.
struct Lottery<T> {
    total: f64,
    winner: Option<T>,
}

impl<T> Lottery<T> {
    const fn new() -> Self {
        Self { total: 0.0, winner: None }
    }

    fn enter(&mut self, item: T, weight: f64, rng: &mut Rng) {
        self.total += weight;
        if rng.f64() * self.total < weight {
            self.winner = Some(item);
        }
    }
}

/// A job with something left to decide: usually a costly one.
pub(super) fn pick_job(schedule: &Schedule, candidates: &[JobId], rng: &mut Rng) -> JobId {
    let cost = |job: JobId| (schedule.costs.by_job[job].max(0) as f64).sqrt();
    let total: f64 = candidates.iter().map(|&job| cost(job)).sum();
    let mut left = rng.f64() * total;
    let costly = candidates.iter().find(|&&job| {
        left -= cost(job);
        left < 0.0
    });
    costly.copied().unwrap_or_else(|| candidates[rng.usize(..candidates.len())])
}

/// One of the places where `job` waits for another job, the longer the likelier.
pub(super) fn pick_wait(schedule: &Schedule, job: JobId, rng: &mut Rng) -> Option<Wait> {
    let mut lottery = Lottery::new();
    for (event, _) in schedule.route(job).filter(|&(event, _)| !schedule.is_pinned(event)) {
        let time = schedule.time(event);
        let mut ready = schedule.graph.floor(event).time();
        let mut binding = None;
        if time == ready {
            continue;
        }
        schedule.graph.arcs(event, |arc| match (arc.reason.uses(), schedule.time(arc.from) + arc.weight) {
            (None, allowed) => ready = ready.max(allowed),
            (uses, allowed) if allowed == time => binding = uses,
            _ => {}
        });
        if let Some((own, other)) = binding.filter(|_| time > ready) {
            lottery.enter(Wait { own, other, seconds: time - ready }, f64::from(time - ready).sqrt(), rng);
        }
    }
    lottery.winner
}

/// A job that uses one of `job`'s resources, or an alternative to it, at about the same time, and
/// as near as `reach` operations to the moment `around`.
pub(super) fn pick_neighbour(
    schedule: &Schedule,
    job: JobId,
    around: Seconds,
    reach: usize,
    rng: &mut Rng,
) -> Option<JobId> {
    let problem = schedule.problem();
    let route = schedule.route(job);
    let centre = route.clone().take_while(|&(event, _)| schedule.time(event) < around).count();
    let nearby = route.skip(centre.saturating_sub(reach)).take(2 * reach);
    let (event, op) = nearby.clone().nth(rng.usize(..nearby.count().max(1)))?;
    let next = *rng.choice(problem.successors_of(op))?;
    let order = schedule.order(problem.resource_of(rng.choice(problem.uses_of(next))?));
    let time = schedule.time(schedule.graph.nodes[event].next);
    let (before, after) =
        order.split_at(order.partition_point(|&held| schedule.time(problem.taken_at(held)) < time));
    let is_other = |held: &&UseId| problem.uses[**held].job != job;
    let earlier =
        before.iter().rfind(is_other).map(|&held| (time - schedule.time(schedule.graph.end_of(held)), held));
    let later = after.iter().find(is_other).map(|&held| (schedule.time(problem.taken_at(held)) - time, held));
    let mut lottery = Lottery::new();
    for (distance, held) in earlier.into_iter().chain(later) {
        lottery.enter(problem.uses[held].job, 1.0 / (f64::from(distance.max(0)) + 60.0), rng);
    }
    lottery.winner
}

/// The first event of a job that may be decided anew, `back` operations before the moment `from`.
pub(super) fn cut_point(schedule: &Schedule, job: JobId, from: Seconds, back: usize) -> Option<EventId> {
    let route = schedule.route(job).map(|(event, _)| event);
    let mut fixed = usize::from(is_anchored(schedule, job));
    let mut earlier = 0_usize;
    for (index, event) in route.clone().enumerate() {
        if schedule.is_pinned(event) {
            fixed = index + 1;
        } else if schedule.time(event) < from {
            earlier = index;
        } else {
            break;
        }
    }
    route.clone().nth(fixed.max(earlier.saturating_sub(back)))
}
