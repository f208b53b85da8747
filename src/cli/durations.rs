//! `pointsman durations`: the `[durations]` settings that fit a log of incidents.

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;

use super::output::Output;
use crate::formats::incident_log;
use crate::railway::durations::{Durations, SHARES};
use crate::studies::durations::{LEAST_INCIDENTS, Score, fit, test};

#[derive(clap::Args)]
pub struct Args {
    /// A CSV table or a JSON array, with the `cause` and the `minutes` of each incident
    log: PathBuf,
    /// Another such log, to test the fit on
    #[arg(long, value_name = "LOG")]
    test: Option<PathBuf>,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let log = incident_log::read(&args.log)?;
    ensure!(
        log.len() >= LEAST_INCIDENTS,
        "{}: a fit needs {LEAST_INCIDENTS} incidents, and it has {}",
        args.log.display(),
        log.len()
    );
    let durations = fit(&log);
    let other = args.test.as_deref().map(incident_log::read).transpose()?;
    let scores = other.map(|other| test(&durations, &other)).unwrap_or_default();
    out.show(&json!({ "shares": SHARES, "durations": durations, "test": scores }), || {
        as_settings(&durations, &scores)
    })
}

/// Text that can be added to the end of `railway.toml`.
fn as_settings(durations: &Durations, scores: &[Score]) -> String {
    let shares = SHARES.map(|share| format!("{:.0}", 100.0 * share)).join(", ");
    let mut text = format!("\n# The minutes by which {shares}% of incidents are over.\n[durations]\n");
    for (cause, spread) in &durations.0 {
        let minutes = spread.0.map(|minutes| minutes.to_string()).join(", ");
        let _ = writeln!(text, "{} = [{minutes}]", serde_json::Value::from(cause.as_str()));
    }
    for score in scores {
        let _ = writeln!(
            text,
            "# Test after {} min, {} incidents: {:.0}% over by the likely end, {:.0}% in range; time left out by a factor of {:.1}, or {:.1} with no cause.",
            score.after_minutes,
            score.incidents,
            100.0 * score.over_by_likely_end,
            100.0 * score.between_shortest_and_longest,
            score.error_factor,
            score.error_factor_without_cause
        );
    }
    text
}
