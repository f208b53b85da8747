//! What the passing of time does to the forecast.

use super::state::Traffic;
use crate::railway::{Incident, Seconds};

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
        if self.coverage.is_exact() {
            let started = self.started();
            for &train in &started {
                let heard = self.unreported_until..self.now;
                self.reporting.count(&self.railway, train, &self.facts[train], &self.forecast[train], heard);
            }
            for (train, overdue) in self.newly_overdue(&started) {
                self.facts[train].overdue = overdue;
                self.impose_bounds(train);
            }
        }
        if self.unplanned.forget_before(self.now) {
            self.restrict();
        }
        self.propagate(None);
        for train in self.positions.keys().copied().collect::<Vec<_>>() {
            self.read_position(train);
        }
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
}
