//! How long a train takes from one call to the next, on any line and with any stops.

use super::motion::{Motion, seconds};
use super::network::LineId;
use super::service_day::Railway;
use super::time::Seconds;
use super::timetable::Run;
use super::train::TrainId;

/// A train's run from a call to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Passage {
    pub train: TrainId,
    pub call: usize,
    pub line: Option<LineId>,
    /// Whether it makes a stop at either end.
    pub stops: [bool; 2],
}

impl Passage {
    /// With the stops that `run` has.
    #[inline]
    pub fn of(train: TrainId, run: &Run, call: usize, line: Option<LineId>) -> Self {
        Self { train, call, line, stops: [call, call + 1].map(|at| run.visits[at].stops) }
    }
}

impl Railway {
    /// The least time from a call's departure to the next arrival, on `line` and with the stops of `run`.
    #[inline]
    pub fn least_run(&self, train: TrainId, run: &Run, call: usize, line: Option<LineId>) -> Seconds {
        self.least_time(Passage::of(train, run, call, line))
    }

    /// The soonest that a train can reach the next call, given how `run` has it leave this one.
    pub fn soonest_arrival(&self, train: TrainId, run: &Run, call: usize) -> Seconds {
        let visit = &run.visits[call];
        visit.departure
            + self.least_run(train, run, call, visit.line)
            + self.loss_by_waiting(train, run, call)
    }

    /// As much of the [`Railway::restart_loss`] as the wait that `run` has at a call brings.
    pub fn loss_by_waiting(&self, train: TrainId, run: &Run, call: usize) -> Seconds {
        let waited = run.visits[call].departure - run.visits[call].arrival;
        if waited > 0 { waited.min(self.restart_loss(train, run, call)) } else { 0 }
    }

    fn least_time(&self, Passage { train, call, line, stops }: Passage) -> Seconds {
        let rules = &self.settings.rules;
        let planned = &self.planned[train].visits;
        let least = self.trains[train].calls[call].least_run;
        let added = [0, 1].map(|end| Seconds::from(stops[end]) - Seconds::from(planned[call + end].stops));
        let for_stops = match (added != [0, 0]).then(|| self.stopping_losses(train, call)).flatten() {
            Some([restart, braking]) => added[0] * restart + added[1] * braking,
            None => (added[0] + added[1]) * rules.stop_costs_s / 2,
        };
        let slower = match line.zip(self.heading(train, call)).filter(|_| line != planned[call].line) {
            Some((line, (_, forward))) => {
                let line = &self.network.lines[line];
                line.slower_percent
                    + if line.normal.allows(forward) { 0 } else { rules.wrong_line_slower_percent }
            }
            None => 0,
        };
        (least + least * slower / 100 + for_stops).max(least * 3 / 4)
    }

    /// What a stop that is not in the timetable costs a passage at its start, and at its end. None without signals.
    fn stopping_losses(&self, train: TrainId, call: usize) -> Option<[Seconds; 2]> {
        self.planned[train].visits[call].line.filter(|&line| self.network.has_signals(line))?;
        let motion = self.motion(self.planned_passage(train, call));
        Some([motion.restart_loss(), motion.braking_loss()].map(seconds))
    }

    /// The most that a train loses on the run from a call, if it is brought to a stand there when it was to run
    /// through. Its braking lies within its wait, and one that waits less than this is only checked, and loses as much.
    #[inline]
    pub fn restart_loss(&self, train: TrainId, run: &Run, call: usize) -> Seconds {
        if self.stands(train, call, run.visits[call].stops) {
            return 0;
        }
        self.stopping_losses(train, call).map_or(0, |[restart, _]| restart)
    }

    /// The share of a passage's running time that is over when the train's head is at a place.
    pub fn share_run(&self, passage: Passage, metres: u32) -> f64 {
        let time = self.motion(passage).time_at(f64::from(metres));
        (time / f64::from(self.running_time(passage).max(1))).clamp(0.0, 1.0)
    }

    pub fn planned_passage(&self, train: TrainId, call: usize) -> Passage {
        let planned = &self.planned[train];
        Passage::of(train, planned, call, planned.visits[call].line)
    }

    /// Also true of one that is timetabled to wait without making a stop.
    #[inline]
    pub(super) fn stands(&self, train: TrainId, call: usize, stops: bool) -> bool {
        let planned = &self.planned[train].visits[call];
        stops || (!planned.stops && planned.departure > planned.arrival)
    }

    /// What a late train is expected to take.
    pub fn running_time(&self, passage: Passage) -> Seconds {
        let Passage { train, call, .. } = passage;
        let planned = &self.planned[train].visits;
        let slack =
            planned[call + 1].arrival - planned[call].departure - self.trains[train].calls[call].least_run;
        self.least_time(passage) + self.settings.forecast.unused_of(slack)
    }

    pub(super) fn motion(&self, passage: Passage) -> Motion {
        let Passage { train, call, stops, .. } = passage;
        let section = self.trains[train].calls[call].section;
        let length = section.map_or(0, |section| self.network.sections[section].length_m());
        let stands = [0, 1].map(|end| self.stands(train, call + end, stops[end]));
        Motion::new(
            self.class_of(train).performance,
            length.into(),
            stands,
            self.running_time(passage).into(),
        )
    }
}
