//! The proposal that is open.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::input::{Proposed, Refused};
use crate::dispatch::{Plan, Ranking};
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
    pub(super) revision: u32,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Proposals {
    /// Rises whenever earlier searches no longer answer the question.
    pub revision: u32,
    pub current: Arc<Proposal>,
    /// The proposals that can be decided on, oldest first.
    pub open: VecDeque<Arc<Proposal>>,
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

    /// Follows a rejection that was made at `time`, unless that is long enough ago.
    pub fn reject(&mut self, why: &str, time: Seconds, now: Seconds) {
        if now < time + QUIET_AFTER_REJECTION {
            self.quiet = Some((self.revision, time + QUIET_AFTER_REJECTION));
            self.withdraw(why);
        }
    }

    /// Its times are of one service day, and its plans of one railway.
    pub fn change_railway(&mut self) {
        self.withdraw("The service day or the timetable has changed");
        self.quiet = None;
    }
}

/// Whether a plan is still no worse than either standing rule.
fn holds_its_own(plan: &Plan, ranking: &Ranking) -> bool {
    plan.appraisal.loss <= ranking.baselines.least_by_rule()
}
