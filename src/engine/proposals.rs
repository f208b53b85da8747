//! The proposal that is open, and the decisions that have been taken.

use std::collections::VecDeque;
use std::sync::Arc;

use super::deviations;
use super::input::{Decision, Proposed, Refused};
use crate::dispatch::{Book, Plan, Ranking};
use crate::railway::Seconds;
use crate::railway::time::MINUTE;
use crate::traffic::{Handover, Traffic};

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
    pub book: Arc<Book>,
    /// The latest acceptance, until it has run its course.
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
        let Proposed { revision, time, causes, mut ranking, is_final, incumbent_loss, failure } = proposed;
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
                if ranking.plans.first().is_none_or(|best| best.advice.len() >= shown.advice.len())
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
            match (ranking.withheld.first(), failure) {
                (Some(why), _) => self.close(&format!("A plan was found but is withheld, since {why}")),
                (None, Some(why)) => self.close(&format!("No plan could be worked out: {why}")),
                (None, None) => {
                    let outcome = "No plan was found that does better than the forecast".to_owned();
                    self.close(&[vec![outcome], ranking.notes].concat().join(". "));
                }
            }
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
            self.close(why);
        }
    }

    /// Says why there are no plans, whether or not there were any.
    fn close(&mut self, why: &str) {
        if self.current.withdrawn != why {
            let Proposal { id, time, .. } = *self.current;
            let withdrawn = why.to_owned();
            self.current = Arc::new(Proposal {
                id: id.saturating_add(1),
                time,
                is_final: true,
                withdrawn,
                ..Proposal::default()
            });
        }
        self.open.clear();
    }

    fn is_known(&self, request_id: &str) -> bool {
        self.decisions.iter().any(|known| known.request_id == request_id)
    }

    /// Records a decision, and says whether it is a new acceptance.
    pub fn decide(&mut self, decision: Decision, traffic: &Traffic) -> Result<bool, Refused> {
        if self.is_known(&decision.request_id) {
            return Ok(false);
        }
        let decision = Arc::new(decision);
        if let Some(plan) = &decision.plan {
            // A standby that joined late has not seen the acceptance that this one follows.
            if decision.follows != self.last_acceptance.0
                && (decision.follows.is_empty() || self.is_known(&decision.follows))
            {
                return Err(Refused::Rival(self.last_acceptance.1.clone()));
            }
            Arc::make_mut(&mut self.book).add(&plan.advice, &decision.request_id, traffic.railway());
            self.last_acceptance = (decision.request_id.clone(), decision.by.clone());
            self.accepted = Some(Arc::clone(&decision));
            self.deviations.clear();
            self.withdraw(&format!("{} accepted a plan", decision.by));
        } else if self.open.iter().any(|open| open.id == decision.proposal) {
            self.quiet = Some((self.revision, traffic.now() + QUIET_AFTER_REJECTION));
            self.withdraw(&format!("{} rejected it: {}", decision.by, decision.reason));
        } else {
            return Err(Refused::UnknownProposal(decision.proposal));
        }
        self.decisions.push_back(Arc::clone(&decision));
        self.decisions.drain(..self.decisions.len().saturating_sub(DECISIONS_KEPT));
        Ok(decision.plan.is_some())
    }

    /// The same for another daemon's. Two may each have accepted a plan before hearing of the other's, and the
    /// earlier then wins on both. One of an earlier day, which a new daemon cannot know of, is no rival.
    pub fn decide_as_told(&mut self, mut theirs: Decision, traffic: &Traffic) -> Result<bool, Refused> {
        let ours = self.decisions.iter().rfind(|decision| decision.plan.is_some());
        if let Some(ours) = ours.filter(|_| theirs.plan.is_some() && !self.is_known(&theirs.request_id)) {
            let is_earlier = (theirs.time, &theirs.request_id) < (ours.time, &ours.request_id);
            let is_beaten = ours.follows == theirs.follows && is_earlier;
            if is_beaten {
                let reason = format!("{} had accepted another plan first", theirs.by);
                Arc::make_mut(&mut self.book).withdraw_request(&ours.request_id, &reason);
            }
            if is_beaten
                || (theirs.follows.is_empty() && traffic.railway().day.time(ours.time) < 0 && !is_earlier)
            {
                theirs.follows.clone_from(&ours.request_id);
            }
        }
        self.decide(theirs, traffic)
    }

    /// Holds the book and the accepted plan against what has happened. Says whether trains have newly left them.
    pub fn review(&mut self, traffic: &Traffic) -> bool {
        let is_in_force = self.book.in_force().next().is_some();
        if is_in_force {
            Arc::make_mut(&mut self.book).review(traffic);
        }
        let is_over = |decision: &mut Arc<Decision>| {
            decision.plan.iter().all(|plan| plan.appraisal.recovery <= traffic.now())
        };
        self.accepted.take_if(|decision| !is_in_force && is_over(decision));
        let found = self
            .accepted
            .as_ref()
            .map(|decision| deviations::find(decision, &self.book, traffic))
            .unwrap_or_default();
        let is_worse = found.len() > self.deviations.len();
        self.deviations = found;
        is_worse
    }

    /// Instructions name trains by their place in one railway, and must be translated for another. Gives the
    /// words of those that were due and cannot be.
    pub fn change_railway(&mut self, handover: &Handover) -> Vec<String> {
        self.withdraw("The service day or the timetable has changed");
        let carried = |decision: &Arc<Decision>| {
            Arc::new(Decision {
                plan: decision.plan.as_ref().map(|plan| plan.carried(handover)),
                ..(**decision).clone()
            })
        };
        self.accepted = self.accepted.as_ref().map(carried);
        self.decisions = self.decisions.iter().map(carried).collect();
        let (book, lost) = self.book.translated(handover);
        let lost = lost.into_iter().map(|advice| advice.text.clone()).collect();
        self.book = Arc::new(book);
        lost
    }
}

/// Whether a plan is still no worse than either standing rule.
fn holds_its_own(plan: &Plan, ranking: &Ranking) -> bool {
    plan.appraisal.loss <= ranking.baselines.least_by_rule()
}
