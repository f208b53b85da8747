//! What the facts make of a train's run: where it starts, ends and stops, and on which tracks.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::facts::Facts;
use crate::railway::time::MINUTE;
use crate::railway::{Railway, Run, Seconds, Side, TrackId, TrainId, Working};

/// A train that leaves a station this long after its cancellation is running after all.
const CANCELLATION_TAKES: Seconds = MINUTE;
/// Some feeds tell of a pass as an arrival and a departure, which are then closer than this.
const SHORTEST_STOP: Seconds = 20;

impl Facts {
    /// The workings that the facts leave of a run. Each keeps a turn only if that end of it stays.
    pub fn workings(&self, railway: &Railway, train: TrainId, run: &Run) -> SmallVec<[Working; 1]> {
        let mut workings = run.workings.clone();
        if self.seen().any(|(call, ..)| !run.serves(call)) {
            // Seen where an instruction had cancelled it, the train runs there after all.
            let whole = 0..run.visits.len();
            let previous =
                run.workings.first().filter(|first| first.first_call() == 0).and_then(|first| first.previous);
            let next = run.next_working().filter(|_| run.ends_at(whole.end - 1));
            workings = smallvec![Working { calls: whole, previous, next }];
        }
        let extent = self.extent(railway, train, run);
        if self.is_cancelled() || extent.len() < 2 {
            // It ends where it stands, or at the station that it is on its way to.
            workings.retain(|working| {
                let events = self.past(&railway.planned[train], working.calls.clone()).len();
                cut(working, 0..events / 2 + 1);
                events > 2 * working.first_call() + 1
            });
        }
        if (2..run.visits.len()).contains(&extent.len()) {
            workings.retain(|working| cut(working, extent.clone()));
        }
        workings
    }

    fn is_cancelled(&self) -> bool {
        let Some((at, true)) = self.cancelled.stamped() else { return false };
        !self.seen().any(|(_, side, time)| side == Side::Departure && time > at + CANCELLATION_TAKES)
    }

    /// The calls from where the train starts to where it ends. A cancelled stop at the area's edge is passed, not
    /// cut off, and a train that is found beyond either end runs there after all.
    fn extent(&self, railway: &Railway, train: TrainId, run: &Run) -> Range<usize> {
        let own = &railway.trains[train];
        let last = run.visits.len() - 1;
        let is_skipped = |call: usize| self.calls.get(call).is_some_and(|own| own.skipped.holds());
        let mut start = self.starts.get().flatten().unwrap_or(0);
        let mut end = self.ends.get().flatten().unwrap_or(last);
        if is_skipped(start) && !(own.enters && start == 0) {
            start = (start..=last).find(|&call| self.stops_at(run, call)).unwrap_or(last);
        }
        if is_skipped(end) && !(own.leaves && end == last) {
            end = (0..=end).rfind(|&call| self.stops_at(run, call)).unwrap_or(0);
        }
        let has_run_before =
            self.seen().any(|(call, side, _)| call < start && (call, side) != (0, Side::Arrival));
        let furthest =
            self.seen().map(|(call, ..)| call).chain(self.last_sample().map(|(call, _)| call)).max();
        let start = if has_run_before { 0 } else { start };
        let end = if furthest > Some(end) { last } else { end };
        start..end + 1
    }

    fn stops_at(&self, run: &Run, call: usize) -> bool {
        let planned = run.visits[call].stops;
        let Some(known) = self.calls.get(call) else { return planned };
        let is_terminal = [self.starts.get(), self.ends.get()].contains(&Some(Some(call)));
        let has_stood =
            known.seen[0].zip(known.seen[1]).is_some_and(|(came, left)| left - came >= SHORTEST_STOP);
        (planned || is_terminal || known.extra_stop.holds()) && (has_stood || !known.skipped.holds())
    }

    /// Gives a run the stops, tracks and lines that were reported.
    pub fn amend_visits(&self, railway: &Railway, train: TrainId, run: &mut Run) {
        for (call, known) in self.calls.iter().enumerate() {
            run.visits[call].stops = self.stops_at(run, call);
            if known.extra_stop.holds() && known.seen[0].is_none() {
                run.visits[call].track = track_to_stop_on(railway, train, run, call);
            }
            let visit = &mut run.visits[call];
            visit.track = known.track.get().unwrap_or(visit.track);
            if let Some(line) = known.line.get().filter(|&line| visit.line.is_some_and(|own| own != line)) {
                visit.line = Some(line);
                run.visits[call + 1].track = railway.track_after(train, run, call + 1, Some(line));
            }
        }
    }

    /// Undoes every cancellation, cut, extra stop and prediction from before `at`. Says whether there was any.
    pub fn restore_timetable(&mut self, planned: &Run, at: Seconds) -> bool {
        self.extend_to(planned.visits.len() - 1, planned);
        let flags = self.calls.iter_mut().flat_map(|call| [&mut call.skipped, &mut call.extra_stop]);
        let mut has_changed = self.starts.offer(at, None) | self.ends.offer(at, None);
        for flag in flags.chain([&mut self.cancelled]) {
            has_changed |= flag.offer(at, false, false);
        }
        let predictions =
            self.calls.iter_mut().flat_map(|call| [&mut call.predicted_arrival, &mut call.predicted_delay]);
        for prediction in predictions.filter(|prediction| prediction.get().is_some()) {
            has_changed |= prediction.offer(at, 0);
        }
        has_changed
    }
}

/// Its own if that will do, or else the first that has a platform and lies on its way.
fn track_to_stop_on(railway: &Railway, train: TrainId, run: &Run, call: usize) -> TrackId {
    let own = run.visits[call].track;
    let mut tracks = std::iter::once(own).chain(railway.station_of(train, call).tracks.iter().copied());
    tracks.find(|&track| railway.can_take(train, run, call, run.line_into(call), track)).unwrap_or(own)
}

/// Keeps a working within some calls, unless that would leave it nowhere to run. Says whether it could.
fn cut(working: &mut Working, within: Range<usize>) -> bool {
    let calls = working.calls.start.max(within.start)..working.calls.end.min(within.end);
    if calls == working.calls {
        return true;
    }
    if calls.len() < 2 {
        return false;
    }
    working.previous = working.previous.filter(|_| calls.start == working.calls.start);
    working.next = working.next.filter(|_| calls.end == working.calls.end);
    working.calls = calls;
    true
}
