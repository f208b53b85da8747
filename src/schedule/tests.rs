use std::collections::HashMap;
use std::sync::Arc;

use fastrand::Rng;

use super::promote::Extent;
use super::*;
use crate::maxplus::{EventId, Seconds};

/// Jobs that run both ways along a row of places, some of which have a second resource to pass on.
/// Some operations keep hold of the place before, with another release time.
fn random_schedule(seed: u64) -> (Schedule, Vec<Vec<OperationSpec>>) {
    let mut rng = Rng::with_seed(seed);
    let mut problem = Problem::default();
    let places: Vec<Vec<ResourceId>> = (0..rng.usize(2..7))
        .map(|_| (0..rng.usize(1..3)).map(|_| problem.add_resource(Resource::Exclusive)).collect())
        .collect();
    let mut jobs = Vec::new();
    for _ in 0..rng.usize(2..7) {
        let mut route: Vec<&Vec<ResourceId>> = places.iter().collect();
        if rng.bool() {
            route.reverse();
        }
        let mut operations = vec![OperationSpec::default()];
        let mut layer = 0..1;
        for (step, choices) in route
            .iter()
            .map(|choices| choices.iter().map(Some).collect::<Vec<_>>())
            .chain([vec![None]])
            .enumerate()
        {
            let next = operations.len()..operations.len() + choices.len();
            layer.for_each(|from| operations[from].successors.extend(next.clone().map(|to| to as u32)));
            for resource in choices {
                let behind = step
                    .checked_sub(1)
                    .map(|before| route[before])
                    .filter(|before| before.len() == 1 && resource.is_some() && rng.bool());
                let uses = resource
                    .into_iter()
                    .chain(behind.map(|before| &before[0]))
                    .map(|&resource| UseSpec::new(resource, rng.i32(0..3) * 5))
                    .collect();
                operations.push(OperationSpec {
                    event: operations.len(),
                    duration: rng.i32(0..4) * 10,
                    uses,
                    ..OperationSpec::default()
                });
            }
            layer = next;
        }
        problem.add_job(&operations);
        jobs.push(operations);
    }
    let exits = problem.jobs().map(|job| {
        (problem.event(job, jobs[job].len() - 1), Term { threshold: 0, per_second: rng.i64(1..4), once: 0 })
    });
    let objective = Objective::new(&problem, exits.collect::<Vec<_>>(), |_| 0);
    let mut schedule = Schedule::new(Arc::new(problem), |event| (event.0 as Seconds * 7) % 40);
    schedule.set_objective(Arc::new(objective));
    construct(&mut schedule, &mut rng, &mut Budget::steps(100)).unwrap();
    (schedule, jobs)
}

/// Plays the events in the order of their stamps, as DISPLIB's rules do.
fn assert_feasible(schedule: &Schedule, jobs: &[Vec<OperationSpec>]) {
    let mut events: Vec<EventId> =
        schedule.problem().jobs().flat_map(|job| schedule.route(job)).map(|(event, _)| event).collect();
    events.sort_by_key(|&event| schedule.stamp(event));
    let mut current = HashMap::<JobId, (usize, Seconds)>::new();
    let mut holders = HashMap::new();
    let mut releases = Vec::new();
    for event in events {
        let (job, index) = schedule.problem().locate(event);
        let time = schedule.time(event);
        if let Some((before, since)) = current.insert(job, (index, time)) {
            assert!(
                jobs[job][before].successors.contains(&(index as u32))
                    && time >= since + jobs[job][before].duration
            );
            for held in &jobs[job][before].uses {
                holders.remove(&held.resource);
                releases.push((held.resource, job, time + held.release));
            }
        }
        for held in &jobs[job][index].uses {
            assert_eq!(holders.insert(held.resource, job), None);
            assert!(
                releases
                    .iter()
                    .all(|&(resource, by, until)| resource != held.resource || by == job || until <= time)
            );
        }
    }
    assert!(schedule.problem().jobs().all(|job| current[&job].0 + 1 == jobs[job].len()));
}

#[test]
fn the_search_keeps_every_schedule_feasible_and_its_times_and_cost_exact() {
    for seed in 0..150 {
        let (first, jobs) = random_schedule(seed);
        assert_feasible(&first, &jobs);
        let best = improve(first.clone(), 1, seed, &Budget::steps(200));
        assert_feasible(&best, &jobs);
        assert!(best.cost() <= first.cost());
        let mut afresh = best.clone();
        afresh.recompute().unwrap();
        afresh.set_objective(Arc::clone(&best.costs.objective));
        assert_eq!((&afresh.stamps, afresh.cost()), (&best.stamps, best.cost()), "seed {seed}");
    }
}

#[test]
fn a_seed_and_a_number_of_steps_make_the_search_repeatable() {
    let run = || improve(random_schedule(7).0, 2, 3, &Budget::steps(300)).stamps;
    assert_eq!(run(), run());
}

#[test]
fn a_promotion_never_deadlocks_and_a_rollback_undoes_it() {
    let mut promoted = 0;
    for seed in 0..150 {
        let (mut schedule, jobs) = random_schedule(seed);
        let before = schedule.clone();
        let mark = schedule.mark();
        let order = schedule.order(ResourceId(0)).to_vec();
        let owner = |held| before.problem().owner(before.problem().taken_at(held));
        let Some(pair) = order.windows(2).find(|pair| owner(pair[0]) != owner(pair[1])) else { continue };
        if schedule.promote(pair[1], pair[0], Extent::Least) {
            promoted += 1;
            assert_feasible(&schedule, &jobs);
        }
        schedule.rollback(mark);
        assert_eq!(
            (&schedule.stamps, &schedule.graph.orders, schedule.cost()),
            (&before.stamps, &before.graph.orders, before.cost())
        );
    }
    assert!(promoted > 100, "only {promoted} promotions succeeded");
}

#[test]
fn a_job_gets_in_before_a_closure_once_the_one_ahead_leaves_in_time() {
    let mut schedule = visits(Resource::Exclusive, &[(0, 0), (100, 100)]);
    let leaves = schedule.problem().event(JobId(0), 1);
    let enters = schedule.problem().event(JobId(1), 0);
    schedule.bound(enters, 0, false, 0);
    schedule.restrict(ResourceId(0), vec![Restriction { from: 100, until: 1000, effect: Effect::Closed }]);
    for (left, entered) in [(150, 1000), (50, 55), (2000, 2005), (995, 1000), (94, 99)] {
        schedule.bound(leaves, left, false, 0);
        schedule.settle().unwrap();
        assert_eq!(schedule.time(enters), entered, "after a departure at {left}");
    }
}

/// Jobs that each use one resource once, laid for these times. All that is before 100 has happened.
fn visits(resource: Resource, spans: &[(Seconds, Seconds)]) -> Schedule {
    let mut problem = Problem::default();
    let resource = problem.add_resource(resource);
    problem.add_resource(Resource::Crossing { gap: 0 });
    let mut route = Vec::new();
    for &(start, end) in spans {
        let uses = [UseSpec::new(resource, 5)].into();
        let successors = [1].into_iter().collect();
        let stay = OperationSpec { uses, successors, duration: end - start, ..OperationSpec::default() };
        let job = problem.add_job(&[stay, OperationSpec { event: 1, ..OperationSpec::default() }]);
        route.extend(problem.ops_of(job).zip([start, end]));
    }
    let mut schedule = Schedule::new(Arc::new(problem), |_| 0);
    schedule.build(route.iter().copied());
    for (op, time) in route {
        schedule.bound(schedule.problem().start_of(op), time, time < 100, 0);
    }
    schedule.recompute().unwrap();
    schedule
}

#[test]
fn a_long_stay_that_others_were_seen_within_does_not_part_those_to_come() {
    let mut schedule = visits(Resource::Exclusive, &[(0, 500), (50, 60), (200, 300), (600, 700)]);
    schedule.follow_facts(None);
    let event = |job, number| schedule.problem().event(JobId(job), number);
    let leaves = event(2, 1);
    let enters = event(3, 0);
    schedule.bound(leaves, 900, false, 0);
    schedule.settle().unwrap();
    assert_eq!(schedule.time(enters), 905);
}

/// A job that passes some of three resources in a row, and its route.
fn random_job(rng: &mut Rng) -> (Vec<OperationSpec>, Vec<Step>) {
    let mut operations = vec![OperationSpec::default()];
    let mut resources = [0, 1, 2].map(ResourceId);
    if rng.u8(..4) == 0 {
        resources.reverse();
    }
    for (event, resource) in (1..).zip(resources).filter(|_| rng.u8(..4) > 0).collect::<Vec<_>>() {
        let uses = [UseSpec::new(resource, rng.i32(1..20))].into();
        operations.push(OperationSpec { event, uses, duration: rng.i32(1..60), ..OperationSpec::default() });
    }
    operations.push(OperationSpec { event: EXIT, ..OperationSpec::default() });
    (1..operations.len()).for_each(|next| operations[next - 1].successors.push(next as u32));
    let start = rng.i32(0..400);
    let route = (0..operations.len()).map(|at| (at, start + 30 * at as Seconds)).collect();
    (operations, route)
}

const EXIT: usize = 4;

fn three_resources() -> Problem {
    let mut problem = Problem::default();
    for resource in [
        Resource::Exclusive,
        Resource::Fifo { entry_gap: 10, exit_gap: 15, capacity: [2; 2] },
        Resource::Exclusive,
    ] {
        problem.add_resource(resource);
    }
    problem
}

/// Each event of each route with its time, and each resource's order.
fn outline(schedule: &Schedule) -> (Vec<(EventId, Seconds)>, Vec<Vec<EventId>>) {
    let problem = schedule.problem();
    let events = problem.jobs().flat_map(|job| schedule.route(job));
    let order = |resource| schedule.order(resource).iter().map(|&held| problem.taken_at(held)).collect();
    (
        events.map(|(event, _)| (event, schedule.time(event))).collect(),
        ResourceId::all(3).map(order).collect(),
    )
}

/// A new schedule of these jobs and links, with the orders that `edited` has.
fn fresh_build(edited: &Schedule, jobs: &[(Vec<OperationSpec>, Vec<Link>)]) -> Schedule {
    let mut problem = three_resources();
    for (operations, _) in jobs {
        if operations.is_empty() {
            problem.add_empty_job(EXIT + 1)
        } else {
            problem.add_job(operations)
        };
    }
    jobs.iter().flat_map(|(_, links)| links).for_each(|&link| problem.add_link(link));
    let ops = problem.jobs().flat_map(|job| problem.ops_of(job));
    let routes: Vec<_> = ops.map(|op| (op, edited.time(problem.start_of(op)))).collect();
    let mut schedule = Schedule::new(Arc::new(problem), |event| edited.floor(event));
    schedule.build(routes);
    schedule.solve().unwrap();
    schedule
}

#[test]
fn any_sequence_of_edits_equals_a_fresh_build_and_undoing_it_restores_the_schedule() {
    let mut deadlocks = 0;
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let mut schedule = Schedule::new(Arc::new(three_resources()), |_| 0);
        let mut jobs: Vec<(Vec<OperationSpec>, Vec<Link>)> = Vec::new();
        let mut history = Vec::new();
        for _ in 0..30 {
            let before = outline(&schedule);
            let mark = schedule.mark();
            let mut edited = jobs.clone();
            let result = schedule.edit(|schedule| random_edit(schedule, &mut edited, &mut rng));
            if let Err(conflict) = result {
                assert!(matches!(conflict, Conflict::Deadlock(circle) if circle.len() > 1), "seed {seed}");
                assert_eq!(outline(&schedule), before, "seed {seed}");
                deadlocks += 1;
                continue;
            }
            jobs = edited;
            assert_eq!(outline(&schedule), outline(&fresh_build(&schedule, &jobs)), "seed {seed}");
            history.push((mark, before));
        }
        for (mark, before) in history.into_iter().rev() {
            schedule.rollback(mark);
            assert_eq!(outline(&schedule), before, "seed {seed}");
        }
        assert_eq!(schedule.problem().job_count(), 0);
    }
    assert!((100..6000).contains(&deadlocks), "{deadlocks} of 9000 edits were refused");
}

/// Adds, replaces, removes or links a job, and does the same to the list.
fn random_edit(
    schedule: &mut Schedule,
    jobs: &mut Vec<(Vec<OperationSpec>, Vec<Link>)>,
    rng: &mut Rng,
) -> Result<(), Conflict> {
    let job = JobId::new(rng.usize(..=jobs.len()));
    if job.index() == jobs.len() {
        assert_eq!(schedule.add_job(EXIT + 1), job);
        jobs.push(Default::default());
    }
    let other = JobId::new(rng.usize(..jobs.len()));
    let is_awaited =
        jobs.iter().flat_map(|(_, links)| links).any(|link| schedule.problem().owner(link.from) == job);
    match rng.u8(..5) {
        0 if !is_awaited => {
            jobs[job] = Default::default();
            schedule.remove_job(job)
        }
        1 if other != job && !jobs[job].0.is_empty() && !jobs[other].0.is_empty() => {
            let problem = schedule.problem();
            jobs[job].1 = vec![Link { from: problem.event(other, EXIT), to: problem.event(job, 0), gap: 25 }];
            schedule.set_links(job, &jobs[job].1);
            Ok(())
        }
        _ => {
            let (operations, route) = random_job(rng);
            schedule.bound(schedule.problem().event(job, 0), route[0].1, false, 0);
            jobs[job].0 = operations;
            schedule.replace_job(job, &jobs[job].0, &route)
        }
    }
}
