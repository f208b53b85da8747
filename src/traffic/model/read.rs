//! Reads trains' runs off a schedule, or off an execution of it.

use std::ops::Range;

use smallvec::SmallVec;

use super::choice::Choice;
use super::state::Model;
use crate::maxplus::EventId;
use crate::railway::{Moment, Run, Seconds, Side, TrainId, Visit};
use crate::schedule::{OpId, Progress};

type Touched = SmallVec<[(TrainId, Range<usize>); 32]>;

impl Model {
    /// A train's times and route in the schedule.
    pub fn run(&self, train: TrainId) -> Run {
        self.read_run(train, |event| self.scheduled(event))
    }

    /// The same for one call that the train serves.
    #[inline]
    pub fn visit(&self, train: TrainId, call: usize) -> Visit {
        self.read_visit(train, call, &|event| self.scheduled(event))
    }

    /// A train's times and route in an execution. Beyond its end, the train runs as the service has it.
    pub fn executed_run(&self, progress: &Progress, train: TrainId) -> Run {
        self.read_run(train, |event| progress.outcome(event))
    }

    #[inline]
    fn scheduled(&self, event: EventId) -> Option<(Seconds, OpId)> {
        Some((self.schedule.time(event), self.schedule.op_at(event)?))
    }

    fn read_run(&self, train: TrainId, outcome: impl Fn(EventId) -> Option<(Seconds, OpId)>) -> Run {
        let mut run = self.service[train].clone();
        for call in self.service[train].served_calls() {
            run.visits[call] = self.read_visit(train, call, &outcome);
        }
        run
    }

    #[inline]
    fn read_visit(
        &self,
        train: TrainId,
        call: usize,
        outcome: &impl Fn(EventId) -> Option<(Seconds, OpId)>,
    ) -> Visit {
        let run = &self.service[train];
        let mut visit = run.visits[call];
        let arrival = self.event(Moment::arrival(train, call));
        let departure = EventId(arrival.0 + 1);
        let mut has_track = false;
        for (side, event) in Side::BOTH.into_iter().zip([arrival, departure]) {
            let Some((time, op)) = outcome(event) else { continue };
            visit.set_time(side, time);
            match self.choice(op) {
                Choice::Track(track, _) if !has_track => (visit.track, has_track) = (track, true),
                Choice::Line(line) => visit.line = Some(line),
                Choice::Track(..) | Choice::Nothing => {}
            }
        }
        if !has_track
            && let Some(previous) = run
                .working_at(call)
                .filter(|own| own.first_call() == call && own.starts_in_platform())
                .and_then(|own| own.previous)
        {
            let comes_in = self.event(Moment::arrival(previous.train, previous.call));
            // A train that has left before its vehicle is known to be in must have had another.
            let is_apart = self.schedule.is_pinned(departure) && !self.schedule.is_pinned(comes_in);
            let inherited =
                outcome(comes_in).filter(|_| !is_apart).and_then(|(_, op)| self.choice(op).track());
            visit.track = inherited.unwrap_or(visit.track);
        }
        visit
    }

    /// The trains whose runs can have changed with these events, each once, with the calls concerned.
    pub fn calls_touched(&self, events: impl Iterator<Item = EventId>) -> Touched {
        let mut calls = Touched::new();
        for Moment { train, call, .. } in events.filter_map(|event| self.moment(event)) {
            calls.push((train, call..call + 1));
            // A vehicle's next working leaves from the track where it came in.
            let ending = self.service[train].workings.iter().find(|working| working.last_call() == call);
            calls.extend(
                ending.and_then(|working| working.next).map(|next| (next.train, next.call..next.call + 1)),
            );
        }
        calls.sort_unstable_by_key(|(train, _)| *train);
        calls.dedup_by(|(train, more), (kept, calls)| {
            if train == kept {
                *calls = calls.start.min(more.start)..calls.end.max(more.end);
            }
            train == kept
        });
        calls
    }
}
