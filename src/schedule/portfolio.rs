//! Runs the search on several threads, which share their best schedule between rounds.

use super::budget::Budget;
use super::search::Search;
use super::state::Schedule;

const ROUNDS: u32 = 8;
/// The first and last temperatures, as shares of the mean cost of a job that costs anything.
const HOT: f64 = 0.08;
const COLD: f64 = 0.006;

/// Runs `work` on each item, the last on this thread and each other on one of its own, and returns the
/// results in order.
pub fn in_parallel<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut items: Vec<T> = items.into_iter().collect();
    let own = items.pop();
    std::thread::scope(|scope| {
        let workers: Vec<_> = items.into_iter().map(|item| scope.spawn(|| work(item))).collect();
        let last = own.map(&work);
        let results = workers.into_iter().map(|worker| worker.join());
        results
            .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .chain(last)
            .collect()
    })
}

/// Lowers the objective's total for as long as the budget lasts.
pub fn improve(mut best: Schedule, threads: usize, seed: u64, budget: &Budget) -> Schedule {
    let mut workers: Vec<_> =
        (0..threads as u64).map(|thread| (Search::new(seed ^ thread << 32), budget.clone())).collect();
    let began = budget.progress();
    for round in 0..ROUNDS {
        let late = best.costs.by_job.iter().filter(|&&cost| cost > 0).count().max(1);
        let unit = (best.cost() as f64 / late as f64).max(1.0);
        let heat = |round: u32| unit * HOT * (COLD / HOT).powf(f64::from(round) / f64::from(ROUNDS));
        let until = began + (1.0 - began) * f64::from(round + 1) / f64::from(ROUNDS);
        let results = in_parallel(&mut workers, |(search, budget)| {
            let mut schedule = best.clone();
            search.anneal(&mut schedule, (heat(round), heat(round + 1)), budget, until);
            schedule
        });
        best = results.into_iter().min_by_key(Schedule::cost).unwrap_or(best);
    }
    best
}
