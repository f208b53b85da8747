//! The worker that searches for plans, away from the engine and at a lower priority.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam::channel::Sender;
use jiff::Timestamp;
use prost::Message;

use super::Options;
use super::handle::Command;
use super::telemetry::{Counted, Measured, Telemetry};
use crate::dispatch::Effort;
use crate::engine::Job;
use crate::formats::wire::Writer;
use crate::journal::{Entry, Kind};
use crate::threads::{default_threads, lower_priority, timed_budget};

/// A search that takes this many times its limit is given up, and another may begin beside it.
const OVERRUN: u32 = 4;
/// But no more than this many are left running, so that a fault cannot use up the machine.
const MOST_ABANDONED: usize = 2;

struct Running {
    began: Instant,
    stop: Arc<AtomicBool>,
    thread: std::thread::JoinHandle<()>,
}

pub(super) struct Planner {
    limit: Duration,
    threads: usize,
    results: Sender<Command>,
    /// The search in hand, last, after any that were abandoned and have not ended.
    running: Vec<Running>,
    searches: u64,
    enabled: bool,
    telemetry: Arc<Telemetry>,
}

impl Planner {
    pub fn start(options: &Options, results: Sender<Command>, telemetry: Arc<Telemetry>) -> Result<Self> {
        let limit = Options::duration("time_limit", options.time_limit.as_deref(), "4.5s")?;
        let threads = options.threads.map_or_else(default_threads, |threads| threads.max(1).into());
        Ok(Self {
            limit,
            threads,
            results,
            running: Vec::new(),
            searches: 0,
            enabled: !options.no_plans,
            telemetry,
        })
    }

    /// A search that has been told to stop need not be waited for.
    pub fn is_free(&mut self) -> bool {
        self.running.retain(|running| !running.thread.is_finished());
        let Some(last) = self.running.last() else { return self.enabled };
        last.stop.load(Ordering::Relaxed) && self.running.len() <= MOST_ABANDONED
    }

    /// Stops the search in hand if it has overrun its time, and then says so once.
    pub fn abandon_overrun(&self) -> bool {
        let abandoned = self.running.last().is_some_and(|last| {
            !last.thread.is_finished()
                && last.began.elapsed() > self.limit * OVERRUN + Duration::from_secs(5)
                && !last.stop.swap(true, Ordering::Relaxed)
        });
        if abandoned {
            note_abort(&self.telemetry, "the search for plans has overrun its time, and is abandoned");
        }
        abandoned
    }

    pub fn stop(&self) {
        self.running.iter().for_each(|running| running.stop.store(true, Ordering::Relaxed));
    }

    pub fn begin(&mut self, job: Job) {
        self.searches += 1;
        let began = Instant::now();
        let stop = Arc::<AtomicBool>::default();
        let results = self.results.clone();
        let effort = Effort {
            budget: timed_budget(began, self.limit).until(Arc::clone(&stop)),
            threads: self.threads,
            seed: self.searches,
        };
        let railway = Arc::clone(job.railway());
        let telemetry = Arc::clone(&self.telemetry);
        let search = move || {
            let mut has_plan = false;
            job.run(&effort, |proposed| {
                if !proposed.ranking.plans.is_empty() && !std::mem::replace(&mut has_plan, true) {
                    telemetry.observe(Measured::FirstPlan, began.elapsed().as_secs_f64());
                }
                if proposed.is_final {
                    telemetry.observe(Measured::FinalRanking, began.elapsed().as_secs_f64());
                }
                for why in &proposed.ranking.withheld {
                    tracing::error!(event = "plan-withheld", "a plan is withheld, since {why}");
                }
                if let Some(why) = &proposed.failure {
                    tracing::error!(event = "search-failed", "no plan can be worked out: {why}");
                }
                let entry = Entry::new(
                    Timestamp::now(),
                    Kind::Found,
                    "",
                    Writer(&railway).proposed(&proposed).encode_to_vec(),
                );
                if !effort.budget.is_stopped() {
                    let _ = results.send(Command::Entry(entry, None));
                }
            })
        };
        let telemetry = Arc::clone(&self.telemetry);
        match std::thread::Builder::new()
            .name("planner".to_owned())
            .spawn(move || supervise(search, &telemetry))
        {
            Ok(thread) => self.running.push(Running { began, stop, thread }),
            Err(error) => note_abort(&self.telemetry, &format!("cannot start a search for plans: {error}")),
        }
    }
}

/// A search that fails costs only its own result: the forecast goes on, and so do later searches.
fn supervise(search: impl FnOnce(), telemetry: &Telemetry) {
    lower_priority();
    if catch_unwind(AssertUnwindSafe(search)).is_err() {
        note_abort(telemetry, "the search for plans failed");
    }
}

fn note_abort(telemetry: &Telemetry, what: &str) {
    telemetry.count(Counted::AbortedSearch, "");
    tracing::error!(event = "search-failed", "{what}");
}

#[cfg(test)]
mod tests {
    use super::*;

    fn running(work: impl FnOnce() + Send + 'static, age: Duration) -> Planner {
        let mut planner =
            Planner::start(&Options::default(), crossbeam::channel::bounded(1).0, Arc::default()).unwrap();
        planner.running.push(Running {
            began: Instant::now() - age,
            stop: Arc::default(),
            thread: std::thread::spawn(work),
        });
        planner
    }

    #[test]
    fn a_search_that_panics_is_contained() {
        let mut planner =
            running(|| supervise(|| panic!("a fault in the search"), &Telemetry::default()), Duration::ZERO);
        assert!(planner.running.remove(0).thread.join().is_ok());
    }

    #[test]
    fn a_search_that_overruns_makes_way_for_the_next() {
        for (age, free) in [(1, false), (60, true)] {
            let (release, held) = crossbeam::channel::bounded::<()>(0);
            let mut planner = running(move || while held.recv().is_ok() {}, Duration::from_secs(age));
            assert_eq!((planner.abandon_overrun(), planner.is_free()), (free, free));
            assert!(!planner.abandon_overrun());
            drop(release);
        }
    }
}
