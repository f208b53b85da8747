//! What-ifs, deadlines and acceptance in part.

use super::*;
use crate::railway::{Duration, Observation, Practice, TrainId, Trouble};
use crate::traffic::Hindrance;

#[test]
fn no_measure_takes_effect_within_its_lead_time() {
    let railway = overtaking().railway();
    let [blocked, other] = [0, 1].map(|train| railway.planned[TrainId(train)].visits[1].track);
    let incident = Incident::new("1", Trouble::TrackBlocked { track: blocked }, at("8:06"), 60);
    let situation = situation(&railway, at("8:03:30"), incident);
    let obstacle =
        try_out(&situation, &[Measure::Track { train: TrainId(0), call: 1, track: other }]).unwrap_err();
    assert_eq!(obstacle.to_string(), "it is too late for local at B: staff needed to know by 08:03");
}

#[test]
fn a_what_if_gives_its_loss_or_the_reason_why_it_cannot_work() {
    let railway = overtaking().railway();
    let situation = situation(&railway, at("8:01"), railway.delay("local", "B", minutes(10)));
    let (plan, otherwise) =
        try_out(&situation, &[Measure::Reorder { train: TrainId(0), call: 1, ahead: vec![TrainId(1)] }])
            .unwrap();
    assert_sound(&situation, &plan);
    assert!(plan.appraisal.loss < otherwise.loss);
    assert!((plan.advice[0].saves.unwrap() - (otherwise.loss - plan.appraisal.loss)).abs() < 1.0);
    let refused = try_out(&situation, &[Measure::Stop { train: TrainId(0), call: 1, stops: false }]);
    assert!(matches!(refused, Err(Obstacle::Hindrance(Hindrance::TooLate { .. }))), "{refused:?}");
    let refused = try_out(
        &situation,
        &[Measure::Track { train: TrainId(1), call: 1, track: railway.network.stations[1].tracks[3] }],
    );
    assert!(
        refused.is_err_and(|obstacle| obstacle.to_string().starts_with("express cannot use track 4 at B"))
    );
}

#[test]
fn an_instruction_that_the_others_need_is_essential_and_cannot_be_declined() {
    let railway = overtaking().on("express", "B", 2).railway();
    let situation = situation(&railway, at("8:06"), railway.delay("local", "B", minutes(10)));
    let reorder = Measure::Reorder { train: TrainId(0), call: 1, ahead: vec![TrainId(1)] };
    let track = Measure::Track { train: TrainId(1), call: 1, track: railway.network.stations[1].tracks[0] };
    let (plan, _) = try_out(&situation, &[reorder, track]).unwrap();
    let essential =
        plan.advice.iter().position(|advice| advice.is_essential && advice.saves.is_none()).unwrap();
    assert_eq!(plan.advice[essential].text, "Route express to track 1 at B");
    let refusal = recheck(&situation, &plan, &[essential], &[]).unwrap_err().to_string();
    assert!(
        refusal.contains("without \"Route express to track 1 at B\"")
            && refusal.contains("express waits for local at B"),
        "{refusal}"
    );
}

/// They are to cross at C.
fn single_line() -> Sketch {
    let sketch = line(
        "
        station  A     B          C          D          E
        down     8:00  8:10/8:11  8:21/8:23  8:33/8:34  8:44
        up       8:44  8:33/8:34  8:21/8:23  8:10/8:11  8:00",
    );
    let sketch = ["B", "C", "D", "E"]
        .into_iter()
        .fold(sketch.single_track(), |sketch, station| sketch.on("down", station, 1).on("up", station, 2));
    sketch.demand("A", "E", 7, 500.0).demand("E", "A", 7, 500.0)
}

#[test]
fn a_crossing_is_moved_before_the_train_would_be_left_standing() {
    let railway =
        forbidding(train_by_train(single_line()), "kinds = ['skip_stop']").on("up", "D", 1).railway();
    let situation = situation(&railway, at("7:58"), railway.delay("up", "E", minutes(20)));
    let plan = &search(&situation, 500).plans[0];
    assert_has(&texts(plan), "Keep up at D to cross down");
    assert!(texts(plan).iter().any(|text| text.ends_with("to track 2 at D")) && plan.advice.len() == 2);
    assert_eq!(railway.row(&timetable(&situation, plan), "down"), "8:00 8:10/8:11 8:21/8:23 8:33/8:34 8:44");
    assert!(plan.deadline() <= Some(at("8:22")));
}

#[test]
fn first_come_is_offered_where_it_beats_the_planned_order() {
    let railway = single_line().railway();
    let Ranking { baselines, plans, .. } =
        search(&situation(&railway, at("7:55"), railway.delay("up", "E", minutes(60))), 1);
    assert!(baselines.least_by_rule() < 0.7 * baselines.do_nothing.appraisal.loss);
    assert!(plans[0].appraisal.loss <= baselines.least_by_rule() + 1.0);
    assert_has(&texts(&plans[0]), "Let trains go as they are ready in the whole area, from 07:58 until ");
}

#[test]
fn a_standing_instruction_shows_what_it_means_for_the_next_trains() {
    let railway = overtaking().on("express", "B", 2).railway();
    let situation = situation(&railway, at("8:06"), railway.delay("local", "B", minutes(10)));
    let measures = [Practice::AnyPlatform, Practice::FirstCome]
        .map(|practice| railway.standing(practice, "", "8:00", "9:00"));
    let (plan, _) = try_out(&situation, &measures).unwrap();
    let examples: Vec<&String> = plan.advice.iter().flat_map(|advice| &advice.examples).collect();
    assert_eq!(examples, ["express takes track 1 at B at 08:12", "express leaves B at 08:12, 6 min sooner"]);
}

#[test]
fn an_uncertain_end_is_ranked_by_expected_loss_with_its_range() {
    let railway = overtaking().railway();
    let duration = Duration { shortest: 60, likely: minutes(10), longest: minutes(30) };
    let do_nothing =
        |incident| search(&situation(&railway, at("8:04"), incident), 1).baselines.do_nothing.appraisal;
    let losses = [duration.shortest, duration.likely, duration.longest]
        .map(|seconds| do_nothing(railway.delay("local", "B", seconds)).loss);
    let uncertain = do_nothing(Incident { duration, ..railway.delay("local", "B", 0) });
    assert!((uncertain.loss - (0.3 * losses[0] + 0.4 * losses[1] + 0.3 * losses[2])).abs() < 1.0);
    assert_eq!(
        [uncertain.least_loss, uncertain.greatest_loss].map(f64::round),
        [losses[0], losses[2]].map(f64::round)
    );
}

#[test]
fn an_arrival_that_a_sample_puts_in_the_future_can_still_be_planned() {
    let railway = overtaking().railway();
    let mut traffic = Traffic::new(Arc::clone(&railway)).unwrap();
    for (train, delay) in [("local", minutes(6)), ("express", 0)] {
        traffic.report(&railway.report(train, "B", Observation::Delay(delay), "8:08:30")).unwrap();
    }
    traffic.advance(at("8:08:30"));
    let situation = Situation::new(traffic.vicinity(&[])).unwrap();
    assert_eq!(check(&railway, situation.forecast(), situation.forecast(), situation.from, &[]), []);
}
