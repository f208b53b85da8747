//! What is known about one train. It depends on which reports came, not on the order they came in.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::block_fix::BlockFix;
use crate::railway::{LineId, Observation, Railway, Report, Run, Seconds, Side, TrackId, TrainId};

/// Something for each of a train's events.
pub type PerEvent<T> = SmallVec<[T; 128]>;

/// An event of a train, by its call and its side, and when it was reported to happen.
pub type Sighting = (usize, Side, Seconds);

/// "At or near this station, `delay` late, as of `at`."
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Sample {
    pub at: Seconds,
    pub delay: Seconds,
}

/// A value that the report with the latest stamp decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Latest<T>(Option<(Seconds, T)>);

impl<T> Default for Latest<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Copy + PartialEq> Latest<T> {
    pub fn get(&self) -> Option<T> {
        self.0.map(|(_, value)| value)
    }

    pub fn stamped(&self) -> Option<(Seconds, T)> {
        self.0
    }

    /// The same on a clock that is `shift` ahead, with its value translated or dropped.
    pub fn carried(self, shift: Seconds, translate: impl FnOnce(T) -> Option<T>) -> Self {
        Self(self.0.and_then(|(at, value)| Some((at + shift, translate(value)?))))
    }

    /// Says whether the value changed.
    pub fn offer(&mut self, at: Seconds, value: T) -> bool {
        let before = self.get();
        if self.0.is_none_or(|(known, _)| at >= known) {
            self.0 = Some((at, value));
        }
        self.get() != before
    }
}

/// Whether something departs from the timetable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deviation {
    latest: Latest<bool>,
    /// Only a feed that restates whole trips has said so, and may take it back.
    is_restated: bool,
}

impl Deviation {
    pub fn holds(&self) -> bool {
        self.latest.get() == Some(true)
    }

    pub fn stamped(&self) -> Option<(Seconds, bool)> {
        self.latest.stamped()
    }

    pub fn carried(self, shift: Seconds) -> Self {
        Self { latest: self.latest.carried(shift, Some), ..self }
    }

    /// Says whether the value changed.
    pub fn offer(&mut self, at: Seconds, holds: bool, is_restated: bool) -> bool {
        let is_firm = self.holds() && !self.is_restated;
        if (is_restated && is_firm) || self.stamped().is_some_and(|(known, _)| at < known) {
            return false;
        }
        self.is_restated = is_restated;
        self.latest.offer(at, holds)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CallFacts {
    /// The arrival and the departure, as reported.
    pub seen: [Option<Seconds>; 2],
    /// The first and the last sample.
    pub samples: Option<(Sample, Sample)>,
    pub predicted_delay: Latest<Seconds>,
    pub predicted_arrival: Latest<Seconds>,
    pub track: Latest<TrackId>,
    pub line: Latest<LineId>,
    pub skipped: Deviation,
    pub extra_stop: Deviation,
    /// On the line to the next call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub block: Option<BlockFix>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Facts {
    /// As far as the furthest call that has been reported.
    pub calls: Vec<CallFacts>,
    pub cancelled: Deviation,
    /// The calls at which it has been said to start and to end, if they are not its first and its last.
    pub starts: Latest<Option<usize>>,
    pub ends: Latest<Option<usize>>,
    /// Reported events that contradict those believed, and may yet outvote them.
    pub disputed: Vec<Sighting>,
    /// Times that corrections replaced, so that a redelivered original is known for a duplicate.
    pub superseded: Vec<Sighting>,
    /// An event that should have been reported by now, and the time that it has not happened by.
    pub overdue: Option<(usize, Side, Seconds)>,
}

/// Where a train was last found, and how late.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fix {
    pub call: usize,
    pub has_left: bool,
    /// Not below zero.
    pub delay: Seconds,
    pub at: Seconds,
    pub earliness: Seconds,
    pub is_sample: bool,
}

impl Fix {
    /// Below zero if it is early.
    pub fn lateness(self) -> Seconds {
        self.delay - self.earliness
    }
}

/// A train at its origin is sampled long before it leaves. Nearer than this, it counts as there.
const AT_ORIGIN_WITHIN: Seconds = 120;

impl Facts {
    /// Makes room for facts about a call.
    pub fn extend_to(&mut self, call: usize, planned: &Run) {
        self.calls.reserve_exact(planned.visits.len() - self.calls.len());
        self.calls.resize(self.calls.len().max(call + 1), CallFacts::default());
    }

    /// Cuts to `delay` the predictions before a call that are older than `at`. Says whether there were any to cut.
    pub fn outdate_predictions(&mut self, before_call: usize, at: Seconds, delay: Seconds) -> bool {
        let earlier = self.calls.iter_mut().take(before_call);
        let predictions =
            earlier.flat_map(|call| [&mut call.predicted_arrival.0, &mut call.predicted_delay.0]);
        let outdated = predictions.flatten().filter(|(made, predicted)| *made < at && *predicted > delay);
        outdated.map(|prediction| *prediction = (at, delay)).count() > 0
    }

    /// The reported events in running order.
    pub fn seen(&self) -> impl DoubleEndedIterator<Item = Sighting> + Clone {
        let calls = self.calls.iter().enumerate();
        calls.flat_map(|(call, facts)| {
            Side::BOTH.into_iter().filter_map(move |side| Some((call, side, facts.seen[side as usize]?)))
        })
    }

    /// Whether any exact report has found it, at a station or in a block.
    pub fn is_followed(&self) -> bool {
        self.calls.iter().any(|known| known.seen != [None; 2] || known.block.is_some())
    }

    /// Forgets the block reports of some calls that are older than `time`. Says whether there were any.
    pub fn forget_blocks(&mut self, calls: Range<usize>, time: Seconds) -> bool {
        let known = self.calls.iter_mut().take(calls.end).skip(calls.start);
        known.filter_map(|known| known.block.take_if(|fix| fix.at < time)).count() > 0
    }

    /// The furthest call at which the train has been sampled, and the last sample there.
    pub fn last_sample(&self) -> Option<(usize, Sample)> {
        self.calls.iter().enumerate().rev().find_map(|(call, facts)| Some((call, facts.samples?.1)))
    }

    pub fn fix(&self, planned: &Run) -> Option<Fix> {
        self.fixes(planned).next_back()
    }

    /// All the places at which it has been found, in running order.
    pub fn fixes(&self, planned: &Run) -> impl DoubleEndedIterator<Item = Fix> + Clone {
        self.calls.iter().enumerate().flat_map(move |(call, facts)| {
            let fix = move |at, delay: Seconds, has_left, is_sample| Fix {
                call,
                has_left,
                delay: delay.max(0),
                at,
                earliness: (-delay).max(0),
                is_sample,
            };
            let sampled = facts
                .samples
                .into_iter()
                .flat_map(<[Sample; 2]>::from)
                .map(move |sample| fix(sample.at, sample.delay, false, true));
            let seen = Side::BOTH.into_iter().filter_map(move |side| {
                facts.seen[side as usize].map(|time| {
                    fix(time, time - planned.visits[call].time(side), side == Side::Departure, false)
                })
            });
            let beyond = facts.block.filter(|_| facts.seen[Side::Departure as usize].is_none());
            sampled.chain(seen).chain(beyond.map(|block| fix(block.at, block.delay, true, false)))
        })
    }

    /// The time of each event that has happened, two to a call, by the reports of one working's calls. Those
    /// that nobody reported are put between their neighbours, with the delay changing evenly from one to the other.
    pub fn past(&self, planned: &Run, calls: Range<usize>) -> PerEvent<Seconds> {
        let plan = |number: usize| planned.visits[number / 2].time(Side::BOTH[number % 2]);
        let mut known = PerEvent::<(usize, Seconds)>::new();
        let mut left = None;
        for (call, facts) in self.calls.iter().enumerate().take(calls.end).skip(calls.start) {
            let sampled =
                facts.samples.map(|(first, last)| (plan(2 * call) + first.delay.min(last.delay), last));
            let sampled = sampled
                .filter(|&(arrival, last)| call > calls.start || arrival <= last.at + AT_ORIGIN_WITHIN);
            let arrival = facts.seen[0].or(sampled.map(|(arrival, _)| arrival));
            let departure = facts.seen[1].or(facts.block.map(|block| plan(2 * call + 1) + block.delay));
            if arrival.or(departure).is_some() {
                // A sample does not say that the train has left; being found further on does.
                known.extend(left.take());
                known.extend(arrival.map(|time| (2 * call, time)));
                known.extend(departure.map(|time| (2 * call + 1, time)));
                left = sampled
                    .filter(|_| departure.is_none())
                    .map(|(_, last)| (2 * call + 1, plan(2 * call + 1) + last.delay));
            }
        }
        let mut past = PerEvent::new();
        for (index, &(number, time)) in known.iter().enumerate() {
            let (from, then) = known[index.saturating_sub(1)];
            let was = i64::from(then - plan(from));
            let is = i64::from(time - plan(number));
            let span = i64::from(plan(number) - plan(from)).max(1);
            let between = |at: usize| {
                plan(at) + (was + (is - was) * i64::from(plan(at) - plan(from)) / span) as Seconds
            };
            past.extend((past.len()..number).map(between));
            past.push(time);
        }
        let is_exact = |number: usize| self.calls[number / 2].seen[number % 2].is_some();
        for number in (1..past.len()).filter(|&number| !is_exact(number)) {
            past[number] = past[number].max(past[number - 1]);
        }
        for number in (0..past.len().saturating_sub(1)).rev().filter(|&number| !is_exact(number)) {
            past[number] = past[number].min(past[number + 1]);
        }
        past
    }

    /// Reports that would give these facts again.
    pub fn reports(&self, railway: &Railway, train: TrainId) -> Vec<Report> {
        let report = |station: &str, observation, time| Report {
            service_date: Some(railway.trains[train].date),
            ..Report::new(&railway.trains[train].number, station, observation, railway.day.instant(time))
        };
        let cancelling = |is: bool| if is { Observation::Cancellation } else { Observation::Reinstatement };
        let mut reports: Vec<Report> =
            self.cancelled.stamped().map(|(at, is)| report("", cancelling(is), at)).into_iter().collect();
        for (limit, observation) in
            [(self.starts, Observation::StartsShort), (self.ends, Observation::EndsShort)]
        {
            if let Some((at, Some(call))) = limit.0 {
                let station = &railway.station_of(train, call).code;
                reports.push(Report { call: Some(call), ..report(station, observation, at) });
            }
        }
        for (call, facts) in self.calls.iter().enumerate() {
            let network = &railway.network;
            let station = &railway.station_of(train, call).code;
            let here = |observation, time| Report { call: Some(call), ..report(station, observation, time) };
            for (side, observation) in
                [(Side::Arrival, Observation::Arrival), (Side::Departure, Observation::Departure)]
            {
                let replaced = self
                    .superseded
                    .iter()
                    .filter(|replaced| (replaced.0, replaced.1) == (call, side))
                    .filter(|_| facts.seen[side as usize].is_some())
                    .map(|replaced| replaced.2);
                reports.extend(replaced.chain(facts.seen[side as usize]).map(|time| here(observation, time)));
            }
            reports.extend(
                facts
                    .samples
                    .into_iter()
                    .flat_map(<[Sample; 2]>::from)
                    .map(|sample| here(Observation::Delay(sample.delay), sample.at)),
            );
            reports
                .extend(facts.predicted_delay.0.map(|(at, delay)| here(Observation::Prediction(delay), at)));
            reports.extend(
                facts.predicted_arrival.0.map(|(at, delay)| here(Observation::ArrivalPrediction(delay), at)),
            );
            reports.extend(
                facts
                    .extra_stop
                    .stamped()
                    .filter(|&(_, is)| is)
                    .map(|(at, _)| here(Observation::ExtraStop, at)),
            );
            reports.extend(facts.skipped.stamped().map(|(at, is)| here(cancelling(is), at)));
            reports.extend(facts.track.0.map(|(at, track)| Report {
                track: Some(network.tracks[track].name.to_string()),
                ..here(Observation::Track, at)
            }));
            reports.extend(facts.line.0.map(|(at, line)| Report {
                line: Some(network.lines[line].name.to_string()),
                ..here(Observation::Track, at)
            }));
            reports.extend(facts.block.and_then(|fix| {
                let signal = fix.last_signal(railway, train, call, facts.line.get())?;
                Some(Report {
                    block: Some(signal.name().to_owned()),
                    ..here(Observation::BlockEntry, fix.at)
                })
            }));
        }
        reports
    }

    /// The delay below which an event that has not happened is not expected.
    pub fn least_delay(&self, call: usize, side: Side) -> Seconds {
        let is_outdated = |made| {
            let on_the_way = call.checked_sub(1).and_then(|before| self.calls[before].block);
            on_the_way.is_some_and(|fix| fix.at > made)
        };
        let least = self.calls.get(call).and_then(|facts| match side {
            Side::Arrival => facts
                .predicted_arrival
                .stamped()
                .filter(|&(made, _)| !is_outdated(made))
                .map(|(_, delay)| delay),
            Side::Departure => facts.samples.map(|(_, last)| last.delay).or(facts.predicted_delay.get()),
        });
        least.unwrap_or(0).max(0)
    }

    /// How far ahead of its time a train that may be up to `most` early is expected: as far as it was last seen.
    pub fn earliness(&self, planned: &Run, most: Seconds) -> Seconds {
        if most == 0 {
            return 0;
        }
        let last = self.seen().rfind(|&(call, side, _)| (call, side) != (0, Side::Arrival));
        last.map_or(0, |(call, side, time)| (planned.visits[call].time(side) - time).clamp(0, most))
    }
}
