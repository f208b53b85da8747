use std::sync::Arc;

use super::*;
use crate::railway::Observation::{
    Arrival, Cancellation, Delay, Departure, Pass, Prediction, Reinstatement, Track,
};
use crate::railway::settings::StandingOrder;
use crate::railway::{
    CallOutline, Incident, Instruction, Moment, Movement, Observation, Report, Side, TrainId, Trouble,
};
use crate::sketch::*;

const TWO_TRAINS: &str = "
    station  A     B(2 tracks)  C
    local    8:00  8:05/8:06    8:12
    express  8:08  |            8:16";

/// With no running slack, so that delays are easy to follow.
fn traffic(sketch: Sketch) -> Traffic {
    Traffic::new(sketch.with(|outline| outline.settings.rules.running_slack_percent = 0).railway()).unwrap()
}

impl Traffic {
    fn tell(
        &mut self,
        train: &str,
        station: &str,
        observation: Observation,
        time: &str,
    ) -> Result<Effect, Refusal> {
        let report = self.railway().report(train, station, observation, time);
        self.report(&report).inspect(|_| self.advance(at(time)))
    }

    fn row(&self, train: &str) -> String {
        self.railway().row(self.forecast(), train)
    }

    fn delay(&mut self, train: &str, station: &str, count: i32) {
        self.set_incidents(vec![self.railway().delay(train, station, minutes(count))]);
    }

    fn why(&self, train: &str, station: &str) -> Vec<String> {
        let (train, call) = self.railway().call(train, station);
        self.causes(Moment::arrival(train, call)).iter().map(|cause| cause.describe(self)).collect()
    }
}

#[test]
fn with_no_reports_the_forecast_is_the_timetable_even_where_that_is_tight() {
    let tight = line(
        "
        station  A        B        C
        local1   8:00     8:05     8:10
        local2   8:00:40  8:05:30  8:10:10
        local3   8:01     8:06     8:11",
    );
    for sketch in (0..40).map(random).chain([tight]) {
        let railway = sketch.railway();
        assert_eq!(*Traffic::new(Arc::clone(&railway)).unwrap().forecast(), railway.planned);
    }
}

#[test]
fn headways_pass_a_delay_on_and_it_recedes_with_its_cause() {
    let mut traffic = traffic(line(TWO_TRAINS).on("local", "B", 2));
    traffic.delay("local", "B", 10);
    assert_eq!(traffic.row("express"), "8:08 8:12/8:18 8:24:30");
    assert_eq!(
        traffic.why("express", "C"),
        [
            "express reaches C 9 min late: it follows local",
            "local leaves B 10 min late: local cannot leave B until 08:16, 10 min late"
        ]
    );
    traffic.set_incidents(Vec::new());
    assert_eq!(*traffic.forecast(), traffic.railway().planned);
}

#[test]
fn under_first_come_the_ready_train_goes_and_the_order_returns_with_the_delay() {
    let mut traffic = traffic(
        line(TWO_TRAINS)
            .on("local", "B", 2)
            .with(|outline| outline.settings.forecast.order = StandingOrder::FirstCome),
    );
    traffic.delay("local", "B", 10);
    assert_eq!([traffic.row("express"), traffic.row("local")], ["8:08 8:12 8:16", "8:00 8:05/8:16 8:22"]);
    traffic.set_incidents(Vec::new());
    assert_eq!(*traffic.forecast(), traffic.railway().planned);
}

#[test]
fn a_track_is_reoccupied_four_minutes_after_a_stop_and_a_line_holds_two_trains() {
    let mut traffic = traffic(line(
        "
        station  A     B     C
        local1   8:00  8:05  8:10
        local2   8:05  8:10  8:15
        local3   8:10  8:15  8:20
        local4   8:15  8:20  8:25",
    ));
    traffic.delay("local1", "B", 30);
    assert_eq!(traffic.row("local2"), "8:05 8:39 8:44");
    assert!(traffic.row("local4").starts_with("8:15/8:39 "));
}

#[test]
fn trains_meet_on_single_track_and_vehicles_and_connections_wait() {
    let mut traffic = traffic(
        line(
            "
            station  A          B          C
            down     8:00       8:05/8:07  8:12
            up       8:13       8:06/8:08  8:01
            down2    8:33       -          8:23
            branch   8:35       8:40       -",
        )
        .single_track()
        .forms("down", "down2")
        .connection("down2", "branch", "A"),
    );
    traffic.delay("down", "A", 10);
    assert_eq!(traffic.row("up"), "8:01 8:06/8:16 8:21");
    assert_eq!(traffic.row("down2"), "8:23/8:32 8:37 8:42");
    assert_eq!(traffic.why("branch", "B").len(), 3);
    assert_eq!(traffic.row("branch"), "8:35/8:43 8:48");
}

#[test]
fn a_vehicle_that_is_only_guessed_passes_a_delay_on_only_out_of_the_ordinary() {
    let sketch = line("station  A  B\ns1  8:00  8:10\ns2  8:40  8:30")
        .forms("s1", "s2")
        .on("s2", "B", 2)
        .on("s1", "B", 1);
    let mut traffic = traffic(sketch.with(|outline| outline.trains[0].inferred_next = true));
    traffic.tell("s1", "A", Prediction(minutes(30)), "7:50").unwrap();
    assert_eq!(traffic.row("s2"), "8:30 8:40");
    traffic.delay("s1", "A", 30);
    assert_eq!(traffic.row("s2"), "8:40/8:50 9:00");
}

#[test]
fn movements_over_a_flat_crossing_keep_their_distance() {
    let sketch = line(
        "
        station  A     B     C
        down     8:00  8:05  8:10
        up       8:12  8:07  8:02",
    )
    .with(|outline| {
        let station = outline.network.station("B").unwrap();
        let lines = outline.network.sections[0].lines.clone();
        [(lines[0], true), (lines[1], false)].into_iter().for_each(|(line, arriving)| {
            outline.network.add_movement(station, "throat", Movement { line, arriving })
        });
    });
    let mut traffic = traffic(sketch);
    traffic.delay("down", "A", 2);
    assert_eq!(traffic.row("up"), "8:02 8:07/8:08:30 8:13:30");
}

#[test]
fn blockages_and_speed_restrictions_bind_only_while_they_last() {
    let mut traffic = traffic(line(TWO_TRAINS));
    let blockage = traffic.railway().blockage("A", "B", "8:01", minutes(10));
    traffic.set_incidents(vec![blockage.clone()]);
    assert_eq!(
        [traffic.row("local"), traffic.row("express")],
        ["8:00 8:05/8:06 8:12", "8:08/8:11 8:15 8:19"]
    );
    let Trouble::LinesBlocked { lines } = blockage.trouble else { unreachable!() };
    traffic.set_incidents(vec![Incident::new(
        "slow",
        Trouble::SpeedRestricted { lines, running_time: 420 },
        at("7:55"),
        minutes(10),
    )]);
    assert_eq!(traffic.row("local"), "8:00 8:07/8:08 8:14");
}

#[test]
fn what_was_observed_overrides_the_planned_order() {
    let mut traffic = traffic(line(TWO_TRAINS));
    traffic.delay("local", "B", 10);
    traffic.tell("express", "B", Pass, "8:12").unwrap();
    assert_eq!(traffic.row("express"), "8:08 8:12 8:16");
}

#[test]
fn a_train_takes_the_track_that_it_is_reported_on() {
    let mut traffic = traffic(line(TWO_TRAINS));
    let (train, call) = traffic.railway().call("local", "B");
    let report =
        Report { track: Some("2".to_owned()), ..traffic.railway().report("local", "B", Track, "8:01") };
    traffic.report(&report).unwrap();
    assert_eq!(traffic.railway().network.tracks[traffic.forecast()[train].visits[call].track].name, "2");
    assert_eq!(
        traffic.report(&Report { track: Some("9".to_owned()), ..report }).unwrap_err().name(),
        "unknown_track"
    );
}

#[test]
fn an_overdue_train_grows_later_with_the_clock_and_is_suspected_of_being_stuck() {
    let mut traffic = traffic(line(TWO_TRAINS));
    traffic.tell("local", "A", Departure, "8:00").unwrap();
    traffic.tell("local", "B", Arrival, "8:05").unwrap();
    traffic.advance(at("8:09"));
    assert_eq!((traffic.row("local"), traffic.suspicions().len()), ("8:00 8:05/8:09 8:15".to_owned(), 0));
    traffic.advance(at("8:12"));
    traffic.refresh();
    assert_eq!(traffic.suspicions()[0].id, "stuck-local-B");
    assert!(traffic.why("local", "C").last().unwrap().ends_with("it is overdue, with no report"));
    traffic.tell("local", "B", Departure, "8:11:30").unwrap();
    assert_eq!(
        (traffic.row("local"), traffic.suspicions().len()),
        ("8:00 8:05/8:11:30 8:17:30".to_owned(), 0)
    );
}

#[test]
fn a_report_is_missed_only_where_such_reports_come() {
    let mut traffic = traffic(line(
        "
        station  A     B     C     D
        local1   8:00  8:05  8:10  8:15
        local2   8:20  8:25  8:30  8:35",
    ));
    traffic.tell("local1", "A", Departure, "8:00").unwrap();
    traffic.tell("local1", "C", Arrival, "8:10").unwrap();
    traffic.tell("local1", "D", Arrival, "8:15").unwrap();
    traffic.tell("local2", "A", Departure, "8:20").unwrap();
    traffic.advance(at("8:29"));
    assert_eq!(traffic.row("local2"), "8:20 8:25 8:30 8:35");
}

#[test]
fn a_train_under_way_keeps_its_delay_unless_the_railway_says_how_much_it_recovers() {
    let row = |percent| {
        let sketch = line("station  A     B     C\nlocal  8:00  8:10  8:20").with(|outline| {
            outline.settings.rules.running_slack_percent = 10;
            outline.settings.forecast.running_recovery_percent = percent;
        });
        let mut traffic = Traffic::new(sketch.railway()).unwrap();
        traffic.tell("local", "A", Departure, "8:05").unwrap();
        traffic.row("local")
    };
    assert_eq!([row(None), row(Some(100))], ["8:05 8:15 8:25", "8:05 8:14 8:23"]);
}

#[test]
fn trains_queue_on_inferred_lines_only_out_of_the_ordinary() {
    let meeting = line(
        "
        station  A     B     C
        local    8:00  8:10  8:20
        back     8:42  8:32  8:22",
    );
    let guessed = |outline: &mut crate::railway::Outline| {
        outline.network.lines.iter_mut().for_each(|line| line.inferred = true)
    };
    let mut traffic = traffic(meeting.single_track().with(guessed));
    traffic.tell("local", "A", Departure, "8:08").unwrap();
    let back = traffic.railway().train("back");
    assert_eq!(traffic.forecast()[back], traffic.railway().planned[back]);
    let events = traffic.events(at("8:00")..at("9:00"));
    let is_between_trains =
        |own: &Precedence| events.moments[own.from as usize].train != events.moments[own.to as usize].train;
    assert!(events.precedences.iter().any(is_between_trains), "stability still counts on the line");
    traffic.delay("local", "B", 9);
    assert!(traffic.forecast()[back].visits[0].departure >= at("8:29"));
}

#[test]
fn a_section_that_slows_two_trains_is_suspected_and_then_fades() {
    let mut traffic = traffic(line(
        "
        station  A     B     C
        local1   8:00  8:05  8:10
        local2   8:15  8:20  8:25",
    ));
    for (train, leaves, arrives) in [("local1", "8:00", "8:09"), ("local2", "8:15", "8:24")] {
        assert!(traffic.suspicions().iter().all(|incident| incident.id != "slow-A-B"));
        traffic.tell(train, "A", Departure, leaves).unwrap();
        traffic.tell(train, "B", Arrival, arrives).unwrap();
    }
    let slowness = |traffic: &Traffic| {
        traffic.suspicions().into_iter().find_map(|incident| match incident.trouble {
            Trouble::SpeedRestricted { running_time, .. } => Some(running_time),
            _ => None,
        })
    };
    let faded = ["8:24", "8:40", "9:00"].map(|time| {
        traffic.advance(at(time));
        slowness(&traffic)
    });
    assert_eq!(faded, [Some(420), Some(360), None]);
}

#[test]
fn a_sample_is_not_a_departure_and_a_prediction_yields_to_an_observation() {
    let mut traffic = traffic(line(TWO_TRAINS));
    traffic.tell("local", "A", Delay(0), "7:30").unwrap();
    assert_eq!((traffic.progress()[0], traffic.row("local")), (0, "8:00 8:05/8:06 8:12".to_owned()));
    traffic.tell("express", "A", Prediction(minutes(9)), "7:50").unwrap();
    assert_eq!(traffic.row("express"), "8:08/8:17 8:21 8:25");
    traffic.tell("express", "A", Departure, "8:10").unwrap();
    assert!(traffic.row("express").starts_with("8:08/8:10 ") || traffic.row("express").starts_with("8:10 "));
    assert!(traffic.row("express").ends_with("8:18"));
}

/// The faults that real feeds have.
mod field_faults {
    use super::*;

    #[test]
    fn a_report_after_the_loop_means_the_second_call() {
        let mut traffic = traffic(line("station  P  Q  R\nloop  8:00  8:05  8:10").with(|outline| {
            outline.trains[0].calls.push(CallOutline::stop(
                outline.network.station("P").unwrap(),
                at("8:20"),
                at("8:20"),
            ));
        }));
        traffic.tell("loop", "R", Departure, "8:03").unwrap();
        traffic.tell("loop", "P", Arrival, "8:09").unwrap();
        assert!(traffic.row("loop").ends_with(" 8:09/8:20"), "{}", traffic.row("loop"));
    }

    #[test]
    fn reports_out_of_order_give_the_same_state() {
        let reports = [(Arrival, "8:08"), (Departure, "8:10")];
        let [forwards, backwards] = [[0, 1], [1, 0]].map(|order| {
            let mut traffic = traffic(line(TWO_TRAINS));
            order.into_iter().for_each(|index| {
                assert_eq!(
                    traffic.tell("local", "B", reports[index].0, reports[index].1),
                    Ok(Effect::Applied)
                )
            });
            (traffic.forecast().clone(), traffic.facts)
        });
        assert_eq!(forwards, backwards);
    }

    #[test]
    fn a_repeat_changes_nothing_and_another_time_is_a_correction() {
        let mut traffic = traffic(line(TWO_TRAINS));
        let effects =
            ["8:02", "8:02", "8:01", "8:02"].map(|time| traffic.tell("local", "A", Departure, time).unwrap());
        assert_eq!(effects, [Effect::Applied, Effect::Duplicate, Effect::Corrected, Effect::Duplicate]);
        assert_eq!(traffic.row("local"), "8:01 8:06/8:07 8:13");
    }

    #[test]
    fn a_train_in_no_timetable_is_shown_and_occupies_the_line() {
        let mut traffic = traffic(line(TWO_TRAINS));
        assert_eq!(traffic.tell("freight", "A", Departure, "8:07").unwrap_err().name(), "unknown_train");
        assert_eq!(traffic.unplanned().keys().collect::<Vec<_>>(), ["freight"]);
        assert_eq!(traffic.row("express"), "8:08/8:09 8:13 8:17");
    }

    #[test]
    fn a_delay_carries_on_past_a_skipped_stop() {
        let mut traffic = traffic(line("station  A  B  C\nlocal  8:00  8:05  8:10"));
        traffic.tell("local", "A", Departure, "8:15").unwrap();
        assert_eq!(traffic.tell("local", "B", Cancellation, "8:15"), Ok(Effect::Applied));
        assert_eq!(
            (traffic.row("local"), traffic.forecast()[TrainId(0)].visits[1].stops),
            ("8:15 8:19:40 8:24:20".to_owned(), false)
        );
    }

    #[test]
    fn two_stops_may_have_the_same_planned_time() {
        let mut traffic = traffic(line("station  A  B  C\nlocal  8:00  8:05  8:05"));
        traffic.tell("local", "B", Departure, "8:07").unwrap();
        assert!(traffic.row("local").ends_with("8:07 8:07"));
    }

    #[test]
    fn a_long_stop_absorbs_a_late_arrival() {
        let mut traffic = traffic(line("station  A  B  C\nlocal  8:00  8:05/8:15  8:20"));
        traffic.tell("local", "B", Arrival, "8:09").unwrap();
        assert!(traffic.row("local").ends_with("8:09/8:15 8:20"));
    }

    #[test]
    fn a_departure_before_its_arrival_is_refused_with_that_reason() {
        let mut traffic = traffic(line(TWO_TRAINS));
        traffic.tell("local", "B", Arrival, "8:08").unwrap();
        let refusal = traffic.tell("local", "B", Departure, "8:07").unwrap_err();
        assert_eq!(
            refusal.to_string(),
            "train local cannot leave B at 08:07, since it is known to reach B at 08:08"
        );
    }

    #[test]
    fn what_is_reinstated_is_as_if_never_cancelled() {
        for station in ["", "B"] {
            let mut traffic = traffic(
                line(TWO_TRAINS).with(|outline| outline.settings.forecast.order = StandingOrder::FirstCome),
            );
            traffic.delay("local", "A", 5);
            let before = traffic.forecast().clone();
            traffic.tell("local", station, Cancellation, "7:00").unwrap();
            assert_ne!(*traffic.forecast(), before);
            traffic.tell("local", station, Reinstatement, "7:01").unwrap();
            assert_eq!(traffic.tell("local", station, Cancellation, "7:00"), Ok(Effect::Duplicate));
            assert_eq!(*traffic.forecast(), before);
        }
    }
}

#[test]
fn the_incremental_forecast_equals_a_full_recomputation_after_every_step() {
    let mut reordered = 0;
    for seed in 0..60 {
        let order = if seed % 4 < 2 { StandingOrder::FirstCome } else { StandingOrder::Planned };
        let railway = random(seed).with(|outline| outline.settings.forecast.order = order).railway();
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
        for step in 0..80 {
            let train = TrainId::new(rng.usize(..railway.trains.len()));
            let call = rng.usize(..railway.trains[train].calls.len());
            let station = railway.station_of(train, call);
            let time = railway.planned[train].visits[call].departure + rng.i32(-120..1500);
            let observations = [
                Arrival,
                Departure,
                Departure,
                Pass,
                Delay(rng.i32(0..20) * 60),
                Prediction(300),
                Track,
                Cancellation,
                Reinstatement,
            ];
            let mut report = Report::new(
                &railway.trains[train].number,
                &station.code,
                observations[rng.usize(..observations.len())],
                railway.day.instant(time),
            );
            match rng.u8(..12) {
                0 => traffic.set_incidents(
                    (0..rng.usize(..3)).map(|_| random_incident(&railway, &mut rng)).collect(),
                ),
                1 => traffic.advance(at("8:00") + step * 60),
                2 => traffic.refresh(),
                choice => {
                    report.track = (choice == 3).then(|| {
                        railway.network.tracks[station.tracks[rng.usize(..station.tracks.len())]]
                            .name
                            .to_string()
                    });
                    report.line = (choice == 4).then(|| "up".to_owned());
                    report.station = if choice == 5 { String::new() } else { report.station };
                    let _ = traffic.report(&report);
                }
            }
            let mut afresh = traffic.clone();
            afresh.recompute_times();
            assert_eq!(afresh.forecast(), traffic.forecast(), "seed {seed}, step {step}");
            traffic.causes(Moment { train, call, side: Side::Departure });
        }
        let leaves =
            |timetable: &crate::railway::Timetable, train: u32| timetable[TrainId(train)].visits[1].departure;
        let overtaken =
            |train: u32| leaves(traffic.forecast(), train - 2) > leaves(traffic.forecast(), train);
        reordered += usize::from((2..railway.trains.len() as u32).any(overtaken));
    }
    assert!(reordered > 5, "only {reordered} days changed the order of trains");
}

#[test]
fn a_forecast_that_is_edited_equals_one_built_afresh_and_taking_the_edits_back_restores_it() {
    let from = at("7:00");
    for seed in 0..cases(150) {
        let order = if seed % 4 < 2 { StandingOrder::FirstCome } else { StandingOrder::Planned };
        let railway = random(seed).with(|outline| outline.settings.forecast.order = order).railway();
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
        traffic.set_incidents(vec![random_incident(&railway, &mut rng)]);
        let before = traffic.forecast().clone();
        let mut cancelled = Vec::new();
        for step in 0..8 {
            let mut instructions = traffic.instructions().to_vec();
            match rng.u8(..5) {
                0 => {
                    cancelled.push(railway.number(TrainId::new(rng.usize(..railway.trains.len()))));
                    traffic.tell(cancelled[cancelled.len() - 1], "", Cancellation, "7:00").unwrap();
                    traffic.regulate();
                }
                1 if !instructions.is_empty() => {
                    instructions.remove(rng.usize(..instructions.len()));
                    traffic.instruct(instructions);
                }
                _ => {
                    let measure = random_measure(&railway, &before, at("7:50"), &mut rng);
                    instructions.extend(measure.map(|measure| Instruction { measure, from }));
                    traffic.instruct(instructions);
                }
            }
            let mut afresh = traffic.clone();
            afresh.rebuild();
            let [edited, built] = [&traffic, &afresh].map(|each| railway.rows(each.forecast()));
            assert!(
                afresh.forecast() == traffic.forecast(),
                "seed {seed}, step {step}: {:?}\n{edited}\n{built}",
                traffic.instructions()
            );
        }
        traffic.instruct(Vec::new());
        for number in cancelled {
            traffic.tell(number, "", Reinstatement, "7:01").unwrap();
        }
        traffic.regulate();
        assert_eq!(*traffic.forecast(), before, "seed {seed}");
    }
}

#[test]
fn a_short_turn_that_has_been_made_does_not_lapse_when_reports_lock_its_train_in() {
    let sketch = line(
        "
        station  A     B(crossover)  C
        s1       8:00  8:05          8:10
        s2       8:45  8:40          8:35
        s3       8:50  8:55          9:00",
    );
    let mut traffic = traffic(sketch.single_track().forms("s1", "s2"));
    let railway = Arc::clone(traffic.railway());
    let [train, onto] = ["s1", "s2"].map(|number| railway.train(number));
    let measure = crate::railway::Measure::TurnShort { train, call: 1, onto };
    traffic.instruct(vec![Instruction { measure, from: at("7:50") }]);
    traffic.tell("s1", "B", Arrival, "8:05").unwrap();
    traffic.set_incidents(vec![railway.delay("s2", "B", minutes(30))]);
    traffic.tell("s3", "A", Departure, "8:50").unwrap();
    let taken = railway.network.tracks[traffic.forecast()[train].visits[1].track].name.to_string();
    traffic.report(&Report { track: Some(taken), ..railway.report("s3", "B", Track, "8:51") }).unwrap();
    traffic.regulate();
    assert_eq!(traffic.take_lapsed(), []);
    assert_eq!(railway.row(traffic.forecast(), "s1"), "8:00 8:05");
}
