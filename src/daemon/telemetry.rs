//! What the daemon has counted and timed since it started.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Each has one label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Counted {
    Incident,
    Decision,
    Ending,
    Alert,
    /// One that panicked, overran or could not be started. The engine counts those that it hears the end of.
    AbortedSearch,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Measured {
    EventLatency,
    FirstPlan,
    FinalRanking,
    ForecastError,
}

#[derive(Clone, Default)]
pub(super) struct Histogram {
    /// For each of its bounds, how many values are no greater.
    pub at_most: [u64; 10],
    pub count: u64,
    pub sum: f64,
}

#[derive(Default)]
pub(super) struct Telemetry {
    counts: Mutex<BTreeMap<(Counted, String), u64>>,
    histograms: Mutex<BTreeMap<Measured, Histogram>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Measured {
    /// In seconds.
    pub fn bounds(self) -> [f64; 10] {
        match self {
            Self::EventLatency => [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 2.0, 10.0],
            Self::FirstPlan | Self::FinalRanking => [0.05, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0],
            Self::ForecastError => [10.0, 20.0, 30.0, 60.0, 120.0, 180.0, 300.0, 600.0, 1200.0, 3600.0],
        }
    }
}

impl Telemetry {
    pub fn count(&self, counted: Counted, label: &str) {
        *lock(&self.counts).entry((counted, label.to_owned())).or_default() += 1;
    }

    /// By label. Those that are `expected` are there from the start, so that their first rise can be seen.
    pub fn counts(&self, counted: Counted, expected: &[&str]) -> BTreeMap<String, u64> {
        let counts = lock(&self.counts);
        let known = counts.iter().filter(|((own, _), _)| *own == counted);
        let known = known.map(|((_, label), &count)| (label.clone(), count));
        expected.iter().map(|&label| (label.to_owned(), 0)).chain(known).collect()
    }

    pub fn observe(&self, measured: Measured, seconds: f64) {
        let mut histograms = lock(&self.histograms);
        let histogram = histograms.entry(measured).or_default();
        for (count, bound) in histogram.at_most.iter_mut().zip(measured.bounds()) {
            *count += u64::from(seconds <= bound);
        }
        histogram.count += 1;
        histogram.sum += seconds.max(0.0);
    }

    pub fn histogram(&self, measured: Measured) -> Histogram {
        lock(&self.histograms).get(&measured).cloned().unwrap_or_default()
    }
}
