//! How long a search may go on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// How much work may be done. The caller supplies the clock, if there is to be one.
#[derive(Clone)]
pub struct Budget {
    limit: Limit,
    spent: u64,
    stop: Arc<AtomicBool>,
}

#[derive(Clone)]
enum Limit {
    Steps(u64),
    /// Gives the share of the time that has gone.
    Clock(Arc<dyn Fn() -> f64 + Send + Sync>),
}

impl Budget {
    /// A number of steps. With a seed, that makes a search repeatable.
    pub fn steps(steps: u64) -> Self {
        Self { limit: Limit::Steps(steps), spent: 0, stop: Arc::default() }
    }

    /// A time limit: `elapsed` gives the share of it that has gone.
    pub fn timed(elapsed: impl Fn() -> f64 + Send + Sync + 'static) -> Self {
        Self { limit: Limit::Clock(Arc::new(elapsed)), spent: 0, stop: Arc::default() }
    }

    /// Also ends as soon as `stop` is set.
    pub fn until(self, stop: Arc<AtomicBool>) -> Self {
        Self { stop, ..self }
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// The share that is used, from 0 to 1.
    pub fn progress(&self) -> f64 {
        match &self.limit {
            _ if self.is_stopped() => 1.0,
            Limit::Steps(steps) => (self.spent as f64 / (*steps).max(1) as f64).min(1.0),
            Limit::Clock(elapsed) => elapsed().min(1.0),
        }
    }

    /// Counts a step, and says whether there was room for it.
    pub fn spend(&mut self) -> bool {
        self.spent += 1;
        self.progress() < 1.0
    }
}
