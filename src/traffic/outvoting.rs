//! Settles which of a train's reports to believe, when they cannot all be true.

use super::facts::{Facts, Sighting};
use crate::railway::Run;

/// Enough to outvote any run of false reports that a feed is likely to make.
const MOST_DISPUTED: usize = 16;

/// Whether two would have the train do things out of their running order.
pub(super) fn contradict(one: Sighting, other: Sighting) -> bool {
    let order = (one.0, one.1).cmp(&(other.0, other.1));
    order.is_ne() && order == other.2.cmp(&one.2)
}

/// A pass is one report of two events.
fn votes(sightings: &[Sighting]) -> usize {
    let mut reports: Vec<_> = sightings.iter().map(|&(call, _, time)| (call, time)).collect();
    reports.sort_unstable();
    reports.dedup();
    reports.len()
}

impl Facts {
    /// Notes the events of a report that contradicts what is believed. If more such reports agree with each other
    /// than they contradict, they are believed instead. Says whether they are.
    pub(super) fn dispute(&mut self, report: &[Sighting], planned: &Run) -> bool {
        let mut party = report.to_vec();
        for &earlier in self.disputed.iter().rev() {
            let agrees =
                |&own: &Sighting| (own.0, own.1) != (earlier.0, earlier.1) && !contradict(own, earlier);
            if party.iter().all(agrees) {
                party.push(earlier);
            }
        }
        let opposed = self.seen().filter(|&seen| party.iter().any(|&own| contradict(own, seen)));
        let opposed: Vec<Sighting> = opposed.collect();
        if votes(&party) <= votes(&opposed) {
            self.disputed.retain(|earlier| !report.contains(earlier));
            self.disputed.extend(report);
            self.disputed.drain(..self.disputed.len().saturating_sub(MOST_DISPUTED));
            return false;
        }
        for &(call, side, _) in &opposed {
            self.calls[call].seen[side as usize] = None;
            // A false pass has also said that the train did not stop.
            self.calls[call].skipped = Default::default();
        }
        self.superseded.extend(opposed);
        for (call, side, time) in party {
            self.extend_to(call, planned);
            let replaced = self.calls[call].seen[side as usize].replace(time);
            self.superseded.extend(replaced.filter(|&old| old != time).map(|old| (call, side, old)));
        }
        self.disputed.clear();
        self.overdue = None;
        true
    }
}
