//! Holds forecasts against what happens, and against "the delay stays as it is".

use serde::{Deserialize, Serialize};

use super::forecast::Traffic;
use crate::railway::time::MINUTE;
use crate::railway::{IdMap, Seconds, Spread, TrainId};

/// The times ahead that the headline figures are for.
pub const SCORED_LEADS: std::ops::RangeInclusive<Seconds> = 10 * MINUTE..=40 * MINUTE;

/// A forecast of one stop's delay, issued while its train was under way.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Issued {
    train: TrainId,
    call: usize,
    /// How far ahead the stop was by the delay that the train had then.
    pub lead: Seconds,
    pub delay_then: Seconds,
    pub delay: Seconds,
    interval: (Seconds, Seconds),
}

/// Sums over some forecasts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Errors {
    pub cases: f64,
    /// In seconds: the absolute errors, and those of "the delay stays".
    pub own: f64,
    pub baseline: f64,
    /// The outcomes within the 80% interval.
    pub inside: f64,
}

impl Errors {
    pub fn add(&mut self, other: Self, weight: f64) {
        self.cases += weight * other.cases;
        self.own += weight * other.own;
        self.baseline += weight * other.baseline;
        self.inside += weight * other.inside;
    }

    /// None where the baseline was never wrong.
    pub fn ratio(self) -> Option<f64> {
        (self.baseline > 0.0).then(|| self.own / self.baseline)
    }

    pub fn share_inside(self) -> Option<f64> {
        (self.cases > 0.0).then(|| self.inside / self.cases)
    }
}

impl Issued {
    /// For each stop ahead of each train that is under way.
    pub fn all(traffic: &Traffic, spread: &Spread) -> impl Iterator<Item = Self> {
        let railway = traffic.railway();
        let now = traffic.now();
        let running = railway.train_ids().filter_map(|train| Some((train, traffic.last_fix(train)?)));
        running.flat_map(move |(train, (from, delay_then))| {
            let stops =
                traffic.forecast()[train].served().filter(move |&(call, visit)| call > from && visit.stops);
            stops.map(move |(call, visit)| {
                let due = railway.planned[train].visits[call].departure;
                let delay = visit.departure - due;
                let interval = spread.interval(delay, visit.departure - now);
                Self { train, call, lead: due + delay_then - now, delay_then, delay, interval }
            })
        })
    }

    pub fn translated(self, ids: &impl IdMap) -> Option<Self> {
        let (train, call) = ids.call(self.train, self.call)?;
        Some(Self { train, call, ..self })
    }

    /// Whether no report of the stop is still to come.
    pub fn is_over(&self, traffic: &Traffic) -> bool {
        let is_beyond = traffic.furthest_call(self.train).is_some_and(|call| call > self.call);
        is_beyond || traffic.forecast()[self.train].is_over(traffic.now() - 5 * MINUTE)
    }

    /// Against what was last reported, if anything was. Early running counts as on time, and where the feed gives
    /// whole minutes, forecasts are rounded down to them too.
    pub fn errors(&self, traffic: &Traffic) -> Option<Errors> {
        let outcome = traffic.reported_delay(self.train, self.call)?.max(0);
        let as_reported =
            |delay: Seconds| if traffic.has_exact_feed() { delay } else { delay / MINUTE * MINUTE }.max(0);
        let (sooner, later) = self.interval;
        let interval = as_reported(self.delay - sooner)..=as_reported(self.delay + later);
        Some(Errors {
            cases: 1.0,
            own: (as_reported(self.delay) - outcome).abs().into(),
            baseline: (self.delay_then - outcome).abs().into(),
            inside: interval.contains(&outcome).into(),
        })
    }
}
