//! Each rule is broken by a plan that breaks nothing else, or as little else as it can.

use std::sync::Arc;

use super::check;
use super::findings::Rule;
use crate::railway::{
    Incident, Movement, Railway, Separation, Stabling, Timetable, TrackId, TrainId, Trouble, Turn,
};
use crate::sketch::*;

const LOCAL: u32 = 0;
const EXPRESS: u32 = 1;
const BACK: u32 = 2;

fn three_trains() -> Sketch {
    let sketch = line(
        "
        station  A     B(2 tracks)  C
        local1   8:00  8:05/8:06    8:12
        express  8:08  |            8:16
        local2   8:40  8:35         8:30",
    );
    sketch.on("local1", "B", 2).on("express", "B", 1).forms("local1", "local2")
}

/// The rules that are broken from 8:01 on, once the timetable has been changed.
fn broken(railway: &Railway, incidents: &[Incident], change: impl FnOnce(&mut Timetable)) -> Vec<Rule> {
    let mut plan = railway.planned.clone();
    change(&mut plan);
    let mut rules: Vec<Rule> = check(railway, &plan, &railway.planned, at("8:01"), incidents)
        .iter()
        .map(|fault| fault.rule)
        .collect();
    rules.dedup();
    rules
}

#[track_caller]
fn assert_breaks(sketch: Sketch, rule: Rule, change: impl FnOnce(&mut Timetable)) {
    let railway = sketch.railway();
    assert_eq!(broken(&railway, &[], |_| {}), []);
    let rules = broken(&railway, &[], change);
    assert!(rules.contains(&rule), "{rules:?} lacks {rule:?}");
}

fn put_on(train: u32, call: usize, track: u32) -> impl FnOnce(&mut Timetable) {
    move |plan| plan.run_mut(TrainId(train)).visits[call].track = TrackId(track)
}

#[test]
fn a_train_keeps_its_past_its_timetable_and_its_least_times() {
    assert_breaks(three_trains(), Rule::Past, |plan| late(plan, LOCAL, 1, 30));
    assert_breaks(three_trains(), Rule::Timetable, |plan| late(plan, EXPRESS, 0, -10));
    assert_breaks(three_trains(), Rule::Dwell, |plan| plan.run_mut(TrainId(LOCAL)).visits[1].arrival += 30);
    assert_breaks(three_trains(), Rule::Hold, |plan| {
        plan.run_mut(TrainId(LOCAL)).visits[1].hold = Some(at("8:07"))
    });
    assert_breaks(three_trains(), Rule::RunningTime, |plan| {
        plan.run_mut(TrainId(BACK)).visits[1].departure += 60
    });
}

#[test]
fn a_train_keeps_to_tracks_and_lines_that_it_can_use() {
    // A has tracks 0 to 2. B has 3 and 4 on the down line, and 5 and 6 on the up.
    let altered = |change: fn(&mut crate::railway::Track)| {
        three_trains().on("local2", "B", 3).with(|outline| change(&mut outline.network.tracks[6]))
    };
    assert_breaks(three_trains(), Rule::TrackAtStation, put_on(EXPRESS, 1, 2));
    assert_breaks(altered(|track| track.siding = true), Rule::NoSiding, put_on(BACK, 1, 6));
    assert_breaks(altered(|track| track.platform = false), Rule::Platform, put_on(BACK, 1, 6));
    assert_breaks(three_trains(), Rule::WayIn, put_on(EXPRESS, 1, 6));
    let by_up_line = |plan: &mut Timetable| {
        plan.run_mut(TrainId(EXPRESS)).visits[1].line = plan[TrainId(BACK)].visits[0].line
    };
    assert_breaks(three_trains().reversible(), Rule::WayOut, by_up_line);
    assert_breaks(three_trains(), Rule::UsableLine, by_up_line);
}

#[test]
fn a_vehicle_is_there_for_its_next_working() {
    let turn = |train, call, stabling| Some(Turn { train: TrainId(train), call, stabling });
    assert_breaks(three_trains(), Rule::TurnRecorded, |plan| plan.run_mut(TrainId(BACK)).workings.clear());
    assert_breaks(three_trains(), Rule::TurnAtOneStation, |plan| {
        plan.link(TrainId(EXPRESS), 2, turn(LOCAL, 0, Stabling::Yard))
    });
    assert_breaks(three_trains(), Rule::TurnWithinClass, |plan| {
        plan.link(TrainId(EXPRESS), 2, turn(BACK, 0, Stabling::Yard))
    });
    assert_breaks(three_trains(), Rule::TurnOnOneTrack, put_on(BACK, 0, 9));
    assert_breaks(three_trains(), Rule::TurnRound, |plan| late(plan, LOCAL, 4, minutes(9)));
    assert_breaks(three_trains(), Rule::VehicleThere, |plan| late(plan, LOCAL, 5, minutes(19)));
    assert_breaks(three_trains(), Rule::Balance, |plan| plan.cancel(TrainId(EXPRESS)));
}

#[test]
fn vehicles_may_be_exchanged_between_classes_that_the_timetable_links() {
    let sketch = line(
        "
        station   A     B
        local1    8:05  8:15
        local3    8:25  8:35
        express2  9:00  8:50
        express4  9:20  9:10",
    );
    let railway = sketch.forms("local1", "express2").forms("local3", "express4").railway();
    let exchange = |plan: &mut Timetable| {
        for (train, next) in [(0, 3), (1, 2)] {
            plan.link(
                TrainId(train),
                1,
                Some(Turn { train: TrainId(next), call: 0, stabling: Stabling::Yard }),
            );
        }
    };
    assert_eq!(broken(&railway, &[], exchange), []);
}

#[test]
fn a_connection_is_kept_unless_it_is_dropped() {
    let sketch = line("station  A  B(2 tracks)  C\nfeeder  8:00  8:10  -\nonward  -  8:13  8:20")
        .connection("feeder", "onward", "B");
    assert_breaks(sketch.clone(), Rule::Connection, |plan| late(plan, 0, 2, minutes(3)));
    let dropped = broken(&sketch.railway(), &[], |plan| {
        late(plan, 0, 2, minutes(3));
        plan.dropped.push(0);
    });
    assert!(!dropped.contains(&Rule::Connection));
}

#[test]
fn trains_keep_apart() {
    let gap = Rule::Separation;
    assert_breaks(three_trains(), gap(Separation::DepartureHeadway), |plan| late(plan, LOCAL, 3, minutes(7)));
    assert_breaks(three_trains(), gap(Separation::ArrivalHeadway), |plan| late(plan, LOCAL, 4, minutes(3)));
    assert_breaks(three_trains(), Rule::NoOvertaking, |plan| late(plan, LOCAL, 4, minutes(7)));
    for (delay, rule) in [(3, gap(Separation::Reoccupation)), (9, Rule::OneAtATime)] {
        assert_breaks(three_trains(), rule, |plan| {
            put_on(EXPRESS, 1, 4)(plan);
            late(plan, LOCAL, 3, minutes(delay));
        });
    }
    let meeting =
        line("station  A  B  C\ndown  8:02  8:07/8:09  8:14\nup  8:14  8:07/8:09  8:02").single_track();
    assert_breaks(meeting.clone(), gap(Separation::Meet), |plan| late(plan, 0, 2, 90));
    assert_breaks(meeting, Rule::OneAtATime, |plan| late(plan, 0, 2, minutes(3)));
    let procession = line("station  A  B\nt1  8:02  8:07\nt2  8:05  8:12\nt3  8:08  8:17");
    assert_breaks(procession, gap(Separation::Capacity), |plan| late(plan, 0, 2, minutes(2)));
    let crossing = line("station  A  B  C\ndown  8:00  8:05  8:10\nup  8:12  8:07  8:02").with(|outline| {
        let station = outline.network.station("B").unwrap();
        for (line, arriving) in outline.network.sections[0].lines.clone().into_iter().zip([true, false]) {
            outline.network.add_movement(station, "throat", Movement { line, arriving });
        }
    });
    assert_breaks(crossing, gap(Separation::Crossing), |plan| late(plan, 0, 2, 60));
}

#[test]
fn incidents_are_respected() {
    let railway = three_trains().railway();
    let blockage = railway.blockage("B", "C", "8:10", minutes(5));
    let Trouble::LinesBlocked { lines } = blockage.trouble.clone() else { unreachable!() };
    let during = |trouble| Incident { trouble, ..blockage.clone() };
    let cases = [
        (blockage.clone(), Rule::LineBlocked),
        (during(Trouble::TrackBlocked { track: TrackId(3) }), Rule::TrackBlocked),
        (during(Trouble::SpeedRestricted { lines, running_time: 600 }), Rule::SpeedRestricted),
        (railway.delay("local1", "B", 60), Rule::TrainHeld),
    ];
    for (incident, rule) in cases {
        assert_eq!(broken(&railway, &[incident], |_| {}), [rule]);
    }
    let faults = check(&railway, &railway.planned, &railway.planned, 0, &[blockage]);
    assert_eq!(faults[0].to_string(), "express at B is 180 s too soon for incident blockage");
}

/// The timetable has the first two on one track at B by mistake.
fn three_on_one_track() -> Arc<Railway> {
    let sketch = line(
        "
        station  A     B          C
        t1       7:50  8:00/8:05  8:15
        t2       8:16  8:03/8:06  7:53
        t3       8:05  8:15/8:16  8:26",
    );
    sketch.single_track().on("t1", "B", 1).on("t2", "B", 1).on("t3", "B", 1).railway()
}

#[test]
fn a_clash_in_the_timetable_is_no_fault_and_excuses_no_other() {
    let railway = three_on_one_track();
    assert_eq!(broken(&railway, &[], |_| {}), []);
    // The one that stands there is not the last to have come.
    let mut plan = railway.planned.clone();
    late(&mut plan, 0, 3, minutes(30));
    let faults = check(&railway, &plan, &railway.planned, at("8:04"), &[]);
    assert!(
        faults.iter().any(|fault| fault.to_string() == "t3 at B takes B, track 1 while t1 is there"),
        "{faults:?}"
    );
}
