//! Simulated annealing over large neighbourhoods: take a few jobs out, and put them back.

use fastrand::Rng;
use smallvec::SmallVec;

use super::budget::Budget;
use super::insert::{InsertOptions, Inserter};
use super::neighbourhood::{cut_point, pick_job, pick_neighbour, pick_wait};
use super::objective::Cost;
use super::problem::JobId;
use super::promote::Extent;
use super::state::Schedule;
use crate::maxplus::Seconds;

/// The chance that a move only lets a waiting job go first.
const PROMOTION: f64 = 0.15;
/// The chance that a group grows by one more job, and that the job is one which a member waits for.
const GROWTH: f64 = 0.4;
const JOINS_BY_WAIT: f64 = 0.35;
/// The chance that a group's jobs are taken out whole, rather than from shortly before the wait.
const WHOLE: f64 = 0.08;
/// The most operations before the wait at which a job is cut.
const FURTHEST_BACK: usize = 12;
/// The chance that a job is put back without pushing any other.
const NO_PUSHING: f64 = 0.2;
/// The usual weight, in sixteenths, of what an insertion does to other jobs.
const OTHERS_WEIGHT: f64 = 16.0;

/// One thread's search.
pub(super) struct Search {
    rng: Rng,
    inserter: Inserter,
    movable: Vec<JobId>,
    /// The length of a typical operation with its release: the unit for pushing other jobs.
    beat: Seconds,
}

type Group = SmallVec<[JobId; 12]>;

impl Search {
    pub fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), inserter: Inserter::default(), movable: Vec::new(), beat: 1 }
    }

    /// Anneals a settled, whole schedule until the budget's progress reaches `until`, cooling from
    /// the first temperature to the second. Leaves the best schedule seen, and returns its value.
    pub fn anneal(
        &mut self,
        schedule: &mut Schedule,
        (hot, cold): (f64, f64),
        budget: &mut Budget,
        until: f64,
    ) -> Cost {
        schedule.commit();
        self.survey(schedule);
        let mut value = schedule.cost();
        // The best schedule is copied only when the search is about to leave it.
        let mut least = value;
        let mut best = None;
        let began = budget.progress();
        while !self.movable.is_empty() && schedule.cost() > 0 && budget.spend() {
            let share = (budget.progress() - began) / (until - began);
            if !(0.0..1.0).contains(&share) {
                break;
            }
            let temperature = hot * (cold / hot).powf(share);
            let margin = (-temperature * (1.0 - self.rng.f64()).ln()) as Cost;
            let mark = schedule.mark();
            let ceiling = value + margin;
            if !self.perturb(schedule, ceiling) || schedule.cost() > ceiling {
                schedule.rollback(mark);
                continue;
            }
            let new = schedule.cost();
            if new <= least {
                least = new;
                best = None;
            } else if best.is_none() {
                best.insert(schedule.clone()).rollback(mark);
            }
            value = new;
            schedule.commit();
        }
        if let Some(best) = best {
            *schedule = best;
        }
        least
    }

    fn survey(&mut self, schedule: &Schedule) {
        let problem = schedule.problem();
        let undecided =
            |&job: &JobId| schedule.route(job).last().is_some_and(|(exit, _)| !schedule.is_pinned(exit));
        self.movable = problem.jobs().filter(undecided).collect();
        let held = problem.jobs().flat_map(|job| problem.ops_of(job)).filter_map(|op| {
            let releases = problem.uses_of(op).map(|held| problem.uses[held].spec.release);
            Some(i64::from(problem.ops[op].duration) + i64::from(releases.max()?))
        });
        let (count, total) = held.fold((0, 0), |(count, total), seconds| (count + 1, total + seconds));
        self.beat = (total / count.max(1)).clamp(1, 100_000) as Seconds;
    }

    /// Makes one random move, and leaves the schedule settled if it succeeds.
    fn perturb(&mut self, schedule: &mut Schedule, ceiling: Cost) -> bool {
        let rng = &mut self.rng;
        let seed = pick_job(schedule, &self.movable, rng);
        let wait = pick_wait(schedule, seed, rng);
        let problem = schedule.problem();
        if let Some(wait) =
            wait.filter(|wait| rng.f64() < PROMOTION && !schedule.is_pinned(problem.taken_at(wait.other)))
        {
            return schedule.promote(
                wait.own,
                wait.other,
                if rng.bool() { Extent::Least } else { Extent::Onward },
            );
        }
        let around = match wait {
            Some(wait) => schedule.time(problem.taken_at(wait.own)) - wait.seconds,
            None => {
                let route = schedule.route(seed);
                route.clone().nth(rng.usize(..route.count())).map_or(0, |(event, _)| schedule.time(event))
            }
        };
        let mut group = Group::from_slice(&[seed]);
        group.extend(wait.map(|wait| problem.uses[wait.other].job).filter(|_| rng.f64() < 0.8));
        let mut from = around;
        while group.len() < group.inline_size() && rng.f64() < GROWTH {
            let member = group[rng.usize(..group.len())];
            let wait = (rng.f64() < JOINS_BY_WAIT).then(|| pick_wait(schedule, member, rng)).flatten();
            from =
                from.min(wait.map_or(from, |wait| schedule.time(problem.taken_at(wait.own)) - wait.seconds));
            let reach = 2 << rng.u32(..5);
            let joining = wait
                .map(|wait| problem.uses[wait.other].job)
                .or_else(|| pick_neighbour(schedule, member, around, reach, rng));
            if let Some(job) = joining.filter(|job| !group.contains(job)) {
                group.push(job);
            }
        }
        self.rebuild(schedule, group, from, ceiling)
    }

    /// Cuts the jobs of `group` shortly before the moment `from`, and inserts them again.
    fn rebuild(&mut self, schedule: &mut Schedule, mut group: Group, from: Seconds, ceiling: Cost) -> bool {
        let rng = &mut self.rng;
        let from = if rng.f64() < WHOLE { Seconds::MIN } else { from };
        let back = 1 + rng.usize(..FURTHEST_BACK);
        group.retain(|&mut job| {
            cut_point(schedule, job, from, back).map(|event| schedule.cut(event)).is_some()
        });
        // Left unsettled, the others keep the gaps open that these jobs came out of.
        if rng.bool() && schedule.settle().is_err() {
            return false;
        }
        if rng.bool() {
            rng.shuffle(&mut group);
        }
        !group.is_empty()
            && group.iter().all(|&job| {
                let room = (ceiling - schedule.cost()).max(0);
                let options = InsertOptions {
                    push_limit: if rng.f64() < NO_PUSHING { 0 } else { self.beat << rng.u32(..5) },
                    harm_weight: (OTHERS_WEIGHT * (0.5 + rng.f64())) as Cost,
                    push_weight: (OTHERS_WEIGHT * rng.f64() * rng.f64()) as Cost,
                    tie_break: rng.u32(..),
                    ceiling: room.saturating_add(self.beat.into()).saturating_mul(2).saturating_add(1),
                };
                self.inserter.insert(schedule, job, options, |_| true) && schedule.settle().is_ok()
            })
    }
}
