//! The proposal that is open.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::input::Proposed;
use crate::dispatch::Ranking;
use crate::railway::Seconds;
use crate::railway::time::MINUTE;
use crate::traffic::Traffic;

/// A dispatcher may still accept a plan from this many proposals back, if it holds.
const PROPOSALS_KEPT: usize = 8;
/// After a rejection nothing is proposed for this long, unless the circumstances change.
const QUIET_AFTER_REJECTION: Seconds = 10 * MINUTE;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Proposal {
    pub id: u32,
    pub time: Seconds,
    pub causes: Vec<String>,
    /// Has no plans if the proposal is withdrawn.
    pub ranking: Ranking,
    pub is_final: bool,
    pub withdrawn: String,
    /// If its first plan is that of the proposals before: the first of those.
    pub renews: Option<u32>,
}

/// What has been offered in one revision.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Offer {
    revision: u32,
    pub first_made: Seconds,
    /// When the first plan was last another, and the delay that lay ahead then.
    pub changed: Seconds,
    pub delay_ahead: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Proposals {
    /// Rises whenever earlier searches no longer answer the question.
    pub revision: u32,
    pub current: Arc<Proposal>,
    /// The proposals that can be decided on, oldest first.
    pub open: VecDeque<Arc<Proposal>>,
    offer: Option<Offer>,
    is_outcome_awaited: bool,
    quiet: Option<(u32, Seconds)>,
}

impl Proposals {
    pub fn revise(&mut self) {
        self.revision = self.revision.wrapping_add(1);
    }

    pub fn is_quiet(&self, now: Seconds) -> bool {
        self.quiet.is_some_and(|(revision, until)| revision == self.revision && now < until)
    }

    /// What has been offered for the present circumstances, if anything has.
    pub fn unanswered(&self) -> Option<Offer> {
        self.offer.filter(|offer| offer.revision == self.revision)
    }

    pub fn offer(&mut self, proposed: Proposed, delay_ahead: f64, traffic: &Traffic) {
        let Proposed { time, causes, mut ranking, is_final, is_too_slight, failure, .. } = proposed;
        let is_same_search =
            self.unanswered().is_some() && time == self.current.time && !self.current.is_final;
        if is_same_search && !self.keeps_or_betters(&mut ranking, is_final, traffic) {
            return;
        }
        let Some(best) = ranking.plans.first() else {
            return self.close(&match (ranking.withheld.first(), failure) {
                (Some(why), _) => format!("A plan was found but is withheld, since {why}"),
                (None, Some(why)) => format!("No plan could be worked out: {why}"),
                (None, None) if is_too_slight => {
                    "No plan was found that saves enough to be worth the trouble".to_owned()
                }
                (None, None) => {
                    let outcome = "No plan was found that does better than the forecast".to_owned();
                    [vec![outcome], ranking.notes].concat().join(". ")
                }
            });
        };
        let is_renewal =
            self.current.ranking.plans.first().is_some_and(|shown| shown.has_same_measures(best));
        let earlier = self.unanswered();
        self.offer = earlier.filter(|_| is_renewal).or(Some(Offer {
            revision: self.revision,
            first_made: earlier.map_or(time, |offer| offer.first_made),
            changed: time,
            delay_ahead,
        }));
        self.current = Arc::new(Proposal {
            id: self.current.id.saturating_add(1),
            time,
            causes,
            ranking,
            is_final,
            withdrawn: String::new(),
            renews: is_renewal.then(|| self.current.renews.unwrap_or(self.current.id)),
        });
        self.open.push_back(Arc::clone(&self.current));
        self.open.drain(..self.open.len().saturating_sub(PROPOSALS_KEPT));
    }

    /// Whether a later ranking of the search that gave the one on show is to be shown. The end of a search brings the
    /// alternatives, but a trivial gain does not replace the first plan, which is then put into `ranking`.
    fn keeps_or_betters(&self, ranking: &mut Ranking, is_final: bool, traffic: &Traffic) -> bool {
        let shown = self.current.ranking.plans.first().filter(|plan| plan.deadline() >= Some(traffic.now()));
        let Some(shown) = shown else { return true };
        let loss = shown.appraisal.loss;
        let margin = traffic.railway().settings.planning.least_gain_percent / 100.0;
        let best = ranking.plans.first();
        if best.is_some_and(|best| best.appraisal.loss < loss - margin * loss.abs()) {
            return true;
        }
        let is_no_shorter = best.is_none_or(|best| best.advice.len() >= shown.advice.len());
        if is_final && is_no_shorter && loss <= ranking.baselines.least_by_rule() {
            let others = std::mem::take(&mut ranking.plans).into_iter().skip(1);
            let others = others.filter(|plan| plan.appraisal.loss >= loss);
            ranking.plans = std::iter::once(shown.clone()).chain(others).collect();
            ranking.name_aims();
        }
        is_final
    }

    /// Has the next search's outcome be news, even if it is the same as the last one's.
    pub fn forget_outcome(&mut self) {
        self.is_outcome_awaited = true;
    }

    pub fn withdraw(&mut self, why: &str) {
        if !self.current.ranking.plans.is_empty() {
            self.close(why);
        }
    }

    /// Says why there are no plans, whether or not there were any.
    fn close(&mut self, why: &str) {
        if std::mem::take(&mut self.is_outcome_awaited) || self.current.withdrawn != why {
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

    /// Follows a rejection that was made at `time`, unless that is long enough ago.
    pub fn reject(&mut self, why: &str, time: Seconds, now: Seconds) {
        if now < time + QUIET_AFTER_REJECTION {
            self.quiet = Some((self.revision, time + QUIET_AFTER_REJECTION));
            self.withdraw(why);
        }
    }

    /// The next plan, whenever there is one, is a first one.
    pub fn end_offer(&mut self) {
        self.offer = None;
    }

    /// Its times are of one service day, and its plans of one railway.
    pub fn change_railway(&mut self, why: &str) {
        self.withdraw(why);
        self.end_offer();
        self.quiet = None;
    }
}
