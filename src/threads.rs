//! What a search needs of the machine: its cores, its clock and a lower priority.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::schedule::{Budget, in_parallel};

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

/// Does independent pieces of work on every core, and gives their results in order.
pub fn for_each_core<T: Send, U: Send>(items: Vec<T>, work: impl Fn(T) -> U + Sync) -> Vec<U> {
    let queue = Mutex::new(items.into_iter().enumerate());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let shares = in_parallel(0..default_threads(), |_| {
        std::iter::from_fn(next).map(|(index, item)| (index, work(item))).collect::<Vec<_>>()
    });
    let mut results: Vec<(usize, U)> = shares.into_iter().flatten().collect();
    results.sort_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
