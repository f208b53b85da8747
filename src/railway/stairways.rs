//! The blocking times of trains as a timetable runs them, to be drawn.

use std::collections::{BTreeMap, HashMap};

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
            let steps = steps_between(&stairway, visits[call].departure, stay.from);
            reservations.extend(steps.map(|time| Reservation { call, line, has_track: false, time }));
            let from = stay.from - stairway.running_time() + stairway.track.from;
            let time = BlockingTime { from, until: stay.until + stay.margins.release, ..stairway.track };
            reservations.push(Reservation { call, line, has_track: true, time });
        }
        reservations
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

/// A train that takes longer than it need waits at the home signal.
fn steps_between(
    stairway: &Stairway,
    leaves: Seconds,
    arrives: Seconds,
) -> impl Iterator<Item = BlockingTime> {
    let spare = arrives - leaves - stairway.running_time();
    let gained = move |time: Seconds| {
        (i64::from(spare.min(0)) * i64::from(time.max(0)) / i64::from(stairway.running_time().max(1)))
            as Seconds
    };
    stairway.steps.iter().map(move |step| {
        let waits = if step.metres.end == stairway.track.metres.start { spare.max(0) } else { 0 };
        BlockingTime {
            metres: step.metres.clone(),
            from: leaves + step.from + gained(step.from),
            until: leaves + step.until + gained(step.until) + waits,
        }
    })
}
