//! What a dispatcher's decisions need worked out.

use super::draft::Draft;
use super::judge::Judge;
use super::measure::{Measure, Obstacle};
use super::plan::{Appraisal, Plan};
use super::polish::publish;
use super::situation::Situation;
use crate::railway::{Side, Timetable};
use crate::schedule::Discipline;

fn do_nothing(judge: &mut Judge) -> (Draft, Appraisal) {
    let mut draft = judge.situation.as_forecast();
    let verdict = judge.verdict(&mut draft);
    (draft, Appraisal::of(judge.situation, &verdict))
}

/// A plan's measures in the situation's own terms, in the order of its instructions.
fn measures_of(situation: &Situation, plan: &Plan) -> Result<Vec<Measure>, Obstacle> {
    plan.instructions.iter().map(|instruction| situation.inward(&instruction.measure)).collect()
}

/// The plan that a dispatcher's own measures make, and the cost of doing nothing instead.
pub fn what_if(situation: &Situation, measures: &[Measure]) -> Result<(Plan, Appraisal), Obstacle> {
    let mut judge = Judge::new(situation, false);
    let (mut draft, otherwise) = do_nothing(&mut judge);
    // An overtaking may need another track first, and either may need a change of service.
    let mut measures: Vec<Measure> =
        measures.iter().map(|measure| situation.inward(measure)).collect::<Result<_, _>>()?;
    measures.sort_by_key(|measure| match measure {
        Measure::Line { .. } => 1,
        Measure::Track { .. } => 2,
        Measure::Reorder { .. } => 3,
        Measure::Hold { .. } => 4,
        _ => 0,
    });
    measures.iter().try_for_each(|measure| draft.apply(situation, measure))?;
    let verdict = judge.verdict(&mut draft);
    Ok((publish(&mut judge, &mut draft, &verdict, |_| true), otherwise))
}

/// Fits a plan made earlier to the present, without the instructions that are `declined`.
/// Also gives the cost of doing nothing instead.
pub fn recheck(
    situation: &Situation,
    plan: &Plan,
    declined: &[usize],
) -> Result<(Plan, Appraisal), Obstacle> {
    let numbered = measures_of(situation, plan)?.into_iter().enumerate();
    let (left_out, kept): (Vec<_>, Vec<_>) = numbered.partition(|(index, _)| declined.contains(index));
    kept.iter().try_for_each(|(_, measure)| situation.in_time(measure))?;
    let mut draft = fit(situation, plan)?;
    for (index, measure) in left_out.into_iter().rev() {
        let needed = || {
            Obstacle::Impossible(format!(
                "the other instructions cannot work without \"{}\"",
                plan.instructions[index].text
            ))
        };
        draft = draft.without(situation, &measure).ok_or_else(needed)?;
    }
    let mut judge = Judge::new(situation, false);
    let verdict = judge.verdict(&mut draft);
    Ok((publish(&mut judge, &mut draft, &verdict, |_| true), do_nothing(&mut judge).1))
}

/// How a plan made earlier would run the trains now, and what it would cost, if it can still be followed.
pub fn reappraise(situation: &Situation, plan: &Plan) -> Option<(Timetable, f64)> {
    let verdict = Judge::new(situation, false).verdict(&mut fit(situation, plan).ok()?);
    Some((verdict.timetable, verdict.expected))
}

/// A plan made earlier as a draft, if there is still time for each of its changes of service and route.
pub(super) fn resume(situation: &Situation, plan: &Plan) -> Result<Draft, Obstacle> {
    measures_of(situation, plan)?
        .iter()
        .filter(|measure| !matches!(measure, Measure::Hold { .. } | Measure::Reorder { .. }))
        .try_for_each(|measure| situation.in_time(measure))?;
    fit(situation, plan)
}

fn fit(situation: &Situation, plan: &Plan) -> Result<Draft, Obstacle> {
    let edits = measures_of(situation, plan)?.into_iter().filter(Measure::changes_service);
    let timetable = situation.traffic.amended(&plan.timetable(situation));
    let mut draft = Draft::of(situation, &with_routes_taken(situation, timetable)?, edits.collect())?;
    draft.schedule.requeue(None, Discipline::Keep);
    draft.schedule.commit();
    // A train may since have gone ahead of one that the plan has before it, where the two cannot change places.
    if let Some((seen, awaited)) = draft.model.contradictions(&draft.schedule, situation.now).next() {
        let [gone, awaited] =
            [seen, awaited.from].map(|event| &situation.railway.trains[draft.model.train_of(event)].number);
        return Err(Obstacle::Impossible(format!(
            "{gone} is already in the way of {awaited}, which was to go first"
        )));
    }
    Ok(draft)
}

/// Gives a plan the tracks and lines that its trains have taken since it was made.
fn with_routes_taken(situation: &Situation, mut plan: Timetable) -> Result<Timetable, Obstacle> {
    let (railway, network) = (&*situation.railway, &situation.railway.network);
    for (train, run) in situation.forecast().iter() {
        let mut new = plan[train].clone();
        for (call, visit) in run.served() {
            if visit.time(Side::Arrival) < situation.frozen_until {
                new.visits[call].track = visit.track;
            }
            if visit.time(Side::Departure) < situation.frozen_until {
                new.visits[call].line = visit.line;
            }
        }
        let joined = |call: usize| {
            let (track, inward) =
                (new.visits[call].track, call.checked_sub(1).and_then(|from| new.line_from(from)));
            inward.is_none_or(|line| {
                network.leads_to(line, track)
                    || (track, inward) == (run.visits[call].track, run.visits[call - 1].line)
            }) && new.line_from(call).is_none_or(|line| network.leads_from(track, line))
        };
        let ahead = new.served.clone().filter(|&call| run.visits[call].departure >= situation.frozen_until);
        if new != plan[train] && !ahead.take(1).all(joined) {
            return Err(Obstacle::Impossible(format!(
                "{} has taken another route",
                railway.trains[train].number
            )));
        }
        plan.set(train, new);
    }
    Ok(plan)
}
