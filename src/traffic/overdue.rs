//! Notices trains that a CTC feed should have reported by now.

use super::forecast::Traffic;
use super::reporting::{LOST_AFTER, MOST_MISSED};
use super::stalls::Stall;
use crate::railway::{Moment, Seconds, Side, TrainId};

/// A train that was never reported is overdue only if this many that started before it were.
const WITNESSES: usize = 5;

type Overdue = Option<(usize, Side, Seconds)>;

impl Traffic {
    /// The trains that should have started and are not long over, in the order of their starts.
    pub(super) fn started(&self) -> Vec<TrainId> {
        let now = self.now();
        let start = |train: TrainId| {
            let span = self.spans[train].filter(|span| span.due_out <= now)?;
            (span.ends > now - 2 * LOST_AFTER || self.facts[train].overdue.is_some())
                .then_some((span.due_out, train))
        };
        let mut started: Vec<(Seconds, TrainId)> = self.railway().train_ids().filter_map(start).collect();
        started.sort_unstable();
        started.into_iter().map(|(_, train)| train).collect()
    }

    /// Those of the `started` trains whose overdue event is no longer what their facts say.
    pub(super) fn newly_overdue(&self, started: &[TrainId]) -> Vec<(TrainId, Overdue)> {
        let mut changes = Vec::new();
        let mut witnesses = 0;
        for &train in started {
            let was_seen = self.facts[train].seen().next().is_some();
            let is_expected = was_seen || witnesses >= WITNESSES;
            witnesses = if is_expected { witnesses + usize::from(was_seen) } else { 0 };
            let at_station = || if is_expected { self.overdue(train) } else { None };
            let overdue = self.overdue_by(self.stall_on_the_line(train)).or_else(at_station);
            let overdue = overdue.or_else(|| self.overdue_by(self.stall_at_a_station(train)));
            if overdue != self.facts[train].overdue {
                changes.push((train, overdue));
            }
        }
        changes
    }

    /// A train that stands where the forecast has it wait anyway is not overdue.
    fn overdue_by(&self, stall: Option<Stall>) -> Overdue {
        let stall = stall.filter(|stall| stall.soonest > self.due_at_planned_pace(stall.moment))?;
        Some((stall.moment.call, stall.moment.side, stall.soonest))
    }

    /// What was due while the feed was out is not missed.
    fn overdue(&self, train: TrainId) -> Overdue {
        let railway = self.railway();
        let facts = &self.facts[train];
        let now = self.now();
        let mut ahead = self.reporting.ahead(railway, train, facts, &self.forecast()[train]);
        let moment = ahead.find(|due| due.missed <= MOST_MISSED)?.moment;
        let Moment { call, side, .. } = moment;
        let last = facts.seen().next_back();
        let delay =
            last.map_or(0, |(call, side, time)| time - railway.planned[train].visits[call].time(side));
        let expected = moment.time_in(&railway.planned) + delay.max(0);
        let was_overdue = facts.overdue.is_some_and(|overdue| (overdue.0, overdue.1) == (call, side));
        let due = moment.time_in(self.forecast());
        let is_late = was_overdue || due + railway.settings.forecast.overdue_after_s < now;
        (is_late && expected > self.unreported_until.max(now - LOST_AFTER)).then_some((call, side, now))
    }
}
