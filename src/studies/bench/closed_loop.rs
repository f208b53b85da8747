//! What really comes of a plan: the simulator is told its instructions, and nothing else.

use anyhow::Result;

use crate::dispatch::Situation;
use crate::numeric::mean;
use crate::passengers::Scratch;
use crate::railway::{Instruction, Occupation, Occupations, Railway, Seconds, Timetable};
use crate::simulator::{Driving, Simulator};

/// Each plan is run this many times, and every plan meets the same luck.
const RUNS: u64 = 5;

pub(super) struct ClosedLoop<'a> {
    pub situation: &'a Situation,
}

impl ClosedLoop<'_> {
    /// With random running and dwell times for a planning horizon. What those would cost anyway is part of it.
    pub fn loss(&self, instructions: &[Instruction]) -> Result<f64> {
        let mut scratch = Scratch::default();
        let losses = (0..RUNS).map(|seed| {
            let happened = self.run(instructions, Driving::Random { seed })?;
            Ok(self.situation.ridership().outcome(&happened, &mut scratch).loss.total())
        });
        Ok(mean(losses.collect::<Result<Vec<_>>>()?))
    }

    /// Whether, with no such losses, every train takes the tracks and lines that `promised` has, in its order.
    pub fn keeps_promise(&self, instructions: &[Instruction], promised: &Timetable) -> Result<bool> {
        let railway = self.situation.railway();
        let happened = self.run(instructions, Driving::Expected)?;
        Ok(orders(railway, &happened) == orders(railway, promised))
    }

    fn run(&self, instructions: &[Instruction], driving: Driving) -> Result<Timetable> {
        let railway = self.situation.railway();
        let mut simulator = Simulator::new(railway, Driving::Expected);
        simulator.set_incidents(self.situation.incidents());
        simulator.run_until(self.situation.from)?;
        simulator.instruct(instructions)?;
        simulator.drive(driving);
        simulator.run_until(self.situation.now + railway.settings.planning.horizon_s)?;
        simulator.drive(Driving::Expected);
        Ok(simulator.finish()?)
    }
}

/// Each place's trains in their order, without their times.
fn orders(railway: &Railway, timetable: &Timetable) -> Vec<Occupation> {
    let all = Occupations::of(railway, timetable, Seconds::MIN).0.into_values().flatten();
    all.map(|own| Occupation { from: 0, until: 0, ..own }).collect()
}
