//! The anytime search for plans, which chooses all measures together.
//!
//! It works in rounds, in which every thread starts from the best draft so far. Better plans are
//! published between rounds, and the rounds stay short until there is a first.

use std::sync::atomic::{AtomicBool, Ordering};

use super::draft::{Draft, FirstCome};
use super::judge::Judge;
use super::plan::{Appraisal, Baselines, Plan, Ranking};
use super::polish::{prune, publish, spell_out};
use super::reference::{Reference, work_through};
use super::situation::Situation;
use super::worker::{BASELINES_END, Candidate, Worker, least};
use crate::railway::time::MINUTE;
use crate::schedule::{Budget, Discipline, in_parallel};

/// The share of the budget for each of the opening's rounds, and the most of them.
const OPENING_ROUND: f64 = 0.012;
const OPENING_ROUNDS: usize = 6;
/// The budget's progress at the end of each later round. What is left goes into the final ranking.
const ROUND_ENDS: [f64; 5] = [0.2, 0.38, 0.55, 0.7, 0.84];
/// While the reference procedure runs, the other threads go on in rounds this long.
const EXTRA_ROUND: f64 = 0.1;
/// The most of the budget that goes into making a round's result fit to publish: the first, and a later one.
const FIRST_POLISH: f64 = 0.004;
const LATER_POLISH: f64 = 0.03;
/// The most urgent instructions whose savings are worked out however late it is: of the first plan, and
/// of others.
const FIRST_SAVINGS: usize = 3;
const SAVINGS_ALWAYS_GIVEN: usize = 12;
/// The share of the best plan's saving that an instruction of the simplest plan must bring.
const SIMPLE_PLAN_PRICE: f64 = 0.06;

/// How hard to look.
#[derive(Clone)]
pub struct Effort {
    /// Each thread has the whole of it.
    pub budget: Budget,
    pub threads: usize,
    pub seed: u64,
}

struct Planner<'a> {
    situation: &'a Situation,
    budget: &'a Budget,
    workers: Vec<Worker<'a>>,
    /// Judges drafts as they are, with no holds implied.
    plain: Judge<'a>,
    best: Candidate,
    keep_order: Candidate,
    first_come: Candidate,
    first_come_is_whole: bool,
    reference: Option<Reference>,
    /// As it was last published.
    ranking: Ranking,
}

/// Looks for plans until the effort is spent, giving each better ranking on the way to `progress`.
/// `previous` is a plan made earlier, to start from if it still fits.
pub fn propose(
    situation: &Situation,
    previous: Option<&Plan>,
    effort: &Effort,
    mut progress: impl FnMut(&Ranking),
) -> Ranking {
    let mut planner = Planner::open(situation, previous, effort);
    for _ in 0..OPENING_ROUNDS {
        if planner.publish_if_better(&mut progress) || effort.budget.progress() >= ROUND_ENDS[0] {
            break;
        }
        planner.short_round();
    }
    planner.complete_first_come();
    for round in 0..ROUND_ENDS.len() {
        planner.round(round);
        if round + 1 < ROUND_ENDS.len() {
            planner.publish_if_better(&mut progress);
        }
    }
    planner.conclude()
}

/// The drafts of `keep_order` and `first_come`.
fn standing_rules(situation: &Situation) -> (Draft, FirstCome) {
    let is_kept = situation.traffic.discipline() == Discipline::Keep;
    let in_order = (!is_kept).then(|| situation.traffic.keeping_order(&situation.conditions).ok()).flatten();
    // Where the planned order would put trains head to head, or take one through another, it cannot be kept.
    let is_sound = |draft: &Draft| {
        draft.model.contradictions(&draft.schedule, situation.now).next().is_none()
            && !draft.schedule.overtakes_in_a_pipe()
    };
    match in_order.and_then(|order| Draft::of(situation, &order, Vec::new()).ok()).filter(is_sound) {
        Some(keep_order) => (keep_order.clone(), FirstCome::briefly(keep_order)),
        None => (situation.as_forecast(), situation.first_come()),
    }
}

impl<'a> Planner<'a> {
    /// The first round, in which one thread works out the baselines while the others search.
    fn open(situation: &'a Situation, previous: Option<&Plan>, effort: &'a Effort) -> Self {
        let worker = |thread: u64| Worker::new(situation, effort.budget.clone(), effort.seed ^ thread << 32);
        let mut workers: Vec<Worker> = (0..effort.threads.max(1) as u64).map(worker).collect();
        let until = effort.budget.progress() + OPENING_ROUND;
        let results = in_parallel(workers.iter_mut().enumerate(), |(thread, worker)| {
            let mut starts = vec![situation.as_forecast()];
            let baselines = (thread == 0).then(|| {
                let (mut plain, (keep_order, first_come)) =
                    (Judge::new(situation, false), standing_rules(situation));
                let baselines = [situation.as_forecast(), keep_order, first_come.draft]
                    .map(|mut draft| Candidate { verdict: plain.verdict(&mut draft), draft });
                (plain, baselines, first_come.is_whole)
            });
            match &baselines {
                Some((_, [.., first_come], _)) => {
                    starts.push(first_come.draft.clone());
                    starts.extend(previous.and_then(|plan| super::decide::resume(situation, plan).ok()));
                }
                None => starts.push(situation.first_come().draft),
            }
            let start = least(starts.into_iter().map(|draft| worker.judged(draft)));
            (worker.dash(start, until), baselines)
        });
        let (found, baselines): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        let (plain, [nothing, keep_order, first_come], first_come_is_whole) =
            baselines.into_iter().flatten().next().expect("there is a first thread");
        let appraise = |candidate: &Candidate| Appraisal::of(situation, &candidate.verdict);
        let ranking = Ranking {
            baselines: Baselines {
                do_nothing: appraise(&nothing),
                keep_order: appraise(&keep_order),
                first_come: appraise(&first_come),
                ..Baselines::default()
            },
            baseline_timetables: vec![
                keep_order.verdict.timetable.clone(),
                first_come.verdict.timetable.clone(),
            ],
            plans: Vec::new(),
        };
        let (budget, best) = (&effort.budget, least(found));
        Self {
            situation,
            budget,
            workers,
            plain,
            best,
            keep_order,
            first_come,
            first_come_is_whole,
            reference: None,
            ranking,
        }
    }

    fn short_round(&mut self) {
        self.best = least(in_parallel(&mut self.workers, |worker| {
            worker.round(self.best.clone(), None, worker.budget.progress() + OPENING_ROUND)
        }));
    }

    /// The other threads search meanwhile.
    fn complete_first_come(&mut self) {
        if self.first_come_is_whole || self.budget.is_stopped() {
            return;
        }
        let is_due = AtomicBool::new(true);
        let mut found = in_parallel(self.workers.iter_mut().enumerate(), |(thread, worker)| {
            if thread > 0 {
                return worker.while_due(self.best.clone(), &is_due, OPENING_ROUND * 2.0);
            }
            let draft = FirstCome::whole(self.keep_order.draft.clone());
            is_due.store(false, Ordering::Relaxed);
            worker.judged(draft)
        });
        let mut draft = found[0].draft.clone();
        self.first_come = Candidate { verdict: self.plain.verdict(&mut draft), draft };
        self.ranking.baselines.first_come = Appraisal::of(self.situation, &self.first_come.verdict);
        self.ranking.baseline_timetables[1] = self.first_come.verdict.timetable.clone();
        found.push(self.best.clone());
        self.best = least(found);
    }

    /// In the first of these, one thread works through the reference procedure.
    fn round(&mut self, round: usize) {
        let Self { situation, workers, best, keep_order, first_come, .. } = self;
        let reference_due = AtomicBool::new(round == 0);
        let results = in_parallel(workers.iter_mut().enumerate(), |(thread, worker)| {
            let reference = ((round, thread) == (0, 0)).then(|| {
                let go_on = || worker.budget.progress() < BASELINES_END;
                let reference = work_through(situation, &keep_order.draft, go_on);
                reference_due.store(false, Ordering::Relaxed);
                reference
            });
            let start = match &reference {
                Some(reference) => least([best.clone(), worker.judged(reference.bare.clone())]),
                None => best.clone(),
            };
            // Now and then a fresh start finds a plan of another kind.
            let fresh = (thread % 2 == 1 && round < 3).then_some(&first_come.draft);
            let found = worker.round(start, fresh, ROUND_ENDS[round]);
            // On a dense network the reference procedure outlasts its round, and nobody need wait for it.
            (worker.while_due(found, &reference_due, EXTRA_ROUND), reference)
        });
        let (candidates, references): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        self.best = least(candidates);
        if let Some(found) = references.into_iter().flatten().next() {
            self.ranking.baselines.reference = Some(Appraisal::of(self.situation, &found.verdict));
            self.ranking.baselines.reference_steps.clone_from(&found.steps);
            self.ranking.baseline_timetables.push(found.verdict.timetable.clone());
            self.reference = Some(found);
        }
    }

    /// Any gain makes a first plan, but only a clear one replaces it. Says whether there is a plan.
    fn publish_if_better(&mut self, progress: &mut impl FnMut(&Ranking)) -> bool {
        let gain = self.situation.railway.settings.planning.least_gain_percent / 100.0;
        let (bar, share, savings) = match self.ranking.plans.first().map(|plan| plan.appraisal.loss) {
            Some(published) => (published - gain * published.abs(), LATER_POLISH, SAVINGS_ALWAYS_GIVEN),
            None => (self.ranking.baselines.do_nothing.loss, FIRST_POLISH, FIRST_SAVINGS),
        };
        if self.best.verdict.expected < bar && !self.budget.is_stopped() {
            let until = self.budget.progress() + share;
            let in_time = || self.budget.progress() < until;
            let mut finished = finish(&mut self.plain, self.best.draft.clone(), in_time);
            let plan = publish(&mut self.plain, &mut finished.draft, &finished.verdict, |given| {
                given < savings || in_time()
            });
            if plan.appraisal.loss < bar && !plan.instructions.is_empty() {
                rank(&mut self.ranking, vec![plan]);
                progress(&self.ranking);
            }
        }
        !self.ranking.plans.is_empty()
    }

    fn conclude(self) -> Ranking {
        let Self { situation, budget, workers, best, keep_order, first_come, reference, mut ranking, .. } =
            self;
        if budget.is_stopped() {
            return ranking;
        }
        let soonest =
            workers.into_iter().filter_map(|worker| worker.soonest).min_by_key(|(recovery, _)| *recovery);
        let held = reference.map(|reference| Candidate { draft: reference.held, verdict: reference.verdict });
        let baselines = [keep_order, first_come].into_iter().chain(held).collect();
        let (soonest, do_nothing) =
            (soonest.map(|(_, candidate)| candidate), ranking.baselines.do_nothing.loss);
        rank(&mut ranking, final_plans(situation, best, soonest, baselines, do_nothing, budget));
        ranking
    }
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
    let in_time = || budget.progress() < 0.95;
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
            publish(&mut judge, &mut candidate.draft, &candidate.verdict, |given| {
                given < SAVINGS_ALWAYS_GIVEN || budget.progress() < 0.98
            })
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
