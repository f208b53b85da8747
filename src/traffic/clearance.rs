//! Movements which show that an incident is over. Only exact reports count, since a sample does not say which side
//! of a blockage its train is on.

use super::forecast::Traffic;
use crate::railway::time::MINUTE;
use crate::railway::{LineId, MeasureKind, Moment, Seconds, Side, TrainId, Trouble};

/// A train that enters this soon after a blockage was reported may have been past the signal already.
const COMMITTED_FOR: Seconds = 2 * MINUTE;

/// A train has done what an incident ruled out.
pub struct Clearance {
    pub time: Seconds,
    pub text: String,
}

impl Traffic {
    /// The first such movement after `since`.
    pub fn clearance(&self, trouble: &Trouble, since: Seconds) -> Option<Clearance> {
        let railway = self.railway();
        let has_run = |&train: &TrainId| self.progress()[train] > 0 && !self.forecast()[train].is_over(since);
        let calls = railway
            .train_ids()
            .filter(has_run)
            .flat_map(|train| (0..self.facts[train].calls.len()).map(move |call| (train, call)));
        let entered_from = since + COMMITTED_FOR;
        let (time, train, deed) = match *trouble {
            Trouble::LinesBlocked { ref lines } => {
                let passages = calls.filter_map(|(train, call)| {
                    Some((self.passage(Moment::departure(train, call), lines, entered_from)?, train))
                });
                let (time, train) = passages.min()?;
                (time, train, "ran through")
            }
            Trouble::TrackBlocked { track } => {
                let arrivals = calls.filter_map(|(train, call)| {
                    let facts = &self.facts[train].calls[call];
                    let time = facts.seen.into_iter().flatten().min().filter(|&time| time >= entered_from)?;
                    let has_entered = facts.seen[Side::Arrival as usize].is_some()
                        || !self.forecast()[train].visits[call].stops;
                    (has_entered && facts.track.get() == Some(track)).then_some((time, train))
                });
                let (time, train) = arrivals.min()?;
                (time, train, "took the track")
            }
            Trouble::TrainHeld { train, call, side } => {
                let mut beyond =
                    self.facts[train].seen().filter(|&(at, own, _)| (at, own as u8) >= (call, side as u8));
                let (.., time) = beyond.find(|&(.., time)| time > since)?;
                (time, train, "moved on")
            }
            Trouble::SpeedRestricted { .. } => return None,
        };
        let clock = railway.day.clock(time.div_euclid(MINUTE) * MINUTE);
        Some(Clearance { time, text: format!("{} {deed} at {clock}", railway.number(train)) })
    }

    /// When a train was seen beyond one of these lines, if it was seen before them no sooner than `from`. It takes
    /// two reports, so no single wrong one ends a blockage.
    fn passage(&self, departure: Moment, lines: &[LineId], from: Seconds) -> Option<Seconds> {
        let Moment { train, call, .. } = departure;
        let facts = &self.facts[train];
        // Under single-line working, a report with no line does not say that the train kept to its own.
        let may_be_diverted =
            self.instructions().iter().any(|own| own.measure.kind() == MeasureKind::SingleLine);
        let own_line = self.service()[train].line_from(call).filter(|_| !may_be_diverted);
        let line = facts.calls[call].line.get().or(own_line)?;
        if !lines.contains(&line) {
            return None;
        }
        let (.., before) = facts.seen().rfind(|&(at, ..)| at <= call)?;
        let (.., beyond) = facts.seen().find(|&(at, ..)| at > call)?;
        (before >= from).then_some(beyond)
    }
}
