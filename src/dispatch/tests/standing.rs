//! Standing instructions, the budget and the railway's policy.

use super::*;
use crate::railway::time::HOUR;
use crate::railway::{MeasureKind, Practice, Repeat};

/// A train each way every ten minutes, with vehicles that turn at both ends. Most ride within one half.
fn busy_line() -> Sketch {
    let sketch = line(
        "
        station  A     B     C(2 tracks, crossover)  D(2 tracks, crossover)  E     F
        s1       7:00  7:04  7:08/7:09               7:13/7:14               7:18  7:22
        s2       7:25  7:21  7:16/7:17               7:11/7:12               7:07  7:03",
    );
    let mut sketch = sketch.reversible().forms("s1", "s2").forms("s2", "s1").with(|outline| {
        outline
            .trains
            .iter_mut()
            .for_each(|train| train.repeat = Some(Repeat { every: minutes(10), until: 11 * HOUR }));
        outline.settings.rules.turn_round_s = 240;
        outline.settings.rules.reoccupation_s = 90;
    });
    for (from, to, passengers) in [("A", "C", 900.0), ("D", "F", 900.0), ("A", "F", 100.0)] {
        sketch = (8..10).fold(sketch, |sketch, hour| {
            sketch.demand(from, to, hour, passengers).demand(to, from, hour, passengers)
        });
    }
    sketch
}

fn blocked(sketch: &Sketch, ways: &[(&str, &str)]) -> (Situation, Ranking) {
    let railway = sketch.railway();
    let incidents: Vec<Incident> =
        ways.iter().map(|(from, to)| railway.blockage(from, to, "8:00", HOUR)).collect();
    let situation = Situation::new(traffic(&railway, at("8:00"), &incidents).vicinity(&[])).unwrap();
    let ranking = search(&situation, 1200);
    (situation, ranking)
}

fn kinds(ranking: &Ranking) -> Vec<MeasureKind> {
    ranking.plans.iter().flat_map(Plan::instructions).map(|own| own.measure.kind()).collect()
}

#[test]
fn one_closed_line_is_worked_as_a_single_line() {
    let (_, ranking) = blocked(&busy_line(), &[("C", "D")]);
    let best = &ranking.plans[0];
    assert_has(
        &texts(best),
        "Single-line working C–D over the up line in place of the down, from 08:04 until ",
    );
    assert!(best.appraisal.loss < 0.1 * ranking.baselines.least_by_rule());
}

#[test]
fn with_both_lines_closed_trains_turn_on_both_sides_and_their_vehicles_balance() {
    let (situation, ranking) = blocked(&busy_line(), &[("C", "D"), ("D", "C")]);
    let best = &ranking.plans[0];
    let turning = best.advice.iter().find(|advice| advice.text.starts_with("Turn back at ")).unwrap();
    assert!(
        turning.examples[0].contains(" ends at ") && turning.examples[0].contains(", and leaves as "),
        "{turning:?}"
    );
    assert!(best.appraisal.loss < 0.5 * ranking.baselines.least_by_rule());
    let plan = timetable(&situation, best);
    assert!(plan.iter().filter(|(_, run)| run.workings.len() == 2).count() >= 8);
    assert!(best.appraisal.recovery < at("10:00"));
}

#[test]
fn no_plan_is_longer_than_the_budget_and_a_very_short_one_stands_beside_the_best() {
    let lengths = [2, 6].map(|most| {
        let sketch =
            train_by_train(busy_line()).with(|outline| outline.settings.planning.most_instructions = most);
        let (_, ranking) = blocked(&sketch, &[("C", "D")]);
        assert!(
            ranking
                .plans
                .iter()
                .flat_map(|plan| &plan.advice)
                .all(|advice| advice.is_essential || advice.saves > Some(0.0))
        );
        let lengths = ranking.plans.iter().map(|plan| plan.advice.len());
        assert!(lengths.clone().all(|length| length <= most as usize));
        [ranking.plans[0].advice.len(), lengths.min().unwrap()]
    });
    assert!(matches!(lengths, [[2, 1], [5 | 6, 3]]), "{lengths:?}");
}

#[test]
fn a_policy_forbids_measures_by_kind_place_or_class_and_prices_them() {
    let uses_wrong_line = |sketch: Sketch| {
        let (_, ranking) = blocked(&sketch, &[("C", "D")]);
        kinds(&ranking).iter().any(|kind| matches!(kind, MeasureKind::SingleLine | MeasureKind::LineChange))
    };
    assert!(!uses_wrong_line(forbidding(busy_line(), "wrong_line = true")));
    assert!(!uses_wrong_line(forbidding(
        busy_line(),
        "wrong_line = true\nclasses = ['s']\nstations = ['C', 'D']"
    )));
    assert!(uses_wrong_line(forbidding(busy_line(), "wrong_line = true\nstations = ['A']")));
    let dear = toml::from_str("kinds = ['single_line', 'line_change']\nleast_saving_percent = 100").unwrap();
    assert!(!uses_wrong_line(busy_line().with(|outline| outline.settings.planning.policy.push(dear))));
}

#[test]
fn a_drastic_measure_stays_near_the_trouble_and_needs_a_real_gain() {
    let railway =
        line("station  A  B  C  D  E  F  G  H\nlocal  8:00  8:05  8:10  8:15  8:20  8:25  8:30  8:35")
            .railway();
    let situation = situation(&railway, at("7:50"), railway.delay("local", "A", minutes(10)));
    let policy = policy::Policy::new(&situation, 0.0);
    let train = railway.train("local");
    let hours = |measure| policy.price(&measure).map(|price| price / 3600.0);
    assert_eq!([5, 6].map(|call| hours(Measure::Stop { train, call, stops: false })), [Some(10.0), None]);
    assert_eq!(hours(Measure::Hold { train, call: 6, until: Some(0), feeder: None }), Some(1.0));
}

#[test]
fn no_ten_minutes_have_more_deadlines_than_is_set() {
    let most_due = |limit| {
        let sketch =
            train_by_train(busy_line()).with(|outline| outline.settings.planning.most_due_in_10_min = limit);
        let (_, ranking) = blocked(&sketch, &[("C", "D")]);
        let advice = &ranking.plans[0].advice;
        let due_from =
            |start| advice.iter().filter(|own| (start..start + minutes(10)).contains(&own.deadline)).count();
        advice.iter().map(|own| due_from(own.deadline)).max().unwrap()
    };
    assert!(most_due(0) > 1);
    assert_eq!(most_due(1), 1);
}

#[test]
fn changing_an_instruction_has_a_price_and_a_higher_one_once_it_is_issued() {
    let railway = busy_line().railway();
    let first_come = |until| railway.standing(Practice::FirstCome, "", "8:05", until);
    let new = || Situation::new(traffic(&railway, at("8:00"), &[]).vicinity(&[])).unwrap();
    let mut book = Book::default();
    book.add(&try_out(&new(), &[first_come("9:00")]).unwrap().0.advice, &railway, |_| None);
    let hours = |book: &Book| {
        let situation = new().with_book(book, Pacing::default());
        policy::Policy::new(&situation, 0.0).price(&first_come("9:30")).unwrap() / f64::from(HOUR)
    };
    let before_issue = hours(&book);
    book.0[0].issue = Some(Issue { by: "desk".to_owned(), time: railway.day.instant(at("8:00")) });
    assert_eq!([hours(&Book::default()), before_issue, hours(&book)], [1.0, 6.0, 26.0]);
}
