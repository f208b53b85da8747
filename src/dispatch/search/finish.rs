//! Makes a search's finds fit to offer: each instruction earns its place, and says no more than it needs to.

use std::sync::Arc;

use super::candidate::Candidate;
use super::scorer::Scorer;
use crate::dispatch::evaluator::{Evaluation, Evaluator};
use crate::dispatch::moves::end_after;
use crate::dispatch::plan::{Plan, Ranking};
use crate::dispatch::policy::Policy;
use crate::dispatch::situation::Situation;
use crate::railway::time::MINUTE;
use crate::railway::{Measure, MeasureKind, Practice, Seconds, Standing, StationId};

/// Another plan is offered beside a better one if it has at most this share of its instructions, or recovers
/// this much sooner.
const MUCH_SHORTER: f64 = 2.0 / 3.0;
const MUCH_SOONER: i32 = 5 * MINUTE;
const HARDLY_WORSE: f64 = 1.03;

#[derive(Clone, Copy)]
pub(super) enum Care {
    Full,
    /// There is no time to narrow standing instructions down.
    PruneOnly,
}

/// Withdraws the instructions that fall short of their price, the furthest first, until none does. A pass takes
/// at most two evaluations for each instruction, and withdraws all that it can, so that a long list needs few.
/// Then withdraws those that a dispatcher would have no time for.
pub(super) fn finish(scorer: &mut Scorer, candidate: &Candidate, care: Care) -> Plan {
    let candidate = match care {
        Care::Full => {
            let plainer = withdraw_outright(scorer, candidate.clone());
            narrow(scorer, plainer)
        }
        Care::PruneOnly => candidate.clone(),
    };
    let mut plan = Arc::unwrap_or_clone(candidate.plan);
    let Scorer { evaluator, policy, .. } = scorer;
    loop {
        let left_out = evaluator.each_left_out(&plan);
        if let Some(shorter) = prune(evaluator, policy, &plan, &left_out) {
            plan = shorter;
            continue;
        }
        let published = evaluator.plan(&plan, &left_out);
        match relieve(evaluator.situation, &plan, &published, left_out) {
            Some(shorter) => plan = shorter,
            None => return published,
        }
    }
}

/// One pass of withdrawing what falls short of its price. None if nothing does.
fn prune(
    evaluator: &mut Evaluator,
    policy: &Policy,
    plan: &Evaluation,
    left_out: &[Option<Evaluation>],
) -> Option<Evaluation> {
    let shortfalls = left_out.iter().enumerate().filter_map(|(index, without)| {
        Some((index, shortfall(policy, &plan.measures[index], plan, without.as_ref()?)?))
    });
    let mut weak: Vec<(usize, f64)> = shortfalls.collect();
    weak.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (&(weakest, _), others) = weak.split_first()?;
    let mut pruned = left_out[weakest].clone()?;
    for measure in others.iter().map(|&(index, _)| &plan.measures[index]) {
        // It may have become worth its price now that others have gone.
        let index = pruned.measures.iter().position(|own| own == measure)?;
        let without = evaluator.evaluate(pruned.without(index)).ok();
        pruned = without
            .filter(|without| shortfall(policy, measure, &pruned, without).is_some())
            .unwrap_or(pruned);
    }
    Some(pruned)
}

/// If too many of a plan's deadlines fall together, the plan without the one among them that saves least.
fn relieve(
    situation: &Situation,
    plan: &Evaluation,
    published: &Plan,
    left_out: Vec<Option<Evaluation>>,
) -> Option<Evaluation> {
    let deadlines: Vec<Seconds> = published.advice.iter().map(|advice| advice.deadline).collect();
    let period = situation.overload(&deadlines)?;
    let is_due_then = |measure: &Measure| {
        let measure = situation.outward(measure);
        published
            .advice
            .iter()
            .any(|own| own.instruction.measure == measure && period.contains(&own.deadline))
    };
    let options = plan.measures.iter().zip(left_out).filter(|(measure, _)| is_due_then(measure));
    options.filter_map(|(_, without)| without).min_by(|a, b| a.expected.total_cmp(&b.expected))
}

/// By how much one of a plan's measures saves less than its price, if it does.
fn shortfall(policy: &Policy, measure: &Measure, plan: &Evaluation, without: &Evaluation) -> Option<f64> {
    let saves = without.expected - plan.expected;
    Some(policy.price(measure)?.max(1.0) - saves).filter(|&shortfall| shortfall > 0.0)
}

/// Takes back an instruction in force, where giving another in its place does no better.
fn withdraw_outright(scorer: &mut Scorer, mut candidate: Candidate) -> Candidate {
    for index in 0..candidate.len() {
        let mut measures = candidate.plan.measures.clone();
        let Some(old) = scorer.situation.countermanded(&measures[index]).next() else { continue };
        let withdrawal = Measure::Withdraw(Box::new(old.measure.clone()));
        if !measures.contains(&withdrawal) {
            measures[index] = withdrawal;
            let plainer = scorer.evaluate(measures, None).filter(|own| own.value <= candidate.value);
            candidate = plainer.map_or(candidate, |plainer| scorer.confirm(plainer));
        }
    }
    candidate
}

/// Ends each standing instruction when the trains have recovered, and frees tracks only where that is of use,
/// unless that makes the plan worse or more fragile.
fn narrow(scorer: &mut Scorer, mut candidate: Candidate) -> Candidate {
    let situation = scorer.situation;
    let outlasts = situation.incidents().iter().map(|own| own.duration.longest - own.duration.likely).max();
    let end = end_after(situation, candidate.plan.recovery(situation) + outlasts.unwrap_or(0));
    let shortened = |standing: &Standing| Standing {
        period: standing.period.start..standing.period.end.min(end),
        ..standing.clone()
    };
    let has_free_tracks =
        candidate.plan.measures.iter().any(|measure| measure.kind() == MeasureKind::AnyPlatform);
    let of_use =
        has_free_tracks.then(|| where_tracks_change(&mut scorer.evaluator, &candidate.plan)).flatten();
    let confined = |standing: &Standing| {
        let is_wider =
            |stretch: &&Vec<StationId>| standing.stretch.is_empty() || standing.stretch.len() > stretch.len();
        let stretch = of_use.as_ref().filter(is_wider).filter(|_| standing.practice == Practice::AnyPlatform);
        Standing { stretch: stretch.unwrap_or(&standing.stretch).clone(), ..standing.clone() }
    };
    for narrower in [&shortened as &dyn Fn(&Standing) -> Standing, &confined] {
        let measures = candidate.plan.measures.iter().map(|measure| match measure {
            Measure::Standing(standing) => Measure::Standing(narrower(standing)),
            other => other.clone(),
        });
        let measures: Vec<Measure> = measures.collect();
        let narrowed =
            (measures != candidate.plan.measures).then(|| scorer.evaluate(measures, None)).flatten();
        let narrowed = narrowed
            .filter(|narrowed| narrowed.value <= candidate.value + 1.0)
            .map(|narrowed| scorer.confirm(narrowed));
        candidate = narrowed
            .filter(|narrowed| narrowed.robust_value <= HARDLY_WORSE * candidate.robust_value)
            .unwrap_or(candidate);
    }
    candidate
}

/// The shortest stretch with every station at which a train takes another track than it was given.
fn where_tracks_change(evaluator: &mut Evaluator, plan: &Evaluation) -> Option<Vec<StationId>> {
    evaluator.trial.instruct(&plan.measures).ok()?;
    let railway = &evaluator.situation.railway;
    let service = evaluator.trial.service();
    let from = evaluator.trial.from();
    let changed = plan.timetable.iter().flat_map(|(train, run)| {
        let calls = run.served().filter(move |&(call, visit)| {
            visit.arrival >= from && visit.track != service[train].visits[call].track
        });
        calls.map(move |(call, _)| railway.trains[train].calls[call].station)
    });
    let stations: Vec<StationId> = changed.collect();
    let furthest_from = |station: StationId| {
        let hops = railway.network.hops_from(&[station]);
        stations.iter().copied().max_by_key(|&other| hops[other])
    };
    let last = furthest_from(*stations.first()?)?;
    let stretch = railway.network.shortest_way(furthest_from(last)?, last)?;
    stations.iter().all(|station| stretch.contains(station)).then_some(stretch)
}

/// Keeps the plans that beat doing nothing and really differ, and says what each is best at.
pub(super) fn rank(ranking: &mut Ranking, mut plans: Vec<Plan>) {
    let baselines = &ranking.baselines;
    plans.retain(|plan| !plan.advice.is_empty() && plan.appraisal.loss < baselines.do_nothing.appraisal.loss);
    plans.sort_by(|a, b| a.appraisal.loss.total_cmp(&b.appraisal.loss));
    let mut offered: Vec<Plan> = Vec::new();
    for plan in plans {
        let adds = |other: &Plan| {
            let reads_alike =
                plan.advice.iter().map(|own| &own.text).eq(other.advice.iter().map(|own| &own.text));
            plan.advice.len() as f64 <= MUCH_SHORTER * other.advice.len() as f64
                || (plan.appraisal.recovery + MUCH_SOONER <= other.appraisal.recovery && !reads_alike)
        };
        if offered.is_empty()
            || (plan.appraisal.loss <= baselines.least_by_rule() + 1.0 && offered.iter().all(adds))
        {
            offered.push(plan);
        }
    }
    ranking.plans = offered;
    ranking.name_aims();
}
