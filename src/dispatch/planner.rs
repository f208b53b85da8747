//! The anytime search for plans, which chooses all measures together.
//!
//! It works in rounds. In each, every thread starts from the best draft so far and anneals routes
//! and orders, first against fixed passenger weights and then against the full passenger model,
//! tries changes of service, and tunes holds. Better plans are published between rounds.

use std::sync::atomic::{AtomicBool, Ordering};

use super::draft::Draft;
use super::holds::{self, GRAIN, Spacer};
use super::judge::{Judge, Passengers, Verdict};
use super::measure::{Measure, Obstacle};
use super::plan::{Appraisal, Baselines, Plan, Ranking};
use super::polish::{prune, publish, spell_out};
use super::reference::{Reference, work_through};
use super::service::Candidates;
use super::situation::Situation;
use crate::railway::time::MINUTE;
use crate::schedule::{Budget, Discipline, Linear, Search, in_parallel};

/// The budget's progress at the end of each round. The first is short, for a quick first plan, and
/// what is left after the last goes into the final ranking.
const ROUND_ENDS: [f64; 6] = [0.015, 0.2, 0.38, 0.55, 0.7, 0.84];
const EXTRA_ROUND: f64 = 0.1;
/// The most of the budget that goes into making a round's result fit to publish.
const INTERIM_SHARE: f64 = 0.03;
/// The share of the best plan's saving that an instruction of the simplest plan must bring.
const SIMPLE_PLAN_PRICE: f64 = 0.06;
/// First temperatures, as shares of the objective: against fixed weights, and against passenger loss.
const EXPLORING_HEAT: f64 = 0.01;
const REFINING_HEAT: f64 = 0.004;

/// How hard to look.
#[derive(Clone)]
pub struct Effort {
    /// Each thread has the whole of it.
    pub budget: Budget,
    pub threads: usize,
    pub seed: u64,
}

#[derive(Clone)]
struct Candidate {
    draft: Draft,
    verdict: Verdict,
}

struct Worker<'a> {
    judge: Judge<'a>,
    search: Search,
    budget: Budget,
    /// Drafts that cost more than the best, but recover sooner.
    soonest: Option<(i32, Candidate)>,
}

/// Looks for plans until the effort is spent, giving each better ranking on the way to `progress`.
/// `previous` is a plan made earlier, to start from if it still fits.
pub fn propose(
    situation: &Situation,
    previous: Option<&Plan>,
    effort: &Effort,
    mut progress: impl FnMut(&Ranking),
) -> Result<Ranking, Obstacle> {
    let mut plain = Judge::new(situation, false);
    let mut as_it_is = |mut draft: Draft| Candidate { verdict: plain.verdict(&mut draft), draft };
    let nothing = as_it_is(Draft::of(situation, situation.forecast(), Vec::new())?);
    let keep_order = situation
        .traffic
        .keeping_order(&situation.conditions)
        .ok()
        .and_then(|order| Draft::of(situation, &order, Vec::new()).ok());
    let keep_order = keep_order.map_or_else(|| nothing.clone(), &mut as_it_is);
    let mut first_come = keep_order.draft.clone();
    first_come.schedule.requeue(None, Discipline::FirstCome);
    let first_come = as_it_is(first_come);
    let appraise = |candidate: &Candidate| Appraisal::of(situation, &candidate.verdict);
    let mut ranking = Ranking {
        baselines: Baselines {
            do_nothing: appraise(&nothing),
            keep_order: appraise(&keep_order),
            first_come: appraise(&first_come),
            ..Baselines::default()
        },
        baseline_timetables: vec![keep_order.verdict.timetable.clone(), first_come.verdict.timetable.clone()],
        plans: Vec::new(),
    };
    let mut workers: Vec<Worker> = (0..effort.threads.max(1) as u64)
        .map(|thread| Worker {
            judge: Judge::new(situation, true),
            search: Search::new(effort.seed ^ thread << 32),
            budget: effort.budget.clone(),
            soonest: None,
        })
        .collect();
    let resumed = previous.and_then(|plan| super::decide::resume(situation, plan).ok());
    let starts = [&nothing, &first_come].map(|candidate| candidate.draft.clone()).into_iter().chain(resumed);
    let mut best = least(starts.map(|draft| workers[0].judged(draft)));
    let mut reference: Option<Reference> = None;
    let mut published = nothing.verdict.expected;
    for (round, until) in ROUND_ENDS.into_iter().enumerate() {
        let reference_due = AtomicBool::new(round == 1);
        let results = in_parallel(workers.iter_mut().enumerate(), |(thread, worker)| {
            let worked = (round, thread) == (1, 0);
            let reference = worked.then(|| {
                let go_on = || worker.budget.progress() < ROUND_ENDS[4];
                let reference = work_through(situation, &keep_order.draft, go_on);
                reference_due.store(false, Ordering::Relaxed);
                reference
            });
            let start = match &reference {
                Some(reference) => least([best.clone(), worker.judged(reference.bare.clone())]),
                None => best.clone(),
            };
            // Now and then a fresh start finds a plan of another kind.
            let fresh = (thread % 2 == 1 && (1..4).contains(&round)).then_some(&first_come.draft);
            let mut found = worker.round(start, fresh, until, round == 0);
            // On a large network the reference procedure outlasts its round, and nobody need wait for it.
            while worker.budget.is_timed()
                && reference_due.load(Ordering::Relaxed)
                && worker.budget.progress() < ROUND_ENDS[4]
            {
                found = worker.round(found, None, worker.budget.progress() + EXTRA_ROUND, false);
            }
            (found, reference)
        });
        let (candidates, references): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        best = least(candidates);
        if let Some(found) = references.into_iter().flatten().next() {
            (ranking.baselines.reference, ranking.baselines.reference_steps) =
                (Some(Appraisal::of(situation, &found.verdict)), found.steps.clone());
            ranking.baseline_timetables.push(found.verdict.timetable.clone());
            reference = Some(found);
        }
        let gain = situation.railway.settings.planning.least_gain_percent / 100.0;
        if round + 1 < ROUND_ENDS.len()
            && best.verdict.expected < published - gain * published.abs()
            && !effort.budget.is_stopped()
        {
            let in_time = || effort.budget.progress() < until + INTERIM_SHARE;
            let mut finished = finish(&mut plain, best.draft.clone(), in_time);
            published = finished.verdict.expected;
            rank(&mut ranking, vec![publish(&mut plain, &mut finished.draft, &finished.verdict, in_time)]);
            if !ranking.plans.is_empty() {
                progress(&ranking);
            }
        }
    }
    if effort.budget.is_stopped() {
        return Ok(ranking);
    }
    let soonest =
        workers.iter_mut().filter_map(|worker| worker.soonest.take()).min_by_key(|(recovery, _)| *recovery);
    let held = reference.map(|reference| Candidate { draft: reference.held, verdict: reference.verdict });
    let baselines = [keep_order, first_come].into_iter().chain(held).collect();
    let plans = final_plans(
        situation,
        best,
        soonest.map(|(_, candidate)| candidate),
        baselines,
        nothing.verdict.expected,
        &effort.budget,
    );
    rank(&mut ranking, plans);
    Ok(ranking)
}

fn least(candidates: impl IntoIterator<Item = Candidate>) -> Candidate {
    candidates
        .into_iter()
        .min_by(|a, b| a.verdict.value.total_cmp(&b.verdict.value))
        .expect("there is always a candidate")
}

fn finish(judge: &mut Judge, mut draft: Draft, go_on: impl FnMut() -> bool) -> Candidate {
    spell_out(judge, &mut draft);
    let mut verdict = judge.verdict(&mut draft);
    prune(judge, &mut draft, &mut verdict, go_on);
    Candidate { draft, verdict }
}

/// The plan of least loss, a simpler one, and one that recovers sooner.
fn final_plans(
    situation: &Situation,
    best: Candidate,
    soonest: Option<Candidate>,
    baselines: Vec<Candidate>,
    do_nothing: f64,
    budget: &Budget,
) -> Vec<Plan> {
    let in_time = || budget.progress() < 0.96;
    let mut judge = Judge::new(situation, false);
    let found = finish(&mut judge, best.draft, in_time);
    // The price on instructions must not leave the best plan behind a baseline.
    let best = baselines.into_iter().fold(found, |best, baseline| {
        if baseline.verdict.expected < best.verdict.expected { baseline } else { best }
    });
    let simple_price = (SIMPLE_PLAN_PRICE * (do_nothing - best.verdict.expected)).max(judge.price);
    let jobs = [(Some(best.clone()), None), (Some(best), Some(simple_price)), (soonest, Some(judge.price))];
    let plans = in_parallel(jobs, |(candidate, price)| {
        let (mut candidate, mut judge) = (candidate?, Judge::new(situation, false));
        if let Some(price) = price {
            judge.price = price;
            let edits = candidate.draft.edits.clone();
            // Withdrawing a cancellation would turn the plan that recovers soonest into the best one.
            let keeps_service = price < simple_price;
            spell_out(&judge, &mut candidate.draft);
            candidate.verdict = judge.verdict(&mut candidate.draft);
            super::polish::prune_except(
                &mut judge,
                &mut candidate.draft,
                &mut candidate.verdict,
                if keeps_service { edits } else { Vec::new() },
                in_time,
            );
        }
        (price.is_none() || in_time()).then(|| {
            publish(&mut judge, &mut candidate.draft, &candidate.verdict, || budget.progress() < 0.99)
        })
    });
    plans.into_iter().flatten().collect()
}

/// Keeps the plans that beat the standing rules and really differ, and says what each is best at.
fn rank(ranking: &mut Ranking, mut plans: Vec<Plan>) {
    let baselines = &ranking.baselines;
    plans.retain(|plan| !plan.instructions.is_empty() && plan.appraisal.loss < baselines.do_nothing.loss);
    plans.sort_by(|a, b| a.appraisal.loss.total_cmp(&b.appraisal.loss));
    let bar = baselines.keep_order.loss.min(baselines.first_come.loss);
    let mut offered: Vec<Plan> = Vec::new();
    for plan in plans {
        let adds = |other: &Plan| {
            3 * plan.instructions.len() <= 2 * other.instructions.len()
                || plan.appraisal.recovery + 5 * MINUTE <= other.appraisal.recovery
        };
        if offered.is_empty() || (plan.appraisal.loss < bar && offered.iter().all(adds)) {
            offered.push(plan);
        }
    }
    ranking.plans = offered;
    ranking.name_aims();
}

impl Worker<'_> {
    fn judged(&mut self, mut draft: Draft) -> Candidate {
        Candidate { verdict: self.judge.verdict(&mut draft), draft }
    }

    /// Improves on `best` until the budget's progress reaches `until`.
    fn round(&mut self, best: Candidate, fresh: Option<&Draft>, until: f64, hurried: bool) -> Candidate {
        let began = self.budget.progress();
        if began >= until && !hurried {
            return best;
        }
        let at = |share: f64| began + (until - began) * share;
        let explored = self.explore(
            fresh.unwrap_or(&best.draft).clone(),
            &best.verdict,
            at(if hurried { 0.6 } else { 0.2 }),
            at(if hurried { 1.0 } else { 0.35 }),
        );
        if hurried {
            return least([best, explored]);
        }
        let mut current = if fresh.is_some() { explored } else { least([best.clone(), explored]) };
        self.change_service(&mut current, at(0.5));
        self.refine(&mut current, at(0.8));
        self.tune_holds(&mut current, at(0.93));
        let Self { judge, budget, .. } = self;
        prune(judge, &mut current.draft, &mut current.verdict, || {
            budget.spend() && budget.progress() < until
        });
        least([best, current])
    }

    /// Anneals against fixed weights, which is quick but blind to the number of instructions.
    fn explore(&mut self, mut draft: Draft, guide: &Verdict, until: f64, prune_until: f64) -> Candidate {
        draft.weigh(self.judge.situation, if self.search.rng().bool() { &guide.outcome.loads } else { &[] });
        let heat = draft.schedule.cost() as f64 * EXPLORING_HEAT;
        self.search.anneal(&mut draft.schedule, &mut Linear, (heat, heat / 20.0), &mut self.budget, until);
        let mut candidate = self.judged(draft);
        let Self { judge, budget, .. } = self;
        prune(judge, &mut candidate.draft, &mut candidate.verdict, || {
            budget.spend() && budget.progress() < prune_until
        });
        candidate
    }

    fn refine(&mut self, current: &mut Candidate, until: f64) {
        current.draft.weigh(self.judge.situation, &current.verdict.outcome.loads);
        let heat = current.verdict.value.abs() * REFINING_HEAT;
        let mut objective = Passengers::new(&mut self.judge, &current.draft);
        self.search.anneal(
            &mut current.draft.schedule,
            &mut objective,
            (heat, heat / 10.0),
            &mut self.budget,
            until,
        );
        current.verdict = self.judge.verdict(&mut current.draft);
    }

    fn go_on(&mut self, until: f64) -> bool {
        self.budget.spend() && self.budget.progress() < until
    }

    fn change_service(&mut self, current: &mut Candidate, until: f64) {
        let situation = self.judge.situation;
        let mut open = Candidates::new(situation, &current.verdict.timetable, &current.verdict.outcome.loads)
            .interleaved();
        while !open.is_empty() && self.go_on(until) {
            // Mostly from the front, but so that each round tries others too.
            let edit = open.remove((self.search.rng().f64().powi(3) * open.len() as f64) as usize);
            let mut draft = current.draft.clone();
            if draft.apply(situation, &edit).is_err() {
                continue;
            }
            let mut trial = self.judged(draft);
            // The other trains have yet to make use of the room that the change leaves.
            if trial.verdict.value < current.verdict.value + 0.15 * current.verdict.value.abs() {
                let mut mended = trial.draft.clone();
                self.search.anneal(
                    &mut mended.schedule,
                    &mut Linear,
                    (1.0, 1.0),
                    &mut Budget::steps(40),
                    1.0,
                );
                trial = least([trial, self.judged(mended)]);
            }
            let recovery = Appraisal::of(situation, &trial.verdict).recovery;
            if trial.verdict.value < current.verdict.value {
                *current = trial;
            } else if trial.verdict.value < 1.5 * current.verdict.value
                && self.soonest.as_ref().is_none_or(|(soonest, _)| recovery < *soonest)
            {
                self.soonest = Some((recovery, trial));
            }
        }
    }

    fn tune_holds(&mut self, Candidate { draft, verdict }: &mut Candidate, until: f64) {
        let situation = self.judge.situation;
        let spacer = Spacer::new(situation, &verdict.timetable, &verdict.outcome.loads);
        let leaves = |train, call: usize| verdict.timetable[train].visits[call].departure;
        let mut holds = spacer.connections();
        for spacing in spacer.suggestions() {
            let seconds = (spacing.seconds as f32 * (0.3 + self.search.rng().f32())) as i32;
            holds.push((spacing.train, spacing.call, leaves(spacing.train, spacing.call) + seconds));
        }
        holds.extend(
            holds::stands(situation, &verdict.timetable, GRAIN)
                .into_iter()
                .map(|stand| (stand.train, stand.from, stand.could_leave)),
        );
        for measure in &verdict.measures {
            if let Measure::Hold { train, call, until: Some(until), .. } = *measure {
                holds.extend([-2, 2].map(|steps| (train, call, until + steps * GRAIN)));
            }
        }
        self.search.rng().shuffle(&mut holds);
        while let Some((train, call, time)) = holds.pop().filter(|_| self.go_on(until)) {
            let time = time.div_euclid(GRAIN) * GRAIN;
            if self.judge.improve(draft, verdict, |draft| draft.hold(situation, train, call, Some(time))) {
                holds.extend([-1, 1].map(|steps| (train, call, time + steps * GRAIN)));
            }
        }
    }
}
