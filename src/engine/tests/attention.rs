//! When a dispatcher is asked to decide, and when not.

use super::*;

/// The local leaves A so late, on some day after the first.
fn late_on(bench: &mut Bench, day: i32, delay: Seconds) {
    let time = |time| bench.day.instant(at(time) + day * 24 * 3600);
    let events = [
        Event::Heartbeat(time("7:59")),
        Event::Report(Report::new("local", "A", Observation::Delay(delay), time("8:01"))),
        Event::Heartbeat(time("8:02")),
        Event::Heartbeat(time("8:03")),
    ];
    events.into_iter().for_each(|event| bench.send(event).unwrap());
}

fn with_planning(sketch: Sketch, settings: &str) -> Bench {
    Bench::new(sketch.with(|outline| outline.settings.planning = toml::from_str(settings).unwrap()))
}

#[test]
fn a_delay_that_comes_every_day_at_this_hour_is_no_longer_unusual_but_a_much_greater_one_is() {
    let mut bench = Bench::new(overtaking());
    let disrupted = [0, 1, 2, 3].map(|day| {
        late_on(&mut bench, day, minutes(20));
        bench.engine.is_disrupted()
    });
    assert_eq!(disrupted, [true, true, true, false]);
    late_on(&mut bench, 4, minutes(100));
    assert!(bench.plan(300));
    let why = bench.engine.proposal().causes.last().unwrap();
    assert!(why.contains("for each passenger of the next hour, against the usual"), "{why}");
}

#[test]
fn a_threshold_that_is_set_calls_for_plans_however_usual_the_delay() {
    let mut bench = with_planning(overtaking(), "threshold_passenger_hours = 100");
    (0..4).for_each(|day| late_on(&mut bench, day, minutes(20)));
    assert!(bench.plan(300) && !bench.engine.proposal().ranking.plans.is_empty());
}

#[test]
fn a_slight_gain_is_not_proposed_unless_a_dispatcher_asks() {
    let mut bench = with_planning(overtaking(), "attention_passenger_hours = 1e6");
    late_on(&mut bench, 0, minutes(20));
    assert!(bench.plan(300));
    assert_eq!(
        bench.engine.proposal().withdrawn,
        "No plan was found that saves enough to be worth the trouble"
    );
    bench.engine.handle(bench.wall(), Input::Request).unwrap();
    assert!(bench.plan(300) && !bench.engine.proposal().ranking.plans.is_empty());
}

#[test]
fn a_cause_that_nobody_has_reported_is_called_suspected() {
    let mut bench = Bench::new(overtaking());
    for (delay, time) in [(1, "8:07"), (15, "8:21")] {
        bench.tell("local", "B", Observation::Delay(minutes(delay)), time).unwrap();
    }
    bench.beat("8:21:30");
    let causes = causes(bench.engine.traffic());
    assert!(causes[0].starts_with("Suspected: local cannot leave B"), "{causes:?}");
}

#[test]
fn nothing_follows_an_acceptance_until_the_trains_fall_behind_it() {
    let mut bench = with_proposal();
    bench.decide(&bench.acceptance("desk").unwrap()).unwrap();
    bench.tell("express", "A", Departure, "8:08").unwrap();
    bench.beat("8:10");
    assert!(bench.engine.is_disrupted() && !bench.plan(100));
    bench.tell("express", "B", Observation::Delay(minutes(30)), "8:11").unwrap();
    assert!(bench.plan(100));
}

#[test]
fn a_feed_that_repeats_an_incident_is_no_reason_to_plan_again() {
    let mut bench = with_proposal();
    bench.decide(&bench.acceptance("desk").unwrap()).unwrap();
    bench.hold("8:05", Some(minutes(20)));
    assert!(!bench.plan(100));
}

#[test]
fn what_was_ordered_for_an_incident_that_is_cleared_is_proposed_for_withdrawal() {
    let mut bench = Bench::new(overtaking().demand("B", "C", 7, 3000.0));
    bench.hold("8:01", Some(minutes(20)));
    let (train, call) = bench.engine.railway().call("local", "B");
    let ahead = vec![bench.engine.railway().train("express")];
    let reorder = crate::railway::Instruction {
        measure: crate::railway::Measure::Reorder { train, call, ahead },
        from: 0,
    };
    let decision = bench.accepting(&Wish::Own(vec![reorder]), "a", "desk").unwrap();
    bench.decide(&decision).unwrap();
    bench.hold("8:01:30", None);
    assert!(bench.plan(500));
    let advice = &bench.engine.proposal().ranking.plans[0].advice[0];
    assert_eq!(advice.text, "Withdraw: Send express ahead of local from B");
    assert_eq!(advice.amendment.as_ref().unwrap().ids, ["a/1"]);
    bench.decide(&bench.acceptance("desk").unwrap()).unwrap();
    assert_eq!(bench.engine.book().0[0].status, crate::dispatch::Status::Withdrawn);
    assert_eq!(bench.row("local"), "8:00 8:05/8:06 8:12");
}

#[test]
fn an_alert_says_how_things_stand_now_and_is_not_news_again() {
    let mut bench = Bench::new(overtaking());
    late_on(&mut bench, 0, minutes(20));
    let before = Arc::clone(bench.engine.alerts());
    bench.tell("local", "A", Observation::Delay(minutes(25)), "8:04").unwrap();
    bench.beat("8:05");
    let alert = &bench.engine.alerts()[0];
    assert_eq!((alert.id, alert.symptom.since), (before[0].id, before[0].symptom.since));
    assert!(alert.symptom.text != before[0].symptom.text && !alert.is_news_after(&before));
}
