//! Translates what is known from one railway to its successor: the next day's, or an edited one.

use std::sync::Arc;

use super::block_fix::BlockFix;
use super::facts::{CallFacts, Facts, Sample};
use crate::railway::{
    Changes, ClassId, Connection, IdMap, LineId, Railway, Run, Seconds, StationId, TrackId, TrainId, Visit,
};

pub struct Handover<'a> {
    pub old: &'a Railway,
    pub new: &'a Railway,
    shift: Seconds,
}

impl<'a> Handover<'a> {
    pub fn new(old: &'a Railway, new: &'a Railway) -> Self {
        Self { old, new, shift: new.day.time(old.day.instant(0)) }
    }

    /// Facts go with their station, wherever the new timetable has it in the train's run.
    pub(super) fn facts(&self, before: TrainId, facts: &Facts) -> Facts {
        let limit = |call: Option<usize>| Some(call.and_then(|call| Some(self.call(before, call)?.1)));
        let mut carried = Facts {
            cancelled: facts.cancelled.carried(self.shift),
            starts: facts.starts.carried(self.shift, limit),
            ends: facts.ends.carried(self.shift, limit),
            ..Facts::default()
        };
        let Some(train) = self.train(before).filter(|_| !facts.calls.is_empty()) else { return carried };
        let network = &self.new.network;
        let calls = &self.new.trains[train].calls;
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
                skipped: known.skipped.carried(self.shift),
                extra_stop: known.extra_stop.carried(self.shift),
                block: known
                    .block
                    .filter(|_| self.goes_on_alike(before, old_call, train, call))
                    .map(|fix| BlockFix { at: self.time(fix.at), ..fix }),
            };
            let superseded = facts.superseded.iter().filter(|superseded| superseded.0 == old_call);
            carried.superseded.extend(superseded.map(|&(_, side, time)| (call, side, self.time(time))));
            if let Some((_, side, time)) = facts.overdue.filter(|overdue| overdue.0 == old_call) {
                carried.overdue = Some((call, side, self.time(time)));
            }
            next = call + 1;
        }
        carried
    }

    /// Whether a train leaves a call for the same station in both railways, past the same signals.
    fn goes_on_alike(&self, before: TrainId, old_call: usize, train: TrainId, call: usize) -> bool {
        let way_on = |railway: &'_ Railway, train: TrainId, call: usize| {
            let (section, forward) = railway.heading(train, call)?;
            let section = &railway.network.sections[section];
            let signals = section
                .lines
                .iter()
                .map(|&line| railway.network.lines[line].signals.facing(forward).to_vec());
            Some((
                railway.station_of(train, call + 1).code.clone(),
                section.length_m(),
                signals.collect::<Vec<_>>(),
            ))
        };
        way_on(self.old, before, old_call).is_some_and(|old| Some(old) == way_on(self.new, train, call))
    }

    /// Less the trains that the new railway does not have, or runs another way.
    pub fn changes(&self, changes: &Changes) -> Changes {
        let runs = changes
            .runs
            .iter()
            .filter_map(|(train, run)| Some((self.train(*train)?, Arc::new(self.run(*train, run)?))));
        Changes {
            since: self.time(changes.since),
            runs: runs.collect(),
            dropped: changes.dropped.iter().filter_map(|&index| self.connection(index)).collect(),
        }
    }

    fn run(&self, before: TrainId, run: &Run) -> Option<Run> {
        let mut run = run.clone();
        for visit in &mut run.visits {
            *visit = Visit {
                arrival: self.time(visit.arrival),
                departure: self.time(visit.departure),
                track: self.track(visit.track)?,
                line: visit.line.and_then(|line| self.line(line)),
                stops: visit.stops,
                hold: visit.hold.map(|until| self.time(until)),
            };
        }
        for turn in run.workings.iter_mut().flat_map(|working| [&mut working.previous, &mut working.next]) {
            *turn = turn.and_then(|turn| turn.translated(self));
        }
        (self.new.trains[self.train(before)?].calls.len() == run.visits.len()).then_some(run)
    }
}

/// Everything is found by its name, so a railway may have been edited in any way.
impl IdMap for Handover<'_> {
    fn train(&self, before: TrainId) -> Option<TrainId> {
        let train = &self.old.trains[before];
        self.new.train_on(&train.number, train.date)
    }

    /// Of a train that calls at a station twice, the same one of the two.
    fn call(&self, before: TrainId, call: usize) -> Option<(TrainId, usize)> {
        let old = &self.old.trains[before].calls;
        let earlier = old[..call].iter().filter(|other| other.station == old[call].station).count();
        let train = self.train(before)?;
        let station = self.station(old[call].station)?;
        let calls = &self.new.trains[train].calls;
        Some((train, (0..calls.len()).filter(|&at| calls[at].station == station).nth(earlier)?))
    }

    fn connection(&self, index: usize) -> Option<usize> {
        let Connection { feeder, onward, .. } = self.old.connections[index];
        let ends = (self.call(feeder.0, feeder.1)?, self.call(onward.0, onward.1)?);
        self.new.connections.iter().position(|same| (same.feeder, same.onward) == ends)
    }

    fn station(&self, station: StationId) -> Option<StationId> {
        self.new.network.station(&self.old.network.stations[station].code)
    }

    fn track(&self, track: TrackId) -> Option<TrackId> {
        let track = &self.old.network.tracks[track];
        self.new.network.track_named(self.station(track.station)?, &track.name)
    }

    fn line(&self, line: LineId) -> Option<LineId> {
        let line = &self.old.network.lines[line];
        let section = &self.old.network.sections[line.section];
        let section =
            self.new.network.section_between(self.station(section.from)?, self.station(section.to)?)?;
        self.new.network.line_named(section, &line.name)
    }

    fn class(&self, class: ClassId) -> Option<ClassId> {
        self.new.class_named(&self.old.classes[class].name)
    }

    fn time(&self, time: Seconds) -> Seconds {
        time.saturating_add(self.shift)
    }
}
