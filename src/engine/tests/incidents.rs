//! No incident ends unseen.

use super::*;

/// B–C is blocked at 7:50, for 10 minutes.
fn blocked(until_cleared: bool) -> (Bench, Notice) {
    let mut bench = Bench::new(overtaking());
    bench.beat("7:50");
    let notice = Notice {
        id: "points".to_owned(),
        time: bench.wall(),
        kind: Some(IncidentKind::LinesBlocked {
            from: "B".to_owned(),
            to: "C".to_owned(),
            lines: Vec::new(),
        }),
        duration: Some(Duration::exactly(minutes(10))),
        until_cleared,
        by: "desk".to_owned(),
        ..Notice::default()
    };
    bench.engine.handle(bench.wall(), Input::Incident(notice.clone())).unwrap();
    (bench, notice)
}

impl Bench {
    fn is_blocked(&self) -> bool {
        self.engine
            .traffic
            .incidents()
            .iter()
            .any(|own| own.id == "points" && own.lasts_beyond(self.engine.traffic.now()))
    }

    fn alert(&self, rule: &str) -> Option<&str> {
        let mut open = self.engine.alerts().iter().filter(|alert| alert.resolved.is_none());
        open.find(|alert| alert.symptom.rule == rule).map(|alert| alert.symptom.text.as_str())
    }
}

#[test]
fn one_that_lasts_until_it_is_cleared_outlasts_its_estimate_at_every_second_and_prompts() {
    let (mut bench, notice) = blocked(true);
    for time in at("7:59")..=at("8:01") {
        bench.engine.handle(bench.day.instant(time), Input::Tick).unwrap();
        assert!(bench.is_blocked(), "at {time}");
    }
    assert_eq!(
        bench.alert("incident-overrun"),
        Some(
            "B–C, down line: blocked. This was to be over by 08:00. Extend or clear it; the forecast assumes 08:20"
        )
    );
    let extended = Notice { time: bench.wall(), duration: Some(Duration::exactly(minutes(40))), ..notice };
    bench.engine.handle(bench.wall(), Input::Incident(extended)).unwrap();
    assert_eq!(
        (bench.alert("incident-overrun"), bench.engine.traffic.incidents()[0].end()),
        (None, at("8:30"))
    );
}

#[test]
fn one_that_ends_by_itself_says_so() {
    let (mut bench, _) = blocked(false);
    bench.beat("8:00:10");
    assert!(!bench.is_blocked());
    assert_eq!(
        bench.alert("incident-ended"),
        Some("B–C, down line: blocked. This ended by itself at 08:00. Report it again if it goes on")
    );
}

#[test]
fn a_train_that_is_seen_on_both_sides_ends_it_unless_it_took_another_line() {
    for (line, goes_on) in [(None, false), (Some("up"), true)] {
        let (mut bench, _) = blocked(true);
        let departure = Report::new("local", "B", Departure, bench.day.instant(at("8:06")));
        bench.send(Event::Report(Report { line: line.map(str::to_owned), ..departure })).unwrap();
        assert!(bench.is_blocked());
        bench.tell("local", "C", Arrival, "8:12").unwrap();
        assert_eq!(bench.is_blocked(), goes_on);
        assert_eq!(
            bench
                .alert("incident-ended")
                .is_some_and(|text| text.ends_with("since local ran through at 08:12")),
            !goes_on
        );
    }
}

#[test]
fn the_shift_log_has_who_entered_revised_and_cleared_it() {
    let (mut bench, notice) = blocked(true);
    let longer = Notice { duration: Some(Duration::exactly(minutes(30))), ..notice.clone() };
    for (time, change) in
        [("7:55", longer), ("8:02", Notice { kind: None, by: "relief".to_owned(), ..notice })]
    {
        bench.beat(time);
        bench.engine.handle(bench.wall(), Input::Incident(Notice { time: bench.wall(), ..change })).unwrap();
    }
    assert_eq!(
        bench.shift_log(),
        [
            "desk reported: B–C, down line: blocked until 08:00 [cleared at 08:02, after 12 min]",
            "desk revised: B–C, down line: blocked until 08:20 []",
            "relief cleared: B–C, down line: blocked until 08:20 []",
        ]
    );
}
