use std::sync::Arc;

use super::*;
use crate::railway::settings::StandingOrder;
use crate::railway::{Instruction, Measure, Practice, Railway, Timetable, TrainId};
use crate::sketch::*;
use crate::traffic::Traffic;

#[track_caller]
fn assert_same(railway: &Railway, simulator: Simulator, forecast: &Timetable, case: impl std::fmt::Debug) {
    let expected = railway.rows(forecast);
    let simulated =
        simulator.finish().unwrap_or_else(|deadlock| panic!("{deadlock} in {case:?}, not\n{expected}"));
    assert!(
        simulated == *forecast,
        "in {case:?}\n{}but the forecast has\n{expected}",
        railway.rows(&simulated)
    );
}

#[test]
fn told_only_the_instructions_the_simulator_agrees_with_the_forecast_to_the_second() {
    let mut obeyed = 0;
    for seed in 0..cases(400) {
        let order = if seed % 4 < 2 { StandingOrder::FirstCome } else { StandingOrder::Planned };
        let railway = random(seed).with(|outline| outline.settings.forecast.order = order).railway();
        let mut rng = fastrand::Rng::with_seed(seed);
        let incidents: Vec<_> = (0..seed % 3).map(|_| random_incident(&railway, &mut rng)).collect();
        let from = at("7:50") + rng.i32(0..900);
        let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
        traffic.set_incidents(incidents.clone());
        let simulator = || {
            let mut simulator = Simulator::new(&railway, Driving::Expected);
            simulator.set_incidents(&incidents);
            simulator
        };
        assert_same(&railway, simulator(), traffic.forecast(), (seed, &incidents));

        let before = traffic.forecast().clone();
        let measures = (0..rng.usize(1..6)).filter_map(|_| random_measure(&railway, &before, from, &mut rng));
        traffic.instruct(measures.map(|measure| Instruction { measure, from }).collect());
        let instructions = traffic.instructions();
        obeyed += instructions.len();
        let mut simulator = simulator();
        simulator.run_until(from).unwrap();
        simulator.instruct(instructions).unwrap();
        assert_same(&railway, simulator, traffic.forecast(), (seed, &incidents, instructions));
        assert_eq!(
            check(&railway, traffic.forecast(), &before, from, &incidents),
            [],
            "{seed}: {instructions:?}"
        );
    }
    assert!(obeyed as u64 > cases(400), "only {obeyed} instructions could be followed");
}

#[test]
fn on_a_day_with_no_trouble_block_reports_are_all_taken_and_no_train_is_suspected() {
    let mut taken = 0;
    for seed in 0..cases(60) {
        let railway = random(seed).signalled(1200).railway();
        let mut simulator = Simulator::new(&railway, Driving::Random { seed });
        let mut reports = simulator.reports(i32::MAX).unwrap();
        let happened = simulator.finish().unwrap();
        reports.extend(block_reports(&railway, &happened));
        reports.sort_by_key(|report| report.time);
        let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
        for report in &reports {
            traffic.advance(railway.day.time(report.time));
            assert_eq!(traffic.suspicions(), [], "{seed}: before {report:?}");
            traffic.report(report).unwrap_or_else(|refusal| panic!("{seed}: {refusal}"));
            taken += usize::from(report.block.is_some());
        }
        assert!(traffic.positions().is_empty());
    }
    assert!(taken > 1000, "only {taken} block reports");
}

#[test]
fn signallers_set_no_route_that_would_lock_trains_in() {
    // Only C has room for the two to cross, so the one that is ready may not go beyond it.
    let sketch = line(
        "
        station  A     B     C          D     E
        down     8:00  8:10  8:20/8:23  8:33  8:43
        up       8:43  8:33  8:20/8:23  8:10  8:00",
    );
    let sketch = sketch.single_track().on("down", "D", 1).on("up", "D", 1);
    let railway = sketch.with(|outline| outline.settings.forecast.order = StandingOrder::FirstCome).railway();
    let mut simulator = Simulator::new(&railway, Driving::Expected);
    simulator.set_incidents(&[railway.delay("up", "E", minutes(20))]);
    let happened = simulator.finish().unwrap();
    assert!(railway.row(&happened, "up").starts_with("8:00/8:20 "));
    assert!(
        railway.row(&happened, "down").starts_with("8:00 8:10 8:20/8:39"),
        "{}",
        railway.row(&happened, "down")
    );
}

#[test]
fn with_any_free_track_a_ready_train_goes_past() {
    let railway = overtaking()
        .on("express", "B", 2)
        .with(|outline| outline.settings.forecast.order = StandingOrder::FirstCome)
        .railway();
    let mut simulator = Simulator::new(&railway, Driving::Expected);
    simulator.set_incidents(&[railway.delay("local", "B", minutes(10))]);
    let measure = railway.standing(Practice::AnyPlatform, "B", "8:00", "9:00");
    simulator.instruct(&[Instruction { measure, from: at("7:50") }]).unwrap();
    assert_eq!(railway.row(&simulator.finish().unwrap(), "express"), "8:08 8:12 8:16");
}

#[test]
fn a_train_that_has_left_cannot_be_cancelled() {
    let railway = line("station  A  B\ns1  8:00  8:10\ns2  8:40  8:30").forms("s1", "s2").railway();
    let mut simulator = Simulator::new(&railway, Driving::Expected);
    simulator.run_until(at("8:05")).unwrap();
    let measure = Measure::Cancel { train: railway.train("s1"), back: railway.train("s2") };
    let refusal = simulator.instruct(&[Instruction { measure, from: at("8:05") }]).unwrap_err();
    assert_eq!(refusal.to_string(), "s1 has already run where it was to be cancelled");
}

#[test]
fn a_follower_is_forecast_a_blocking_time_behind_and_the_checker_holds_it_to_that() {
    let railway = two_expresses().railway();
    let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
    assert_eq!(*traffic.forecast(), railway.planned);
    let incidents = [railway.delay("express1", "C", minutes(20))];
    traffic.set_incidents(incidents.to_vec());
    let passes_d = |timetable: &Timetable, train| timetable[TrainId(train)].visits[3].arrival;
    let forecast = traffic.forecast();
    assert!(
        (131..=161).contains(&(passes_d(forecast, 1) - passes_d(forecast, 0))),
        "{}",
        railway.rows(forecast)
    );
    assert_eq!(check(&railway, forecast, forecast, 0, &incidents), []);

    let mut too_close = forecast.clone();
    too_close.run_mut(TrainId(1)).visits[2].departure = forecast[TrainId(0)].visits[2].departure + 125;
    let faults = check(&railway, &too_close, forecast, 0, &incidents);
    let texts: Vec<String> = faults.iter().map(ToString::to_string).collect();
    assert!(
        texts.contains(&"express2 at C is 6 s too soon for the departure headway after express1".to_owned()),
        "{texts:?}"
    );
}
