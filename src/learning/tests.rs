use std::sync::Arc;

use super::*;
use crate::railway::Observation::{Arrival, Departure};
use crate::railway::time::format_time;
use crate::railway::{Calibration, Moment, Railway, Report, Seconds, Side, TrainId};
use crate::sketch::*;
use crate::traffic::Traffic;

/// A train every five minutes from 5:00, each taking ten minutes to the next station.
fn busy_line(trains: i32) -> Sketch {
    let row = |number: i32| {
        let times = (0..5).map(|call| format_time(at("5:00") + minutes(5 * number + 10 * call)));
        format!("local{number}  {}\n", times.collect::<Vec<_>>().join("  "))
    };
    line(&format!("station  A  B  C  D  E\n{}", (0..trains).map(row).collect::<String>()))
        .with(|outline| outline.settings.rules.trains_per_line = 4)
}

/// A day on which each train has its `delay` at each call.
struct Day {
    traffic: Traffic,
    /// The latest first.
    reports: Vec<Report>,
    lookout: Lookout,
    learner: Learner,
}

impl Day {
    fn new(railway: Arc<Railway>, mut delay: impl FnMut(TrainId, usize) -> Seconds) -> Self {
        let mut reports = Vec::new();
        for (train, run) in railway.planned.iter() {
            for (call, visit) in run.served() {
                let time = railway.day.instant(visit.arrival + delay(train, call));
                let station = &railway.station_of(train, call).code;
                reports.extend(
                    [Arrival, Departure].map(|kind| Report::new(railway.number(train), station, kind, time)),
                );
            }
        }
        reports.sort_by_key(|report| report.time);
        reports.reverse();
        let traffic = Traffic::new(railway).unwrap();
        Self { traffic, reports, lookout: Lookout::default(), learner: Learner::default() }
    }

    fn run_until(&mut self, time: &str) {
        let railway = Arc::clone(self.traffic.railway());
        while let Some(report) = self.reports.pop_if(|report| report.time <= railway.day.instant(at(time))) {
            self.traffic.report(&report).unwrap();
            self.traffic.advance(railway.day.time(report.time));
            let sighting = self.lookout.poll(&self.traffic);
            if let Some(learned) = sighting.and_then(|own| self.learner.note(own, &railway.calibration)) {
                self.traffic.calibrate(Arc::new(learned));
            }
        }
    }

    /// To the nearest minute, at each call.
    fn delays(&self, train: &str) -> Vec<i32> {
        let train = self.traffic.railway().train(train);
        let planned = &self.traffic.railway().planned[train].visits;
        let visits = self.traffic.forecast()[train].visits.iter().zip(planned);
        visits.map(|(visit, due)| (visit.departure - due.departure + 30) / 60).collect()
    }
}

fn lose_before_d(_: TrainId, call: usize) -> Seconds {
    if call >= 3 { minutes(1) + 20 } else { 0 }
}

#[test]
fn a_loss_that_every_train_has_is_learned_as_they_run_and_explained() {
    let mut day = Day::new(busy_line(120).railway(), lose_before_d);
    day.run_until("5:50");
    assert_eq!(day.delays("local10"), [0, 0, 0, 0, 0]);
    day.run_until("14:10");
    assert_eq!(day.delays("local110"), [0, 0, 0, 1, 1]);
    let (train, call) = day.traffic.railway().call("local110", "D");
    let causes = day.traffic.causes(Moment { train, call, side: Side::Departure });
    let [cause] = &causes[..] else { panic!("{causes:?}") };
    assert!(cause.describe(&day.traffic).contains("s late: it is expected to lose"), "{cause:?}");
}

#[test]
fn after_gains_and_losses_at_random_a_train_is_still_expected_to_keep_its_delay() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut delay = 0;
    let mut day = Day::new(busy_line(120).railway(), |_, call| {
        delay = if call == 0 { 120 } else { delay + rng.i32(-25..=25) };
        delay
    });
    day.run_until("14:53");
    assert_eq!(day.traffic.calibration().learned_from, "2026-07-06");
    assert_eq!(day.delays("local118"), [2, 2, 2, 2, 2]);
}

#[test]
fn what_a_calibration_has_learned_from_is_not_learned_again() {
    let mut first = Day::new(busy_line(120).railway(), lose_before_d);
    first.run_until("16:00");
    let head_start = Arc::new(fit(&Calibration::default(), first.learner.experience()));
    let calibrated = busy_line(120).with(|outline| outline.calibration = Arc::clone(&head_start));
    let mut again = Day::new(calibrated.railway(), lose_before_d);
    again.run_until("15:00");
    assert!(Arc::ptr_eq(again.traffic.calibration(), &head_start));
}

#[test]
fn a_line_is_borne_out_unless_trains_pass_each_other_on_it() {
    let overtaken_before_c =
        |train: TrainId, call| if train.0.is_multiple_of(4) && call >= 2 { minutes(8) } else { 0 };
    let mut day = Day::new(busy_line(80).railway(), overtaken_before_c);
    day.run_until("13:00");
    let learned = fit(&Calibration::default(), day.learner.experience());
    assert_eq!(
        format!("{:?}", learned.borne_out),
        r#"{LineName("A", "B", "down"), LineName("C", "D", "down"), LineName("D", "E", "down")}"#
    );
}
