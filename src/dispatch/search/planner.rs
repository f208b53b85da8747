//! The rounds of a search. In each, every thread goes on from the best plan so far, and plans may be longer than
//! in the round before. Better plans are published between rounds.

use super::candidate::{Candidate, Finds, VERY_SHORT};
use super::finish::{Care, finish, rank};
use super::rules::Rules;
use super::scorer::Scorer;
use super::walker::{Round, Walker};
use crate::dispatch::evaluator::{Evaluation, Evaluator};
use crate::dispatch::moves::end_after;
use crate::dispatch::plan::{Plan, Ranking};
use crate::dispatch::policy::Policy;
use crate::dispatch::reference::{Reference, work_through};
use crate::dispatch::situation::{Obstacle, Situation};
use crate::railway::{Measure, Moment};
use crate::schedule::{Budget, in_parallel};

/// The share of the budget for each round of the opening, which ends with the first plan.
const OPENING: f64 = 0.006;
const LEAST_EVALUATIONS_IN_OPENING: f64 = 3.0;
const MOST_OPENING_ROUNDS: usize = 8;
/// For each later round: the budget's progress at its end, and the most instructions that its plans may have.
const ROUNDS: [(f64, usize); 8] = [
    (0.06, VERY_SHORT),
    (0.14, VERY_SHORT),
    (0.24, 2 * VERY_SHORT),
    (0.32, usize::MAX),
    (0.65, usize::MAX),
    (0.77, usize::MAX),
    (0.89, usize::MAX),
    (1.0, usize::MAX),
];
/// The round in which one thread works through the reference procedure.
const REFERENCE_ROUND: usize = 4;
/// The final ranking is given at least this share of the budget, and more where evaluations are slow.
const LEAST_RESERVE: f64 = 0.05;
const MOST_RESERVE: f64 = 0.6;
/// A search with time for fewer evaluations than this on each thread says so, since it may miss an obvious plan.
const FEW_EVALUATIONS: f64 = 60.0;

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
    walkers: Vec<Walker<'a>>,
    finds: Finds,
    most_instructions: usize,
    /// The share of the budget that one evaluation has lately taken.
    evaluation_cost: f64,
    /// As it was last published.
    ranking: Ranking,
}

/// Looks for plans until the effort is spent, giving each better ranking on the way to `progress`.
/// `previous` is a plan made earlier, to start from as far as it still fits.
pub fn propose(
    situation: &Situation,
    previous: Option<&Plan>,
    effort: &Effort,
    mut progress: impl FnMut(&Ranking),
) -> Result<Ranking, Obstacle> {
    let mut evaluator = Evaluator::new(situation, situation.from);
    let began = effort.budget.progress();
    let nothing = evaluator.evaluate(Vec::new())?;
    let evaluation_cost = effort.budget.progress() - began;
    let Rules { ranking, keep_order, first_come } = Rules::work_out(&mut evaluator, &nothing);
    let policy = Policy::new(situation, ranking.baselines.least_by_rule());
    let most_instructions = Some(situation.railway.settings.planning.most_instructions as usize)
        .filter(|&most| most > 0)
        .unwrap_or(usize::MAX);
    let rules = [Some(nothing), keep_order.clone(), first_come].into_iter().flatten();
    let rule =
        rules.filter_map(|rule| Candidate::new(rule, &policy)).min_by(|a, b| a.value.total_cmp(&b.value));
    let rule = rule.expect("doing nothing is not forbidden");
    let mut finds = Finds::new(&Candidate { robust_value: rule.value, ..rule }, most_instructions);
    if let Some(resumed) = previous.and_then(|plan| Candidate::new(resume(&mut evaluator, plan)?, &policy)) {
        finds.note(&Candidate { robust_value: resumed.value, ..resumed }, situation);
    }
    let walkers = in_parallel(0..effort.threads.max(1) as u64, |thread| {
        Walker::new(
            Scorer::new(situation, &policy, finds.clone()),
            effort.budget.clone(),
            effort.seed ^ thread << 32,
        )
    });
    let mut planner = Planner { situation, walkers, finds, most_instructions, evaluation_cost, ranking };
    planner.search(keep_order, &mut progress);
    if !effort.budget.is_stopped() {
        planner.conclude();
    }
    Ok(planner.ranking)
}

/// What the reference procedure gives is a list like any other, and is offered only if it is short enough and the best.
fn reference(Walker { scorer, budget, .. }: &mut Walker, keep_order: &Evaluation, round: Round) -> Reference {
    let began = budget.progress();
    let time = round.until - began;
    let share_gone = || if time > 0.0 { (budget.progress() - began) / time } else { 1.0 };
    let reference = work_through(&mut scorer.evaluator, keep_order, share_gone);
    let candidate = Candidate::new(reference.plan.clone(), scorer.policy);
    if let Some(candidate) = candidate.filter(|own| own.len() <= round.most_instructions) {
        scorer.confirm(candidate);
    }
    reference
}

/// What there is still time for of a plan made earlier.
fn resume(evaluator: &mut Evaluator, plan: &Plan) -> Option<Evaluation> {
    let mut own: Vec<Measure> =
        plan.instructions().filter_map(|own| evaluator.situation.inward(&own.measure).ok()).collect();
    own.sort_by_key(Measure::kind);
    let situation = evaluator.situation;
    let mut kept = Vec::new();
    for measure in own {
        let is_open = |moment: &Moment| situation.is_open(*moment, measure.in_substance().kind());
        kept.push(measure.clone());
        let first_effects = evaluator.trial.instruct(&kept).ok().and_then(|mut all| all.pop());
        if !first_effects.is_some_and(|moments| moments.iter().all(is_open)) {
            kept.pop();
        }
    }
    evaluator.evaluate(kept).ok()
}

impl Planner<'_> {
    fn progress(&self) -> f64 {
        self.walkers[0].budget.progress()
    }

    /// The progress at which the search must end, to leave time for the final ranking.
    fn end(&self) -> f64 {
        let evaluations = match self.finds.best.len() {
            0 => 1,
            length if self.is_starved() => 2 * length,
            length => 2 * length + 4 * VERY_SHORT,
        };
        1.0 - (self.evaluation_cost * evaluations as f64).clamp(LEAST_RESERVE, MOST_RESERVE)
    }

    /// Where there is time for few evaluations, all go to finding a plan, and none to trying it with bad luck.
    fn is_starved(&self) -> bool {
        self.evaluation_cost * FEW_EVALUATIONS > 1.0
    }

    fn care(&self) -> Care {
        if self.is_starved() { Care::PruneOnly } else { Care::Full }
    }

    fn search(&mut self, keep_order: Option<Evaluation>, progress: &mut impl FnMut(&Ranking)) {
        self.open(progress);
        if !self.is_starved() && self.progress() < self.end() {
            self.allow_for_luck();
        }
        for (number, (share, most)) in ROUNDS.into_iter().enumerate() {
            let round =
                Round { until: share * self.end(), most_instructions: self.most_instructions.min(most) };
            let start = keep_order.as_ref().filter(|_| number == REFERENCE_ROUND);
            if start.is_none() && self.progress() >= round.until {
                continue;
            }
            let references = in_parallel(self.walkers.iter_mut().enumerate(), |(thread, walker)| {
                let reference = start.filter(|_| thread == 0).map(|start| reference(walker, start, round));
                walker.walk(round);
                reference
            });
            if let Some(reference) = references.into_iter().flatten().next() {
                self.note_reference(reference);
            }
            self.share_finds();
            if number + 1 < ROUNDS.len() {
                self.publish_if_better(progress);
            }
        }
    }

    /// Short rounds, until one gives a first plan.
    fn open(&mut self, progress: &mut impl FnMut(&Ranking)) {
        for number in 0..MOST_OPENING_ROUNDS {
            let length = OPENING.max(LEAST_EVALUATIONS_IN_OPENING * self.evaluation_cost);
            let round = Round {
                until: (self.progress() + length).min(1.0 - self.evaluation_cost),
                most_instructions: self.most_instructions.min(VERY_SHORT),
            };
            in_parallel(self.walkers.iter_mut().zip(number..), |(walker, turn)| {
                walker.open(round, turn == 0)
            });
            self.share_finds();
            self.publish_if_better(progress);
            if !self.ranking.plans.is_empty() {
                break;
            }
        }
    }

    /// A first plan is made without.
    fn allow_for_luck(&mut self) {
        let until = end_after(self.situation, self.finds.single.plan.recovery(self.situation))
            .min(self.situation.horizon);
        in_parallel(&mut self.walkers, |walker| walker.scorer.allow_for_luck(until));
        self.finds.clone_from(&self.walkers[0].scorer.finds);
    }

    fn share_finds(&mut self) {
        self.walkers.iter().for_each(|walker| self.finds.merge(&walker.scorer.finds, self.situation));
        self.walkers.iter_mut().for_each(|walker| walker.scorer.finds.clone_from(&self.finds));
        let costs = self.walkers.iter().filter_map(|walker| walker.evaluation_cost);
        self.evaluation_cost = costs.reduce(f64::max).unwrap_or(self.evaluation_cost);
    }

    fn note_reference(&mut self, Reference { plan, losses, was_cut_short }: Reference) {
        self.ranking
            .notes
            .extend(was_cut_short.then(|| "The reference procedure was cut short for time".to_owned()));
        self.ranking.baselines.reference = Some(plan.baseline(self.situation));
        self.ranking.baselines.reference_steps = losses;
    }

    /// Any gain makes a first plan, but only a clear one replaces it.
    fn publish_if_better(&mut self, progress: &mut impl FnMut(&Ranking)) {
        let gain = self.situation.railway.settings.planning.least_gain_percent / 100.0;
        let published = self.ranking.plans.first().map(|plan| plan.appraisal.loss);
        let bar = published
            .map_or(self.ranking.baselines.do_nothing.appraisal.loss, |loss| loss - gain * loss.abs());
        let has_time = self.progress() + self.evaluation_cost * (self.finds.best.len() as f64) < self.end();
        if self.finds.best.plan.expected < bar && has_time {
            let care = self.care();
            let plan = finish(&mut self.walkers[0].scorer, &self.finds.best, care);
            if plan.appraisal.loss < bar && !plan.advice.is_empty() {
                rank(&mut self.ranking, vec![plan]);
                progress(&self.ranking);
            }
        }
    }

    /// The plan of least loss, a very short one, and one that recovers sooner.
    fn conclude(&mut self) {
        let care = self.care();
        let Finds { best, short, single, soonest: (recovery, soonest), .. } = &self.finds;
        let shorter = if best.len() > VERY_SHORT + 1 { short } else { single };
        let sooner = Some(soonest).filter(|_| *recovery < best.plan.recovery(self.situation));
        let others =
            std::iter::once(shorter).chain(sooner).filter(|other| other.plan.measures != best.plan.measures);
        let mut shares = vec![Vec::new(); self.walkers.len()];
        shares[0].push(best);
        shares[self.walkers.len() - 1].extend(others);
        let plans = in_parallel(self.walkers.iter_mut().zip(shares), |(walker, candidates)| {
            candidates.into_iter().map(|own| finish(&mut walker.scorer, own, care)).collect::<Vec<_>>()
        });
        rank(&mut self.ranking, plans.concat());
        let tried: usize = self.walkers.iter().map(Walker::changes_tried).sum();
        if self.is_starved() {
            self.ranking.notes.push(format!("There was time to try only {tried} changes to a plan"));
        }
    }
}
