//! Each kind of instruction to a single train is found where it is the best.

use super::*;
use crate::railway::{TrainId, Trouble};

fn best_of(sketch: &Sketch, now: &str, incident: impl FnOnce(&Railway) -> Incident) -> Vec<String> {
    best_plan(&train_by_train(sketch.clone()), now, incident)
}

#[test]
fn reordering_wins_when_a_full_express_is_behind_a_failed_local() {
    assert_eq!(
        best_of(&overtaking(), "8:04", |railway| railway.delay("local", "B", minutes(10))),
        ["Send express ahead of local from B"]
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
        &best_of(&sketch, "8:04", |railway| railway.delay("local1", "B", minutes(20))),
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
    assert_eq!(best_of(&overtaking(), "7:55", blocked), ["Route local to track 1 at B"]);
}

#[test]
fn wrong_line_working_wins_round_a_blockage() {
    let sketch =
        line("station  A  B(crossover)  C\nlocal  8:00  8:05  8:10").reversible().demand("A", "C", 7, 500.0);
    assert_eq!(
        best_of(&sketch, "7:55", |railway| railway.blockage("A", "B", "7:55", minutes(40))),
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
    assert_has(&best_of(&sketch, "8:09", |railway| railway.delay("s1", "B", minutes(50))), "Cancel s");
}

#[test]
fn turning_short_wins_when_few_ride_to_the_end() {
    let sketch = shuttle("B(crossover)")
        .demand("A", "B", 8, 900.0)
        .demand("B", "A", 9, 900.0)
        .demand("A", "B", 9, 900.0);
    assert_has(
        &best_of(&sketch, "7:59", |railway| railway.delay("s1", "A", minutes(20))),
        "Turn s1 at B, track 1, to leave as s2 at 08:40",
    );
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
        &best_of(&sketch, "7:50", |railway| railway.delay("s1", "A", minutes(25))),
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
    assert_eq!(best_of(&few, "7:59", late), ["Let onward leave B without waiting for feeder"]);
    let many = sketch.demand("A", "C", 7, 900.0).demand("A", "B", 7, 50.0).demand("B", "C", 7, 5.0);
    assert_eq!(
        best_of(&many, "7:59", late),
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
        &best_of(&waiting_at_b, "7:55", |railway| railway.delay("local", "A", minutes(40))),
        "Stop express at B",
    );
    let riding_through = sketch.demand("A", "C", 8, 5000.0);
    assert_has(
        &best_of(&riding_through, "8:05", |railway| railway.delay("local", "A", minutes(10))),
        "Run local through B without stopping",
    );
}

#[test]
fn no_plan_puts_a_train_on_a_track_where_the_timetable_already_has_two() {
    let sketch = line(
        "
        station  A     B          C
        t1       7:50  8:00/8:05  8:15
        t2       8:16  8:03/8:06  7:53
        t3       8:05  8:15/8:16  8:26",
    );
    let sketch =
        sketch.single_track().on("t1", "B", 1).on("t2", "B", 1).on("t3", "B", 1).demand("A", "C", 7, 500.0);
    assert_has(
        &best_of(&sketch, "8:04", |railway| railway.delay("t1", "B", minutes(30))),
        "Route t3 to track 2 at B",
    );
}
