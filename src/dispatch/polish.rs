//! From a draft to a plan: implicit holds are spelt out, idle measures dropped, and the rest worded.

use super::draft::Draft;
use super::holds::hold_harmlessly;
use super::judge::{Judge, Verdict};
use super::measure::Measure;
use super::plan::{Appraisal, Instruction, Plan};
use super::survey::feeder;

/// Withdraws, latest first, each measure that saves less than the judge's price, for as long as
/// `go_on` allows.
pub(super) fn prune(
    judge: &mut Judge,
    draft: &mut Draft,
    verdict: &mut Verdict,
    go_on: impl FnMut() -> bool,
) {
    prune_except(judge, draft, verdict, Vec::new(), go_on);
}

/// The same, sparing the measures in `tried`.
pub(super) fn prune_except(
    judge: &mut Judge,
    draft: &mut Draft,
    verdict: &mut Verdict,
    mut tried: Vec<Measure>,
    mut go_on: impl FnMut() -> bool,
) {
    let situation = judge.situation;
    loop {
        let explicit = |measure: &Measure| match *measure {
            Measure::Hold { train, call, until, .. } => {
                !judge.implies_holds
                    || until
                        == Some(
                            draft
                                .schedule
                                .floor(draft.model.event(crate::traffic::Moment::departure(train, call))),
                        )
            }
            _ => true,
        };
        let open = verdict.measures.iter().filter(|&measure| !tried.contains(measure) && explicit(measure));
        let Some(measure) = open.max_by_key(|measure| situation.deadline(measure)).cloned() else { return };
        if !go_on() {
            return;
        }
        if !measure.changes_service() {
            judge.improve(draft, verdict, |draft| draft.withdraw(situation, &measure));
        } else if let Some(mut without) = draft.without(situation, &measure) {
            let new = judge.verdict(&mut without);
            if new.value < verdict.value {
                (*draft, *verdict) = (without, new);
            }
        }
        tried.push(measure);
    }
}

/// Makes a draft's implicit holds explicit.
pub(super) fn spell_out(judge: &Judge, draft: &mut Draft) {
    let timetable = draft.timetable(judge.situation);
    draft.schedule.attempt(|schedule| {
        hold_harmlessly(judge.situation, &draft.model, schedule, &timetable);
        true
    });
    draft.schedule.commit();
}

/// The plan that a draft stands for, under a judge that implies no holds. Each saving costs a
/// verdict, so they are worked out, the most urgent first, only while `go_on` allows one more.
pub(super) fn publish(
    judge: &mut Judge,
    draft: &mut Draft,
    verdict: &Verdict,
    go_on: impl Fn(usize) -> bool,
) -> Plan {
    let situation = judge.situation;
    let (railway, timetable) = (&*situation.railway, &verdict.timetable);
    let mut instructions = Vec::new();
    let mut measures: Vec<&Measure> = verdict.measures.iter().collect();
    measures.sort_by_cached_key(|measure| situation.deadline(measure));
    for measure in measures {
        let without = if !go_on(instructions.len()) {
            None
        } else if measure.changes_service() {
            draft.without(situation, measure).map(|mut without| judge.verdict(&mut without))
        } else {
            let mark = draft.schedule.mark();
            let without = draft.withdraw(situation, measure).then(|| judge.verdict(draft));
            draft.schedule.rollback(mark);
            without
        };
        let mut measure = measure.clone();
        if let Measure::Hold { train, call, feeder: named, .. } = &mut measure {
            *named = feeder(railway, situation.forecast(), timetable, *train, *call);
        }
        // A plan may bring an event forward, and the decision with it.
        let moments =
            measure.moments(railway, situation.forecast()).into_iter().filter(|_| !measure.changes_service());
        let sooner = moments
            .map(|moment| (moment.time_in(timetable) - measure.lead(railway)).max(situation.decided_at));
        instructions.push(Instruction {
            text: measure.describe(railway, timetable, &verdict.measures),
            deadline: sooner.fold(situation.deadline(&measure), i32::min),
            saves: without.map(|without| without.expected - verdict.expected),
            measure: situation.outward(measure),
        });
    }
    instructions.sort_by_key(|instruction| instruction.deadline);
    Plan {
        aims: Vec::new(),
        instructions,
        appraisal: Appraisal::of(situation, verdict),
        changes: situation.changes_of(timetable),
    }
}
