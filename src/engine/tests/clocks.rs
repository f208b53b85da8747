//! Railway time, the liveness of each source, and the order of receipt are separate things.

use super::*;
use crate::railway::Calendar;

fn all_morning() -> Sketch {
    let rows = (0..18).map(|index| {
        let time =
            |minutes: i32| format!("{}:{:02}", 8 + (10 * index + minutes) / 60, (10 * index + minutes) % 60);
        format!("\nt{index}  {}  {}  {}", time(0), time(6), time(12))
    });
    line(&rows.fold("station  A  B  C".to_owned(), |text, row| text + &row))
        .with(|outline| outline.settings.date = None)
}

impl Bench {
    fn deliver(&mut self, wall: &str, source: &str, events: Vec<Event>) -> Result<(), Refused> {
        let events = events.into_iter().map(Ok).collect();
        let delivery = Delivery { source: source.to_owned(), events, has_other_modes: source == "gtfs-rt" };
        self.engine.handle(self.instant(wall), Input::Events(delivery))
    }

    fn instant(&self, time: &str) -> Timestamp {
        self.day.instant(at(time))
    }

    fn tick(&mut self, wall: &str) {
        self.engine.handle(self.instant(wall), Input::Tick).unwrap();
    }

    fn report(&self, train: &str, station: &str, observation: Observation, time: &str) -> Event {
        Event::Report(Report::new(train, station, observation, self.instant(time)))
    }

    fn blockage(&self, time: &str) -> Notice {
        let kind =
            Some(IncidentKind::LinesBlocked { from: "B".to_owned(), to: "C".to_owned(), lines: Vec::new() });
        Notice { id: "points".to_owned(), time: self.instant(time), kind, ..Notice::default() }
    }

    fn goes_on(&self) -> bool {
        self.engine.traffic.incidents().iter().any(|own| own.lasts_beyond(self.engine.traffic.now()))
    }
}

#[test]
fn no_number_of_stamps_takes_railway_time_past_the_machines() {
    for (ahead, is_taken) in [("8:04", true), ("8:12", false), ("11:00", false), ("32:00", false)] {
        let mut bench = Bench::new(all_morning());
        bench.beat("8:00");
        let fast = vec![Event::Heartbeat(bench.instant(ahead)); 50];
        assert_eq!(bench.deliver("8:00", "depot", fast).is_ok(), is_taken);
        assert!(bench.engine.now() <= Some(at("8:01")) && bench.engine.railway().day.date == DATE, "{ahead}");
    }
}

#[test]
fn nor_does_the_very_first_even_if_the_railway_is_set_to_today() {
    let mut bench = Bench::new(all_morning().with(|outline| outline.settings.date = Some(DATE)));
    assert!(bench.deliver("8:00", "ctc", vec![Event::Heartbeat(bench.instant("11:00"))]).is_err());
    assert_eq!(bench.engine.now(), None);
}

#[test]
fn a_past_day_goes_at_any_speed_and_leaps_to_the_present_only_when_several_stamps_agree() {
    let mut bench = Bench::new(all_morning());
    let present = bench.instant("8:00") + SignedDuration::from_hours(30 * 24);
    let mut beat = |stamp| bench.engine.handle(present, Input::events([Event::Heartbeat(stamp)])).is_ok();
    let past = ["8:00", "13:00", "31:00"].map(|time| {
        present - SignedDuration::from_hours(30 * 24 + 8) + SignedDuration::from_secs(at(time).into())
    });
    assert_eq!(past.map(&mut beat), [true; 3]);
    assert_eq!([present, past[2], present, present, present].map(beat), [false, true, false, false, true]);
}

#[test]
fn one_old_stamp_does_not_make_this_mornings_seem_to_lie_in_the_future() {
    let mut bench = Bench::new(all_morning());
    bench
        .deliver(
            "10:30",
            "depot",
            vec![Event::Heartbeat(bench.instant("10:30") - SignedDuration::from_hours(72))],
        )
        .unwrap();
    bench.deliver("10:30", "ctc", vec![bench.report("t0", "A", Departure, "8:01")]).unwrap();
    assert!(bench.row("t0").starts_with("8:01"));
}

#[test]
fn in_an_outage_time_goes_on_no_train_is_blamed_and_an_entry_is_no_sign_of_life() {
    let mut bench = Bench::new(all_morning());
    for (train, station, observation, time) in [("t0", "A", Departure, "8:00"), ("t0", "B", Arrival, "8:06")]
    {
        bench.tell(train, station, observation, time).unwrap();
    }
    ["8:12", "8:16", "8:40"].into_iter().for_each(|time| bench.tick(time));
    assert_eq!((bench.row("t0"), bench.engine.traffic.incidents().len()), ("8:00 8:06 8:12".to_owned(), 0));

    let wall = bench.instant("8:40:03");
    let time = bench.engine.snapshot().time_at(wall).unwrap();
    bench.engine.handle(wall, Input::Incident(Notice { time, ..bench.blockage("8:40") })).unwrap();

    assert_eq!(bench.engine.traffic.incidents()[0].start, at("8:40:03"));
    assert_eq!(bench.open_alerts(), ["stale-feed"]);
}

#[test]
fn a_feed_that_dies_in_the_night_is_stale_once_trains_should_be_running() {
    let mut bench = Bench::new(all_morning());
    bench.beat("22:00");
    bench.tick("31:59");
    assert_eq!((bench.open_alerts().len(), bench.engine.railway().day.date), (0, DATE.tomorrow().unwrap()));
    bench.tick("32:11");
    assert_eq!(bench.open_alerts(), ["stale-feed"]);
}

#[test]
fn so_is_one_that_was_never_heard() {
    let mut bench = Bench::new(all_morning());
    bench.tick("7:59");
    assert!(bench.open_alerts().is_empty());
    bench.tick("8:11");
    assert_eq!(bench.open_alerts(), ["stale-feed"]);
}

#[test]
fn each_source_goes_stale_by_itself_if_it_should_have_spoken() {
    let mut bench = Bench::new(all_morning());
    let reports =
        vec![bench.report("t0", "A", Departure, "8:00"), bench.report("t1", "A", Departure, "8:10")];
    bench.deliver("8:10", "ctc", reports).unwrap();
    bench.deliver("8:10", "one train", vec![bench.report("t0", "B", Arrival, "8:06")]).unwrap();
    bench
        .deliver(
            "8:10",
            "incidents",
            vec![Event::Incident(Notice { duration: Some(Duration::exactly(1)), ..bench.blockage("8:10") })],
        )
        .unwrap();
    let stale = |bench: &mut Bench, time| {
        bench.deliver(time, "clock", vec![Event::Heartbeat(bench.instant(time))]).unwrap();
        let alerts = bench
            .engine
            .alerts()
            .iter()
            .filter(|alert| alert.resolved.is_none() && alert.symptom.rule.starts_with("stale"));
        alerts.map(|alert| alert.symptom.place.clone()).collect::<Vec<_>>()
    };
    assert_eq!(stale(&mut bench, "8:19"), [""; 0]);
    assert_eq!(stale(&mut bench, "9:30"), ["ctc"]);
    bench.deliver("9:31", "ctc", vec![bench.report("t9", "A", Departure, "9:31")]).unwrap();
    assert_eq!(stale(&mut bench, "9:32"), [""; 0]);
}

#[test]
fn a_source_that_goes_on_failing_raises_an_alert() {
    let mut bench = Bench::new(all_morning());
    let mut fail = |time: &str, fault: &str| {
        let input = Input::SourceFault { source: "gtfs-rt".to_owned(), fault: fault.to_owned() };
        bench.engine.handle(bench.instant(time), input).unwrap();
        bench.open_alerts().len()
    };
    assert_eq!(
        [fail("7:00", "401"), fail("7:00:30", "503"), fail("7:01", "401"), fail("7:02", "")],
        [0, 0, 1, 0]
    );
}

#[test]
fn a_timetable_that_is_ending_has_ended_or_has_no_trains_today_raises_an_alert() {
    let day = |days: i32| DATE + jiff::Span::new().days(days);
    let cases: [(&[i32], &[&str]); 4] = [
        (&[0, 9], &[]),
        (&[0, 1], &["The timetable runs out after 2026-07-07"]),
        (&[-1], &["The timetable has run out: its last day was 2026-07-05"]),
        (&[-1, 9], &["The timetable has no trains on 2026-07-06"]),
    ];
    for (days, expected) in cases {
        let calendar = Calendar::of(days.iter().map(|&days| day(days)));
        let mut bench =
            Bench::new(all_morning().with(|outline| {
                outline.trains.iter_mut().for_each(|train| train.calendar = calendar.clone())
            }));
        bench.tick("6:00");
        bench.beat("6:01");
        assert_eq!(
            bench.engine.alerts().iter().map(|alert| &alert.symptom.text).collect::<Vec<_>>(),
            expected
        );
    }
}

#[test]
fn what_was_cleared_stays_cleared_in_any_order_and_for_days() {
    for order in [[0, 1], [1, 0]] {
        let mut bench = Bench::new(all_morning());
        bench.beat("8:20");
        let notices = [bench.blockage("8:00"), Notice { kind: None, ..bench.blockage("8:20") }];
        order
            .into_iter()
            .for_each(|index| drop(bench.deliver("8:20", "", vec![Event::Incident(notices[index].clone())])));
        for time in ["8:21", "18:00", "33:00", "57:00"] {
            bench.deliver(time, "", vec![Event::Incident(notices[0].clone())]).unwrap();
            assert!(!bench.goes_on(), "{order:?} at {time}");
        }
    }
}

#[test]
fn a_train_that_is_held_is_not_the_next_days_of_that_number() {
    let mut bench = Bench::new(all_morning());
    let kind = Some(IncidentKind::TrainHeld { train: "t0".to_owned(), station: "B".to_owned() });
    bench.send(Event::Incident(Notice { kind, ..bench.blockage("8:05") })).unwrap();
    bench.tell("t0", "C", Arrival, "8:50").unwrap();
    bench.beat("31:50");
    assert_eq!((bench.row("t0"), bench.goes_on()), ("8:00 8:06 8:12".to_owned(), false));
}

#[test]
fn an_incident_whose_place_an_edit_has_taken_away_raises_an_alert_and_comes_back_with_it() {
    let mut bench = Bench::new(all_morning());
    bench.send(Event::Incident(bench.blockage("7:00"))).unwrap();
    for (sketch, alerts) in [(line("station  A  B\nt0  8:00  8:06"), 1), (all_morning(), 0)] {
        bench.engine.reload(Arc::new(sketch.0), bench.wall()).unwrap();
        bench.tick("7:01");
        let unplaced = bench.open_alerts().into_iter().filter(|&rule| rule == "unplaced-incident").count();
        assert_eq!((unplaced, bench.goes_on()), (alerts, alerts == 0));
    }
}

#[test]
fn other_modes_trips_are_no_mismatch_while_a_train_matches() {
    let mut bench = Bench::new(all_morning());
    let buses = |bench: &Bench, time| {
        (0..40)
            .map(|number| bench.report(&format!("bus{number}"), "A", Observation::Prediction(0), time))
            .collect::<Vec<_>>()
    };
    bench.deliver("8:00", "gtfs-rt", vec![bench.report("t0", "A", Departure, "8:00")]).unwrap();
    for (time, expected) in [("8:01", false), ("8:30", true)] {
        let events = [buses(&bench, time), vec![Event::Heartbeat(bench.instant(time))]].concat();
        bench.deliver(time, "gtfs-rt", events).unwrap_err();
        assert_eq!(bench.open_alerts().contains(&"unmatched-feed"), expected);
    }
}

#[test]
fn an_acknowledgement_counts_at_another_daemon_for_that_alert_and_no_later_one() {
    let mut daemons = [Bench::new(all_morning()), Bench::new(all_morning())];
    daemons.iter_mut().for_each(|daemon| daemon.beat("8:00"));
    let [first, standby] = &mut daemons;
    first.tick("8:11");
    first.engine.handle(first.wall(), Input::Acknowledge { alert: 1, by: "Desk 1".to_owned() }).unwrap();
    first.engine.take_acts().into_iter().for_each(|act| standby.engine.tell(act));
    standby.tick("8:11:05");
    standby.beat("8:12");
    standby.tick("8:33");
    let by: Vec<_> = standby.engine.alerts().iter().map(|alert| alert.acknowledged_by.as_deref()).collect();
    assert_eq!(by, [Some("Desk 1"), None]);
}

#[test]
fn an_incident_that_was_stamped_by_a_fast_clock_can_be_cleared_by_a_right_one() {
    let mut bench = Bench::new(all_morning());
    bench.deliver("8:00", "", vec![Event::Incident(bench.blockage("8:04"))]).unwrap();
    bench
        .deliver("8:02", "", vec![Event::Incident(Notice { kind: None, ..bench.blockage("8:02") })])
        .unwrap();
    bench.tick("8:05");
    assert!(!bench.goes_on());
}

#[test]
fn a_stray_message_makes_no_source_and_one_that_was_renamed_is_forgotten_once_that_is_acknowledged() {
    let mut bench = Bench::new(all_morning());
    let departures = |bench: &Bench, all: [(&str, &str); 2]| {
        all.map(|(train, time)| bench.report(train, "A", Departure, time)).to_vec()
    };
    bench.deliver("8:10", "old", departures(&bench, [("t0", "8:00"), ("t1", "8:10")])).unwrap();
    bench.deliver("8:10", "test", vec![Event::Heartbeat(bench.instant("8:10"))]).unwrap();
    let rounds = [([("t4", "8:40"), ("t5", "8:50")], 1), ([("t8", "9:20"), ("t9", "9:30")], 0)];
    for (reports @ [_, (_, time)], stale) in rounds {
        bench.deliver(time, "new", departures(&bench, reports)).unwrap();
        assert_eq!(bench.open_alerts().into_iter().filter(|&rule| rule == "stale-source").count(), stale);
        let alert = bench.engine.alerts().iter().find(|alert| alert.symptom.place == "old").unwrap().id;
        bench.engine.handle(bench.wall(), Input::Acknowledge { alert, by: "desk".to_owned() }).unwrap();
    }
}
