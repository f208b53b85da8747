mod attention;
mod book;
mod chaos;
mod clocks;
mod districts;
mod incidents;
mod scoring;
mod train_changes;

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::*;
use crate::dispatch::{Effort, Obstacle, Situation};
use crate::railway::Observation::{Arrival, Departure};
use crate::railway::{Duration, Observation, Report, Seconds};
use crate::schedule::Budget;
use crate::sketch::*;
use crate::stability::Status;

/// An engine on a virtual clock, which the wall's agrees with.
struct Bench {
    engine: Engine,
    trigger: Trigger,
    day: crate::railway::ServiceDay,
}

impl Bench {
    fn new(sketch: Sketch) -> Self {
        let day = sketch.0.day(DATE).unwrap();
        Self {
            engine: Engine::new(Arc::new(sketch.0), day.instant(at("6:00"))).unwrap(),
            trigger: Trigger::default(),
            day,
        }
    }

    fn send(&mut self, event: Event) -> Result<(), Refused> {
        self.engine.handle(event.time(), Input::events([event]))
    }

    fn tell(
        &mut self,
        train: &str,
        station: &str,
        observation: Observation,
        time: &str,
    ) -> Result<(), Refused> {
        self.send(Event::Report(Report::new(train, station, observation, self.day.instant(at(time)))))
    }

    fn beat(&mut self, time: &str) {
        self.send(Event::Heartbeat(self.day.instant(at(time)))).unwrap();
    }

    /// Holds the local at B, or clears that.
    fn hold(&mut self, time: &str, seconds: Option<Seconds>) {
        let kind =
            seconds.map(|_| IncidentKind::TrainHeld { train: "local".to_owned(), station: "B".to_owned() });
        let notice = Notice {
            id: "fault".to_owned(),
            time: self.day.instant(at(time)),
            kind,

            duration: seconds.map(Duration::exactly),
            ..Notice::default()
        };
        self.send(Event::Incident(notice)).unwrap();
    }

    fn wall(&self) -> Timestamp {
        self.engine.railway().day.instant(self.engine.traffic.now())
    }

    /// Searches if that is due, and says whether it was.
    fn plan(&mut self, steps: u64) -> bool {
        let Some(job) = self.trigger.poll(&self.engine) else { return false };
        let mut found = Vec::new();
        job.run(&Effort { budget: Budget::steps(steps), threads: 1, seed: 1 }, |proposed| {
            found.push(proposed)
        });
        assert_eq!(
            found.iter().find_map(|proposed| proposed.ranking.withheld.first().or(proposed.failure.as_ref())),
            None
        );
        found.into_iter().for_each(|proposed| {
            self.engine.handle(self.wall(), Input::Proposed(Box::new(proposed))).unwrap_or(())
        });
        true
    }

    fn acceptance(&self, by: &str) -> Result<Decision, Obstacle> {
        let id = self.engine.proposal().id;
        self.accepting(
            &Wish::proposed(&self.engine.snapshot(), id, 1, Vec::new()).unwrap(),
            &format!("{by} {id}"),
            by,
        )
    }

    fn accepting(&self, wish: &Wish, request: &str, by: &str) -> Result<Decision, Obstacle> {
        let vicinity = self.engine.traffic.vicinity(&wish.stations(self.engine.railway()));
        wish.accept(&self.engine.snapshot(), vicinity, request.to_owned(), by.to_owned())
    }

    fn decide(&mut self, decision: &Decision) -> Result<(), Refused> {
        self.engine.handle(self.wall(), Input::Decision(Box::new(decision.clone())))
    }

    fn row(&self, train: &str) -> String {
        self.engine.railway().row(self.engine.traffic.forecast(), train)
    }

    fn shift_log(&self) -> Vec<String> {
        let entries = self.engine.shift_log().read(&(Timestamp::MIN..=Timestamp::MAX), self.engine.railway());
        let line = |(entry, outcome): (ShiftEntry, String)| {
            format!("{} {}: {} [{outcome}]", entry.by, entry.action.name(), entry.text)
        };
        entries.into_iter().map(line).collect()
    }

    fn open_alerts(&self) -> Vec<&str> {
        self.engine
            .alerts()
            .iter()
            .filter(|alert| alert.status() != Status::Resolved)
            .map(|alert| alert.symptom.rule.as_str())
            .collect()
    }
}

fn reordering_only(sketch: Sketch) -> Sketch {
    let rules = ["forbidden = true", "forbidden = false\nkinds = ['reorder']"]
        .map(|rule| toml::from_str(rule).unwrap());
    sketch.with(|outline| outline.settings.planning.policy = rules.into())
}

fn with_proposal() -> Bench {
    let mut bench = Bench::new(reordering_only(overtaking()));
    bench.hold("8:04", Some(minutes(20)));
    assert!(bench.plan(500) && !bench.plan(500));
    assert_eq!(bench.engine.proposal().ranking.plans[0].advice[0].text, "Send express ahead of local from B");
    bench
}

#[test]
fn an_incident_starts_planning_and_its_end_withdraws_the_proposal() {
    let mut bench = with_proposal();
    bench.hold("8:05", None);
    assert_eq!(
        (bench.engine.proposal().withdrawn.as_str(), bench.row("express")),
        ("The disruption is over", "8:08 8:12 8:16".to_owned())
    );
}

#[test]
fn a_plan_is_renewed_as_it_is_until_a_revised_estimate_calls_for_another_search() {
    let mut bench = with_proposal();
    let first = Arc::clone(bench.engine.proposal());
    bench.beat("8:09:30");
    assert!(bench.plan(500));
    let renewed = Arc::clone(bench.engine.proposal());
    assert_eq!(renewed.renews, Some(first.renews.unwrap_or(first.id)));
    assert!(renewed.ranking.plans[0].has_same_measures(&first.ranking.plans[0]));
    assert!(renewed.ranking.plans[0].deadline() >= Some(at("8:11:30")));
    bench.hold("8:09:40", Some(minutes(40)));
    assert!(bench.trigger.is_overtaken(&bench.engine) && bench.plan(500));
    assert!(bench.engine.proposal().id > renewed.id);
}

#[test]
fn an_incident_with_a_cause_lasts_as_those_of_its_cause_do_given_its_age() {
    let mut bench = Bench::new(overtaking());
    let kind = Some(IncidentKind::TrackBlocked { station: "A".to_owned(), track: "3".to_owned() });
    let time = bench.day.instant(at("6:00"));
    let notice =
        Notice { id: "1".to_owned(), time, kind, cause: "Broken down train".to_owned(), ..Notice::default() };
    bench.send(Event::Incident(notice)).unwrap();
    let left = ["6:00", "7:00", "9:00"].map(|time| {
        bench.beat(time);
        let incident = &bench.engine.traffic.incidents()[0];
        assert!(
            incident.duration.shortest < incident.duration.likely
                && incident.duration.likely < incident.duration.longest
        );
        (incident.end() - at(time)) / 60
    });
    assert!(left[0] == 20 && left.is_sorted(), "{left:?}");
}

#[test]
fn a_plan_that_is_withheld_is_not_passed_off_as_none_doing_better() {
    let mut bench = with_proposal();
    bench.hold("8:05", Some(minutes(30)));
    let ranking = crate::dispatch::Ranking {
        withheld: vec!["in the simulator, it deadlocks".to_owned()],
        ..Default::default()
    };
    let revision = bench.engine.proposals.revision;
    let proposed = Proposed {
        revision: Some(revision),
        time: at("8:05"),
        ranking,
        is_final: true,
        ..Proposed::default()
    };
    bench.engine.handle(bench.wall(), Input::Proposed(Box::new(proposed))).unwrap();
    assert_eq!(
        bench.engine.proposal().withdrawn,
        "A plan was found but is withheld, since in the simulator, it deadlocks"
    );
    assert_eq!(bench.engine.snapshot().setbacks.of(Setback::PlanWithheld), 1);
}

#[test]
fn a_day_that_cannot_be_taken_up_raises_an_alert() {
    let tomorrow = DATE.tomorrow().unwrap();
    let mut bench = Bench::new(overtaking().with(|outline| {
        let twin = crate::railway::TrainOutline {
            calendar: crate::railway::Calendar::of([tomorrow]),
            ..outline.trains[0].clone()
        };
        outline.trains.push(twin);
    }));
    bench.beat("20:00");
    bench.beat("31:00");
    assert_eq!(bench.open_alerts(), ["day-not-changed"]);
    assert_eq!(
        bench.engine.alerts()[0].symptom.text,
        "The service day 2026-07-07 cannot be taken up: two trains are numbered local on 2026-07-07"
    );
}

#[test]
fn a_delay_above_the_threshold_starts_planning_by_itself() {
    let mut bench = Bench::new(overtaking());
    bench.tell("local", "A", Observation::Delay(60), "8:01").unwrap();
    assert!(!bench.plan(100));
    bench.tell("local", "B", Observation::Delay(minutes(30)), "8:06").unwrap();
    assert!(bench.plan(100));
}

#[test]
fn an_accepted_plan_is_the_basis_a_repeat_is_harmless_and_of_two_rivals_one_wins() {
    let mut bench = with_proposal();
    let [first, second] = ["west desk", "east desk"].map(|by| bench.acceptance(by).unwrap());
    assert_eq!(
        [&first, &first, &second].map(|decision| bench.decide(decision)),
        [Ok(()), Ok(()), Err(Refused::Rival("west desk".to_owned()))]
    );
    assert_eq!(
        (bench.row("express"), bench.engine.snapshot().decisions.len()),
        ("8:08 8:12 8:16".to_owned(), 1)
    );
}

#[test]
fn a_plan_whose_moment_has_passed_is_refused_with_the_reason() {
    let mut bench = with_proposal();
    bench.beat("8:23:30");
    assert!(bench.acceptance("desk").unwrap_err().to_string().starts_with("it is too late for local at B"));
}

#[test]
fn a_rejection_keeps_the_planner_quiet_until_something_changes() {
    let mut bench = with_proposal();
    let rejection =
        Decision { plan: None, reason: "no crew".to_owned(), ..bench.acceptance("desk").unwrap() };
    bench.decide(&rejection).unwrap();
    bench.beat("8:10");
    assert!(!bench.plan(100) && bench.engine.proposal().withdrawn == "desk rejected it: no crew");
    bench.hold("8:11", Some(minutes(40)));
    assert!(bench.plan(100));
}

#[test]
fn a_departure_from_the_accepted_plan_is_noticed() {
    let mut bench = with_proposal();
    bench.decide(&bench.acceptance("desk").unwrap()).unwrap();
    bench.tell("local", "B", Departure, "8:09").unwrap();
    assert_eq!(
        bench.engine.snapshot().deviations.sentences,
        ["Not followed: Send express ahead of local from B"]
    );
}

#[test]
fn a_railway_is_replaced_without_losing_what_is_known() {
    let mut bench = Bench::new(overtaking());
    bench.tell("local", "B", Departure, "8:10").unwrap();
    bench
        .engine
        .reload(
            Arc::new(overtaking().with(|outline| outline.settings.rules.running_slack_percent = 0).0),
            Timestamp::MIN,
        )
        .unwrap();
    assert!(bench.row("local").ends_with("8:10 8:16"));
    let twins = overtaking().with(|outline| outline.trains[1].number = "local".to_owned());
    assert!(
        bench.engine.reload(Arc::new(twins.0), Timestamp::MIN).is_err()
            && bench.row("local").ends_with("8:10 8:16")
    );
}

#[test]
fn the_day_rolls_over_through_a_change_of_the_clocks() {
    let sketch = overtaking().with(|outline| {
        (outline.settings.timezone, outline.settings.date) = ("Europe/Berlin".to_owned(), None)
    });
    let mut bench = Bench::new(sketch);
    for stamp in ["2026-10-24T08:03:00+02:00", "2026-10-25T08:03:00+01:00", "2026-10-26T08:03:00+01:00"] {
        bench.send(Event::Report(Report::new("local", "A", Departure, stamp.parse().unwrap()))).unwrap();
        assert!(
            bench.row("local").starts_with("8:03 ")
                && stamp.starts_with(&bench.engine.railway().day.date.to_string()),
            "{stamp}"
        );
    }
}

/// The faults that real feeds have.
mod field_faults {
    use super::*;

    #[test]
    fn a_report_after_midnight_is_of_the_day_befores_train() {
        // With a train just after midnight too, the new day has been taken up by then.
        for early in ["", "\nearly  0:10  0:20"] {
            let mut bench = Bench::new(line(&format!("station  A  B\nt71  25:20  25:40{early}")));
            bench.beat("20:00");
            bench.tell("t71", "A", Departure, "25:23").unwrap();
            let delays = |bench: &Bench| {
                let railway = bench.engine.railway();
                let forecast = bench.engine.traffic.forecast();
                let runs = railway.trains_numbered("t71").iter().map(|&train| {
                    (
                        railway.trains[train].date,
                        forecast[train].visits[0].departure - railway.planned[train].visits[0].departure,
                    )
                });
                runs.collect::<Vec<_>>()
            };
            assert_eq!(delays(&bench)[0], (DATE, 180));
            bench.beat("28:00");
            assert_eq!(delays(&bench).last(), Some(&(DATE.tomorrow().unwrap(), 0)));
        }
    }

    #[test]
    fn a_report_far_too_early_or_from_next_year_is_set_aside_and_the_clock_stays() {
        let mut bench = Bench::new(overtaking());
        bench.beat("7:00");
        let wall = bench.wall();
        let next_year = bench.day.instant(at("8:00")) + SignedDuration::from_hours(365 * 24);
        for (time, reason) in [(bench.day.instant(at("7:05")), "too_early"), (next_year, "future_stamp")] {
            let event = Event::Report(Report::new("local", "B", Arrival, time));
            assert!(bench.engine.handle(wall, Input::events([event])).is_err());
            assert_eq!((bench.engine.feed.counts[reason], bench.engine.now()), (1, Some(at("7:00"))));
        }
    }

    #[test]
    fn stamps_that_stop_advancing_mark_the_forecast_stale_and_raise_an_alert() {
        let mut bench = Bench::new(overtaking());
        let stamp = bench.day.instant(at("8:01"));
        for minute in 0..12 {
            assert!(!bench.engine.sources.are_stale);
            bench
                .engine
                .handle(stamp + SignedDuration::from_mins(minute), Input::events([Event::Heartbeat(stamp)]))
                .unwrap();
        }
        assert!(bench.engine.sources.are_stale && bench.open_alerts() == ["stale-feed"]);
        bench.beat("8:13");
        assert!(!bench.engine.sources.are_stale && bench.open_alerts().is_empty());
    }

    #[test]
    fn a_feed_whose_numbers_match_nothing_raises_an_alert_that_says_so() {
        let mut bench = Bench::new(overtaking());
        (0..20)
            .for_each(|number| assert!(bench.tell(&format!("IC{number}"), "A", Departure, "8:00").is_err()));
        assert_eq!(
            bench.engine.alerts()[0].symptom.text,
            "None of the feed's last 20 train numbers matches the timetable"
        );
        bench.tell("local", "A", Departure, "8:00").unwrap();
        assert!(bench.open_alerts().is_empty());
    }
}
