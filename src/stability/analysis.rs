//! The slack of a timetable or a forecast, event by event.

use std::ops::Range;

use crate::maxplus::SlackGraph;
use crate::railway::time::MINUTE;
use crate::railway::{Moment, Railway, Seconds, Side};
use crate::traffic::{Events, Precedence, Traffic};

/// The delay whose spread the stability quotient measures.
pub const DELTA: Seconds = 5 * MINUTE;

pub struct Analysis {
    pub events: Events,
    pub graph: SlackGraph,
}

/// What the punctuality estimate draws.
#[derive(Clone, Copy, Debug)]
pub struct PrimaryDelays {
    /// The chance that a train is delayed, at one of its stops.
    pub share: f64,
    /// The mean of the delay, which is exponential.
    pub mean: Seconds,
    /// A train is punctual if it reaches its last station less late than this.
    pub punctual_within: Seconds,
}

impl Analysis {
    pub fn new(traffic: &Traffic, period: Range<Seconds>) -> Self {
        let events = traffic.events(period);
        let graph = SlackGraph::new(
            events.times.clone(),
            events.precedences.iter().map(|arc| (arc.from, arc.to, arc.weight)),
        );
        Self { events, graph }
    }

    pub fn of_day(traffic: &Traffic) -> Self {
        Self::new(traffic, Seconds::MIN..Seconds::MAX)
    }

    pub fn node(&self, moment: Moment) -> Option<usize> {
        self.events.moments.iter().position(|&other| other == moment)
    }

    /// The constraints that the times break, each with the seconds that it lacks. A timetable with
    /// none is realisable.
    pub fn shortfalls(&self) -> impl Iterator<Item = (Precedence, Seconds)> {
        let lack = |arc: &Precedence| {
            arc.weight - (self.events.times[arc.to as usize] - self.events.times[arc.from as usize])
        };
        self.events.precedences.iter().map(move |arc| (*arc, lack(arc))).filter(|&(_, lack)| lack > 0)
    }

    /// Each event's least slack to another train. It is negative where even running to time is too late.
    pub fn tolerable_delays(&self) -> Vec<Seconds> {
        let mut tolerable = self.graph.tolerable(|node| self.events.moments[node].train.0);
        for (arc, lack) in self.shortfalls() {
            tolerable[arc.from as usize] = tolerable[arc.from as usize].min(-lack);
        }
        tolerable
    }

    /// For how many times [`DELTA`] a delay of that size at each event lingers.
    pub fn quotients(&self) -> Vec<f64> {
        self.graph
            .reach(DELTA)
            .into_iter()
            .zip(&self.events.times)
            .map(|(last, time)| f64::from(last - time) / f64::from(DELTA))
            .collect()
    }

    /// The mean share of trains that are punctual, over `runs` days of random primary delays.
    pub fn punctuality(&self, railway: &Railway, primary: PrimaryDelays, runs: u32, seed: u64) -> f64 {
        let mut stops = vec![Vec::new(); railway.trains.len()];
        let mut ends = Vec::new();
        for (node, &Moment { train, call, side }) in self.events.moments.iter().enumerate() {
            let is_last = call + 1 == railway.trains[train].calls.len();
            match side {
                Side::Arrival if is_last => ends.push(node),
                Side::Departure if !is_last && railway.planned[train].visits[call].stops => {
                    stops[train].push(node)
                }
                _ => {}
            }
        }
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut delays = vec![0; self.events.times.len()];
        let mut punctual = 0;
        for _ in 0..runs {
            delays.fill(0);
            for stops in stops.iter().filter(|stops| !stops.is_empty()) {
                if rng.f64() < primary.share {
                    delays[stops[rng.usize(..stops.len())]] =
                        (-(1.0 - rng.f64()).ln() * f64::from(primary.mean)) as Seconds;
                }
            }
            self.graph.propagate(&mut delays);
            punctual += ends.iter().filter(|&&end| delays[end] < primary.punctual_within).count();
        }
        punctual as f64 / (ends.len() * runs as usize).max(1) as f64
    }
}
