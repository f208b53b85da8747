//! `check`: what is inferred, tight or impossible in a railway.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail};
use serde_json::json;

use super::output::Output;
use crate::railway::{Finding, Railway, Severity, inspect};
use crate::studies::inputs::Day;
use crate::studies::network;
use crate::traffic::Traffic;

/// Without `--all`, this many findings of each kind are listed.
const SHOWN: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    day: Day,
    /// List every finding
    #[arg(long)]
    all: bool,
    /// Fail if anything is impossible, and not only if the timetable deadlocks
    #[arg(long)]
    strict: bool,
    /// Also write a page that draws the network, with what is inferred
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let railway = args.day.load()?;
    let (findings, operable) = report(&railway, args.all, out)?;
    if let Some(path) = &args.html {
        network::document(&railway, &findings).save_page(path)?;
    }
    let impossible = findings.iter().filter(|finding| finding.severity == Severity::Impossible).count();
    if !operable || (args.strict && impossible > 0) {
        bail!("the timetable cannot be run as it is: {}", findings[0].message);
    }
    Ok(())
}

/// Prints a railway's size and findings. Also says whether its timetable is free of deadlock.
pub fn report(railway: &Arc<Railway>, all: bool, out: &Output) -> Result<(Vec<Finding>, bool)> {
    let traffic = Traffic::new(Arc::clone(railway));
    let deadlock = traffic.as_ref().err().map(|deadlock| Finding {
        severity: Severity::Impossible,
        kind: "deadlock",
        message: deadlock.to_string(),
    });
    let findings: Vec<Finding> = deadlock.into_iter().chain(inspect(railway)).collect();
    let trains = railway.trains.len();
    let stations = railway.network.stations.len();
    let stops = railway.planned.iter().flat_map(|(_, run)| &run.visits).filter(|visit| visit.stops).count();
    let passengers = railway.demand.daily_total().round().abs();
    let value = json!({
        "name": railway.settings.name,
        "date": railway.day.date,
        "trains": trains,
        "stations": stations,
        "stops": stops,
        "passengers": passengers,
        "operable": traffic.is_ok(),
        "forecast_equals_timetable": traffic.as_ref().is_ok_and(|traffic| *traffic.forecast() == railway.planned),
        "findings": findings,
    });
    out.show(&value, || {
        let mut text = format!(
            "{}, {}: {trains} trains, {stations} stations, {stops} stops, {passengers} passengers\n",
            railway.settings.name, railway.day.date
        );
        let mut kinds = BTreeMap::<_, Vec<&str>>::new();
        findings.iter().for_each(|finding| {
            kinds.entry((finding.severity, finding.kind)).or_default().push(&finding.message)
        });
        for ((severity, _), messages) in kinds {
            let shown = if all { messages.len() } else { SHOWN };
            let label = format!("{severity:?}").to_lowercase();
            messages.iter().take(shown).for_each(|message| text += &format!("{label:<10}  {message}\n"));
            if messages.len() > shown {
                let _ = writeln!(
                    text,
                    "{label:<10}  ... and {} more like these (`check --all` lists them)",
                    messages.len() - shown
                );
            }
        }
        text
    })?;
    Ok((findings, traffic.is_ok()))
}
