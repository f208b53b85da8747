use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use serde_json::json;

use super::output::Output;
use crate::formats::arguments;
use crate::formats::displib::{Instance, Solution};
use crate::formats::file;
use crate::schedule::{construct, improve};
use crate::studies::inputs::Search;

/// Kept back from the time limit for writing the solution and leaving.
const RESERVE: Duration = Duration::from_millis(40);

#[derive(clap::Args)]
pub struct Args {
    /// A problem in DISPLIB's JSON
    problem: PathBuf,
    /// How long to take in all
    #[arg(long, default_value = "10s", value_parser = arguments::time_limit, value_name = "DURATION")]
    time_limit: Duration,
    #[command(flatten)]
    search: Search,
    /// Where to write the solution
    #[arg(long, value_name = "SOLUTION")]
    out: PathBuf,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let began = Instant::now();
    let name = || args.problem.display().to_string();
    let mut schedule = file::read_json::<Instance>(&args.problem)?
        .schedule()
        .map_err(anyhow::Error::msg)
        .with_context(name)?;
    let mut effort = args
        .search
        .effort(began, args.time_limit.saturating_sub(RESERVE + began.elapsed()).max(args.time_limit / 2));
    let constructed =
        construct(&mut schedule, &mut fastrand::Rng::with_seed(effort.seed), &mut effort.budget);
    constructed.map_err(|stuck| anyhow!("{stuck}")).with_context(name)?;
    let save = |schedule: &_| {
        let solution = Solution::of(schedule).context("the schedule misses a deadline")?;
        file::write(&args.out, serde_json::to_vec(&solution)?).map(|()| solution.objective_value)
    };
    let first = save(&schedule)?;
    let first_after = began.elapsed().as_secs_f64();
    let objective = save(&improve(schedule, effort.threads, effort.seed, &effort.budget))?;
    let seconds = began.elapsed().as_secs_f64();
    let value = json!({ "objective": objective, "seconds": seconds, "first_objective": first, "first_seconds": first_after });
    out.show(&value, || format!("objective {objective} after {seconds:.2} s; the first solution had {first} after {first_after:.3} s"))
}
