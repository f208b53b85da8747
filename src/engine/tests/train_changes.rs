//! Trains that change during the day.

use super::*;
use crate::railway::Observation::{
    AsTimetabled, Cancellation, EndsShort, ExtraStop, Pass, Reinstatement, StartsShort,
};
use crate::railway::{Journey, JourneyCall, Railway, Side, TrainId};
use crate::simulator::{Driving, Simulator};

fn one_train() -> Bench {
    Bench::new(line("station  A     B     C     D     E\nlocal  8:00  8:05  8:10  8:15  8:20"))
}

impl Bench {
    fn served(&self, number: &str) -> String {
        let railway = self.engine.railway();
        let Some(&train) = railway.trains_numbered(number).first() else { return "unknown".to_owned() };
        let stops = self.engine.traffic.forecast()[train].served().filter(|(_, visit)| visit.stops);
        stops.map(|(call, _)| railway.station_of(train, call).code.as_str()).collect()
    }

    fn journey(&self, train: &str, time: &str, stops: &[(&str, &str)]) -> Event {
        let calls = stops.iter().map(|&(station, time)| {
            let time = self.day.instant(at(time));
            JourneyCall { station: station.to_owned(), times: Some((time, time)), ..JourneyCall::default() }
        });
        let time = self.day.instant(at(time));
        Event::Journey(Journey {
            train: train.to_owned(),
            calls: calls.collect(),
            time,
            ..Journey::default()
        })
    }
}

#[test]
fn a_train_starts_and_ends_short_until_it_is_seen_beyond() {
    let mut bench = one_train();
    bench.tell("local", "B", StartsShort, "7:40").unwrap();
    bench.tell("local", "D", EndsShort, "7:41").unwrap();
    assert_eq!(bench.served("local"), "BCD");
    bench.tell("local", "A", Departure, "8:00").unwrap();
    assert_eq!(bench.served("local"), "ABCD");
    bench.tell("local", "E", Arrival, "8:21").unwrap();
    assert_eq!(bench.served("local"), "ABCDE");
}

#[test]
fn a_train_whose_last_stops_are_cancelled_ends_before_them() {
    let mut bench = one_train();
    for station in ["B", "D", "E"] {
        bench.tell("local", station, Cancellation, "7:40").unwrap();
    }
    assert_eq!(bench.served("local"), "AC");
    assert_eq!(bench.engine.traffic.forecast()[TrainId(0)].last_call(), Some(2));
    bench.tell("local", "", AsTimetabled, "7:45").unwrap();
    assert_eq!(bench.served("local"), "ABCDE");
}

#[test]
fn a_cancelled_train_that_leaves_runs_after_all() {
    let mut bench = one_train();
    bench.tell("local", "", Cancellation, "7:40").unwrap();
    assert_eq!(bench.served("local"), "");
    bench.tell("local", "A", Departure, "8:02").unwrap();
    assert_eq!(bench.served("local"), "ABCDE");
}

#[test]
fn two_reports_that_agree_outvote_one_and_the_correction_is_counted() {
    let mut bench = one_train();
    bench.tell("local", "A", Departure, "8:00").unwrap();
    bench.tell("local", "E", Arrival, "8:02").unwrap();
    for _ in 0..3 {
        assert!(bench.tell("local", "B", Arrival, "8:08").is_err(), "a repeat is no second vote");
    }
    bench.tell("local", "B", Departure, "8:09").unwrap();
    assert_eq!(bench.engine.traffic.progress()[0], 4);
    assert_eq!(bench.engine.feed.counts["outvoting"], 1);
    bench.tell("local", "E", Arrival, "8:02").unwrap();
    assert_eq!(bench.engine.traffic.progress()[0], 4, "the false report has come again");
}

#[test]
fn an_added_train_is_removed_again_and_an_older_journey_does_not_bring_it_back() {
    let mut bench = one_train();
    let journey = bench.journey("relief", "7:40", &[("A", "8:30"), ("C", "8:40"), ("E", "8:50")]);
    bench.send(journey.clone()).unwrap();
    assert_eq!(bench.served("relief"), "ACE");
    bench.tell("relief", "", AsTimetabled, "7:45").unwrap();
    bench.send(journey).unwrap();
    assert_eq!(bench.served("relief"), "unknown");
}

/// Any change to a train that is about to run, or is running.
fn random_change(railway: &Railway, now: Seconds, rng: &mut fastrand::Rng) -> Option<Event> {
    let current = railway.planned.iter().filter(|(_, run)| !run.is_over(now));
    let (train, run) = rng.choice(current.collect::<Vec<_>>())?;
    let station = &railway.station_of(train, rng.usize(..run.visits.len())).code;
    let time = railway.day.instant(now);
    let report = |station: &str, observation| Report::new(railway.number(train), station, observation, time);
    if rng.u8(..4) > 0 {
        let whole = [Cancellation, Reinstatement, AsTimetabled].map(|observation| report("", observation));
        let local =
            [Cancellation, ExtraStop, EndsShort, StartsShort, Arrival, Pass].map(|own| report(station, own));
        return rng.choice([&whole[..], &local].concat()).map(Event::Report);
    }
    // It runs as this train does, under a new number or that of any other.
    let other = railway.number(TrainId::new(rng.usize(..railway.trains.len())));
    let number = if rng.bool() { format!("extra {}", rng.u8(..4)) } else { other.to_owned() };
    let later = rng.i32(0..minutes(20));
    let calls = run.served().filter(|(_, visit)| visit.stops).map(|(call, visit)| JourneyCall {
        station: railway.station_of(train, call).code.clone(),
        times: Some(Side::BOTH.map(|side| railway.day.instant(visit.time(side) + later)).into()),
        ..JourneyCall::default()
    });
    let journey = Journey {
        train: number,
        calls: calls.collect(),
        time,
        is_restated: rng.bool(),
        ..Journey::default()
    };
    (journey.calls.len() > 1).then_some(Event::Journey(journey))
}

#[test]
fn any_changes_and_false_reports_leave_a_forecast_that_a_checkpoint_gives_again() {
    for seed in 0..cases(40) {
        println!("seed {seed}");
        let mut bench = Bench::new(random(seed));
        let railway = Arc::clone(bench.engine.railway());
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut simulator = Simulator::new(&railway, Driving::Random { seed });
        let mut searches = 0;
        while let Some(happening) = simulator.step(Seconds::MAX).unwrap() {
            let change = (rng.u8(..8) == 0).then(|| random_change(&railway, happening.time, &mut rng));
            for event in simulator.report(happening).map(Event::Report).into_iter().chain(change.flatten()) {
                let _ = bench.send(event);
            }
            if searches < 2 && rng.u8(..40) == 0 {
                bench.engine.handle(bench.wall(), Input::Request).unwrap();
                let Some(job) = bench.trigger.poll(&bench.engine) else { continue };
                job.run(&Effort { budget: Budget::steps(20), threads: 1, seed: 1 }, drop);
                searches += 1;
            }
        }
        let checkpoint = bench.engine.checkpoint().unwrap();
        let mut other = Bench::new(random(seed)).engine;
        other.turn_to(DATE, &leftovers(&checkpoint.railway), checkpoint.journeys).unwrap();
        assert_eq!(other.railway().trains, bench.engine.railway().trains);
        assert!(other.resume(checkpoint.image));
        assert_eq!(other.traffic.forecast(), bench.engine.traffic.forecast());
    }
}

#[test]
fn an_added_train_leaves_the_proposal_open_and_it_can_still_be_accepted() {
    let mut bench = with_proposal();
    let shown = Arc::clone(bench.engine.proposal());
    bench.send(bench.journey("relief", "8:04", &[("C", "11:00"), ("A", "11:20")])).unwrap();
    assert_eq!(bench.served("relief"), "CA");
    assert_eq!(*bench.engine.proposal(), shown);
    assert!(!bench.plan(500), "nothing calls for another search");
    bench.decide(&bench.acceptance("Desk 1").unwrap()).unwrap();
    assert_eq!(bench.engine.book().in_force().count(), shown.ranking.plans[0].advice.len());
}
