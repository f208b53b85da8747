//! Puts a value on lists of measures, for one thread of a search.
//!
//! On a busy line a few seconds decide which train goes first, and hours of delay can hang on that. A search
//! that saw only the forecast would find such strokes of luck, and promise them. So a list that looks better is
//! also tried with trains that lose time at random, and counts only if it is better there too.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use super::candidate::{Candidate, Finds};
use crate::dispatch::evaluator::{Evaluation, Evaluator};
use crate::dispatch::policy::Policy;
use crate::dispatch::situation::Situation;
use crate::railway::{Incident, Measure, Seconds};
use crate::traffic::Trial;

/// The runs with bad luck. Each weighs as much as the forecast itself.
const UNLUCKY_RUNS: u64 = 2;
/// The other durations are not worked out for a plan that is this much worse at the likely one.
const CLEARLY_WORSE: f64 = 1.1;
/// A plan is no good if signallers must see many more ways into a deadlock than they must without it.
const LEAST_LOCKS: usize = 100;
const MOST_LOCKS: usize = 1600;

#[derive(Clone, Copy)]
pub(super) struct Screen {
    until: Seconds,
    loss: f64,
}

pub(super) struct Scorer<'a> {
    pub situation: &'a Situation,
    pub evaluator: Evaluator<'a>,
    pub policy: &'a Policy<'a>,
    pub finds: Finds,
    unlucky: Vec<Trial>,
    /// By the hash of a list: its value, which is infinite if it cannot work.
    values: HashMap<u64, f64>,
    /// The same for its robust value.
    robust_values: HashMap<u64, f64>,
}

pub(super) fn hash(value: &impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

/// The order of a list does not matter.
fn hash_of_list(measures: &[Measure]) -> u64 {
    measures.iter().map(hash).fold(0, u64::wrapping_add)
}

impl<'a> Scorer<'a> {
    pub fn new(situation: &'a Situation, policy: &'a Policy<'a>, finds: Finds) -> Self {
        let mut evaluator = Evaluator::new(situation, situation.from);
        let mut limits =
            std::iter::successors(Some(LEAST_LOCKS), |&limit| (limit < MOST_LOCKS).then_some(4 * limit));
        let suffices = |&limit: &usize| {
            evaluator.trial.limit_locks(limit / 2);
            evaluator.timetable(&finds.best.plan.measures).is_ok()
        };
        let most_locks = limits.find(suffices).unwrap_or(2 * MOST_LOCKS);
        evaluator.trial.limit_locks(most_locks);
        Self {
            situation,
            evaluator,
            policy,
            finds,
            unlucky: Vec::new(),
            values: HashMap::new(),
            robust_values: HashMap::new(),
        }
    }

    /// Has trains meet bad luck before `until` from now on. Until this is called, plans count as robust.
    pub fn allow_for_luck(&mut self, until: Seconds) {
        self.unlucky =
            (0..UNLUCKY_RUNS).map(|seed| self.evaluator.trial.clone().with_bad_luck(seed, until)).collect();
        self.robust_values.clear();
        let Finds { best, short, single, soonest, .. } = &mut self.finds;
        let mut known: Vec<Candidate> = Vec::new();
        for candidate in [single, short, best, &mut soonest.1] {
            candidate.robust_value = f64::INFINITY;
            known.push(candidate.clone());
        }
        known.into_iter().for_each(|candidate| drop(self.confirm(candidate)));
    }

    /// Whether a list has been tried, and is no better than a candidate.
    pub fn is_known_worse(&self, measures: &[Measure], than: &Candidate) -> bool {
        let key = hash_of_list(measures);
        self.values.get(&key).is_some_and(|&value| value >= than.value)
            || self.robust_values.get(&key).is_some_and(|&value| value >= than.robust_value)
    }

    /// Where a plan takes many hours to recover, its loss over the first of them is a quick test that a change
    /// to it must pass.
    pub fn screen_for(&mut self, plan: &Evaluation) -> Option<Screen> {
        let Situation { now, horizon, .. } = *self.situation;
        let last_incident = self.situation.incidents().iter().map(Incident::end).fold(now, Seconds::max);
        let until = (last_incident + (horizon - now) / 2).min(horizon);
        let is_worthwhile = plan.recovery(self.situation) - now > 2 * (until - now);
        let loss = is_worthwhile.then(|| self.evaluator.loss_until(&plan.measures, until).ok())??;
        Some(Screen { until, loss })
    }

    pub fn passes(&mut self, measures: &[Measure], screen: Screen) -> bool {
        self.evaluator.loss_until(measures, screen.until).is_ok_and(|loss| loss < screen.loss)
    }

    /// None if it cannot work, is forbidden, or is clearly worse than its `rival`.
    pub fn evaluate(&mut self, measures: Vec<Measure>, rival: Option<&Candidate>) -> Option<Candidate> {
        let key = hash_of_list(&measures);
        self.values.insert(key, f64::INFINITY);
        self.policy.price_of_all(&measures)?;
        let likely = self.evaluator.evaluate_likely(measures).ok()?;
        let is_far_behind = |rival: &Candidate| {
            likely.expected > CLEARLY_WORSE * rival.plan.outcome.loss.total().max(rival.value)
        };
        if !self.situation.variants.is_empty() && rival.is_some_and(is_far_behind) {
            return None;
        }
        let candidate = Candidate::new(self.evaluator.allow_for_durations(likely).ok()?, self.policy)?;
        self.values.insert(key, candidate.value);
        Some(candidate)
    }

    /// Gives a candidate its robust value, and notes it among the finds.
    pub fn confirm(&mut self, mut candidate: Candidate) -> Candidate {
        let Self { evaluator, unlucky, .. } = self;
        let plan = &candidate.plan;
        candidate.robust_value =
            *self.robust_values.entry(hash_of_list(&plan.measures)).or_insert_with(|| {
                let losses = unlucky
                    .iter_mut()
                    .map(|trial| evaluator.loss_in(trial, &plan.measures).unwrap_or(f64::INFINITY));
                let excess: f64 = losses.map(|loss| loss - plan.outcome.loss.total()).sum();
                candidate.value + excess / (UNLUCKY_RUNS + 1) as f64
            });
        self.finds.note(&candidate, self.situation);
        candidate
    }
}
