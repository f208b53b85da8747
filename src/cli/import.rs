use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use jiff::civil::Date;

use super::check;
use super::common::railway_on;
use super::output::Output;
use crate::formats::demand::Counts;
use crate::formats::folder::{self, Folder};
use crate::formats::table::Faults;
use crate::formats::{file, od, tra, values};
use crate::railway::Outline;

#[derive(clap::Subcommand)]
pub enum Command {
    /// A day of Taiwan Railway's timetable: open-data JSON or XML, or TDX's daily JSON
    Tra {
        timetable: PathBuf,
        /// A railway folder whose network to use [default: Keelung–Hsinchu]
        #[arg(long, value_name = "RAILWAY")]
        network: Option<PathBuf>,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(clap::Args)]
pub struct Common {
    /// The service day
    #[arg(long, value_parser = values::date, value_name = "YYYY-MM-DD")]
    date: Date,
    /// Daily gate entries and exits by station, to estimate the demand from
    #[arg(long, value_name = "FILE")]
    counts: Option<PathBuf>,
    /// An origin–destination table, hourly or daily, to use as the demand
    #[arg(long, value_name = "FILE", visible_alias = "od", conflicts_with = "counts")]
    demand: Option<PathBuf>,
    /// The railway folder to write
    #[arg(long, value_name = "RAILWAY")]
    out: PathBuf,
}

pub fn run(command: Command, out: &Output) -> Result<()> {
    let Command::Tra { common, .. } = &command;
    let counts = common.counts.as_ref().map(|path| Counts::read(path, common.date)).transpose()?;
    let tra::Imported { mut outline, warnings } = match &command {
        Command::Tra { timetable, network, .. } => {
            let layout = network.as_deref().map_or_else(
                || Folder::built_in(tra::NETWORK).context("the network is not built in"),
                Folder::open,
            )?;
            tra::import(timetable, common.date, &layout, counts.as_ref())?
        }
    };
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    if let Some(path) = &common.demand {
        take_demand(&mut outline, path)?;
    }
    folder::save(&outline, &common.out)?;
    check::report(&railway_on(&Folder::open(&common.out)?.read(&[])?, None)?, false, out).map(drop)
}

fn take_demand(outline: &mut Outline, path: &std::path::Path) -> Result<()> {
    let mut faults = Faults::default();
    outline.demand = Arc::new(od::read(
        &path.display().to_string(),
        &file::read_text(path)?,
        &outline.network,
        outline.settings.date,
        &mut faults,
    ));
    outline.settings.passengers.estimated_from = None;
    Ok(faults.check()?)
}
