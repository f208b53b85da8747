//! The standing rules that plans are measured against.

use crate::dispatch::evaluator::{Evaluation, Evaluator};
use crate::dispatch::moves::{end_after, everywhere};
use crate::dispatch::plan::{Baselines, Ranking};
use crate::railway::settings::StandingOrder;
use crate::railway::time::DAY;
use crate::railway::{Measure, Practice};

pub(super) struct Rules {
    /// Has their baselines, and no plans.
    pub ranking: Ranking,
    pub keep_order: Option<Evaluation>,
    pub first_come: Option<Evaluation>,
}

impl Rules {
    pub fn work_out(evaluator: &mut Evaluator, nothing: &Evaluation) -> Self {
        let situation = evaluator.situation;
        let mut ranking = Ranking::default();
        let keep_order = under_rule(evaluator, nothing, Practice::TimetableOrder, &mut ranking.notes);
        let first_come = under_rule(evaluator, nothing, Practice::FirstCome, &mut ranking.notes);
        ranking.baselines = Baselines {
            do_nothing: nothing.baseline(situation),
            keep_order: keep_order.as_ref().map(|rule| rule.baseline(situation)),
            first_come: first_come.as_ref().map(|rule| rule.baseline(situation)),
            ..Baselines::default()
        };
        let [keep_order, first_come] =
            [keep_order, first_come].map(|rule| Some(until_recovered(evaluator, nothing, rule?)));
        Self { ranking, keep_order, first_come }
    }
}

/// What comes of one rule for the whole area and the rest of the day.
fn under_rule(
    evaluator: &mut Evaluator,
    nothing: &Evaluation,
    practice: Practice,
    notes: &mut Vec<String>,
) -> Option<Evaluation> {
    let situation = evaluator.situation;
    let (order, name) = match practice {
        Practice::FirstCome => (StandingOrder::FirstCome, "First come"),
        _ => (StandingOrder::Planned, "Keeping the order"),
    };
    let measures = vec![Measure::Standing(everywhere(situation, practice, situation.now + DAY))];
    if situation.follows_only(order) {
        return Some(Evaluation { measures, first_effects: vec![Vec::new()], ..nothing.clone() });
    }
    evaluator
        .evaluate(measures)
        .inspect_err(|why| notes.push(format!("{name} could not be worked out: {why}")))
        .ok()
}

/// A rule that may be offered as a plan ends once the trains have recovered, unless that would cost more.
fn until_recovered(evaluator: &mut Evaluator, nothing: &Evaluation, rule: Evaluation) -> Evaluation {
    let [Measure::Standing(standing)] = &rule.measures[..] else { return rule };
    if rule.expected >= nothing.expected {
        return rule;
    }
    let situation = evaluator.situation;
    let mut shorter = standing.clone();
    shorter.period.end = end_after(situation, rule.recovery(situation));
    let shorter = evaluator.evaluate(vec![Measure::Standing(shorter)]).ok();
    shorter.filter(|own| own.expected <= rule.expected + 1.0).unwrap_or(rule)
}
