//! Reports from between stations.

use super::*;
use crate::railway::Observation::{Arrival, BlockClear, BlockEntry, Departure, Pass};
use crate::railway::{Observation, Report, Signal, TrainId};
use crate::sketch::*;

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
    assert_eq!(traffic.positions()[&TrainId(0)], Position { call: 1, metres: 3200, at: at("8:08:37") });
    traffic.hear("express1", "C", Pass, "8:10:10").unwrap();
    assert!(traffic.positions().is_empty());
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

#[test]
fn blocks_alone_show_a_train_that_does_not_leave_a_station() {
    let railway = textbook(
        "
        station  A     B          C
        1        8:00  8:05/8:06  8:11
        3        8:20  8:25/8:26  8:31
        5        7:40  7:45/7:46  7:51",
    )
    .railway();
    let mut traffic = Traffic::new(railway).unwrap();
    traffic.hear("5", "down1.4500", BlockEntry, "7:49:40").unwrap();
    let first = ["8:01:20", "8:02:30", "8:03:40", "8:07:20", "8:08:30", "8:09:40"].map(|time| ("1", time));
    let second = ["8:21:20", "8:22:30", "8:23:40"].map(|time| ("3", time));
    let blocks = ["down0.1500", "down0.3000", "down0.4500", "down1.1500", "down1.3000", "down1.4500"];
    for ((train, time), block) in first.into_iter().chain(second).zip(blocks.iter().cycle()) {
        traffic.hear(train, block, BlockEntry, time).unwrap();
    }
    assert_eq!(traffic.positions().keys().collect::<Vec<_>>(), [&TrainId(1)], "the first is long in");
    traffic.advance(at("8:27"));
    assert!(traffic.reaches("3", "C").as_str() < "08:31:30");
    traffic.advance(at("8:40"));
    assert!(traffic.reaches("3", "C").as_str() > "08:43", "{}", traffic.reaches("3", "C"));
    let suspected = traffic.suspicions().into_iter().map(|own| own.trouble.describe(traffic.railway()));
    assert_eq!(suspected.collect::<Vec<_>>(), ["3 cannot leave B"]);
}

#[test]
fn a_false_block_report_is_undone_by_the_next_true_report() {
    for (place, kind, time) in [("down0.4500", BlockEntry, "8:05:10"), ("B", Pass, "8:06")] {
        let after = |false_block: Option<&str>| {
            let mut traffic = Traffic::new(two_expresses().railway()).unwrap();
            traffic.hear("express1", "A", Departure, "8:00").unwrap();
            if let Some(block) = false_block {
                traffic.hear("express1", block, BlockEntry, "8:00:30").unwrap();
            }
            traffic.hear("express1", place, kind, time).unwrap();
            (traffic.reaches("express1", "C"), traffic.progress()[0])
        };
        assert_eq!(after(Some("down2.3000")), after(None));
    }
}

#[test]
fn clearing_the_last_block_says_nothing_of_the_arrival() {
    let mut traffic = Traffic::new(two_expresses().railway()).unwrap();
    traffic.hear("express1", "down3.4500", BlockEntry, "8:13:15").unwrap();
    let arrives = traffic.reaches("express1", "E");
    assert_eq!(traffic.hear("express1", "down3.4500", BlockClear, "8:19"), Ok(Effect::Duplicate));
    assert_eq!(traffic.reaches("express1", "E"), arrives);
}

#[test]
fn of_two_signals_of_one_name_the_one_that_fits_the_time_is_meant() {
    let sketch = two_expresses().with(|outline| {
        for metres in [1000, 5000] {
            let signal = Signal { names: vec!["KÄP".to_owned()], metres, inferred: false };
            outline.network.lines[0].signals.insert(true, signal);
        }
    });
    let mut traffic = Traffic::new(sketch.railway()).unwrap();
    for (time, metres) in [("8:01", 1000), ("8:03:25", 5000)] {
        traffic.hear("express1", "käp", BlockEntry, time).unwrap();
        assert_eq!(traffic.positions()[&TrainId(0)].metres, metres);
    }
    let report = traffic.railway().report("express1", "OULU", BlockEntry, "8:03:30");
    let elsewhere = Report { block: Some("KÄP".to_owned()), ..report };
    assert_eq!(traffic.report(&elsewhere), Err(Refusal::UnknownStation("OULU".to_owned())));
}

#[test]
fn a_block_report_outdates_an_older_prediction_of_the_arrival() {
    let mut traffic = Traffic::new(two_expresses().railway()).unwrap();
    traffic.hear("express1", "C", Observation::ArrivalPrediction(600), "8:00").unwrap();
    assert_eq!(traffic.reaches("express1", "C"), "08:17:20");
    traffic.hear("express1", "down1.4500", BlockEntry, "8:06:30").unwrap();
    assert_eq!(traffic.reaches("express1", "C"), "08:07:20");
}
