//! The blocking times of trains as a timetable runs them, to be drawn.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::Moment;
use super::blocking::{BlockingTime, Stairway};
use super::network::LineId;
use super::running::Passage;
use super::service_day::Railway;
use super::time::{HOUR, Seconds};
use super::timetable::{Run, Timetable};
use super::train::TrainId;

/// More stairways than this would hide each other.
const MOST_NEIGHBOURS: usize = 8;
/// A train that is further ahead or behind than this is no neighbour.
const NEIGHBOURS_WITHIN: Seconds = HOUR / 2;

/// A block that a train reserves after one of its calls.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reservation {
    pub call: usize,
    pub line: LineId,
    /// Whether it is the block of the track at the next call.
    pub has_track: bool,
    /// In the times of the day.
    pub time: BlockingTime,
}

impl Railway {
    /// In running order.
    pub fn reservations(&self, timetable: &Timetable, train: TrainId) -> Vec<Reservation> {
        let mut reservations = Vec::new();
        for (call, line) in self.signalled_lines(&timetable[train]) {
            let visits = &timetable[train].visits;
            let Some(stairway) = self.stairway(Passage::of(train, &timetable[train], call, Some(line)))
            else {
                continue;
            };
            let stay = self.stay(timetable, train, call + 1, visits[call + 1].track);
            let steps = self.steps_on(timetable, Moment::departure(train, call), line, &stairway).into_iter();
            reservations.extend(steps.map(|time| Reservation { call, line, has_track: false, time }));
            let from = stay.from - stairway.running_time() + stairway.track.from;
            let time = BlockingTime { from, until: stay.until + stay.margins.release, ..stairway.track };
            reservations.push(Reservation { call, line, has_track: true, time });
        }
        reservations
    }

    /// The blocking times of a line for a train that leaves by it, behind any train that is still on it.
    fn steps_on(
        &self,
        timetable: &Timetable,
        departure: Moment,
        line: LineId,
        stairway: &Stairway,
    ) -> Vec<BlockingTime> {
        let leaves = departure.time_in(timetable);
        let arrives = timetable[departure.train].visits[departure.call + 1].arrival;
        let has_spare_time = arrives - leaves > stairway.running_time();
        let leader = has_spare_time.then(|| self.leader(timetable, departure, line)).flatten();
        let ahead = leader.and_then(|leader| {
            let passage = Passage::of(leader.train, &timetable[leader.train], leader.call, Some(line));
            Some(self.steps_on(timetable, leader, line, &self.stairway(passage)?))
        });
        steps_between(stairway, leaves..arrives, &ahead.unwrap_or_default())
    }

    /// The departure of the last train to enter a line the same way before another, if it is still on it then.
    fn leader(&self, timetable: &Timetable, own: Moment, line: LineId) -> Option<Moment> {
        let leaves = own.time_in(timetable);
        let departures = timetable.iter().flat_map(|(train, run)| {
            let on_line = self.signalled_lines(run).filter(move |&(_, theirs)| theirs == line);
            let is_on_it = move |&(call, _): &(usize, LineId)| {
                run.visits[call].departure < leaves && leaves < run.visits[call + 1].arrival
            };
            on_line.filter(is_on_it).map(move |(call, _)| Moment::departure(train, call))
        });
        departures
            .filter(|other| self.heading(other.train, other.call) == self.heading(own.train, own.call))
            .max_by_key(|other| other.time_in(timetable))
    }

    /// The trains that enter one of a train's signalled lines just before it or just after, the nearest in time first.
    pub fn neighbours(&self, timetable: &Timetable, train: TrainId) -> Vec<TrainId> {
        let run = &timetable[train];
        let entries = self.signalled_lines(run).map(|(call, line)| (line, run.visits[call].departure));
        let entries: HashMap<LineId, Seconds> = entries.collect();
        // By line, and by whether it comes after.
        let mut nearest: BTreeMap<(LineId, bool), (Seconds, TrainId)> = BTreeMap::new();
        for (other, theirs) in timetable.iter().filter(|&(other, _)| other != train && !entries.is_empty()) {
            for (call, line) in self.signalled_lines(theirs) {
                let Some(apart) = entries.get(&line).map(|own| theirs.visits[call].departure - own) else {
                    continue;
                };
                let known = nearest.entry((line, apart > 0)).or_insert((apart.abs(), other));
                *known = (*known).min((apart.abs(), other));
            }
        }
        let mut nearest: Vec<_> =
            nearest.into_values().filter(|&(apart, _)| apart <= NEIGHBOURS_WITHIN).collect();
        nearest.sort_unstable();
        let mut neighbours = Vec::new();
        for (_, other) in nearest {
            if neighbours.len() < MOST_NEIGHBOURS && !neighbours.contains(&other) {
                neighbours.push(other);
            }
        }
        neighbours
    }

    /// The calls that a run leaves by a line with signals, each with that line.
    pub fn signalled_lines(&self, run: &Run) -> impl Iterator<Item = (usize, LineId)> {
        let lines = run.served_calls().filter_map(|call| Some((call, run.line_from(call)?)));
        lines.filter(|&(_, line)| self.network.has_signals(line))
    }
}

/// A train that takes longer than it need waits at each signal for the train `ahead`, and for the rest at the home signal.
fn steps_between(stairway: &Stairway, run: Range<Seconds>, ahead: &[BlockingTime]) -> Vec<BlockingTime> {
    let spare = run.end - run.start - stairway.running_time();
    let unchecked = |time: Seconds| {
        let gained =
            i64::from(spare.min(0)) * i64::from(time.max(0)) / i64::from(stairway.running_time().max(1));
        run.start + time + gained as Seconds
    };
    let may_wait = spare.max(0);
    let mut waited = 0;
    let mut steps = Vec::new();
    for (index, step) in stairway.steps.iter().enumerate() {
        let from = unchecked(step.from) + waited;
        waited = match (stairway.steps.get(index + 1), ahead.get(index + 1)) {
            (Some(next), Some(held)) => (held.until - unchecked(next.from)).clamp(waited, may_wait),
            (Some(_), None) => waited,
            (None, _) => may_wait,
        };
        steps.push(BlockingTime { metres: step.metres.clone(), from, until: unchecked(step.until) + waited });
    }
    steps
}
