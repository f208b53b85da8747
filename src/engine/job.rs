//! A search as a worker runs it, away from the engine.
//!
//! A plan that is on show is kept, with new figures, for as long as it can be followed. A dispatcher who is reading it
//! is not helped by a slightly better one.

use std::sync::Arc;

use super::input::Proposed;
use super::proposals::Proposal;
use super::verification::withhold_unsound;
use crate::dispatch::{self, Book, Effort, Obstacle, Pacing, Ranking, Situation};
use crate::railway::{Railway, Seconds};
use crate::traffic::Vicinity;

/// A plan that is on show and still holds gives way only to one that saves this many times as much.
const CLEARLY_BETTER: f64 = 1.25;

/// What a proposal must save to be worth a dispatcher's attention: both so many passenger-seconds, and a share of
/// what doing nothing costs.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Worth {
    pub least: f64,
    pub share: f64,
}

/// All that a search needs, apart from the engine.
pub struct Job {
    pub(super) vicinity: Vicinity,
    pub(super) book: Arc<Book>,
    pub(super) pacing: Pacing,
    pub(super) worth: Worth,
    /// What was last proposed for these circumstances. It has no plans if it has been withdrawn since.
    pub(super) shown: Option<Arc<Proposal>>,
    /// Whether that has stood for long enough to give way to a better plan.
    pub(super) may_replace: bool,
    pub(super) causes: Vec<String>,
    pub(super) revision: u32,
    pub(super) now: Seconds,
}

/// The same once its traffic is ready to be planned on.
struct Search<'a> {
    situation: Situation,
    effort: &'a Effort,
    worth: Worth,
    blank: &'a Proposed,
}

impl Worth {
    pub const ANY: Self = Self { least: 0.0, share: 0.0 };

    fn bar(self, ranking: &Ranking) -> f64 {
        self.least.max(self.share * ranking.baselines.do_nothing.appraisal.loss)
    }
}

impl Job {
    pub fn railway(&self) -> &Arc<Railway> {
        self.vicinity.railway()
    }

    /// Gives `report` each ranking that is to be shown, and the final one last.
    pub fn run(self, effort: &Effort, mut report: impl FnMut(Proposed)) {
        let blank = Proposed {
            revision: Some(self.revision),
            time: self.now,
            causes: self.causes,
            is_final: true,
            ..Proposed::default()
        };
        let result = Situation::new(self.vicinity).and_then(|situation| {
            let situation = situation.with_book(&self.book, self.pacing);
            let search = Search { situation, effort, worth: self.worth, blank: &blank };
            match &self.shown {
                None => search.afresh(&mut report),
                Some(shown) => search.again(shown, self.may_replace),
            }
        });
        match result {
            Ok(_) if effort.budget.is_stopped() => {}
            Ok(proposed) => report(proposed),
            Err(obstacle) => report(Proposed { failure: Some(obstacle.to_string()), ..blank }),
        }
    }
}

impl Search<'_> {
    /// Plans are reported before the end only if any gain is worth having, as when someone is waiting for one.
    fn afresh(&self, report: &mut impl FnMut(Proposed)) -> Result<Proposed, Obstacle> {
        let ranking = dispatch::propose(&self.situation, None, self.effort, |ranking| {
            if self.worth == Worth::ANY {
                report(Proposed { is_final: false, ..self.checked(ranking.clone()) });
            }
        })?;
        Ok(self.if_worthwhile(ranking))
    }

    fn again(&self, shown: &Proposal, may_replace: bool) -> Result<Proposed, Obstacle> {
        let plans = &shown.ranking.plans;
        let renewed = self.checked(dispatch::renew(&self.situation, plans)?);
        // Half the bar keeps a plan, so that one near it does not come and go.
        let holds = renewed
            .ranking
            .plans
            .first()
            .zip(plans.first())
            .is_some_and(|(new, old)| new.has_same_measures(old))
            && renewed.ranking.saving() >= self.worth.bar(&renewed.ranking) / 2.0;
        if holds && !may_replace {
            return Ok(renewed);
        }
        let found =
            self.if_worthwhile(dispatch::propose(&self.situation, plans.first(), self.effort, |_| {})?);
        let kept = renewed.ranking.saving();
        let is_better = found.ranking.saving() >= (CLEARLY_BETTER * kept).max(kept + self.worth.least);
        Ok(if holds && !is_better { renewed } else { found })
    }

    fn if_worthwhile(&self, mut ranking: Ranking) -> Proposed {
        let is_too_slight = !ranking.plans.is_empty() && ranking.saving() < self.worth.bar(&ranking);
        if is_too_slight {
            ranking.plans.clear();
        }
        Proposed { is_too_slight, ..self.checked(ranking) }
    }

    fn checked(&self, mut ranking: Ranking) -> Proposed {
        withhold_unsound(&self.situation, &mut ranking);
        Proposed { ranking, ..self.blank.clone() }
    }
}
