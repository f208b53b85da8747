//! Looks for an occasion to ask for a dispatcher's attention, and notes when one has been dealt with.

use jiff::SignedDuration;

use super::attention::{Attention, Occasion, Settlement};
use super::state::Engine;
use crate::dispatch::Status;
use crate::railway::Seconds;
use crate::railway::alerting::Urgency;
use crate::railway::time::MINUTE;
use crate::stability::Alert;

/// Delay is unusual from this many times that of earlier days at the same hour.
const UNUSUAL_FACTOR: f64 = 3.0;
/// A stability alert that is not critical makes delay unusual for this long.
const ALERT_IS_NEWS_FOR: SignedDuration = SignedDuration::from_mins(30);
/// A request for plans stands for this long.
const REQUEST_STANDS_FOR: Seconds = 10 * MINUTE;
/// An accepted plan no longer answers the question once the day's delay has moved by this share of what lies ahead.
const MATERIAL_SHARE: f64 = 0.2;

impl Engine {
    /// Whether there is an incident, delay is unusual, or a dispatcher has asked for plans.
    pub fn is_disrupted(&self) -> bool {
        self.attention.occasion.is_some()
    }

    /// Whether a proposal is wanted now.
    pub(super) fn wants_plans(&self) -> bool {
        let is_settled = self.attention.settlement.is_some_and(|own| own.revision == self.proposals.revision);
        self.is_disrupted() && !is_settled && !self.proposals.is_quiet(self.traffic.now())
    }

    /// Whether someone is waiting for a plan, however little it saves.
    pub(super) fn is_plan_awaited(&self) -> bool {
        let Attention { occasion, has_new_incident, requested_until, .. } = self.attention;
        requested_until.is_some() || (has_new_incident && occasion == Some(Occasion::Incident))
    }

    pub(super) fn request_plans(&mut self) {
        self.heed_request();
        self.proposals.forget_outcome();
        self.upset();
    }

    pub(super) fn heed_request(&mut self) {
        self.attention.requested_until = Some(self.traffic.now() + REQUEST_STANDS_FOR);
        self.attention.occasion.get_or_insert(Occasion::Request);
    }

    /// Follows the acceptance of a proposal, whole or in part.
    pub(super) fn settle_proposal(&mut self) {
        let now = self.traffic.now();
        let horizon = self.railway().settings.planning.horizon_s;
        let is_outlasted =
            self.traffic.incidents().iter().any(|incident| incident.lasts_beyond(now + horizon / 2));
        let until = is_outlasted.then_some(now + horizon / 2);
        self.attention.settlement =
            Some(Settlement { revision: self.proposals.revision, delay_of_day: None, until });
        self.attention.has_new_incident = false;
        self.attention.has_unplanned_incident = false;
        self.attention.requested_until = None;
    }

    pub(super) fn review_attention(&mut self) {
        let now = self.traffic.now();
        self.attention.delay_ahead = self.usual_loads.delay_ahead(&self.traffic);
        self.attention.requested_until.take_if(|until| now >= *until);
        let each_s = self.attention.delay_ahead / self.usual_loads.passengers_ahead(now).max(1.0);
        self.attention.occasion = self.occasion(each_s);
        if !self.sources.are_stale {
            self.attention.usual.note(self.traffic.railway().day.date, now, each_s);
        }
        self.attention.settlement = self.attention.settlement.and_then(|own| self.still_settled(own));
        if !self.is_disrupted() {
            self.attention.has_new_incident &=
                self.traffic.incidents().iter().any(|own| own.lasts_beyond(now));
            self.proposals.withdraw("The disruption is over");
            self.proposals.end_offer();
        }
    }

    fn occasion(&self, each_s: f64) -> Option<Occasion> {
        let now = self.traffic.now();
        let railway = self.railway();
        let mut reported = self.traffic.incidents().iter().filter(|incident| !incident.suspected);
        let has_incident =
            reported.any(|incident| incident.is_current(now, railway.settings.planning.horizon_s));
        // What was ordered for an incident that has been cleared may have to be taken back.
        let has_leftovers = self.attention.has_new_incident
            && self.decisions.book.0.iter().any(|entry| entry.status == Status::Due);
        let usual_s = self.attention.usual.at(railway.day.date, now);
        if has_incident || has_leftovers {
            Some(Occasion::Incident)
        } else if self.is_unusual(each_s, usual_s) {
            Some(Occasion::Delay { each_s, usual_s })
        } else {
            self.attention.requested_until.map(|_| Occasion::Request)
        }
    }

    fn is_unusual(&self, each_s: f64, usual_s: Option<f64>) -> bool {
        let settings = &self.railway().settings;
        let planning = &settings.planning;
        // Half as much ends a disruption, so that a delay near the bar does not come and go.
        let share = if self.is_disrupted() { 0.5 } else { 1.0 };
        let is_much = self.attention.delay_ahead > share * planning.least_delay_ahead();
        if planning.threshold_passenger_hours.is_some() {
            return is_much;
        }
        // On a large railway, a mean over all passengers hides trouble that an alert finds.
        let now = self.time_of_record();
        let has_alert = self.alerts().iter().any(|Alert { symptom, resolved, .. }| {
            let is_pressing =
                symptom.severity == Urgency::Critical || now < symptom.since + ALERT_IS_NEWS_FOR;
            is_pressing
                && resolved.is_none()
                && settings.stability.alerts.iter().any(|rule| rule.name == symptom.rule)
        });
        let bar = if has_alert { 0.0 } else { f64::from(planning.unusual_delay_s) };
        let bar = bar.max(UNUSUAL_FACTOR * usual_s.unwrap_or(0.0));
        is_much && each_s > share * bar
    }

    fn still_settled(&self, settlement: Settlement) -> Option<Settlement> {
        let delay = self.usual_loads.delay_of_day(&self.traffic);
        let promised = settlement.delay_of_day.unwrap_or(delay);
        let tolerance = (MATERIAL_SHARE * self.attention.delay_ahead)
            .max(self.railway().settings.planning.least_for_attention());
        let holds = settlement.revision == self.proposals.revision
            && (delay - promised).abs() <= tolerance
            && settlement.until.is_none_or(|until| self.traffic.now() < until);
        holds.then_some(Settlement { delay_of_day: Some(promised), ..settlement })
    }
}
