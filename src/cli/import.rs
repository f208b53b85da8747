use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::check;
use super::output::Output;
use crate::formats::actuals::{self, Actuals, Mapping};
use crate::formats::demand::{self, Counts};
use crate::formats::folder::{self, Folder};
use crate::formats::importing::{self, Imported};
use crate::formats::table::Faults;
use crate::formats::{file, gtfs, od, tra, values};
use crate::railway::Outline;
use crate::studies::inputs::railway_on;

const MOST_DAYS: usize = 400;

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
    /// A GTFS feed, as a zip or a folder
    Gtfs {
        feed: PathBuf,
        /// The last of a range of dates that begins with --date
        #[arg(long, value_parser = values::date, value_name = "YYYY-MM-DD", visible_alias = "to")]
        until: Option<Date>,
        /// The routes to take, by id or name [default: the rail routes]
        #[arg(long, value_delimiter = ',', value_name = "ROUTE", visible_alias = "route")]
        routes: Vec<String>,
        #[command(flatten)]
        common: Common,
    },
    /// The planned times of a planned-and-actual table or a folder of them, for all of their dates
    #[command(visible_alias = "csv")]
    Actuals {
        table: PathBuf,
        /// The railway's IANA zone
        #[arg(long, value_name = "ZONE")]
        timezone: String,
        #[command(flatten)]
        mapping: Mapping,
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
    /// The railway folder to write. If it exists, its network, settings and corrections are kept
    #[arg(long, value_name = "RAILWAY")]
    out: PathBuf,
    /// Keep nothing of an existing folder
    #[arg(long)]
    fresh: bool,
}

pub fn run(command: Command, out: &Output) -> Result<()> {
    let (Command::Tra { common, .. } | Command::Gtfs { common, .. } | Command::Actuals { common, .. }) =
        &command;
    let (date, counts) =
        (common.date, common.counts.as_ref().map(|path| Counts::read(path, common.date)).transpose()?);
    let earlier = (!common.fresh && common.out.join("railway.toml").exists())
        .then(|| Folder::OnDisk(common.out.clone()).read(&[]));
    let earlier = earlier.transpose().context(
        "the folder's corrections cannot be read, so nothing is written: mend it, or give `--fresh`",
    )?;
    if let Some(name) = Folder::any_file_in(&common.out).filter(|_| earlier.is_none() && !common.fresh) {
        bail!(
            "{} has {name} but no railway.toml, so nothing is written: give another `--out`, or `--fresh` to replace it",
            common.out.display()
        );
    }
    let layout = earlier.as_ref().map(|earlier| Outline {
        trains: Vec::new(),
        connections: Vec::new(),
        duties: Vec::new(),
        ..earlier.clone()
    });
    let mut dates = vec![date];
    let Imported { mut outline, warnings } = match &command {
        Command::Tra { timetable, network, .. } => {
            let layout = match (network, layout) {
                (Some(network), _) => Folder::open(network)?.read_layout()?,
                (None, Some(layout)) => layout,
                (None, None) => tra::network()?.read_layout()?,
            };
            tra::import(timetable, date, layout, counts.as_ref())?
        }
        Command::Gtfs { feed, until, routes, .. } => {
            dates = date
                .series(jiff::Span::new().days(1))
                .take_while(|&day| day <= until.unwrap_or(date))
                .take(MOST_DAYS + 1)
                .collect();
            if !(1..=MOST_DAYS).contains(&dates.len()) {
                bail!("--until must be from 0 to {} days after --date", MOST_DAYS - 1);
            }
            gtfs::import(feed, &dates, routes, layout.unwrap_or_default())?
        }
        Command::Actuals { table, timezone, mapping, .. } => {
            let actuals = Actuals::read(
                table,
                mapping,
                &TimeZone::get(timezone).with_context(|| format!("`{timezone}` is not an IANA zone"))?,
                Some(date),
            )?;
            dates = actuals.dates();
            let mut imported = actuals.import(layout.unwrap_or_default())?;
            if earlier.is_none() {
                actuals::describe(&mut imported.outline, table, timezone, date);
            }
            imported
        }
    };
    let same_network = !matches!(command, Command::Tra { network: Some(_), .. });
    if let Some(other) =
        earlier.as_ref().filter(|earlier| same_network && importing::is_unrelated(&outline, earlier))
    {
        bail!(
            "{} holds another railway, `{}`, so nothing is written: give another `--out`, or `--fresh` to replace it",
            common.out.display(),
            other.settings.name
        );
    }
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    outline.settings.date = Some(date);
    let is_tra = matches!(command, Command::Tra { .. });
    match (
        &common.demand,
        earlier.as_ref().filter(|earlier| {
            counts.is_none()
                && !earlier.demand.flows.is_empty()
                && earlier.network.stations.len() == outline.network.stations.len()
        }),
    ) {
        (Some(path), _) => take_demand(&mut outline, path)?,
        (None, Some(earlier)) => {
            outline.demand = Arc::clone(&earlier.demand);
            outline
                .settings
                .passengers
                .estimated_from
                .clone_from(&earlier.settings.passengers.estimated_from);
        }
        (None, None) if !is_tra => demand::estimate_within(&mut outline, date, counts.as_ref()),
        (None, None) => {}
    }
    importing::finish(&mut outline, earlier.as_ref().filter(|_| same_network), dates.into_iter())?;
    railway_on(&outline, None)?;
    let is_kept = earlier.as_ref().is_some_and(|earlier| Arc::ptr_eq(&earlier.demand, &outline.demand));
    if common.demand.is_none() && !is_kept {
        demand::fit(&mut outline, date, counts.is_some())?;
    }
    folder::save(&outline, &common.out)?;
    check::report(&railway_on(&Folder::open(&common.out)?.read(&[])?, None)?, false, out).map(drop)
}

fn take_demand(outline: &mut Outline, path: &Path) -> Result<()> {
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
