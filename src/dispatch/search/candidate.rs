//! The plans that a search has in hand.

use std::sync::Arc;

use crate::dispatch::evaluator::Evaluation;
use crate::dispatch::policy::Policy;
use crate::dispatch::situation::Situation;
use crate::railway::Seconds;

/// A very short plan has at most this many instructions.
pub(super) const VERY_SHORT: usize = 3;
/// A plan that recovers sooner is of interest if it costs no more than this many times the best.
const DEAREST_RECOVERY: f64 = 1.5;

#[derive(Clone)]
pub(super) struct Candidate {
    pub plan: Arc<Evaluation>,
    /// The expected loss plus the price of the instructions.
    pub value: f64,
    /// The same, allowing for trains that do not run quite as forecast. Infinite until that has been tried.
    pub robust_value: f64,
}

impl Candidate {
    /// None if the policy rules it out.
    pub fn new(plan: Evaluation, policy: &Policy) -> Option<Self> {
        let value = plan.expected + policy.price_of_plan(&plan)?;
        Some(Self { plan: Arc::new(plan), value, robust_value: f64::INFINITY })
    }

    pub fn len(&self) -> usize {
        self.plan.measures.len()
    }
}

/// The best that has been seen at each thing that a plan is offered for.
#[derive(Clone)]
pub(super) struct Finds {
    pub best: Candidate,
    pub short: Candidate,
    pub single: Candidate,
    pub soonest: (Seconds, Candidate),
    most_instructions: usize,
    /// The value of the better standing rule, which no plan may exceed.
    most_value: f64,
}

impl Finds {
    /// `rule` has one instruction, or none.
    pub fn new(rule: &Candidate, most_instructions: usize) -> Self {
        let [best, short, single, soonest] = std::array::from_fn(|_| rule.clone());
        Self {
            best,
            short,
            single,
            soonest: (Seconds::MAX, soonest),
            most_instructions,
            most_value: rule.value,
        }
    }

    pub fn note(&mut self, candidate: &Candidate, situation: &Situation) {
        if candidate.len() > self.most_instructions || candidate.value > self.most_value {
            return;
        }
        for (kept, most) in
            [(&mut self.best, usize::MAX), (&mut self.short, VERY_SHORT), (&mut self.single, 1)]
        {
            if candidate.len() <= most && candidate.robust_value < kept.robust_value {
                *kept = candidate.clone();
            }
        }
        let dearest = DEAREST_RECOVERY * self.best.value;
        if candidate.value <= dearest && candidate.robust_value <= DEAREST_RECOVERY * self.best.robust_value {
            let recovery = candidate.plan.recovery(situation);
            if (recovery, candidate.value) < (self.soonest.0, self.soonest.1.value)
                || self.soonest.1.value > dearest
            {
                self.soonest = (recovery, candidate.clone());
            }
        }
    }

    pub fn merge(&mut self, other: &Self, situation: &Situation) {
        for candidate in [&other.best, &other.short, &other.single, &other.soonest.1] {
            self.note(candidate, situation);
        }
    }

    /// The best with at most this many instructions, of those that are kept.
    pub fn best_within(&self, most: usize) -> &Candidate {
        [&self.best, &self.short]
            .into_iter()
            .find(|candidate| candidate.len() <= most)
            .unwrap_or(&self.single)
    }
}
