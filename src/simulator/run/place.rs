//! Who has been on a track, a line or a crossing, and who is to come.

use std::collections::VecDeque;

use crate::railway::{Seconds, TrainId};
use crate::simulator::gaps::Occupation;

/// A track, a line or a crossing.
#[derive(Clone, Debug, Default)]
pub(super) struct Place {
    /// The trains still to come, each with the call at which it does.
    pub expected: VecDeque<(TrainId, usize)>,
    /// Those that have come, the last few only. One that has not left is here `until` for ever.
    pub came: VecDeque<Occupation>,
}

pub(super) const STILL_THERE: Seconds = Seconds::MAX / 2;

impl Place {
    pub fn is_next(&self, train: TrainId, call: usize) -> bool {
        self.expected.front().is_none_or(|&next| next == (train, call))
    }

    pub fn enter(&mut self, occupation: Occupation, time: Seconds, remembered: usize) {
        if let Some(place) =
            self.expected.iter().position(|&next| next == (occupation.train, occupation.call))
        {
            self.expected.remove(place);
        }
        self.came.push_back(Occupation { from: time, until: STILL_THERE, ..occupation });
        while self.came.len() > remembered && self.came[0].until != STILL_THERE {
            self.came.pop_front();
        }
    }

    pub fn leave(&mut self, train: TrainId, time: Seconds) {
        if let Some(occupation) = self.came.iter_mut().rfind(|occupation| occupation.train == train) {
            occupation.until = time;
        }
    }

    /// The soonest that `next` may come, if the place holds one train at a time.
    pub fn free_for(&self, next: &Occupation) -> Seconds {
        let last = self.came.back().filter(|last| last.train != next.train);
        last.and_then(|last| Some(last.until + last.end_to_start(next, last.release)?))
            .unwrap_or(Seconds::MIN)
    }
}

/// The occupations that have yet to begin. `side` gives 1 for one that begins with a departure.
pub(super) fn pending(
    progress: &[usize],
    occupations: Vec<Occupation>,
    side: impl Fn(&Occupation) -> usize,
) -> VecDeque<(TrainId, usize)> {
    let to_come = occupations
        .into_iter()
        .filter(|occupation| progress[occupation.train] <= 2 * occupation.call + side(occupation));
    to_come.map(|occupation| (occupation.train, occupation.call)).collect()
}
