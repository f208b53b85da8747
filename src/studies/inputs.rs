//! What most commands start from: one day of a railway, and how hard to search.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use jiff::Timestamp;
use jiff::civil::Date;

use crate::dispatch::Effort;
use crate::formats::source::Source;
use crate::formats::values;
use crate::inference;
use crate::railway::{Outline, Railway};
use crate::schedule::Budget;
use crate::threads::{default_threads, timed_budget};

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
    let railway = inference::railway(outline, date)?;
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
