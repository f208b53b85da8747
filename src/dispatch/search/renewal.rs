//! The plans of an earlier search, with the figures and the deadlines that they have now.

use super::finish::rank;
use super::rules::Rules;
use crate::dispatch::evaluator::Evaluator;
use crate::dispatch::plan::{Plan, Ranking};
use crate::dispatch::situation::{Obstacle, Situation};

/// Gives those that can still be followed whole and beat doing nothing. If the first cannot, or another has overtaken
/// it, the others go, so that the plan on top is never one that was not.
pub fn renew(situation: &Situation, plans: &[Plan]) -> Result<Ranking, Obstacle> {
    let mut evaluator = Evaluator::new(situation, situation.from);
    let nothing = evaluator.evaluate(Vec::new())?;
    let mut ranking = Rules::work_out(&mut evaluator, &nothing).ranking;
    let mut renewed = plans.iter().map(|plan| renew_plan(&mut evaluator, plan));
    if let Some(first) = renewed.next().flatten() {
        let least_loss = first.appraisal.loss;
        let others = renewed.flatten().filter(|other| other.appraisal.loss > least_loss);
        rank(&mut ranking, std::iter::once(first).chain(others).collect());
    }
    Ok(ranking)
}

fn renew_plan(evaluator: &mut Evaluator, plan: &Plan) -> Option<Plan> {
    let situation = evaluator.situation;
    let measures = plan.instructions().map(|own| situation.still_of_use(&own.measure, situation.from).ok());
    let evaluation = evaluator.evaluate(measures.collect::<Option<_>>()?).ok()?;
    let left_out = evaluator.each_left_out(&evaluation);
    Some(evaluator.plan(&evaluation, &left_out))
}
