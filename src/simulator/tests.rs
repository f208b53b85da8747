use std::sync::Arc;

use super::*;
use crate::railway::{Railway, Stabling, Timetable, TrackId, TrainId};
use crate::sketch::*;
use crate::traffic::Traffic;

#[test]
fn the_simulator_and_the_forecast_agree_to_the_second() {
    for seed in 0..120 {
        let (railway, mut rng) = (random(seed).railway(), fastrand::Rng::with_seed(seed));
        let incidents: Vec<_> = (0..seed % 3).map(|_| random_incident(&railway, &mut rng)).collect();
        let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
        traffic.set_incidents(incidents.clone());
        let mut simulator = Simulator::new(&railway, &railway.planned, Driving::Expected, Signalling::ByPlan);
        simulator.set_incidents(&incidents);
        assert_eq!(simulator.finish().as_ref(), Ok(traffic.forecast()), "seed {seed}");
        assert_eq!(
            check(&railway, traffic.forecast(), &railway.planned, 0, &incidents),
            [""; 0],
            "seed {seed}"
        );
    }
}

fn three_trains() -> Arc<Railway> {
    let sketch = line(
        "
        station  A     B(2 tracks)  C
        local1   8:00  8:05/8:06    8:12
        express  8:08  |            8:16
        local2   8:40  8:35         8:30",
    );
    sketch.forms("local1", "local2").railway()
}

#[test]
fn first_come_lets_a_ready_train_past_on_a_free_track() {
    let railway = three_trains();
    let mut simulator = Simulator::new(&railway, &railway.planned, Driving::Expected, Signalling::FirstCome);
    simulator.set_incidents(&[railway.delay("local1", "B", minutes(10))]);
    assert_eq!(railway.row(&simulator.finish().unwrap(), "express"), "8:08 8:12 8:16");
}

#[test]
fn the_checker_names_each_rule_that_is_broken() {
    let railway = three_trains();
    let shift =
        |train: u32, from: usize, seconds: i32| move |plan: &mut Timetable| late(plan, train, from, seconds);
    let same_track = |plan: &mut Timetable| {
        plan.run_mut(TrainId(1)).visits[1].track = plan[TrainId(0)].visits[1].track;
        shift(0, 3, 150)(plan);
    };
    type Change<'a> = &'a dyn Fn(&mut Timetable);
    let cases: [(Change, &str); 9] = [
        (&shift(1, 0, -60), "express at A is 60 s too soon for its timetable"),
        (&shift(0, 1, 60), "local1 at A changes the past"),
        (&shift(1, 4, -60), "too soon for its running time"),
        (&shift(0, 3, 300), "too soon for the departure headway after local1"),
        (&shift(0, 4, 400), "too soon for the arrival headway after local1"),
        (&shift(0, 4, 600), "local2 at C is 120 s too soon for its turn-round"),
        (&same_track, "too soon for its track after local1"),
        (&|plan| plan.run_mut(TrainId(1)).visits[1].track = TrackId(5), "express at B cannot use track 3"),
        (&|plan| plan.run_mut(TrainId(1)).served = 0..0, "A ends the day with +1 express vehicles"),
    ];
    for (spoil, fault) in cases {
        let mut plan = railway.planned.clone();
        spoil(&mut plan);
        let faults = check(&railway, &plan, &railway.planned, at("8:01"), &[]);
        assert!(faults.iter().any(|found| found.contains(fault)), "{faults:?} lacks {fault}");
    }
    let blockage = railway.blockage("B", "C", "8:10", minutes(5));
    assert_eq!(
        check(&railway, &railway.planned, &railway.planned, 0, &[blockage]),
        ["express at B is 180 s too soon for incident blockage"]
    );
}

#[test]
fn a_waiting_vehicle_frees_its_track_when_a_plan_sends_it_to_the_yard() {
    let railway = three_trains();
    let mut simulator = Simulator::new(&railway, &railway.planned, Driving::Expected, Signalling::ByPlan);
    while simulator.step(at("8:20")).is_some() {}
    let mut plan = railway.planned.clone();
    let turn = plan.run_mut(railway.train("local1")).turn.as_mut().unwrap();
    assert_eq!(std::mem::replace(&mut turn.stabling, Stabling::Yard), Stabling::Platform);
    simulator.obey(&plan);
    assert_eq!(railway.row(&simulator.finish().unwrap(), "local2"), railway.row(&plan, "local2"));
}
