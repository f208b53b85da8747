//! When to look for plans, and on what terms.

use std::sync::Arc;

use super::causes::causes;
use super::job::{Job, Worth};
use super::state::Engine;
use crate::dispatch::{Pacing, Plan};
use crate::railway::Seconds;
use crate::railway::time::MINUTE;

/// With nothing new, plans are still worked out this often, since the horizon moves.
const REFRESH_EVERY: Seconds = 5 * MINUTE;
/// While searches find nothing worth proposing, the time between them grows to this.
const RETRY_EVERY: Seconds = 15 * MINUTE;
/// The factor by which the delay ahead must grow, or shrink, for them to be worked out sooner.
const MATERIAL_GROWTH: f64 = 1.2;

/// Decides when the engine's state calls for a search. It is no part of that state.
#[derive(Default)]
pub struct Trigger {
    last: Option<Begun>,
}

/// How things stood when a search began.
#[derive(Clone, Copy)]
struct Begun {
    revision: u32,
    time: Seconds,
    delay_ahead: f64,
    /// When one last looked for new plans, rather than renew those on show.
    searched: Seconds,
    /// How long to wait if it gives no plan.
    retry_after: Seconds,
}

impl Trigger {
    /// Whether the search that began last has been overtaken, and should stop.
    pub fn is_overtaken(&self, engine: &Engine) -> bool {
        self.last.is_some_and(|last| {
            last.revision != engine.proposals.revision
                || !engine.wants_plans()
                || engine.has_doubled(last.delay_ahead)
        })
    }

    /// When the next search falls due if nothing is reported until then.
    pub fn next_due(&self, engine: &Engine) -> Option<Seconds> {
        let last = self.last.filter(|_| engine.wants_plans())?;
        let deadline = engine.proposal().ranking.plans.first().and_then(Plan::deadline);
        Some(match deadline {
            Some(deadline) => (deadline.max(last.time) + 1).min(last.time + REFRESH_EVERY),
            None if engine.is_plan_awaited() => last.time + REFRESH_EVERY,
            None => last.time + last.retry_after,
        })
    }

    pub fn poll(&mut self, engine: &Engine) -> Option<Job> {
        let now = engine.now().filter(|_| engine.wants_plans())?;
        let revision = engine.proposals.revision;
        let delay_ahead = engine.attention.delay_ahead;
        let has_plans = !engine.proposal().ranking.plans.is_empty();
        let is_due = self.last.is_none_or(|last| {
            let has_moved = delay_ahead > last.delay_ahead * MATERIAL_GROWTH
                || (has_plans && delay_ahead * MATERIAL_GROWTH < last.delay_ahead);
            last.revision != revision || has_moved || self.next_due(engine).is_some_and(|due| now >= due)
        });
        if !is_due {
            return None;
        }
        let searched = self.last.map_or(Seconds::MIN, |last| last.searched);
        let job = engine.job(now, searched);
        let is_retry =
            |last: &Begun| last.revision == revision && now < last.time + 2 * RETRY_EVERY && !has_plans;
        let waited = self.last.filter(is_retry).map_or(0, |last| last.retry_after);
        self.last = Some(Begun {
            retry_after: RETRY_EVERY.min(waited + REFRESH_EVERY),
            revision,
            time: now,
            delay_ahead,
            searched: if job.may_replace { now } else { searched },
        });
        Some(job)
    }
}

impl Engine {
    fn has_doubled(&self, delay_ahead: f64) -> bool {
        self.attention.delay_ahead > 2.0 * delay_ahead + self.railway().settings.planning.least_delay_ahead()
    }

    fn job(&self, now: Seconds, searched: Seconds) -> Job {
        let planning = &self.railway().settings.planning;
        let is_awaited = self.is_plan_awaited();
        let unanswered = self.proposals.unanswered();
        // Whoever has not answered so far is busy, and is better served by a plan that will still hold later.
        let notice = match unanswered {
            None => 0,
            Some(offer) if is_awaited => planning.steady_s.min(2 * (now - offer.first_made)),
            Some(_) => planning.steady_s + REFRESH_EVERY,
        };
        // A threshold that the user has set says by itself what is worth a first proposal.
        let is_by_threshold = planning.threshold_passenger_hours.is_some()
            && planning.attention_passenger_hours.is_none()
            && self.decisions.book.in_force().next().is_none();
        let worth =
            Worth { least: planning.least_for_attention(), share: planning.attention_percent / 100.0 };
        let mut causes = causes(&self.traffic);
        causes.extend(self.attention.occasion.and_then(|occasion| occasion.describe()));
        Job {
            vicinity: self.traffic.vicinity(&[]),
            book: Arc::clone(&self.decisions.book),
            pacing: Pacing {
                notice,
                reading: if is_awaited { 0 } else { notice.min(REFRESH_EVERY) },
                is_urgent: is_awaited && self.attention.has_unplanned_incident,
            },
            worth: if is_awaited || is_by_threshold { Worth::ANY } else { worth },
            shown: unanswered.map(|_| Arc::clone(self.proposal())),
            may_replace: unanswered.is_none_or(|offer| {
                now >= offer.changed.max(searched) + planning.steady_s || self.has_doubled(offer.delay_ahead)
            }),
            revision: self.proposals.revision,
            causes,
            now,
        }
    }
}
