//! What a dispatcher's decisions need worked out.

use super::evaluator::{Evaluation, Evaluator};
use super::plan::{Appraisal, Plan};
use super::situation::{Obstacle, Situation};
use crate::railway::{Instruction, Measure, Seconds, Timetable};
use crate::traffic::Hindrance;

/// What staff are told under a plan, and what comes of it, in the situation's own terms.
pub struct Outlook {
    /// With those in force before.
    pub instructions: Vec<Instruction>,
    /// Where they and the facts have the trains run.
    pub service: Timetable,
    pub timetable: Timetable,
    pub from: Seconds,
}

impl Situation {
    /// Of instructions that are given together, in the whole railway's terms.
    pub fn outlook<'a>(
        &self,
        instructions: impl Iterator<Item = &'a Instruction> + Clone,
    ) -> Result<Outlook, Obstacle> {
        let from = instructions.clone().map(|own| own.from).fold(self.soonest(), Seconds::max);
        let mut evaluator = Evaluator::new(self, from);
        let timetable = evaluator.timetable(&self.new_measures(instructions)?)?;
        Ok(Outlook {
            instructions: evaluator.trial.instructions().to_vec(),
            service: evaluator.trial.service().clone(),
            timetable,
            from,
        })
    }

    /// In the situation's own terms, without repeats and without those that are in force.
    fn new_measures<'a>(
        &self,
        instructions: impl Iterator<Item = &'a Instruction>,
    ) -> Result<Vec<Measure>, Obstacle> {
        let mut measures = Vec::new();
        for instruction in instructions.filter(|own| !self.is_in_force(&own.measure)) {
            let measure = self.inward(&instruction.measure)?;
            if !measures.contains(&measure) {
                measures.push(measure);
            }
        }
        Ok(measures)
    }

    /// A plan keeps the time that it was worked out for, and so its very timetable, unless that time has gone or
    /// a train is now too near. Otherwise it takes effect as soon as it can.
    fn evaluate<'a>(
        &self,
        instructions: impl Iterator<Item = &'a Instruction> + Clone,
    ) -> Result<(Evaluator<'_>, Evaluation), Obstacle> {
        let measures = self.new_measures(instructions.clone())?;
        let meant = instructions.map(|own| own.from).fold(self.soonest(), Seconds::max).min(self.from);
        let attempt = |from| {
            let mut evaluator = Evaluator::new(self, from);
            evaluator.evaluate(measures.clone()).map(|evaluation| (evaluator, evaluation))
        };
        match attempt(meant) {
            Err(Hindrance::TooLate { .. }) if meant > self.soonest() => Ok(attempt(self.soonest())?),
            result => Ok(result?),
        }
    }
}

/// The plan that a dispatcher's own instructions make, and the cost of doing nothing instead.
pub fn what_if(situation: &Situation, instructions: &[Instruction]) -> Result<(Plan, Appraisal), Obstacle> {
    let (mut evaluator, evaluation) = situation.evaluate(instructions.iter())?;
    let left_out = evaluator.each_left_out(&evaluation);
    let otherwise = evaluator.evaluate(Vec::new())?.appraisal(situation);
    Ok((evaluator.plan(&evaluation, &left_out), otherwise))
}

/// Works a plan made earlier out again, without the instructions that are `declined`, for it to be accepted.
pub fn recheck(
    situation: &Situation,
    plan: &Plan,
    declined: &[usize],
) -> Result<(Plan, Appraisal), Obstacle> {
    let kept = plan.instructions().enumerate().filter(|(index, _)| !declined.contains(index));
    match what_if(situation, &kept.map(|(_, own)| own.clone()).collect::<Vec<_>>()) {
        Err(Obstacle::Hindrance(cause))
            if !declined.is_empty() && situation.evaluate(plan.instructions()).is_ok() =>
        {
            let essential = declined.iter().find(|&&index| plan.advice[index].is_essential);
            Err(Obstacle::Needed {
                text: plan.advice[*essential.unwrap_or(&declined[0])].text.clone(),
                cause,
            })
        }
        // Leaving part of a plan out is the dispatcher's choice, even if it then saves nothing.
        Ok((plan, otherwise)) if declined.is_empty() && plan.appraisal.loss >= otherwise.loss => {
            Err(Obstacle::NoGain)
        }
        result => result,
    }
}

/// What a plan made earlier would cost now, if it can still be followed.
pub fn reappraise(situation: &Situation, plan: &Plan) -> Option<f64> {
    situation.evaluate(plan.instructions()).ok().map(|(_, evaluation)| evaluation.expected)
}
