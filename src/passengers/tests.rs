use std::sync::Arc;

use super::*;
use crate::railway::settings::Arrivals;
use crate::railway::{Instruction, Practice, Railway, Service, StationId, Timetable, TrainId};
use crate::sketch::*;

fn uniform(sketch: Sketch) -> Sketch {
    sketch.with(|outline| outline.settings.passengers.arrivals = Arrivals::Uniform)
}

fn commuters(trains: &str) -> Sketch {
    uniform(timed_commuters(trains))
}

/// One passenger a second from A to C for an hour, with crowding left out.
fn timed_commuters(trains: &str) -> Sketch {
    line(trains).demand("A", "C", 8, 3600.0).with(|outline| {
        outline.settings.passengers.crowding = vec![[0.0, 0.0], [1.0, 0.0]];
        outline.classes.iter_mut().for_each(|class| class.capacity = 10_000);
    })
}

const HALF_HOURLY: &str = "
    station  A     B     C
    local1   8:30  8:35  8:40
    local2   9:00  9:05  9:10";

fn outcome(railway: &Arc<Railway>, known_at: &str, change: impl FnOnce(&mut Timetable)) -> Outcome {
    let mut timetable = railway.planned.clone();
    change(&mut timetable);
    Ridership::new(railway, &timetable, at(known_at)).outcome(&timetable, &mut Scratch::default())
}

#[track_caller]
fn assert_loss(outcome: &Outcome, expected: Loss) {
    let Loss { journey, crowding, changes, waiting, standing, stranded, .. } =
        outcome.loss.plus(-1.0, &expected);
    let tolerance = 2e-4 * expected.total().abs() + 20.0;
    assert!(
        [journey, crowding, changes, waiting, standing, stranded].iter().all(|part| part.abs() < tolerance),
        "{:?} is not {expected:?}",
        outcome.loss
    );
}

#[test]
fn the_timetable_itself_costs_nothing() {
    assert_loss(&outcome(&random(2).railway(), "8:20", |_| {}), Loss::default());
}

#[test]
fn a_late_departure_costs_those_who_wait_and_serves_those_who_come_meanwhile() {
    // 1,800 wait 300 s more; 300 who come meanwhile wait 1,500 s less.
    let seconds = 1800.0 * 300.0 - 300.0 * 1500.0;
    let outcome = outcome(&commuters(HALF_HOURLY).railway(), "8:10", |timetable| late(timetable, 0, 0, 300));
    assert_loss(&outcome, Loss { journey: seconds, waiting: 0.2 * seconds, ..Loss::default() });
}

#[test]
fn most_come_for_their_train_and_those_who_gain_offset_nobody() {
    // All 1,800 who came for the train wait 300 s more. Of those who come at random meanwhile, none counts.
    let seconds = 1800.0 * 300.0;
    let outcome =
        outcome(&timed_commuters(HALF_HOURLY).railway(), "8:10", |timetable| late(timetable, 0, 0, 300));
    assert!((outcome.loss.total() / (1.2 * seconds) - 1.0).abs() < 1e-3, "{:?}", outcome.loss);
    // At a headway of half an hour 21% come at random, and catch a train that is late.
    let boarding = outcome.loads[0].boarding;
    assert!((boarding - (1800.0 + 0.2095 * 300.0)).abs() < 1.0, "{boarding}");
}

#[test]
fn a_delay_counts_however_late_in_the_day_it_comes() {
    let railway = timed_commuters(HALF_HOURLY).railway();
    let [soon, hours_ahead] =
        ["7:50", "0:10"].map(|known_at| outcome(&railway, known_at, |timetable| late(timetable, 1, 0, 600)));
    assert_loss(&hours_ahead, soon.loss);
    assert!((soon.loss.total() / (1.2 * 1800.0 * 600.0) - 1.0).abs() < 1e-3, "{:?}", soon.loss);
}

#[test]
fn no_timetable_costs_less_than_nothing() {
    let mut would_have = 0;
    for seed in 0..cases(200) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut timetable = random(seed).railway().planned.clone();
        for _ in 0..rng.usize(1..3) {
            let train = rng.u32(..timetable.runs.len() as u32);
            late(&mut timetable, train, rng.usize(..6), rng.i32(1..30) * 30);
        }
        let known_at = at("7:50") + rng.i32(0..3000);
        let [timed, at_random] = [random(seed), uniform(random(seed))].map(|sketch| {
            Ridership::new(&sketch.railway(), &timetable, known_at)
                .outcome(&timetable, &mut Scratch::default())
                .loss
                .total()
        });
        assert!(timed.round() >= 0.0, "seed {seed}: {timed}");
        would_have += usize::from(at_random < -1000.0);
    }
    assert!(would_have > 5, "only {would_have} timetables beat the published one with uniform arrivals");
}

#[test]
fn nobody_rides_through_a_stretch_where_trains_are_turned() {
    let sketch = line(
        "
        station  A     B(crossover)  C(crossover)  D
        local1   8:30  8:35          8:40          8:45
        local2   8:45  8:40          8:35          8:30",
    );
    let railway = sketch.demand("A", "D", 7, 100.0).demand("C", "D", 7, 50.0).railway();
    let measure = railway.standing(Practice::TurnBothSides, "B:C", "8:00", "9:00");
    let turned =
        Service::new(&railway, &railway.planned, &[Instruction { measure, from: 0 }]).unwrap().timetable;
    let outcome = outcome(&railway, "8:00", |timetable| *timetable = turned);
    assert!((outcome.stranded - 100.0).abs() < 0.1, "{outcome:?}");
    assert!((outcome.loads[2].aboard - 50.0).abs() < 0.1, "{outcome:?}");
}

#[test]
fn standing_between_stations_counts_twice_and_a_long_dwell_as_waiting() {
    let railway = commuters(HALF_HOURLY).railway();
    let seconds = 1800.0 * 240.0;
    assert_loss(
        &outcome(&railway, "8:10", |timetable| late(timetable, 0, 2, 240)),
        Loss { journey: seconds, standing: seconds, ..Loss::default() },
    );
    let waiting = 0.2 * 1800.0 * (240.0 - 60.0);
    assert_loss(
        &outcome(&railway, "8:10", |timetable| late(timetable, 0, 3, 240)),
        Loss { journey: seconds, waiting, ..Loss::default() },
    );
}

#[test]
fn crowding_follows_its_curve() {
    let railway = uniform(line(HALF_HOURLY).demand("A", "C", 8, 2000.0)).railway();
    let outcome = outcome(&railway, "7:50", |timetable| timetable.cancel(TrainId(0)));
    // Two trains at 100% become one at 200%, for 600 s; and 1,000 people wait half an hour more.
    let crowding = 2000.0 * 600.0 * (0.16 - 0.027);
    let journey = 1000.0 * 1800.0;
    assert_loss(&outcome, Loss { journey, waiting: 0.2 * journey, crowding, ..Loss::default() });
}

const WITH_EXPRESS: &str = "
    station  A     B(2 tracks)  C
    local1   8:30  8:35         8:40
    express  8:40  8:45         8:50
    local2   9:00  9:05         9:10";

#[test]
fn passengers_have_no_foresight_and_choose_again_from_where_they_are() {
    let railway = commuters(WITH_EXPRESS).railway();
    let stuck_at_b = |timetable: &mut Timetable| late(timetable, 0, 3, 1800);
    // Told in time, the first 1,800 take the express from A; told on the way, they change to it at B.
    let journey = 1800.0 * 600.0;
    let waiting = 0.2 * 1800.0 * 600.0;
    assert_loss(&outcome(&railway, "8:29", stuck_at_b), Loss { journey, waiting, ..Loss::default() });
    assert_loss(
        &outcome(&railway, "8:31", stuck_at_b),
        Loss { journey, waiting, changes: 1800.0 * 120.0, ..Loss::default() },
    );
}

#[test]
fn those_who_cannot_finish_are_charged_the_limit() {
    let outcome =
        outcome(&commuters(HALF_HOURLY).railway(), "8:10", |timetable| timetable.cancel(TrainId(1)));
    assert!((outcome.stranded - 1800.0).abs() < 1.0);
    assert!((outcome.loss.total() / (1800.0 * 3600.0) - 1.0).abs() < 1e-3, "{:?}", outcome.loss);
}

#[test]
fn a_full_train_leaves_people_behind() {
    let sketch = commuters(&format!("{HALF_HOURLY}\n    local3   9:10  9:15  9:20"))
        .with(|outline| outline.classes[0].capacity = 1000);
    let outcome = outcome(&sketch.railway(), "7:50", |timetable| timetable.cancel(TrainId(0)));
    assert!((outcome.left_behind - 1100.0).abs() < 1.0);
    let journey = 1800.0 * 1800.0 + 1100.0 * 600.0;
    assert_loss(&outcome, Loss { journey, waiting: 0.2 * journey, ..Loss::default() });
}

#[test]
fn the_logit_rule_keeps_some_on_the_direct_train() {
    let sketch = commuters(
        "
        station  A     B(2 tracks)  C
        local    9:00  9:05/9:06    9:21
        express  -     9:08         9:13",
    );
    let changing = |scale| {
        let railway =
            sketch.clone().with(|outline| outline.settings.passengers.logit_scale_s = scale).railway();
        usual_loads(&railway)[1][0].boarding / 3600.0
    };
    // Changing arrives 480 s sooner, for a penalty of 120 s and 180 s on the platform.
    let advantage: f32 = 480.0 - 120.0 - 0.2 * 180.0;
    assert!((changing(None) - 1.0).abs() < 1e-3);
    assert!((changing(Some(300.0)) - 1.0 / (1.0 + (-advantage / 300.0).exp())).abs() < 1e-3);
}

/// The least loss of any journey, found by trying every one of them.
fn least_loss(
    railway: &Railway,
    timetable: &Timetable,
    (station, time): (StationId, f64),
    off: Option<TrainId>,
    goal: StationId,
) -> f64 {
    let settings = &railway.settings.passengers;
    let mut least = f64::INFINITY;
    let ready = time + if off.is_some() { settings.change_time_s.into() } else { 0.0 };
    for (train, run) in timetable.iter().filter(|(train, _)| Some(*train) != off) {
        let calls = &railway.trains[train].calls;
        let plan = &railway.planned[train].visits;
        let towards = |from: usize, to: usize| {
            calls[from].station.0.abs_diff(goal.0) > calls[to].station.0.abs_diff(goal.0)
        };
        let mut legs = run.legs().skip_while(|&(from, _)| calls[from].station != station).peekable();
        let Some(leaves) = legs
            .peek()
            .map(|&(from, _)| f64::from(run.visits[from].departure))
            .filter(|&leaves| leaves >= ready)
        else {
            continue;
        };
        let penalty = off.map_or(0.0, |off| {
            if railway.class_of(off).express == railway.class_of(train).express { 5.0 } else { 120.0 }
        });
        let mut loss = 1.2 * (leaves - time) + penalty;
        for (from, to) in legs.take_while(|&(from, to)| towards(from, to)) {
            let running = run.visits[to].arrival - run.visits[from].departure;
            let visit = run.visits[to];
            loss += f64::from(running + (running - (plan[to].arrival - plan[from].departure)).max(0));
            let rest = if calls[to].station == goal {
                0.0
            } else {
                least_loss(railway, timetable, (calls[to].station, visit.arrival.into()), Some(train), goal)
            };
            least = least.min(loss + rest);
            loss += f64::from(visit.departure - visit.arrival)
                + 0.2 * f64::from((visit.departure - visit.arrival - 60).max(0));
        }
    }
    least
}

#[test]
fn the_loss_matches_a_brute_force_reference() {
    for seed in (0..24).step_by(2) {
        let sketch = uniform(random(seed)).with(|outline| {
            outline.settings.passengers.crowding = vec![[0.0, 0.0], [1.0, 0.0]];
            outline.settings.passengers.stranded_limit_s = 900;
            outline.trains.retain(|train| train.calls[0].station == StationId(0));
        });
        let railway = sketch.railway();
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut timetable = railway.planned.clone();
        for train in 0..railway.trains.len() as u32 {
            late(&mut timetable, train, rng.usize(..6), rng.i32(0..40) * 30);
        }
        let mut expected = 0.0;
        // Every time is a multiple of 5 s or near enough, so a passenger in the middle of each such step stands for it.
        for (flow, time) in railway
            .demand
            .flows
            .iter()
            .flat_map(|flow| (0..720).map(move |step| (flow, f64::from(at("8:00") + 5 * step) + 2.5)))
        {
            let [promised, actual] = [&railway.planned, &timetable].map(|timetable| {
                least_loss(&railway, timetable, (flow.origin, time), None, flow.destination)
            });
            expected += if promised.is_finite() {
                f64::from(flow.passengers) / 720.0 * (actual - promised).min(900.0)
            } else {
                0.0
            };
        }
        let loss = Ridership::new(&railway, &railway.planned, at("7:55"))
            .outcome(&timetable, &mut Scratch::default())
            .loss
            .total();
        assert!(
            (loss - expected).abs() < 0.02 * expected.abs() + 100.0,
            "seed {seed}: {loss} is not {expected}"
        );
    }
}

#[test]
fn an_estimate_is_cut_to_fit_the_trains_only_where_they_are_full() {
    let railway = line(HALF_HOURLY).demand("A", "B", 8, 10_000.0).demand("B", "C", 8, 500.0).railway();
    let demand = fitted_demand(Railway::clone(&railway), 1.0);
    assert_eq!(demand.flows.iter().map(|flow| flow.passengers.round()).collect::<Vec<_>>(), [1900.0, 500.0]);
}
