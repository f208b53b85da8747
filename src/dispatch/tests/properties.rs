//! What holds of every plan, on random railways.

use super::*;
use crate::dispatch::evaluator::Evaluator;
use crate::railway::settings::StandingOrder;
use crate::railway::{Practice, TrainId};

fn random_trouble(seed: u64) -> (Traffic, fastrand::Rng) {
    let order = if seed % 4 < 2 { StandingOrder::FirstCome } else { StandingOrder::Planned };
    let railway = random(seed).with(|outline| outline.settings.forecast.order = order).railway();
    let mut rng = fastrand::Rng::with_seed(seed);
    let incident = random_incident(&railway, &mut rng);
    (traffic(&railway, incident.start - rng.i32(0..300), &[incident]), rng)
}

#[test]
fn every_plan_is_sound_no_worse_than_a_standing_rule_and_just_what_comes_of_accepting_it() {
    let mut planned = 0;
    for seed in 0..cases(60) {
        let (traffic, _) = random_trouble(seed);
        let situation = Situation::new(traffic.vicinity(&[])).unwrap();
        let Ranking { baselines, plans, .. } = search(&situation, 400);
        assert!(
            plans
                .iter()
                .all(|plan| (0.0..=baselines.least_by_rule() + 1.0).contains(&plan.appraisal.loss.round())),
            "seed {seed}"
        );
        planned += plans.len();
        for plan in &plans {
            let (again, _) = recheck(&situation, plan, &[], &[]).unwrap();
            assert_eq!((&again.appraisal, &again.changes), (&plan.appraisal, &plan.changes), "seed {seed}");
            let mut accepted = traffic.clone();
            accepted.instruct(plan.instructions().cloned().collect());
            assert_eq!(*accepted.forecast(), timetable(&situation, plan), "seed {seed}: {:#?}", plan.advice);
            match recheck(&situation, plan, &[0], &[]) {
                Ok((part, _)) if !part.advice.is_empty() => assert_sound(&situation, &part),
                result => assert_eq!(result.is_err(), plan.advice[0].is_essential, "seed {seed}"),
            }
        }
    }
    assert!(planned as u64 > cases(60) / 2, "only {planned} plans were made");
}

#[test]
fn what_a_list_of_measures_gives_does_not_depend_on_its_order_or_on_what_was_tried_before() {
    for seed in 0..cases(150) {
        let (traffic, mut rng) = random_trouble(seed);
        let situation = Situation::new(traffic.vicinity(&[])).unwrap();
        let mut used = Evaluator::new(&situation, situation.from);
        for _ in 0..6 {
            let measures = (0..rng.usize(..5)).filter_map(|_| {
                random_measure(traffic.railway(), traffic.forecast(), situation.from, &mut rng)
            });
            let mut measures: Vec<Measure> = measures.collect();
            measures.sort_by_key(Measure::kind);
            measures.dedup_by_key(|measure| measure.kind());
            let tried = used.timetable(&measures).ok();
            rng.shuffle(&mut measures);
            assert_eq!(
                tried,
                Evaluator::new(&situation, situation.from).timetable(&measures).ok(),
                "seed {seed}: {measures:?}"
            );
        }
    }
}

#[test]
fn the_search_finds_the_optimum_where_every_list_of_three_can_be_tried() {
    for seed in 0..8 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut sketch = line(
            "
            station  A     B(2 tracks)  C(2 tracks)  D
            local1   8:00  8:05/8:06    8:11/8:12    8:17
            express  8:08  |            8:16/8:17    8:21
            local2   8:12  8:17/8:18    8:23/8:24    8:29",
        );
        for (from, to, hour) in
            [("A", "D", 7), ("A", "D", 8), ("A", "B", 8), ("B", "D", 8), ("C", "D", 8), ("A", "C", 7)]
        {
            sketch = sketch.demand(from, to, hour, rng.f32() * 1500.0);
        }
        let railway = sketch.with(|outline| outline.settings.planning.most_instructions = 3).railway();
        let late = railway.delay(
            ["local1", "express"][rng.usize(..2)],
            ["A", "C"][rng.usize(..2)],
            rng.i32(4..20) * 60,
        );
        let situation = situation(&railway, at("7:50"), late);
        let ranking = search(&situation, 3000);
        let policy = policy::Policy::new(&situation, ranking.baselines.least_by_rule());
        let mut evaluator = Evaluator::new(&situation, situation.from);
        let mut value = |measures: Vec<Measure>| {
            Some(policy.price_of_all(&measures)? + evaluator.evaluate(measures).ok()?.expected)
        };
        let values: Vec<f64> = lists_of_three(&railway).into_iter().filter_map(&mut value).collect();
        let optimum = values.iter().copied().fold(f64::INFINITY, f64::min);
        let found = value(
            ranking
                .plans
                .iter()
                .take(1)
                .flat_map(Plan::instructions)
                .map(|own| own.measure.clone())
                .collect(),
        )
        .unwrap();
        assert!(
            values.len() > 1000 && found <= optimum + 1.0,
            "seed {seed}: {found} against {optimum} of {}",
            values.len()
        );
    }
}

/// Of every reordering and change of track, and of two standing instructions.
fn lists_of_three(railway: &Railway) -> Vec<Vec<Measure>> {
    let mut measures: Vec<Measure> = [Practice::FirstCome, Practice::AnyPlatform]
        .map(|practice| railway.standing(practice, "", "7:00", "10:00"))
        .into();
    for (train, call) in TrainId::all(3).flat_map(|train| (0..3).map(move |call| (train, call))) {
        measures.extend(TrainId::all(3).filter(|&other| other != train).map(|other| Measure::Reorder {
            train,
            call,
            ahead: vec![other],
        }));
        let tracks = railway.station_of(train, call).tracks[..2]
            .iter()
            .filter(|&&track| track != railway.planned[train].visits[call].track);
        measures.extend(tracks.map(|&track| Measure::Track { train, call, track }));
    }
    let mut lists = vec![Vec::new()];
    for measure in measures {
        let longer: Vec<Vec<Measure>> = lists
            .iter()
            .filter(|list| list.len() < 3)
            .map(|list| [&list[..], std::slice::from_ref(&measure)].concat())
            .collect();
        lists.extend(longer);
    }
    lists
}
