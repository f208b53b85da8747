//! One thread's search: it takes the first change that helps, and when none does, disturbs the plan and goes on.

use std::collections::HashMap;

use fastrand::Rng;

use super::candidate::Candidate;
use super::scorer::{Scorer, hash};
use crate::dispatch::moves::{self, Change, Move, Prospect};
use crate::railway::Measure;
use crate::schedule::Budget;

/// Each move, with how often it is chosen until its record says more.
const MOVES: [(Move, f64); 11] = [
    (moves::working_practices, 2.0),
    (moves::blockage_plans, 2.0),
    (moves::adjustments, 3.0),
    (moves::reorderings, 5.0),
    (moves::track_changes, 2.0),
    (moves::line_changes, 1.5),
    (moves::holds, 1.5),
    (moves::stop_changes, 1.0),
    (moves::swaps, 1.0),
    (moves::cancellations, 1.0),
    (moves::withdrawals, 1.0),
];
/// The first of those give standing instructions, which a first plan is made of.
const OPENING_MOVES: usize = 2;
/// A descent ends after this many changes in a row have not helped.
const PATIENCE: usize = 150;
/// Each time that a change has failed, it promises this much of what it did.
const AFTER_FAILURE: f32 = 0.2;
/// A disturbed plan is gone on from if it is no more than this much worse than the best.
const DRIFT: f64 = 1.02;
/// The weight of the latest evaluation in the mean of their times.
const LATEST_WEIGHT: f64 = 0.1;

/// Where a round ends, and how long its plans may be.
#[derive(Clone, Copy)]
pub(super) struct Round {
    pub until: f64,
    pub most_instructions: usize,
}

pub(super) struct Walker<'a> {
    pub scorer: Scorer<'a>,
    pub budget: Budget,
    /// The share of the budget that an evaluation takes, as a moving mean.
    pub evaluation_cost: Option<f64>,
    rng: Rng,
    /// By the hash of a change: how often it has failed.
    failures: HashMap<u64, i32>,
    /// By move: its tries, and those that helped.
    records: [(f64, f64); MOVES.len()],
    /// The least that an instruction of the plan was last found to be worth.
    weakest: f64,
}

impl<'a> Walker<'a> {
    pub fn new(scorer: Scorer<'a>, budget: Budget, seed: u64) -> Self {
        Self {
            scorer,
            budget,
            evaluation_cost: None,
            rng: Rng::with_seed(seed),
            failures: HashMap::new(),
            records: Default::default(),
            weakest: 0.0,
        }
    }

    /// Makes changes for as long as they help: with `only_standing`, those that give standing instructions.
    pub fn open(&mut self, round: Round, only_standing: bool) {
        let start = self.scorer.finds.best_within(round.most_instructions).clone();
        self.descend(start, round, if only_standing { OPENING_MOVES } else { MOVES.len() }, None);
    }

    pub fn walk(&mut self, round: Round) {
        let start = self.scorer.finds.best_within(round.most_instructions).clone();
        let mut least = start.robust_value;
        let mut current = self.descend(start, round, MOVES.len(), None);
        while self.go_on(round) {
            least = least.min(current.robust_value);
            let Some((disturbed, kept)) = self.disturb(&current, round) else { continue };
            let mut found = self.descend(disturbed, round, MOVES.len(), kept.as_ref());
            if kept.is_some() && found.robust_value < DRIFT * least {
                found = self.descend(found, round, MOVES.len(), None);
            }
            if found.robust_value < DRIFT * least {
                current = found;
            }
        }
    }

    pub fn changes_tried(&self) -> usize {
        self.records.iter().map(|&(tries, _)| tries as usize).sum()
    }

    fn has_time(&self, round: Round) -> bool {
        self.budget.progress() < round.until
    }

    /// Counts a step, and says whether there is time for it.
    fn go_on(&mut self, round: Round) -> bool {
        let has_time = self.has_time(round);
        self.budget.spend();
        has_time
    }

    /// Takes changes of the first `moves` kinds until none helps. `kept` may be adjusted, but not withdrawn.
    fn descend(
        &mut self,
        mut current: Candidate,
        round: Round,
        moves: usize,
        kept: Option<&Measure>,
    ) -> Candidate {
        self.weakest = 0.0;
        while let Some(better) = self.improve(&current, round, moves, kept) {
            current = better;
        }
        current
    }

    fn improve(
        &mut self,
        current: &Candidate,
        round: Round,
        moves: usize,
        kept: Option<&Measure>,
    ) -> Option<Candidate> {
        if !self.has_time(round) {
            return None;
        }
        let situation = self.scorer.situation;
        let prospect = Prospect::new(situation, &current.plan);
        let mut pools: Vec<Option<Vec<Change>>> = vec![None; moves];
        let screen = self.scorer.screen_for(&current.plan);
        let mut tries = 0;
        while tries < PATIENCE && self.has_time(round) {
            let index = self.choose_move(&pools)?;
            let Some(change) =
                pools[index].get_or_insert_with(|| self.ranked(prospect.suggestions(MOVES[index].0))).pop()
            else {
                continue;
            };
            let measures = change.applied_to(&current.plan.measures, &situation.railway);
            if self.scorer.is_known_worse(&measures, current)
                || kept.is_some_and(|kept| !measures.iter().any(|own| own.kind() == kept.kind()))
            {
                continue;
            }
            if !self.go_on(round) {
                return None;
            }
            tries += 1;
            self.records[index].0 += 1.0;
            // Fewer trains or fewer instructions may cost more at first, and pay later.
            let may_pay_later =
                change.add.is_empty() || change.add.iter().any(|measure| measure.kind().cancels_calls());
            let is_hopeful =
                may_pay_later || screen.is_none_or(|screen| self.scorer.passes(&measures, screen));
            let changed = is_hopeful.then(|| self.evaluate_timed(measures, current)).flatten();
            if let Some(better) = changed.and_then(|changed| self.fit(changed, current, round, kept)) {
                self.records[index].1 += 1.0;
                return Some(better);
            }
            *self.failures.entry(hash(&change)).or_default() += 1;
        }
        None
    }

    fn evaluate_timed(&mut self, measures: Vec<Measure>, rival: &Candidate) -> Option<Candidate> {
        let began = self.budget.progress();
        let candidate = self.scorer.evaluate(measures, Some(rival))?;
        let cost = self.budget.progress() - began;
        let mean = self.evaluation_cost.get_or_insert(cost);
        *mean += LATEST_WEIGHT * (cost - *mean);
        Some(candidate)
    }

    /// One that has something left to try, by its weight and its record.
    fn choose_move(&mut self, pools: &[Option<Vec<Change>>]) -> Option<usize> {
        let weight = |index: usize| {
            let (tries, successes) = self.records[index];
            let is_spent = pools[index].as_ref().is_some_and(Vec::is_empty);
            if is_spent { 0.0 } else { MOVES[index].1 * ((successes + 1.0) / (tries + 20.0)).sqrt() }
        };
        let mut left = self.rng.f64() * (0..pools.len()).map(weight).sum::<f64>();
        (0..pools.len()).find(|&index| {
            left -= weight(index);
            left < 0.0
        })
    }

    /// The most promising last, give or take.
    fn ranked(&mut self, mut suggestions: Vec<(Change, f32)>) -> Vec<Change> {
        for (change, promise) in &mut suggestions {
            let failures = self.failures.get(&hash(change)).copied().unwrap_or(0);
            *promise *= AFTER_FAILURE.powi(failures) * (0.5 + self.rng.f32());
        }
        suggestions.sort_by(|a, b| a.1.total_cmp(&b.1));
        suggestions.into_iter().map(|(change, _)| change).collect()
    }

    /// A changed plan if it beats the one before, once it has shed its weakest instructions to be short enough.
    fn fit(
        &mut self,
        mut changed: Candidate,
        before: &Candidate,
        round: Round,
        kept: Option<&Measure>,
    ) -> Option<Candidate> {
        while changed.len() > round.most_instructions {
            let excess = (changed.len() - round.most_instructions) as f64;
            if changed.value + excess * self.weakest / 2.0 >= before.value {
                return None;
            }
            let is_sheddable = |own: &Measure| before.plan.measures.contains(own) && kept != Some(own);
            let mut shorter: Option<Candidate> = None;
            for index in (0..changed.len()).filter(|&index| is_sheddable(&changed.plan.measures[index])) {
                let without = self
                    .go_on(round)
                    .then(|| self.scorer.evaluate(changed.plan.without(index), Some(before)))?;
                shorter = shorter.into_iter().chain(without).min_by(|a, b| a.value.total_cmp(&b.value));
            }
            let shorter = shorter?;
            self.weakest = (shorter.value - changed.value).max(0.0);
            changed = shorter;
        }
        let confirmed = (changed.value < before.value - 1.0).then(|| self.scorer.confirm(changed));
        confirmed.filter(|confirmed| confirmed.robust_value < before.robust_value)
    }

    /// Withdraws some instructions, and may force one in, which is then given as well.
    fn disturb(&mut self, current: &Candidate, round: Round) -> Option<(Candidate, Option<Measure>)> {
        let situation = self.scorer.situation;
        let mut measures = current.plan.measures.clone();
        self.rng.shuffle(&mut measures);
        let forces = self.rng.f64() < 0.6;
        if forces && self.rng.bool() {
            // What was told to single trains seldom suits another way of working.
            measures.retain(|measure| matches!(measure, Measure::Standing(_)));
        }
        let withdrawn = self.rng.usize(usize::from(!forces)..=2 + measures.len() / 4);
        measures.truncate(measures.len().saturating_sub(withdrawn));
        let fewer = self.scorer.evaluate(measures, None)?;
        if !forces {
            return Some((self.scorer.confirm(fewer), None));
        }
        let index =
            if self.rng.bool() { self.rng.usize(..OPENING_MOVES) } else { self.rng.usize(..MOVES.len()) };
        let mut changes = self.ranked(Prospect::new(situation, &fewer.plan).suggestions(MOVES[index].0));
        changes.truncate(changes.len().saturating_sub((self.rng.f64().powi(2) * 12.0) as usize).max(1));
        let change = changes.pop()?;
        let measures = change.applied_to(&fewer.plan.measures, &situation.railway);
        let forced =
            self.scorer.evaluate(Some(measures).filter(|all| all.len() <= round.most_instructions)?, None)?;
        (forced.value < 1.5 * fewer.value).then(|| (self.scorer.confirm(forced), change.add.first().cloned()))
    }
}
