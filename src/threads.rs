//! What a search needs of the machine: its cores, its clock and a lower priority.

use std::time::{Duration, Instant};

use crate::schedule::Budget;

pub fn default_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub fn timed_budget(began: Instant, limit: Duration) -> Budget {
    Budget::timed(move || began.elapsed().as_secs_f64() / limit.as_secs_f64().max(1e-9))
}

/// Lets the engine go before this thread, and before those that it starts. Only Linux has a priority
/// for each thread.
pub fn lower_priority() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(15);
}
