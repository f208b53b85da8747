//! What the passing of time does to the forecast.

use super::state::Traffic;
use crate::railway::{Incident, Seconds, TrainId};
use crate::traffic::overdue;

/// How often, on the railway's clock, overdue trains are looked for.
const REVIEW_EVERY: Seconds = 15;

impl Traffic {
    /// Moves the railway's clock on. It never goes back.
    pub fn advance(&mut self, now: Seconds) {
        self.now = self.now.max(now);
        if self.now < self.reviewed_at + REVIEW_EVERY {
            return;
        }
        self.reviewed_at = self.now;
        if self.coverage.is_any() {
            let Self { railway, facts, forecast, spans, coverage, unreported_until, now, .. } = self;
            for (train, overdue) in
                overdue::review(railway, facts, forecast, spans, *coverage, *unreported_until, *now)
            {
                self.facts[train].overdue = overdue;
                self.impose_bounds(train);
            }
        }
        if self.unplanned.forget_before(self.now) {
            self.restrict();
        }
        self.propagate(None);
    }

    /// Says until when the feed was out. The lack of a report from before then says nothing about a train.
    pub fn excuse_reports_until(&mut self, time: Seconds) {
        self.unreported_until = time;
    }

    /// Replaces the incidents. One that is over stays in the list, with the duration that it had.
    pub fn set_incidents(&mut self, incidents: Vec<Incident>) {
        self.impose_incidents(incidents);
        self.propagate(None);
        self.regulate();
    }

    /// Lets each running train's expected times take in what the others have reported since its own last report.
    pub fn refresh(&mut self) {
        for train in self.railway.train_ids() {
            if self.last_fix(train).is_some() && self.expect(train, self.now) {
                self.impose_bounds(train);
            }
        }
        self.propagate(None);
    }

    /// Sets a train's expected delays, where there are weights for its kind of report. Says whether they changed.
    pub(super) fn expect(&mut self, train: TrainId, now: Seconds) -> bool {
        let fix = self.running_times.fixes[train]
            .filter(|fix| fix.is_sample || self.railway.calibration.is_learned());
        let expected = fix.map_or((0, Vec::new()), |fix| {
            (fix.call, self.running_times.expected_delays(&self.railway, train, now.max(self.now)))
        });
        std::mem::replace(&mut self.expected[train], expected) != self.expected[train]
    }
}
