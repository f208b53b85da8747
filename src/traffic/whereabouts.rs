//! What reports have said of a train, for those who ask from outside.

use super::facts::Fix;
use super::forecast::Traffic;
use super::recent_running::FRESH_FOR;
use crate::railway::time::MINUTE;
use crate::railway::{Seconds, Side, TrackId, TrainId};

impl Traffic {
    /// The furthest call at which a train has been reported, unless it has only been seen to wait at its origin.
    pub fn furthest_call(&self, train: TrainId) -> Option<usize> {
        self.recent.fixes[train].filter(|fix| fix.call > 0 || fix.has_left).map(|fix| fix.call)
    }

    /// When it was last found.
    pub fn found_at(&self, train: TrainId) -> Option<Seconds> {
        self.recent.fixes[train].map(|fix| fix.at)
    }

    pub fn is_said_to_be_cancelled(&self, train: TrainId) -> bool {
        self.facts[train].cancelled.holds()
    }

    /// Whether a train has been said to skip a stop, or to make one that it should not.
    pub fn is_stop_said_to_change(&self, train: TrainId, call: usize) -> bool {
        self.facts[train]
            .calls
            .get(call)
            .is_some_and(|known| known.skipped.holds() || known.extra_stop.holds())
    }

    pub fn reported_track(&self, train: TrainId, call: usize) -> Option<TrackId> {
        self.facts[train].calls.get(call)?.track.get()
    }

    /// The call at which a train that is under way was last found, and the last delay that it had against a published
    /// time. An exact report holds until the next stop's is well overdue.
    pub fn last_fix(&self, train: TrainId) -> Option<(usize, Seconds)> {
        let fix = self.recent.fixes[train]?;
        let next_stop = self.railway().planned[train].visits[fix.call + 1..].iter().find(|visit| visit.stops);
        let holds_until =
            next_stop.filter(|_| !fix.is_sample).map_or(fix.at, |next| next.arrival + fix.delay);
        let is_under_way =
            self.now() < holds_until.max(fix.at) + FRESH_FOR || self.facts[train].overdue.is_some();
        is_under_way.then(|| (fix.call, self.timed_fixes(train).next_back().unwrap_or(fix).delay))
    }

    /// Those whose delays are not against an inferred time.
    pub(super) fn timed_fixes(&self, train: TrainId) -> impl DoubleEndedIterator<Item = Fix> + Clone {
        let railway = self.railway();
        let fixes = self.facts[train].fixes(&railway.planned[train]);
        fixes.filter(move |fix| fix.is_sample || !railway.trains[train].calls[fix.call].inferred_time)
    }

    /// The delay that reports last gave for a train's departure from a call.
    pub fn reported_delay(&self, train: TrainId, call: usize) -> Option<Seconds> {
        self.last_report(train, call).map(|(delay, _)| delay)
    }

    /// The same, and when. An arrival will do at the end, and where the train is not meant to stand for long.
    pub fn last_report(&self, train: TrainId, call: usize) -> Option<(Seconds, Seconds)> {
        let known = self.facts[train].calls.get(call)?;
        let visits = &self.railway().planned[train].visits;
        let planned = &visits[call];
        let seen = |side: Side| known.seen[side as usize].map(|time| (time - planned.time(side), time));
        let arrival_will_do = call + 1 == visits.len() || planned.departure - planned.arrival <= MINUTE;
        seen(Side::Departure)
            .or(known.samples.map(|(_, last)| (last.delay, last.at)))
            .or(seen(Side::Arrival).filter(|_| arrival_will_do))
    }

    /// When a train was reported to leave a call, and to reach the next.
    pub fn reported_passage(&self, train: TrainId, call: usize) -> Option<(Seconds, Seconds)> {
        let [from, to] = self.facts[train].calls.get(call..call + 2)? else { return None };
        from.seen[Side::Departure as usize].zip(to.seen[Side::Arrival as usize])
    }
}
