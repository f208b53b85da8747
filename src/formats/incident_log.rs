//! A log of past incidents: the cause of each, and how long it lasted.

use std::path::Path;

use anyhow::{Result, ensure};

use super::file;
use super::table::{self, Columns, Faults};
use crate::railway::durations::plain_cause;

const COLUMNS: Columns = Columns {
    required: &["cause|statistical_cause_en", "minutes|duration_minutes"],
    optional: &[],
    strict: false,
};
/// A year.
const LONGEST_MINUTES: f64 = 525_600.0;

pub struct Logged {
    /// In lower case.
    pub cause: String,
    pub minutes: f64,
}

/// Reads a CSV table, or a JSON array of objects. An incident whose duration is blank is left out.
pub fn read(path: &Path) -> Result<Vec<Logged>> {
    let name = path.display().to_string();
    let mut faults = Faults::default();
    let mut log = Vec::new();
    table::read(&name, &file::read_table(path)?, COLUMNS, &mut faults, |row| {
        if let Some(minutes) = row.optional("minutes", |text| row.parse_amount(text, LONGEST_MINUTES)) {
            log.push(Logged { cause: plain_cause(row.text("cause")), minutes });
        }
    });
    faults.check()?;
    ensure!(!log.is_empty(), "{name} has no incident with a duration");
    Ok(log)
}
