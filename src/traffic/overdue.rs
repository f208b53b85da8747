//! Notices trains that a CTC feed should have reported by now.

use serde::{Deserialize, Serialize};

use super::facts::Facts;
use crate::railway::time::HOUR;
use crate::railway::{Observation, Railway, Run, Seconds, Side, Timetable, TrainId};

/// After this long without the report that is due, the reports are taken for lost, not the train.
const LOST_AFTER: Seconds = HOUR;
/// A train that was never reported is overdue only if this many that started before it were.
const WITNESSES: usize = 5;

/// The kinds of event that the feed has been seen to report. Only those can be missed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Coverage {
    arrivals: bool,
    departures: bool,
    passes: bool,
    samples: bool,
}

impl Coverage {
    pub fn note(&mut self, observation: Observation, stops: bool) {
        match observation {
            Observation::Arrival | Observation::Departure | Observation::Pass if !stops => self.passes = true,
            Observation::Arrival => self.arrivals = true,
            Observation::Departure => self.departures = true,
            Observation::Delay(_) => self.samples = true,
            _ => {}
        }
    }

    pub fn is_any(self) -> bool {
        self.arrivals || self.departures || self.passes
    }

    pub fn is_only_samples(self) -> bool {
        self.samples && !self.is_any()
    }

    /// The first event after the train's `past` that the feed should report.
    fn next_due(self, run: &Run, past: usize) -> Option<(usize, Side)> {
        let events =
            run.served_calls().flat_map(|call| Side::BOTH.map(|side| (call, side, run.visits[call].stops)));
        let mut ahead = events.filter(|&(call, side, _)| 2 * call + side as usize >= past);
        let due = ahead.find(|&(call, side, stops)| match side {
            _ if !stops => self.passes,
            Side::Arrival => self.arrivals && !run.starts_at(call),
            Side::Departure => self.departures && !run.ends_at(call),
        });
        due.map(|(call, side, _)| (call, side))
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    /// The timetable's departure from the first call that the train still serves.
    pub due_out: Seconds,
    /// The end of its run in the timetable, and in the forecast.
    pub due_in: Seconds,
    pub ends: Seconds,
}

type Overdue = Option<(usize, Side, Seconds)>;

/// The trains whose overdue event is no longer what their facts say. What was due by `unreported_until` is not
/// missed, since the feed was out.
pub(super) fn review(
    railway: &Railway,
    facts: &[Facts],
    forecast: &Timetable,
    spans: &[Option<Span>],
    coverage: Coverage,
    unreported_until: Seconds,
    now: Seconds,
) -> Vec<(TrainId, Overdue)> {
    let grace = railway.settings.forecast.overdue_after_s;
    let was_seen = |train: TrainId| facts[train].seen().next().is_some();
    let mut started: Vec<(Seconds, TrainId)> = railway
        .train_ids()
        .filter_map(|train| {
            let span = spans[train].filter(|span| span.due_out <= now)?;
            (span.ends > now - 2 * LOST_AFTER || facts[train].overdue.is_some())
                .then_some((span.due_out, train))
        })
        .collect();
    started.sort_unstable();
    let (mut changes, mut streak) = (Vec::new(), 0);
    for (_, train) in started {
        let (known, run, seen) = (&facts[train], &forecast[train], was_seen(train));
        let expected = seen || streak >= WITNESSES;
        streak = if seen {
            streak + 1
        } else if expected {
            WITNESSES
        } else {
            0
        };
        let last = known.seen().next_back();
        let due = coverage
            .next_due(run, last.map_or(0, |(call, side, _)| 2 * call + side as usize + 1))
            .filter(|_| expected);
        let overdue = due.filter(|&(call, side)| {
            let planned = railway.planned[train].visits[call].time(side);
            let delay =
                last.map_or(0, |(call, side, time)| time - railway.planned[train].visits[call].time(side));
            let already = known.overdue.is_some_and(|overdue| (overdue.0, overdue.1) == (call, side));
            let expected = planned + delay.max(0);
            (already || run.visits[call].time(side) + grace < now)
                && expected > unreported_until.max(now - LOST_AFTER)
        });
        let overdue = overdue.map(|(call, side)| (call, side, now));
        if overdue != known.overdue {
            changes.push((train, overdue));
        }
    }
    changes
}
