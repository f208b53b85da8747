//! Translates what is known from one railway to its successor: the next day's, or an edited one.

use super::facts::{CallFacts, Facts, Sample};
use crate::railway::{Connection, Railway, Seconds, Timetable, TrainId, Turn};

pub struct Handover<'a> {
    pub old: &'a Railway,
    pub new: &'a Railway,
    shift: Seconds,
}

impl<'a> Handover<'a> {
    pub fn new(old: &'a Railway, new: &'a Railway) -> Self {
        Self { old, new, shift: new.day.time(old.day.instant(0)) }
    }

    pub fn time(&self, time: Seconds) -> Seconds {
        time.saturating_add(self.shift)
    }

    pub fn train(&self, before: TrainId) -> Option<TrainId> {
        let train = &self.old.trains[before];
        self.new
            .trains_numbered(&train.number)
            .iter()
            .copied()
            .find(|&same| self.new.trains[same].date == train.date)
    }

    /// Facts go with their station, wherever the new timetable has it in the train's run.
    pub(super) fn facts(&self, before: TrainId, facts: &Facts) -> Facts {
        let mut carried = Facts { cancelled: facts.cancelled.carried(self.shift, Some), ..Facts::default() };
        let Some(train) = self.train(before).filter(|_| !facts.calls.is_empty()) else { return carried };
        let (network, calls) = (&self.new.network, &self.new.trains[train].calls);
        carried.calls = vec![CallFacts::default(); calls.len()];
        let mut next = 0;
        for (old_call, known) in facts.calls.iter().enumerate() {
            let code = &self.old.station_of(before, old_call).code;
            let Some(call) = (next..calls.len()).find(|&call| self.new.station_of(train, call).code == *code)
            else {
                continue;
            };
            let sample = |sample: Sample| Sample { at: self.time(sample.at), ..sample };
            carried.calls[call] = CallFacts {
                seen: known.seen.map(|time| time.map(|time| self.time(time))),
                samples: known.samples.map(|(first, last)| (sample(first), sample(last))),
                predicted_delay: known.predicted_delay.carried(self.shift, Some),
                predicted_arrival: known.predicted_arrival.carried(self.shift, Some),
                track: known.track.carried(self.shift, |track| {
                    network.track_named(calls[call].station, &self.old.network.tracks[track].name)
                }),
                line: known.line.carried(self.shift, |line| {
                    network.line_named(calls[call].section?, &self.old.network.lines[line].name)
                }),
                skipped: known.skipped.carried(self.shift, Some),
            };
            let superseded = facts.superseded.iter().filter(|superseded| superseded.0 == old_call);
            carried.superseded.extend(superseded.map(|&(_, side, time)| (call, side, self.time(time))));
            next = call + 1;
        }
        carried
    }

    /// A plan survives only if the network is the same, and so are the calls of the trains in both.
    pub fn timetable(&self, plan: &Timetable) -> Option<Timetable> {
        let (old, new) = (&self.old.network, &self.new.network);
        if old.tracks != new.tracks || old.lines != new.lines {
            return None;
        }
        let mut carried = self.new.planned.clone();
        for (before, train) in
            plan.differences(&self.old.planned).filter_map(|before| Some((before, self.train(before)?)))
        {
            let route = |railway: &'a Railway, train: TrainId| {
                railway.trains[train].calls.iter().map(|call| call.station)
            };
            if !route(self.old, before).eq(route(self.new, train)) {
                return None;
            }
            let mut run = plan[before].clone();
            for visit in &mut run.visits {
                (visit.arrival, visit.departure) = (self.time(visit.arrival), self.time(visit.departure));
                visit.hold = visit.hold.map(|until| self.time(until));
            }
            run.turn = run.turn.and_then(|turn| Some(Turn { onto: self.train(turn.onto)?, ..turn }));
            carried.set(train, run);
        }
        carried.dropped = plan.dropped.iter().filter_map(|&index| self.connection(index)).collect();
        carried.is_coherent().then_some(carried)
    }

    pub fn connection(&self, index: usize) -> Option<usize> {
        let Connection { feeder, onward, .. } = self.old.connections[index];
        let ends = ((self.train(feeder.0)?, feeder.1), (self.train(onward.0)?, onward.1));
        self.new.connections.iter().position(|same| (same.feeder, same.onward) == ends)
    }
}
