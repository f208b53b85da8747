//! The proposal that is open, and the decisions that have been taken.

use std::collections::VecDeque;
use std::sync::Arc;

use super::deviations;
use super::input::{Decision, Proposed, Refused};
use crate::dispatch::{Plan, Ranking};
use crate::railway::Seconds;
use crate::railway::time::MINUTE;
use crate::traffic::Traffic;

/// A dispatcher may still accept a plan from this many proposals back, if it holds.
const PROPOSALS_KEPT: usize = 8;
/// A request is recognised as a repeat for this many decisions.
const DECISIONS_KEPT: usize = 32;
/// After a rejection nothing is proposed for this long, unless the circumstances change.
const QUIET_AFTER_REJECTION: Seconds = 10 * MINUTE;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Proposal {
    pub id: u32,
    pub time: Seconds,
    pub causes: Vec<String>,
    /// Has no plans if the proposal is withdrawn.
    pub ranking: Ranking,
    pub is_final: bool,
    pub withdrawn: String,
    pub(super) revision: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Proposals {
    /// Rises whenever earlier searches no longer answer the question.
    pub revision: u32,
    pub current: Arc<Proposal>,
    /// The proposals that can be decided on, oldest first.
    pub open: VecDeque<Arc<Proposal>>,
    pub decisions: VecDeque<Arc<Decision>>,
    /// The acceptance that the forecast follows.
    pub accepted: Option<Arc<Decision>>,
    /// The request and the author of the last acceptance, even if that has run its course.
    pub last_acceptance: (String, String),
    pub deviations: Vec<String>,
    quiet: Option<(u32, Seconds)>,
}

impl Proposals {
    pub fn revise(&mut self) {
        self.revision = self.revision.wrapping_add(1);
    }

    pub fn is_quiet(&self, now: Seconds) -> bool {
        self.quiet.is_some_and(|(revision, until)| revision == self.revision && now < until)
    }

    pub fn offer(&mut self, proposed: Proposed, disrupted: bool, traffic: &Traffic) -> Result<(), Refused> {
        let Proposed { revision, time, causes, mut ranking, is_final, incumbent_loss } = proposed;
        if revision != self.revision || !disrupted || self.is_quiet(traffic.now()) {
            return Err(Refused::Outdated);
        }
        let shown = self
            .current
            .ranking
            .plans
            .first()
            .filter(|plan| self.current.revision == revision && plan.deadline() >= Some(traffic.now()));
        let same_search = time == self.current.time;
        let to_beat =
            shown.and_then(|shown| if same_search { Some(shown.appraisal.loss) } else { incumbent_loss });
        let margin = traffic.railway().settings.planning.least_gain_percent / 100.0;
        let beats = |loss: f64| {
            ranking.plans.first().is_some_and(|best| best.appraisal.loss < loss - margin * loss.abs())
        };
        match shown.zip(to_beat).filter(|&(_, loss)| !beats(loss)) {
            Some(_) if !same_search || !is_final => return Ok(()),
            // The end of a search brings the alternatives, but a trivial gain does not replace the plan shown.
            Some((shown, _))
                if ranking
                    .plans
                    .first()
                    .is_none_or(|best| best.instructions.len() >= shown.instructions.len())
                    && holds_its_own(shown, &ranking) =>
            {
                let others = ranking
                    .plans
                    .into_iter()
                    .skip(1)
                    .filter(|plan| plan.appraisal.loss >= shown.appraisal.loss);
                ranking.plans = std::iter::once(shown.clone()).chain(others).collect();
                ranking.name_aims();
            }
            _ => {}
        }
        if ranking.plans.is_empty() {
            self.withdraw("No plan does better than the forecast");
            return Ok(());
        }
        self.current = Arc::new(Proposal {
            id: self.current.id.saturating_add(1),
            time,
            causes,
            ranking,
            is_final,
            withdrawn: String::new(),
            revision,
        });
        self.open.push_back(Arc::clone(&self.current));
        self.open.drain(..self.open.len().saturating_sub(PROPOSALS_KEPT));
        Ok(())
    }

    pub fn withdraw(&mut self, why: &str) {
        if !self.current.ranking.plans.is_empty() {
            let Proposal { id, time, .. } = *self.current;
            self.current = Arc::new(Proposal {
                id: id.saturating_add(1),
                time,
                is_final: true,
                withdrawn: why.to_owned(),
                ..Proposal::default()
            });
        }
        self.open.clear();
    }

    /// Records a decision, and gives the plan to adopt if it is a new acceptance.
    pub fn decide(&mut self, decision: Decision, now: Seconds) -> Result<Option<Plan>, Refused> {
        if self.decisions.iter().any(|known| known.request_id == decision.request_id) {
            return Ok(None);
        }
        let decision = Arc::new(decision);
        if decision.plan.is_some() {
            // A standby that joined late has not seen the acceptance that this one follows.
            let is_known = decision.follows.is_empty()
                || self.decisions.iter().any(|known| known.request_id == decision.follows);
            if decision.follows != self.last_acceptance.0 && is_known {
                return Err(Refused::Rival(self.last_acceptance.1.clone()));
            }
            self.last_acceptance = (decision.request_id.clone(), decision.by.clone());
            (self.accepted, self.deviations) = (Some(Arc::clone(&decision)), Vec::new());
            self.withdraw(&format!("{} accepted a plan", decision.by));
        } else if self.open.iter().any(|open| open.id == decision.proposal) {
            self.quiet = Some((self.revision, now + QUIET_AFTER_REJECTION));
            self.withdraw(&format!("{} rejected it: {}", decision.by, decision.reason));
        } else {
            return Err(Refused::UnknownProposal(decision.proposal));
        }
        self.decisions.push_back(Arc::clone(&decision));
        self.decisions.drain(..self.decisions.len().saturating_sub(DECISIONS_KEPT));
        Ok(decision.plan.clone())
    }

    /// Holds the accepted plan against what has happened. Says whether trains have newly left it.
    pub fn review(&mut self, traffic: &Traffic) -> bool {
        let plan = self
            .accepted
            .as_ref()
            .and_then(|decision| decision.plan.as_ref())
            .filter(|plan| plan.appraisal.recovery > traffic.now());
        let found = plan.map(|plan| deviations::find(plan, traffic)).unwrap_or_default();
        let is_worse = found.len() > self.deviations.len();
        (self.accepted, self.deviations) = (plan.and(self.accepted.clone()), found);
        is_worse
    }

    /// Plans name trains by their place in one railway, and must be translated for another.
    pub fn change_railway(&mut self, translate: impl Fn(&Plan) -> Option<Plan>) {
        self.withdraw("The service day or the timetable has changed");
        let carried = |decision: &Arc<Decision>| {
            Arc::new(Decision {
                plan: decision.plan.as_ref().map(|plan| translate(plan).unwrap_or_default()),
                ..(**decision).clone()
            })
        };
        self.accepted = self.accepted.as_ref().map(carried);
        self.decisions = self.decisions.iter().map(carried).collect();
    }
}

/// Whether a plan is still no worse than any baseline, the reference procedure included.
fn holds_its_own(plan: &Plan, ranking: &Ranking) -> bool {
    let baselines = [&ranking.baselines.keep_order, &ranking.baselines.first_come]
        .into_iter()
        .chain(&ranking.baselines.reference);
    baselines.into_iter().all(|baseline| plan.appraisal.loss <= baseline.loss)
}
