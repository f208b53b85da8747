use std::sync::Arc;

use super::draft::Draft;
use super::judge::Judge;
use super::*;
use crate::railway::{Duration, Incident, Observation, Railway, Seconds, TrainId, Trouble};
use crate::schedule::Budget;
use crate::simulator::{Driving, Signalling, Simulator, check};
use crate::sketch::*;
use crate::traffic::{Choice, Moment, Traffic};

fn situation(railway: &Arc<Railway>, now: Seconds, incident: Incident) -> Situation {
    let mut traffic = Traffic::new(Arc::clone(railway)).unwrap();
    traffic.advance(now);
    traffic.set_incidents(vec![incident]);
    Situation::new(traffic.vicinity(&[])).unwrap()
}

#[track_caller]
fn assert_sound(situation: &Situation, plan: &Plan) {
    let timetable = plan.timetable(situation);
    assert_eq!(
        check(
            situation.railway(),
            &timetable,
            situation.forecast(),
            situation.frozen_until,
            situation.incidents()
        ),
        [""; 0],
        "{:#?}",
        plan.instructions
    );
    let mut simulator =
        Simulator::new(situation.railway(), &timetable, Driving::Random { seed: 1 }, Signalling::ByPlan);
    simulator.set_incidents(situation.incidents());
    assert!(simulator.finish().is_ok(), "{:#?} deadlocks", plan.instructions);
    assert!(
        plan.instructions.iter().all(|instruction| instruction.deadline >= situation.now),
        "{:#?}",
        plan.instructions
    );
}

fn search(situation: &Situation, steps: u64) -> Ranking {
    let ranking =
        propose(situation, None, &Effort { budget: Budget::steps(steps), threads: 1, seed: 1 }, |_| {});
    ranking.plans.iter().for_each(|plan| assert_sound(situation, plan));
    ranking
}

fn best_plan(sketch: &Sketch, now: &str, incident: impl FnOnce(&Railway) -> Incident) -> Vec<String> {
    let railway = sketch.railway();
    let ranking = search(&situation(&railway, at(now), incident(&railway)), 1500);
    ranking
        .plans
        .first()
        .into_iter()
        .flat_map(|plan| &plan.instructions)
        .map(|instruction| instruction.text.clone())
        .collect()
}

#[track_caller]
fn assert_has(plan: &[String], start: &str) {
    assert!(plan.iter().any(|text| text.starts_with(start)), "{plan:#?} lacks \"{start}\"");
}

#[test]
fn reordering_wins_when_a_full_express_is_behind_a_failed_local() {
    assert_eq!(
        best_plan(&overtaking(), "8:04", |railway| railway.delay("local", "B", minutes(10))),
        ["Hold local at B, track 2, until 08:16; express goes first"]
    );
}

#[test]
fn holding_wins_when_a_train_would_stand_between_stations() {
    let sketch = line(
        "
        station  A     B     C
        local1   8:00  8:05  8:10
        local2   8:10  8:15  8:20",
    )
    .demand("A", "C", 8, 3000.0);
    assert_has(
        &best_plan(&sketch, "8:04", |railway| railway.delay("local1", "B", minutes(20))),
        "Hold local2 at A, track 1, until 08:2",
    );
}

#[test]
fn a_track_change_wins_when_a_platform_is_blocked() {
    let blocked = |railway: &Railway| {
        Incident::new(
            "1",
            Trouble::TrackBlocked { track: railway.planned[TrainId(0)].visits[1].track },
            at("7:55"),
            minutes(40),
        )
    };
    assert_eq!(best_plan(&overtaking(), "7:55", blocked), ["Route local to track 1 at B"]);
}

#[test]
fn wrong_line_working_wins_round_a_blockage() {
    let sketch =
        line("station  A  B(crossover)  C\nlocal  8:00  8:05  8:10").reversible().demand("A", "C", 7, 500.0);
    assert_eq!(
        best_plan(&sketch, "7:55", |railway| railway.blockage("A", "B", "7:55", minutes(40))),
        ["Run local on the up line (wrong line) from A to B"]
    );
}

/// One vehicle shuttles with no time to spare, so that a delay never goes away by itself.
fn shuttle(middle: &str) -> Sketch {
    let sketch = line(&format!(
        "
        station  A      {middle}  C
        s1       8:00   8:10   8:20
        s2       8:50   8:40   8:30
        s3       9:00   9:10   9:20
        s4       9:50   9:40   9:30
        s5       10:00  10:10  10:20
        s6       10:50  10:40  10:30"
    ));
    (1..6)
        .fold(sketch, |sketch, number| sketch.forms(&format!("s{number}"), &format!("s{}", number + 1)))
        .with(|outline| outline.settings.rules.running_slack_percent = 0)
}

#[test]
fn cancelling_wins_when_a_vehicle_is_a_whole_cycle_late() {
    let sketch = shuttle("B").demand("A", "C", 9, 900.0).demand("C", "A", 10, 900.0);
    assert_has(&best_plan(&sketch, "8:09", |railway| railway.delay("s1", "B", minutes(50))), "Cancel s");
}

#[test]
fn turning_short_wins_when_few_ride_to_the_end() {
    let sketch = shuttle("B(crossover)")
        .demand("A", "B", 8, 900.0)
        .demand("B", "A", 9, 900.0)
        .demand("A", "B", 9, 900.0);
    assert_has(
        &best_plan(&sketch, "7:59", |railway| railway.delay("s1", "A", minutes(20))),
        "Turn s1 at B, track 1, to leave as s2 at 08:40",
    );
}

#[test]
fn a_train_whose_short_turn_is_withdrawn_is_back_on_its_own_side() {
    let railway = shuttle("B(crossover)").railway();
    let situation = situation(&railway, at("7:50"), railway.delay("s1", "A", minutes(20)));
    let (mut draft, turn) =
        (situation.as_forecast(), Measure::TurnShort { train: TrainId(0), call: 1, onto: TrainId(1) });
    draft.apply(&situation, &turn).unwrap();
    let draft = draft.without(&situation, &turn).unwrap();
    let tracks = draft.model.alternatives(Moment::arrival(TrainId(1), 1)).map(|op| draft.model.choice(op));
    let own = railway.planned[TrainId(1)].visits[1].track;
    assert_eq!(tracks.collect::<Vec<_>>(), [Choice::Track(own, None)]);
}

#[test]
fn swapping_vehicles_wins_when_another_is_there_sooner() {
    let sketch = line(
        "
        station  A     B
        s1       8:00  8:10
        s2       8:30  8:20
        s3       7:50  8:00
        s4       9:10  9:00",
    );
    let sketch = sketch
        .forms("s1", "s2")
        .forms("s3", "s4")
        .demand("B", "A", 7, 900.0)
        .with(|outline| outline.trains[3].calls[0].track = None);
    assert_has(
        &best_plan(&sketch, "7:50", |railway| railway.delay("s1", "A", minutes(25))),
        "Swap vehicles at B",
    );
}

#[test]
fn a_connection_is_dropped_for_few_and_held_for_many() {
    let sketch = line(
        "
        station  A     B(2 tracks)  C
        feeder   8:00  8:10         -
        onward   -     8:13         8:20",
    );
    let late = |railway: &Railway| railway.delay("feeder", "A", minutes(6));
    let few = sketch
        .clone()
        .connection("feeder", "onward", "B")
        .demand("A", "C", 7, 5.0)
        .demand("B", "C", 7, 900.0)
        .demand("A", "B", 7, 1.0);
    assert_eq!(best_plan(&few, "7:59", late), ["Let onward leave B without waiting for feeder"]);
    let many = sketch.demand("A", "C", 7, 900.0).demand("A", "B", 7, 50.0).demand("B", "C", 7, 5.0);
    assert_eq!(
        best_plan(&many, "7:59", late),
        ["Hold onward at B, track 1, until 08:16, for passengers from feeder"]
            .map(|text| text.replace("track 1", &track_of(&many, "onward")))
    );
}

fn track_of(sketch: &Sketch, train: &str) -> String {
    let railway = sketch.railway();
    format!("track {}", railway.network.tracks[railway.planned[railway.train(train)].visits[0].track].name)
}

#[test]
fn an_express_stops_for_a_failed_local_and_a_late_train_skips_an_empty_stop() {
    let sketch = line(
        "
        station  A     B          C
        express  8:00  |          8:10
        local    8:10  8:15/8:17  8:22",
    );
    let waiting_at_b = sketch.clone().demand("B", "C", 7, 900.0);
    assert_has(
        &best_plan(&waiting_at_b, "7:55", |railway| railway.delay("local", "A", minutes(40))),
        "Stop express at B",
    );
    let riding_through = sketch.demand("A", "C", 8, 5000.0);
    assert_has(
        &best_plan(&riding_through, "8:05", |railway| railway.delay("local", "A", minutes(10))),
        "Run local through B without stopping",
    );
}

#[test]
fn no_measure_takes_effect_within_its_lead_time() {
    let railway = overtaking().railway();
    let (blocked, other) =
        (railway.planned[TrainId(0)].visits[1].track, railway.planned[TrainId(1)].visits[1].track);
    let situation = situation(
        &railway,
        at("8:03"),
        Incident::new("1", Trouble::TrackBlocked { track: blocked }, at("8:06"), 60),
    );
    let obstacle =
        what_if(&situation, &[Measure::Track { train: TrainId(0), call: 1, track: other }]).unwrap_err();
    assert_eq!(obstacle.to_string(), "it is too late for local at B: staff needed to know by 08:03");
}

#[test]
fn a_what_if_gives_its_loss_or_the_reason_why_it_cannot_work() {
    let railway = overtaking().railway();
    let situation = situation(&railway, at("8:01"), railway.delay("local", "B", minutes(10)));
    let (plan, otherwise) =
        what_if(&situation, &[Measure::Reorder { train: TrainId(0), call: 1, ahead: vec![TrainId(1)] }])
            .unwrap();
    assert_sound(&situation, &plan);
    assert!(
        plan.appraisal.loss < otherwise.loss
            && (plan.instructions[0].saves.unwrap() - (otherwise.loss - plan.appraisal.loss)).abs() < 1.0
    );
    let refused = what_if(&situation, &[Measure::Cancel { train: TrainId(1), back: TrainId(0) }]);
    assert!(refused.is_err_and(|obstacle| matches!(obstacle, Obstacle::TooLate { .. })));
    let refused = what_if(
        &situation,
        &[Measure::Track { train: TrainId(1), call: 1, track: railway.network.stations[1].tracks[3] }],
    );
    assert!(
        refused.is_err_and(|obstacle| obstacle.to_string().starts_with("express cannot use track 4 at B"))
    );
}

#[test]
fn an_uncertain_end_is_ranked_by_expected_loss_with_its_range() {
    let railway = overtaking().railway();
    let duration = Duration { shortest: 60, likely: minutes(10), longest: minutes(30) };
    let losses = [duration.shortest, duration.likely, duration.longest].map(|seconds| {
        search(&situation(&railway, at("8:04"), railway.delay("local", "B", seconds)), 20)
            .baselines
            .do_nothing
            .loss
    });
    let uncertain =
        search(&situation(&railway, at("8:04"), Incident { duration, ..railway.delay("local", "B", 0) }), 20)
            .baselines
            .do_nothing;
    assert!(
        (uncertain.loss - (0.3 * losses[0] + 0.4 * losses[1] + 0.3 * losses[2])).abs()
            < 0.01 * uncertain.loss
    );
    assert!((uncertain.greatest_loss - losses[2]).abs() < 1.0 && uncertain.least_loss < 0.1 * losses[1]);
}

#[test]
fn on_random_railways_every_plan_is_sound_and_none_is_worse_than_a_baseline() {
    let mut planned = 0;
    for seed in 0..50 {
        let (railway, mut rng) = (random(seed).railway(), fastrand::Rng::with_seed(seed));
        let incident = random_incident(&railway, &mut rng);
        let situation = situation(&railway, incident.start - rng.i32(0..300), incident);
        let Ranking { baselines, plans, .. } = search(&situation, 400);
        let best = plans.first().map_or(baselines.do_nothing.loss, |plan| plan.appraisal.loss);
        assert!(
            [baselines.keep_order, baselines.first_come, baselines.reference.unwrap()]
                .iter()
                .all(|baseline| best <= baseline.loss + 1.0),
            "seed {seed}"
        );
        planned += plans.len();
        for (plan, declined) in plans.iter().flat_map(|plan| [(plan, &[][..]), (plan, &[0][..])]) {
            match recheck(&situation, plan, declined) {
                Ok((fitted, _)) => assert_sound(&situation, &fitted),
                Err(obstacle) => assert!(!declined.is_empty(), "seed {seed}: {obstacle}"),
            }
        }
    }
    assert!(planned > 30, "only {planned} plans were made");
}

#[test]
fn the_search_finds_the_optimum_where_every_order_and_track_can_be_tried() {
    const ORDERS: [[Seconds; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    for seed in 0..8 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut sketch = line(
            "
            station  A     B(2 tracks)  C(2 tracks)  D
            local1   8:00  8:05/8:06    8:11/8:12    8:17
            express  8:08  |            8:16/8:17    8:21
            local2   8:12  8:17/8:18    8:23/8:24    8:29",
        )
        .with(|outline| {
            (
                outline.settings.planning.least_saving_passenger_hours,
                outline.settings.planning.least_saving_percent,
            ) = (0.0, 0.0)
        });
        for (from, to, hour) in
            [("A", "D", 7), ("A", "D", 8), ("A", "B", 8), ("B", "D", 8), ("C", "D", 8), ("A", "C", 7)]
        {
            sketch = sketch.demand(from, to, hour, rng.f32() * 1500.0);
        }
        let railway = sketch.railway();
        let situation = situation(
            &railway,
            at("7:50"),
            railway.delay(
                ["local1", "express"][rng.usize(..2)],
                ["A", "C"][rng.usize(..2)],
                rng.i32(4..20) * 60,
            ),
        );
        let (mut judge, mut optimum, mut feasible) = (Judge::new(&situation, true), f64::INFINITY, 0);
        for choice in 0..6 * 6 * 6 * 64 {
            // Made-up times that say only who goes first on each section.
            let mut timetable = railway.planned.clone();
            for (train, call) in (0..3).flat_map(|train| (0..4).map(move |call| (train, call))) {
                let leaves = |section: usize| {
                    at("9:00")
                        + 1000 * section as Seconds
                        + 10 * ORDERS[choice / 6_usize.pow(section.min(2) as u32) % 6][train]
                };
                let visit = &mut timetable.run_mut(TrainId::new(train)).visits[call];
                (visit.arrival, visit.departure) =
                    (if call == 0 { leaves(0) - 1 } else { leaves(call - 1) + 500 }, leaves(call));
                if (1..3).contains(&call) {
                    visit.track =
                        railway.network.stations[call].tracks[(choice / 216) >> (2 * train + call - 1) & 1];
                }
            }
            if let Ok(mut draft) = Draft::of(&situation, &timetable, Vec::new()) {
                (optimum, feasible) = (optimum.min(judge.verdict(&mut draft).expected), feasible + 1);
            }
        }
        let ranking = search(&situation, 3000);
        let found =
            ranking.plans.first().map_or(ranking.baselines.do_nothing.loss, |plan| plan.appraisal.loss);
        assert!(
            feasible > 1000 && found <= optimum + 1e-4 * optimum.abs(),
            "seed {seed}: {found} against {optimum} of {feasible}"
        );
    }
}

#[test]
fn an_arrival_that_a_sample_puts_in_the_future_can_still_be_planned() {
    let railway = overtaking().railway();
    let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
    for (train, delay) in [("local", minutes(6)), ("express", 0)] {
        traffic.report(&railway.report(train, "B", Observation::Delay(delay), "8:08:30")).unwrap();
    }
    traffic.advance(at("8:08:30"));
    let situation = Situation::new(traffic.vicinity(&[])).unwrap();
    let timetable = situation.as_forecast().timetable(&situation);
    assert_eq!(check(&railway, &timetable, situation.forecast(), situation.frozen_until, &[]), [""; 0]);
}
