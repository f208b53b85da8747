//! The recorded Keelung–Hsinchu days that benchmarks run on.

use std::path::PathBuf;

use anyhow::{Context, Result};
use jiff::civil::Date;

use crate::formats::demand::Counts;
use crate::formats::{tra, values};
use crate::railway::Outline;

#[derive(clap::Args)]
pub struct Days {
    /// A folder of recorded Keelung–Hsinchu days, with a folder for each
    #[arg(long, value_name = "DIR")]
    days: Option<PathBuf>,
    /// Gate counts for those days
    #[arg(long, value_name = "FILE", requires = "days")]
    counts: Option<PathBuf>,
}

impl Days {
    /// In order. None if no folder is given.
    pub fn dates(&self) -> Result<Vec<Date>> {
        let Some(folder) = &self.days else { return Ok(Vec::new()) };
        let entries = std::fs::read_dir(folder).context("cannot read --days")?.flatten();
        let mut dates: Vec<Date> =
            entries.filter_map(|entry| values::date(&entry.file_name().to_string_lossy()).ok()).collect();
        dates.sort();
        Ok(dates)
    }

    pub fn outline(&self, date: Date) -> Result<Outline> {
        let counts = self.counts.as_ref().map(|path| Counts::read(path, date)).transpose()?;
        tra::recorded_day(self.days.as_ref().context("--days is missing")?, date, counts.as_ref())
    }

    pub fn recording(&self, date: Date) -> PathBuf {
        self.days.clone().unwrap_or_default().join(date.to_string())
    }
}
