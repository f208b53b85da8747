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

    /// A measure of an earlier plan in the situation's own terms, unless its period ends before `from`.
    pub(super) fn still_of_use(&self, measure: &Measure, from: Seconds) -> Result<Measure, Obstacle> {
        match measure {
            Measure::Standing(standing) if standing.period.end <= from => Err(Obstacle::PeriodOver),
            _ => self.inward(measure),
        }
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

/// Works a plan made earlier out again, without the instructions at the positions that are `declined` or have
/// `expired`, for it to be accepted.
pub fn recheck(
    situation: &Situation,
    plan: &Plan,
    declined: &[usize],
    expired: &[usize],
) -> Result<(Plan, Appraisal), Obstacle> {
    let kept = plan
        .instructions()
        .enumerate()
        .filter(|(index, _)| !declined.contains(index) && !expired.contains(index));
    let kept: Vec<Instruction> = kept.map(|(_, own)| own.clone()).collect();
    if kept.is_empty() && !expired.is_empty() {
        return Err(Obstacle::AllExpired);
    }
    match what_if(situation, &kept) {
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

/// The positions of a plan's instructions, other than those `declined`, that can no longer be followed, each with the
/// reason.
pub fn expired(situation: &Situation, plan: &Plan, declined: &[usize]) -> Vec<(usize, Obstacle)> {
    let mut expired = Vec::new();
    let mut positions = Vec::new();
    let mut measures = Vec::new();
    let chosen = plan.instructions().enumerate().filter(|(position, _)| !declined.contains(position));
    for (position, instruction) in chosen.filter(|(_, own)| !situation.is_in_force(&own.measure)) {
        match situation.still_of_use(&instruction.measure, situation.soonest()) {
            Ok(measure) => {
                positions.push(position);
                measures.push(measure);
            }
            Err(obstacle) => expired.push((position, obstacle)),
        }
    }
    let trial = situation.trial(situation.soonest());
    while let Some((index, hindrance)) = trial.first_unfit(&measures) {
        measures.remove(index);
        expired.push((positions.remove(index), hindrance.into()));
    }
    expired.sort_by_key(|&(position, _)| position);
    expired
}
