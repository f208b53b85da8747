//! Trains under signals.

use std::sync::Arc;

use super::*;
use crate::railway::{Approach, Instruction, LineId, Measure, Railway, Signals, TrainId};
use crate::sketch::*;

fn headways(railway: &Railway, leader: &str, follower: &str, call: usize) -> [i32; 2] {
    let [leader, follower] = [leader, follower]
        .map(|train| railway.stairway(railway.planned_passage(railway.train(train), call)).unwrap());
    follower.headways_behind(&leader)
}

#[test]
fn a_block_is_held_for_setting_sighting_approach_running_clearing_and_release() {
    let railway = two_expresses().railway();
    let stairway = railway.stairway(railway.planned_passage(railway.train("express1"), 2)).unwrap();
    let steps: Vec<_> = stairway.steps.iter().map(|step| (step.from, step.until)).collect();
    // 6 + 12 + 50 + 50 + 6.7 + 6 = 130.7 s.
    assert_eq!(steps, [(-68, 63), (-18, 113), (32, 163)]);
    assert_eq!(headways(&railway, "express1", "express2", 2), [131, 131]);
    assert_eq!(railway.line_capacity(LineId(0), true), 3);
}

#[test]
fn with_signals_in_the_cab_the_approach_is_the_braking_distance() {
    let sketch = two_expresses().with(|outline| outline.settings.signalling.approach = Approach::Braking);
    // 450 m, or 15 s, in place of a block's 50 s.
    assert_eq!(headways(&sketch.railway(), "express1", "express2", 2), [96, 96]);
}

#[test]
fn a_headway_depends_on_both_trains() {
    let railway = textbook(
        "
        station  A     B          C
        local    8:00  8:06/8:07  8:13
        express  8:20  |          8:28",
    )
    .railway();
    // The local cruises at 18 m/s and the express at 28, so the express must leave well behind, and can close up.
    assert_eq!(headways(&railway, "local", "express", 0), [136, 102]);
    assert_eq!(headways(&railway, "express", "local", 0), [112, 285]);
}

#[test]
fn a_line_with_no_signals_keeps_the_nominal_headway_beside_one_that_has_them() {
    let sketch = two_expresses().with(|outline| {
        outline.settings.rules.departure_headway_s = 300;
        outline.network.lines[0].signals = Signals::default();
    });
    let railway = sketch.railway();
    let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
    traffic.set_incidents(vec![railway.delay("express1", "A", minutes(9))]);
    let second = &traffic.forecast()[TrainId(1)];
    assert_eq!(second.visits[0].departure, at("8:14"), "{}", railway.rows(traffic.forecast()));
    assert_eq!(headways(&railway, "express1", "express2", 2), [131, 131]);
}

#[test]
fn a_stop_that_was_not_planned_costs_its_braking_and_restart() {
    let row_with = |measure: fn(TrainId) -> Measure| {
        let railway = two_expresses().railway();
        let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
        traffic.instruct(vec![Instruction { measure: measure(railway.train("express1")), from: at("7:50") }]);
        railway.row(traffic.forecast(), "express1")
    };
    // From 30 m/s, braking loses 15 s and starting 30 s.
    let stopping = row_with(|train| Measure::Stop { train, call: 2, stops: true });
    assert_eq!(stopping, "8:00 8:04 8:07:35/8:08:05 8:11:55 8:15:35");
    let held = row_with(|train| Measure::Hold { train, call: 2, until: Some(at("8:09")), feeder: None });
    assert_eq!(held, "8:00 8:04 8:07:20/8:09 8:12:50 8:16:30");
    let checked =
        row_with(|train| Measure::Hold { train, call: 2, until: Some(at("8:07:30")), feeder: None });
    assert_eq!(checked, "8:00 8:04 8:07:20/8:07:30 8:11 8:14:40");
}

#[test]
fn the_stairways_of_trains_that_run_to_time_do_not_touch() {
    let railway = two_expresses().railway();
    assert_eq!(railway.neighbours(&railway.planned, TrainId(0)), [TrainId(1)]);
    let [first, second] = [0, 1].map(|train| railway.reservations(&railway.planned, TrainId(train)));
    assert_eq!(first.len(), 16);
    assert_eq!(first.iter().filter(|own| own.has_track).count(), 4);
    for (first, second) in first.iter().zip(&second) {
        assert_eq!(second.time.from - first.time.from, minutes(10));
        assert!(first.time.from < first.time.until && first.time.until < second.time.from, "{first:?}");
    }
}

#[test]
fn a_queue_is_drawn_with_each_train_a_block_behind_the_one_ahead() {
    let railway = two_expresses().railway();
    let mut timetable = railway.planned.clone();
    for (train, lost) in [(0, minutes(15)), (1, minutes(8))] {
        for visit in &mut timetable.run_mut(TrainId(train)).visits[2..] {
            visit.arrival += lost;
            visit.departure += lost;
        }
    }
    let [first, second] = [0, 1].map(|train| railway.reservations(&timetable, TrainId(train)));
    for (first, second) in first.iter().zip(&second).filter(|(first, _)| !first.has_track) {
        assert!(first.time.until <= second.time.from, "{first:?} {second:?}");
    }
}
