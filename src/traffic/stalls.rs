//! Trains that block reports follow: how long they have to go, and whether they have stopped unexpectedly.

use super::forecast::Traffic;
use super::reporting::{LOST_AFTER, MOST_MISSED};
use crate::railway::{Moment, Passage, Seconds, TrainId};

/// However short its blocks, a report may take this long to come.
const LEAST_PATIENCE: Seconds = 20;

/// A train that has not reached a signal which would have reported it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stall {
    /// The event that is put off.
    pub moment: Moment,
    /// When it should have passed the signal, and how long it takes through the block before.
    pub due: Seconds,
    pub block_time: Seconds,
    /// The soonest that the event can now be.
    pub soonest: Seconds,
}

impl Traffic {
    /// The time that is left of a run which takes `running`, once the train's head is at a place.
    pub(super) fn time_left(&self, passage: Passage, metres: u32, running: Seconds) -> Seconds {
        ((1.0 - self.railway().share_run(passage, metres)) * f64::from(running)).round() as Seconds
    }

    /// The run that a train is making, by the reports, unless it is at a station.
    pub(super) fn present_passage(&self, train: TrainId) -> Option<Passage> {
        let done = self.progress()[train] as usize;
        self.passage_from(train, (done / 2).checked_sub(1).filter(|_| done.is_multiple_of(2))?)
    }

    fn passage_from(&self, train: TrainId, call: usize) -> Option<Passage> {
        let run = &self.forecast()[train];
        Some(Passage::of(train, run, call, Some(run.line_from(call)?)))
    }

    /// Set once a train between two stations is half a block's time late at its next signal.
    pub(super) fn stall_on_the_line(&self, train: TrainId) -> Option<Stall> {
        let passage = self.present_passage(train)?;
        let fix = self.facts[train].calls.get(passage.call).and_then(|known| known.block);
        let left = self.forecast()[train].visits[passage.call].departure;
        let (metres, since) = fix.map_or((0, left), |fix| (fix.metres, fix.at));
        let (block_time, to_go) = self.next_reporting_signal(passage, metres)?;
        let moment = Moment::arrival(train, passage.call + 1);
        self.if_late(Stall { moment, due: since + block_time, block_time, soonest: self.now() + to_go })
    }

    /// The same for the first signal beyond the station that a train is at or has all but reached. It is how a feed of
    /// blocks alone shows one that does not leave.
    pub(super) fn stall_at_a_station(&self, train: TrainId) -> Option<Stall> {
        if !self.facts[train].is_followed() {
            return None;
        }
        if let Some(passage) = self.present_passage(train) {
            let fix = self.facts[train].calls.get(passage.call)?.block?;
            if self.next_reporting_signal(passage, fix.metres).is_some() {
                return None;
            }
        }
        let call = self.progress()[train] as usize / 2;
        let passage =
            self.passage_from(train, Some(call).filter(|&call| call < self.forecast()[train].visits.len())?)?;
        let (block_time, _) = self.next_reporting_signal(passage, 0)?;
        let moment = Moment::departure(train, call);
        let due = self.due_at_planned_pace(moment) + block_time;
        self.if_late(Stall { moment, due, block_time, soonest: self.now() - block_time })
    }

    /// The running times from a place to the next signal that nearly always reports, and from there to the station.
    fn next_reporting_signal(&self, passage: Passage, metres: u32) -> Option<(Seconds, Seconds)> {
        let railway = self.railway();
        let line = passage.line?;
        let (_, forward) = railway.heading(passage.train, passage.call)?;
        let signals = railway.network.lines[line].signals.facing(forward).iter().enumerate();
        let (_, signal) = signals
            .filter(|(_, signal)| signal.metres > metres)
            .find(|&(signal, _)| self.reporting.missed_at_signal(line, forward, signal) <= MOST_MISSED)?;
        let running = railway.running_time(passage);
        let to_go = self.time_left(passage, signal.metres, running);
        Some((self.time_left(passage, metres, running) - to_go, to_go))
    }

    fn if_late(&self, stall: Stall) -> Option<Stall> {
        let is_late = stall.due > self.unreported_until.max(self.now() - LOST_AFTER)
            && self.now() > stall.due + (stall.block_time / 2).max(LEAST_PATIENCE);
        is_late.then_some(stall)
    }
}
