//! What a dispatcher would have been shown during a replayed day.

use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;

use crate::engine::{Engine, Proposal};

/// A first plan that was not the first plan just before.
#[derive(Clone, Debug, Serialize)]
pub struct TopPlan {
    pub id: u32,
    pub time: String,
    pub loss: f64,
    pub estimated_saving: f64,
    pub measures: Vec<String>,
    #[serde(skip)]
    pub shown: Timestamp,
}

#[derive(Default)]
pub struct Proposals {
    pub top_plans: Vec<TopPlan>,
    /// When there was a plan to decide on.
    pub open: Vec<Range<Timestamp>>,
    last: Arc<Proposal>,
}

impl Proposals {
    /// Gives what the engine's proposal saves, if that is a new one.
    pub(super) fn follow(&mut self, engine: &Engine) -> Option<f64> {
        let day = &engine.railway().day;
        let now = day.instant(engine.now()?);
        let proposal = engine.proposal();
        let before = std::mem::replace(&mut self.last, Arc::clone(proposal));
        let was_open = !before.ranking.plans.is_empty();
        if let Some(period) = self.open.last_mut().filter(|_| was_open) {
            period.end = now;
        }
        let best = proposal.ranking.plans.first().filter(|_| proposal.id != before.id)?;
        let estimated_saving = proposal.ranking.saving().round();
        self.open.extend((!was_open).then_some(now..now));
        self.top_plans.extend(proposal.renews.is_none().then(|| TopPlan {
            id: proposal.id,
            time: day.rfc3339(proposal.time),
            loss: best.appraisal.loss.round(),
            estimated_saving,
            measures: best.advice.iter().map(|advice| advice.text.clone()).collect(),
            shown: now,
        }));
        Some(estimated_saving)
    }

    pub fn seconds_open(&self) -> i64 {
        self.open.iter().map(|period| period.end.duration_since(period.start).as_secs()).sum()
    }
}
