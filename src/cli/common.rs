//! Arguments and steps that several commands share.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use jiff::civil::Date;

use super::output::progress;
use crate::daemon::{Source, default_threads, timed_budget};
use crate::dispatch::Effort;
use crate::formats::values;
use crate::railway::time::parse_duration;
use crate::railway::{Outline, Railway, Seconds};
use crate::schedule::{Budget, in_parallel};

/// One service day of a railway.
#[derive(clap::Args)]
pub struct Day {
    #[command(flatten)]
    pub source: Source,
    /// The service day [default: the railway's own, or else today]
    #[arg(long, value_parser = values::date)]
    pub date: Option<Date>,
}

impl Day {
    pub fn load(&self) -> Result<Arc<Railway>> {
        railway_on(&*self.source.load()?, self.date)
            .with_context(|| self.source.railway.display().to_string())
    }
}

pub fn railway_on(outline: &Outline, date: Option<Date>) -> Result<Arc<Railway>> {
    let date =
        date.or(outline.settings.date).unwrap_or_else(|| outline.zone().to_datetime(Timestamp::now()).date());
    let railway = outline.railway(date).map_err(anyhow::Error::msg)?;
    if railway.trains.is_empty() {
        bail!("no train runs on {date}");
    }
    Ok(Arc::new(railway))
}

/// How hard a search looks.
#[derive(clap::Args)]
pub struct Search {
    /// Search for this many steps instead of for a time. With a seed, the result is then repeatable
    #[arg(long, value_name = "N")]
    pub steps: Option<u64>,
    /// The seed of the search's random choices
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// The threads of the search [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    pub threads: Option<u8>,
}

impl Search {
    pub fn effort(&self, began: Instant, limit: Duration) -> Effort {
        Effort {
            budget: self.steps.map_or_else(|| timed_budget(began, limit), Budget::steps),
            threads: self.threads.map_or_else(default_threads, usize::from),
            seed: self.seed,
        }
    }
}

/// A time limit, in which a bare number is seconds.
pub fn time_limit(text: &str) -> Result<Duration, String> {
    let limit = parse_duration(text)
        .or_else(|cause| parse_duration(&format!("{text}s")).map_err(|_| cause))?
        .unsigned_abs();
    if limit.is_zero() { Err("it must be more than zero".to_owned()) } else { Ok(limit) }
}

pub fn seconds(text: &str) -> Result<Seconds, String> {
    let seconds = parse_duration(text)?.as_secs() as Seconds;
    if seconds == 0 { Err("it must be at least a second".to_owned()) } else { Ok(seconds) }
}

/// Reads `30m`, or `20m,30m,1h` for the shortest, the likely and the longest.
pub fn estimate(text: &str) -> Result<crate::railway::Duration, String> {
    match text.split(',').map(seconds).collect::<Result<Vec<_>, _>>()?[..] {
        [only] => Ok(crate::railway::Duration::exactly(only)),
        [shortest, likely, longest] if shortest <= likely && likely <= longest => {
            Ok(crate::railway::Duration { shortest, likely, longest })
        }
        _ => {
            Err("give one duration, or the shortest, the likely and the longest, as in 20m,30m,1h".to_owned())
        }
    }
}

/// Reads two names with `mark` between them. Codes that hold colons are parted by a comma instead.
pub fn pair(text: &str, mark: char, form: &str) -> Result<(String, String), String> {
    let mark = if mark == ':' && text.matches(':').count() > 1 { ',' } else { mark };
    let (first, second) =
        text.rsplit_once(mark).filter(|(first, second)| !first.is_empty() && !second.is_empty()).ok_or_else(
            || format!("it must be of the form {}", form.replace(':', if mark == ',' { "," } else { ":" })),
        )?;
    Ok((first.to_owned(), second.to_owned()))
}

/// Works through `items` on every core, and keeps their order.
pub fn in_shares<T: Sync, R: Send>(items: &[T], what: &'static str, work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let bar = progress(items.len(), what);
    let shares = items.chunks(items.len().div_ceil(default_threads()).max(1));
    in_parallel(shares, |share| share.iter().map(&work).inspect(|_| bar.inc(1)).collect::<Vec<_>>())
        .into_iter()
        .flatten()
        .collect()
}

pub fn block_on(work: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(work);
    runtime.shutdown_background();
    result
}
