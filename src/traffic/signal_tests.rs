//! Trains under signals, and reports from between stations.

use std::sync::Arc;

use super::*;
use crate::railway::Observation::{Arrival, BlockClear, BlockEntry, Departure, Pass};
use crate::railway::{
    Approach, Instruction, LineId, Measure, Observation, Performance, Railway, Report, Signal, Signals,
    TrainId,
};
use crate::simulator::check;
use crate::sketch::*;

/// Sections of 6 km, which trains of 200 m run through at 30 m/s, with a signal every 1,500 m.
fn textbook(text: &str) -> Sketch {
    line(text).with(|outline| {
        outline.settings.rules.running_slack_percent = 0;
        outline.network.sections.iter_mut().for_each(|section| section.km = 6.0);
        for line in &mut outline.network.lines {
            for metres in [1500, 3000, 4500] {
                let name = format!("{}{}.{metres}", line.name, line.section.0);
                let forward = line.normal.allows(true);
                line.signals.insert(forward, Signal { names: vec![name], metres, inferred: false });
            }
        }
        for class in &mut outline.classes {
            class.length_m = 200;
            class.performance =
                Performance { speed_kmh: Some(120.0), acceleration: Some(0.5), braking: Some(1.0) };
        }
    })
}

const TWO_EXPRESSES: &str = "
    station   A     B  C        D  E
    express1  8:00  |  |        |  8:14:20
    express2  8:10  |  |        |  8:24:20";

/// With the times at which each passes B, C and D fixed, so that B–C and C–D take 200 s.
fn two_expresses() -> Sketch {
    textbook(TWO_EXPRESSES).with(|outline| {
        for train in &mut outline.trains {
            let [first, last] = [0, 1].map(|call| train.calls[call].clone());
            let start = train.start();
            let passes =
                [240, 440, 640].into_iter().zip(1..).map(|(after, station)| crate::railway::CallOutline {
                    stops: false,
                    ..crate::railway::CallOutline::stop(
                        crate::railway::StationId(station),
                        start + after,
                        start + after,
                    )
                });
            train.calls = [vec![first], passes.collect(), vec![last]].concat();
        }
    })
}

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
fn a_follower_is_forecast_a_blocking_time_behind_and_the_checker_holds_it_to_that() {
    let railway = two_expresses().railway();
    let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
    assert_eq!(*traffic.forecast(), railway.planned);
    let incidents = [railway.delay("express1", "C", minutes(20))];
    traffic.set_incidents(incidents.to_vec());
    let passes_d = |timetable: &crate::railway::Timetable, train| timetable[TrainId(train)].visits[3].arrival;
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

#[test]
fn a_line_with_no_signals_keeps_the_nominal_headway_beside_one_that_has_them() {
    let sketch = two_expresses().with(|outline| {
        outline.settings.rules.departure_headway_s = 300;
        outline.network.lines[0].signals = Signals::default();
    });
    let railway = sketch.railway();
    let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
    traffic.set_incidents(vec![railway.delay("express1", "A", minutes(9))]);
    assert!(railway.row(traffic.forecast(), "express2").starts_with("8:10/8:14 "));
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

impl Traffic {
    fn hear(
        &mut self,
        train: &str,
        place: &str,
        observation: Observation,
        time: &str,
    ) -> Result<Effect, Refusal> {
        let report = match self.railway().report(train, place, observation, time) {
            report if observation.is_of_a_block() => {
                Report { station: String::new(), block: Some(place.to_owned()), ..report }
            }
            report => report,
        };
        self.report(&report).inspect(|_| self.advance(at(time)))
    }

    fn reaches(&self, train: &str, station: &str) -> String {
        let (train, call) = self.railway().call(train, station);
        crate::railway::time::format_time(self.forecast()[train].visits[call].arrival)
    }
}

#[test]
fn a_block_report_moves_the_next_arrival_by_what_was_lost_or_won_so_far() {
    let mut traffic = Traffic::new(two_expresses().railway()).unwrap();
    traffic.hear("express1", "B", Pass, "8:06").unwrap();
    assert_eq!(traffic.reaches("express1", "C"), "08:09:20");
    assert_eq!(traffic.hear("express1", "down1.1500", BlockEntry, "8:07:50"), Ok(Effect::Applied));
    assert_eq!(traffic.reaches("express1", "C"), "08:10:20");
    assert_eq!(traffic.hear("express1", "down1.1500", BlockEntry, "8:07:50"), Ok(Effect::Duplicate));
    // Its tail clears 3,000 m when its head is at 3,200 m.
    traffic.hear("express1", "DOWN1.1500", BlockClear, "8:08:37").unwrap();
    assert_eq!(traffic.reaches("express1", "C"), "08:10:10");
    assert_eq!(traffic.whereabouts()[&TrainId(0)], Whereabouts { call: 1, metres: 3200, at: at("8:08:37") });
    traffic.hear("express1", "C", Pass, "8:10:10").unwrap();
    assert!(traffic.whereabouts().is_empty());
}

#[test]
fn block_reports_alone_in_any_order_give_one_forecast() {
    let reports = [("down0.3000", "8:05"), ("down1.1500", "8:07:50"), ("down1.4500", "8:09:30")];
    let after = |order: [usize; 3]| {
        let mut traffic = Traffic::new(two_expresses().railway()).unwrap();
        for (block, time) in order.map(|index| reports[index]) {
            traffic.hear("express1", block, BlockEntry, time).unwrap();
        }
        assert_eq!(traffic.reaches("express1", "C"), "08:10:20");
        assert_eq!(traffic.progress()[0], 4);
        traffic.forecast().clone()
    };
    assert_eq!(after([0, 1, 2]), after([2, 0, 1]));
}

#[test]
fn a_block_that_is_not_on_the_route_or_not_at_that_time_is_refused() {
    let mut traffic = Traffic::new(two_expresses().railway()).unwrap();
    traffic.hear("express1", "B", Pass, "8:06").unwrap();
    let mut refusal =
        |block, time| traffic.hear("express1", block, BlockEntry, time).unwrap_err().to_string();
    assert_eq!(refusal("up1.1500", "8:07"), "no signal on the route of train express1 is called `up1.1500`");
    assert_eq!(
        refusal("down1.1500", "8:02"),
        "train express1 cannot be beyond B at 08:02, since it is known to reach B at 08:06"
    );
    assert_eq!(refusal("down1.1500", "6:02"), "train express1 would be 122 min early");
}

/// The second express has passed B and the first signal beyond on time, after the first has run through.
fn second_express_in_a_block(has_block_reports: bool) -> Traffic {
    let mut traffic = Traffic::new(two_expresses().railway()).unwrap();
    traffic.advance(at("7:59"));
    let blocks = |section: usize, times: [&'static str; 3]| {
        [1500, 3000, 4500]
            .into_iter()
            .zip(times)
            .map(move |(metres, time)| (format!("down{section}.{metres}"), BlockEntry, time))
    };
    let stations = [
        ("A", Departure, "8:00"),
        ("B", Pass, "8:04"),
        ("C", Pass, "8:07:20"),
        ("D", Pass, "8:10:40"),
        ("E", Arrival, "8:14:20"),
    ];
    let mut reports: Vec<_> =
        stations.into_iter().map(|(station, kind, time)| (station.to_owned(), kind, time)).collect();
    if has_block_reports {
        reports.extend(
            blocks(0, ["8:01:20", "8:02:15", "8:03:10"]).chain(blocks(1, ["8:04:50", "8:05:40", "8:06:30"])),
        );
        reports.extend(
            blocks(2, ["8:08:10", "8:09", "8:09:50"]).chain(blocks(3, ["8:11:30", "8:12:20", "8:13:10"])),
        );
    }
    let mut reports: Vec<_> = reports.into_iter().map(|report| ("express1", report)).collect();
    reports.extend(
        [("A", Departure, "8:10"), ("B", Pass, "8:14")]
            .map(|(station, kind, time)| ("express2", (station.to_owned(), kind, time))),
    );
    if has_block_reports {
        reports.extend(
            blocks(0, ["8:11:20", "8:12:15", "8:13:10"])
                .chain(blocks(1, ["8:14:50"; 3]).take(1))
                .map(|report| ("express2", report)),
        );
    }
    reports.sort_by_key(|(_, (.., time))| at(time));
    for (train, (place, kind, time)) in reports {
        traffic.hear(train, &place, kind, time).unwrap();
    }
    traffic
}

#[test]
fn a_train_that_stops_in_a_block_is_shown_within_a_blocks_time() {
    // It is due at the next signal at 8:15:40, and a block takes 50 s.
    let mut traffic = second_express_in_a_block(true);
    traffic.advance(at("8:15:55"));
    assert_eq!(traffic.reaches("express2", "C"), "08:17:20");
    traffic.advance(at("8:16:10"));
    assert_eq!(traffic.reaches("express2", "C"), "08:17:50");
    assert_eq!(traffic.suspicions(), []);
    traffic.advance(at("8:16:30"));
    let suspected: Vec<String> =
        traffic.suspicions().iter().map(|own| own.trouble.describe(traffic.railway())).collect();
    assert_eq!(suspected, ["express2 cannot reach C"]);

    traffic.hear("express2", "down1.3000", BlockEntry, "8:16:40").unwrap();
    assert_eq!(traffic.reaches("express2", "C"), "08:18:20");
    assert_eq!(traffic.suspicions(), []);
}

#[test]
fn silence_means_nothing_where_signals_do_not_report() {
    let mut traffic = second_express_in_a_block(false);
    traffic.advance(at("8:17"));
    assert_eq!(traffic.reaches("express2", "C"), "08:17:20");
    assert_eq!(traffic.suspicions(), []);
}
