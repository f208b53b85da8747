//! The sweep over density, primary delay and recovery strategies on the simulator.

use std::ops::Range;

use crate::railway::settings::StandingOrder;
use crate::railway::time::DAY;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{
    Incident, Instruction, Measure, Practice, Railway, Seconds, SectionId, Standing, StationId, TrainId,
    Trouble,
};
use crate::simulator::{Driving, Simulator};

/// The hour that is studied begins this long before the blockage.
const LEAD_IN: Seconds = 15 * MINUTE;

/// One hour's trains over a section that is then blocked.
pub struct Sweep {
    /// Those trains alone, over the stretch that is studied.
    pub railway: Railway,
    pub way: (SectionId, bool),
    pub at: Seconds,
    pub durations: Vec<Seconds>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outcome {
    pub trains: u32,
    pub duration: Seconds,
    pub faster: bool,
    pub shorter_dwell: bool,
    /// The delays at the trains' last stations, summed.
    pub delay: Seconds,
}

/// Each train's entry to a way: when, which train, and from which call.
fn entries(railway: &Railway) -> impl Iterator<Item = ((SectionId, bool), Seconds, TrainId, usize)> {
    let calls = railway
        .planned
        .iter()
        .flat_map(|(train, run)| run.served().map(move |(call, visit)| (train, call, visit.departure)));
    calls.filter_map(|(train, call, time)| Some((railway.heading(train, call)?, time, train, call)))
}

#[derive(Debug, thiserror::Error)]
#[error(
    "only {count} trains run {section} within the stretch in the hour from {from}, and a sweep needs three"
)]
pub struct TooFewTrains {
    count: usize,
    section: String,
    from: String,
}

impl Sweep {
    /// The way and the hour with the most trains, or the busiest hour of `way`, and when to block it.
    pub fn busiest(
        railway: &Railway,
        way: Option<(SectionId, bool)>,
    ) -> Option<((SectionId, bool), Seconds)> {
        let mut counts = std::collections::BTreeMap::<_, u32>::new();
        for (own, time, ..) in entries(railway).filter(|entry| way.is_none_or(|way| way == entry.0)) {
            *counts.entry((time.div_euclid(HOUR), own)).or_default() += 1;
        }
        counts
            .into_iter()
            .rev()
            .max_by_key(|&(_, count)| count)
            .map(|((hour, way), _)| (way, hour * HOUR + LEAD_IN))
    }

    /// Takes the first `most` trains of the hour, each cut to its calls among `within` if that is given.
    pub fn new(
        railway: &Railway,
        way: (SectionId, bool),
        at: Seconds,
        within: Option<&[StationId]>,
        most: usize,
        durations: Vec<Seconds>,
    ) -> Result<Self, TooFewTrains> {
        let mut taken: Vec<_> = entries(railway)
            .filter(|entry| entry.0 == way && (at - LEAD_IN..at - LEAD_IN + HOUR).contains(&entry.1))
            .collect();
        taken.sort_unstable();
        let stretch = |&(_, _, train, call): &(_, _, TrainId, usize)| {
            let calls = &railway.trains[train].calls;
            let is_inside = |at: &usize| within.is_none_or(|stations| stations.contains(&calls[*at].station));
            let first = (0..=call).rev().take_while(is_inside).last()?;
            let last = (call + 1..calls.len()).take_while(is_inside).last()?;
            Some((train, first..last + 1))
        };
        let stretches: Vec<(TrainId, Range<usize>)> = taken.iter().filter_map(stretch).take(most).collect();
        if stretches.len() < 3 {
            let section = railway.network.section_name(way.0, way.1);
            return Err(TooFewTrains {
                count: stretches.len(),
                section,
                from: railway.day.clock(at - LEAD_IN),
            });
        }
        Ok(Self { railway: railway.excerpt(&stretches), way, at, durations })
    }

    /// Each subset of the trains is a number below this, a bit for each train.
    pub fn subsets(&self) -> u32 {
        1 << self.railway.trains.len()
    }

    /// Runs one subset with every duration and strategy. A run that deadlocks is left out.
    pub fn run(&self, subset: u32) -> Vec<Outcome> {
        let railway = &self.railway;
        let mut plan = railway.planned.clone();
        railway.train_ids().filter(|train| subset >> train.0 & 1 == 0).for_each(|train| plan.cancel(train));
        let from = self.at - DAY;
        let any_track = Standing {
            practice: Practice::AnyPlatform,
            stretch: Vec::new(),
            period: from..self.at + DAY,
            class: None,
        };
        let instructions = [Instruction { measure: Measure::Standing(any_track), from }];
        let lines: Vec<_> = railway.network.normal_lines(self.way.0, self.way.1).collect();
        let settings = self.durations.iter().flat_map(|&duration| {
            [(false, false), (true, false), (false, true), (true, true)]
                .map(|strategies| (duration, strategies))
        });
        let outcomes = settings.filter_map(|(duration, (faster, shorter_dwell))| {
            let driving = Driving::Recovering { faster, shorter_dwell };
            let mut simulator =
                Simulator::running(railway, plan.clone(), StandingOrder::FirstCome, &instructions, driving);
            simulator.set_incidents(&[Incident::new(
                "",
                Trouble::LinesBlocked { lines: lines.clone() },
                self.at,
                duration,
            )]);
            let happened = simulator.finish().ok()?;
            let delays = happened.iter().filter_map(|(train, run)| {
                Some(run.last()?.arrival - railway.planned[train].last()?.arrival)
            });
            Some(Outcome {
                trains: subset.count_ones(),
                duration,
                faster,
                shorter_dwell,
                delay: delays.sum(),
            })
        });
        outcomes.collect()
    }
}
