mod decisions;
mod measures;
mod properties;
mod standing;

use std::sync::Arc;

use super::*;
use crate::railway::{Incident, Instruction, Measure, Railway, Seconds, Timetable};
use crate::schedule::Budget;
use crate::simulator::{Driving, Simulator, check};
use crate::sketch::*;
use crate::traffic::Traffic;

fn traffic(railway: &Arc<Railway>, now: Seconds, incidents: &[Incident]) -> Traffic {
    let mut traffic = Traffic::new(Arc::clone(railway)).unwrap();
    traffic.advance(now);
    traffic.set_incidents(incidents.to_vec());
    traffic
}

fn situation(railway: &Arc<Railway>, now: Seconds, incident: Incident) -> Situation {
    Situation::new(traffic(railway, now, &[incident]).vicinity(&[])).unwrap()
}

fn timetable(situation: &Situation, plan: &Plan) -> Timetable {
    plan.changes.onto(&situation.railway().planned, situation.forecast())
}

/// The plan keeps the rules, and a simulator that is told only its instructions gives its very timetable.
#[track_caller]
fn assert_sound(situation: &Situation, plan: &Plan) {
    let railway = situation.railway();
    let promised = timetable(situation, plan);
    let instructions: Vec<Instruction> = plan.instructions().cloned().collect();
    let from = instructions[0].from;
    assert_eq!(
        check(railway, &promised, situation.forecast(), from, situation.incidents()),
        [],
        "{:#?}",
        plan.advice
    );
    let happened = [Driving::Expected, Driving::Random { seed: 1 }].map(|driving| {
        let mut simulator = Simulator::new(railway, Driving::Expected);
        simulator.set_incidents(situation.incidents());
        simulator.run_until(from).unwrap();
        simulator.instruct(&instructions).unwrap();
        simulator.drive(driving);
        simulator.finish().unwrap_or_else(|deadlock| panic!("{deadlock} under {:#?}", plan.advice))
    });
    assert_eq!(railway.rows(&happened[0]), railway.rows(&promised), "{:#?}", plan.advice);
    assert!(plan.deadline() >= Some(situation.now), "{:#?}", plan.advice);
}

fn search(situation: &Situation, steps: u64) -> Ranking {
    let ranking =
        propose(situation, None, &Effort { budget: Budget::steps(steps), threads: 1, seed: 1 }, |_| {})
            .unwrap();
    ranking.plans.iter().for_each(|plan| assert_sound(situation, plan));
    ranking
}

fn texts(plan: &Plan) -> Vec<String> {
    plan.advice.iter().map(|advice| advice.text.clone()).collect()
}

fn best_plan(sketch: &Sketch, now: &str, incident: impl FnOnce(&Railway) -> Incident) -> Vec<String> {
    let railway = sketch.railway();
    search(&situation(&railway, at(now), incident(&railway)), 1500)
        .plans
        .first()
        .map(texts)
        .unwrap_or_default()
}

fn try_out(situation: &Situation, measures: &[Measure]) -> Result<(Plan, Appraisal), Obstacle> {
    what_if(
        situation,
        &measures
            .iter()
            .map(|measure| Instruction { measure: measure.clone(), from: situation.now })
            .collect::<Vec<_>>(),
    )
}

/// Has the search propose nothing of these kinds.
fn forbidding(sketch: Sketch, rule: &str) -> Sketch {
    sketch.with(|outline| {
        outline.settings.planning.policy.push(toml::from_str(&format!("forbidden = true\n{rule}")).unwrap())
    })
}

/// Leaves the search only instructions to single trains.
fn train_by_train(sketch: Sketch) -> Sketch {
    let kinds = r#"kinds = ["single_line", "turn_both_sides", "thin_service", "first_come", "class_first", "any_platform", "wait_at_stations"]"#;
    forbidding(sketch, kinds)
}

#[track_caller]
fn assert_has(plan: &[String], start: &str) {
    assert!(plan.iter().any(|text| text.starts_with(start)), "{plan:#?} lacks \"{start}\"");
}
