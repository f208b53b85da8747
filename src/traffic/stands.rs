//! Trains between two stations: how long they have to go, and whether they have come to a stand.

use super::forecast::Traffic;
use super::reporting::{LOST_AFTER, MOST_MISSED};
use crate::railway::{Moment, Passage, Seconds, TrainId};

/// However short its blocks, a report may take this long to come.
const LEAST_PATIENCE: Seconds = 20;

/// A train that has not reached a signal which would have reported it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stand {
    /// The arrival that it is on its way to.
    pub arrival: Moment,
    /// When it should have passed the signal, and how long it takes through the block before.
    pub due: Seconds,
    pub block_time: Seconds,
    /// The soonest that it can now arrive.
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
        let call = (done / 2).checked_sub(1).filter(|_| done.is_multiple_of(2))?;
        let run = &self.forecast()[train];
        Some(Passage::of(train, run, call, Some(run.line_from(call)?)))
    }

    /// Set once a train is half a block's time late at the next signal that nearly always reports.
    pub(super) fn stand(&self, train: TrainId) -> Option<Stand> {
        let railway = self.railway();
        let passage = self.present_passage(train)?;
        let call = passage.call;
        let line = passage.line?;
        let (_, forward) = railway.heading(train, call)?;
        let fix = self.facts[train].calls.get(call).and_then(|known| known.block);
        let left = self.forecast()[train].visits[call].departure;
        let (metres, since) = fix.map_or((0, left), |fix| (fix.metres, fix.at));
        let signals = railway.network.lines[line].signals.facing(forward).iter().enumerate();
        let mut ahead = signals.filter(|(_, signal)| signal.metres > metres);
        let (_, signal) = ahead
            .find(|&(signal, _)| self.reporting.missed_at_signal(line, forward, signal) <= MOST_MISSED)?;
        let running = railway.running_time(passage);
        let to_go = self.time_left(passage, signal.metres, running);
        let block_time = self.time_left(passage, metres, running) - to_go;
        let due = since + block_time;
        let is_late = due > self.unreported_until.max(self.now() - LOST_AFTER)
            && self.now() > due + (block_time / 2).max(LEAST_PATIENCE);
        is_late.then(|| Stand {
            arrival: Moment::arrival(train, call + 1),
            due,
            block_time,
            soonest: self.now() + to_go,
        })
    }
}
