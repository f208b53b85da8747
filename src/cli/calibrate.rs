//! `calibrate`: a head start for the forecast, from recorded days.

use std::path::PathBuf;

use anyhow::{Result, bail};
use jiff::civil::Date;
use serde_json::json;

use super::output::Output;
use crate::formats::actuals::Mapping;
use crate::formats::folder::Folder;
use crate::formats::{calibration, file, values};
use crate::learning::{self, FEWEST_CASES};
use crate::railway::Calibration;
use crate::studies::calibration::Recordings;

#[derive(clap::Args)]
pub struct Args {
    /// A planned-and-actual table or a folder of them, a data folder with its journal, or a folder
    /// with a folder for each date that holds timetable.json.gz and live.jsonl.gz
    recordings: PathBuf,
    /// The railway that was recorded. A journal needs it, and so do tables with no zone in their times
    #[arg(long)]
    railway: Option<PathBuf>,
    /// The first day to learn from [default: the first there is]
    #[arg(long, value_parser = values::date, value_name = "DATE")]
    from: Option<Date>,
    /// The last day to learn from [default: the last there is]
    #[arg(long, value_parser = values::date, value_name = "DATE")]
    to: Option<Date>,
    #[command(flatten)]
    mapping: Mapping,
    /// The calibration file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let Args { recordings: place, mapping, from, to, .. } = args;
    let dates = from.unwrap_or(Date::MIN)..=to.unwrap_or(Date::MAX);
    if dates.is_empty() {
        bail!("--to is before --from");
    }
    let railway = args.railway.as_deref().map(|railway| Folder::open(railway)?.read(&[])).transpose()?;
    let (experience, is_sampled) = Recordings { place, mapping, railway, dates }.study()?;
    let cases = experience.cases();
    if cases < FEWEST_CASES {
        bail!(
            "{} has only {cases} forecasts to learn from on those days, and {FEWEST_CASES} are needed: give more days, or see that its reports match the railway's trains",
            place.display()
        );
    }
    let learned = learning::fit(&Calibration::default(), &experience);
    file::write(&args.out, calibration::spell(&learned)?)?;
    let sections: usize = learned.habits.hops.values().map(|row| row.len()).sum();
    let trains = learned.habits.trains.len();
    let trees = learned.forest.0.len();
    let percent = learned.headway_percent(is_sampled);
    let value = json!({
        "days": experience.dates().len(),
        "cases": cases,
        "sections": sections,
        "trains": trains,
        "trees": trees,
        "headway_percent": percent,
    });
    out.show(&value, || {
        let advice = if trees == 0 { " With no trees, running times are forecast as they are with no history: give more days." } else { "" };
        let days = &learned.learned_from;
        format!("Learned from {cases} forecasts on {days}: {sections} sections, the habits of {trains} trains, {trees} trees, and headways of {percent}%.{advice}")
    })
}
