//! Turns the delays that a train is expected to have at its stops into running and dwell times.

use crate::railway::time::MINUTE;
use crate::railway::{Moment, Railway, Seconds, Side, TrainId, Visit};
use crate::traffic::facts::Fix;

/// No train is expected to run a section in less than this share of its planned time.
const QUICKEST_SHARE: f32 = 0.25;

pub(super) struct Course<'a> {
    pub railway: &'a Railway,
    pub train: TrainId,
    /// An event that is known not to have happened by a time.
    pub overdue: Option<(usize, Side, Seconds)>,
}

impl Course<'_> {
    /// By call from the fix on: how much longer than at the least the run to it and the stay there must take, for the
    /// train to leave each of these stops with its delay, as far as it can. The delay changes evenly in between, and
    /// what it wins back at a stop comes out of the dwell first.
    pub fn stretches(&self, fix: Fix, delays: impl Iterator<Item = (usize, Seconds)>) -> Vec<[Seconds; 2]> {
        let mut stretches = vec![[0; 2]];
        // At the last event that has been given its time.
        let mut late = if fix.has_left { fix.lateness() } else { fix.delay };
        for (stop, target) in delays {
            if stop == fix.call {
                late = target.max(fix.lateness() - self.spare_dwell(stop));
                stretches[0][Side::Departure as usize] = self.stay(stop, fix.lateness(), late);
            }
            for call in fix.call + stretches.len()..=stop {
                late = late.max(self.overdue_by(call - 1, Side::Departure));
                let change = self.change_on_run(call, stop, target - late);
                let arrives = (late + change).max(self.overdue_by(call, Side::Arrival));
                let won = if call == stop { (arrives - target).clamp(0, self.spare_dwell(stop)) } else { 0 };
                late = (arrives - won).max(0);
                let least_run = self.railway.trains[self.train].calls[call - 1].least_run;
                stretches
                    .push([self.run_to(call) + change - least_run, self.stay(call, arrives.max(0), late)]);
            }
        }
        stretches
    }

    /// The share that the run to a call has of the change of delay that is `wanted` by a stop.
    fn change_on_run(&self, call: usize, stop: usize, wanted: Seconds) -> Seconds {
        let on_runs = wanted + (-wanted).clamp(0, self.spare_dwell(stop));
        let run = self.run_to(call) as f32;
        let to_go = (self.visit(stop).arrival - self.visit(call - 1).departure).max(1) as f32;
        (on_runs as f32 * run / to_go).max((QUICKEST_SHARE - 1.0) * run).round() as Seconds
    }

    /// The stretch of a stay that begins and ends with these delays. A train that is expected to leave on time keeps
    /// its slack, in case another holds it up.
    fn stay(&self, call: usize, arrives: Seconds, leaves: Seconds) -> Seconds {
        let stretch = self.dwell(call) + leaves - arrives - self.least_dwell(call);
        if leaves == 0 { stretch.min(0) } else { stretch }
    }

    fn overdue_by(&self, call: usize, side: Side) -> Seconds {
        let due = Moment { train: self.train, call, side }.time_in(&self.railway.planned);
        self.overdue
            .filter(|own| (own.0, own.1) == (call, side))
            .map_or(Seconds::MIN, |(.., time)| time - due)
    }

    /// Trains have been seen to stop for a minute, whatever the rules ask for.
    fn spare_dwell(&self, call: usize) -> Seconds {
        (self.dwell(call) - self.least_dwell(call).min(MINUTE)).max(0)
    }

    fn least_dwell(&self, call: usize) -> Seconds {
        self.railway.trains[self.train].calls[call].least_dwell
    }

    fn dwell(&self, call: usize) -> Seconds {
        self.visit(call).departure - self.visit(call).arrival
    }

    fn run_to(&self, call: usize) -> Seconds {
        self.visit(call).arrival - self.visit(call - 1).departure
    }

    fn visit(&self, call: usize) -> &Visit {
        &self.railway.planned[self.train].visits[call]
    }
}
