//! `import`: a railway folder from published data.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::output::Output;
use super::{check, osm};
use crate::daemon::DigitrafficApi;
use crate::formats::actuals::{self, Actuals, Mapping};
use crate::formats::demand::Counts;
use crate::formats::destination::{Basis, Destination};
use crate::formats::folder::Folder;
use crate::formats::{digitraffic, file, gtfs, oudia, tra, values};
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
    /// Finland's trains of a day and its eve, from Digitraffic
    Digitraffic {
        /// Files with a JSON array of trains or one a line, or else the API's address, which ends in /api/v1
        #[arg(required = true, value_name = "FILE")]
        trains: Vec<PathBuf>,
        /// Digitraffic's list of stations, for their names and positions
        #[arg(long, value_name = "FILE")]
        stations: Option<PathBuf>,
        #[command(flatten)]
        common: Common,
    },
    /// A timetable of OuDia or OuDiaSecond
    Oudia {
        file: PathBuf,
        #[command(flatten)]
        choice: oudia::Choice,
        #[command(flatten)]
        common: Common,
    },
    /// Correct a railway's inferred infrastructure from OpenStreetMap
    Osm(osm::Args),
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

pub fn run(command: &Command, out: &Output) -> Result<()> {
    let common = match command {
        Command::Osm(args) => return osm::run(args, out),
        Command::Tra { timetable, network, common } => {
            common.tra(timetable, network.as_deref()).map(|()| common)
        }
        Command::Gtfs { feed, until, routes, common } => common.gtfs(feed, *until, routes).map(|()| common),
        Command::Actuals { table, timezone, mapping, common } => {
            common.actuals(table, timezone, mapping).map(|()| common)
        }
        Command::Digitraffic { trains, stations, common } => {
            common.digitraffic(trains, stations.as_deref()).map(|()| common)
        }
        Command::Oudia { file, choice, common } => common.oudia(file, choice).map(|()| common),
    }?;
    check::report(&railway_on(&Folder::open(&common.out)?.read(&[])?, None)?, false, out).map(drop)
}

impl Common {
    fn destination(&self) -> Result<Destination> {
        let counts = self.counts.as_ref().map(|path| Counts::read(path, self.date)).transpose()?;
        let mut destination = Destination::open(&self.out, self.date, self.fresh)?;
        destination.counts = counts;
        destination.demand.clone_from(&self.demand);
        Ok(destination)
    }

    fn tra(&self, timetable: &Path, network: Option<&Path>) -> Result<()> {
        let destination = self.destination()?;
        let layout = match (network, destination.layout()) {
            (Some(network), _) => Folder::open(network)?.read_layout()?,
            (None, Some(layout)) => layout,
            (None, None) => tra::network()?.read_layout()?,
        };
        let imported = tra::import(timetable, self.date, layout, destination.counts.as_ref())?;
        destination.save(
            imported,
            &[self.date],
            Basis { is_other_network: network.is_some(), has_demand: true },
        )
    }

    fn gtfs(&self, feed: &Path, until: Option<Date>, routes: &[String]) -> Result<()> {
        let destination = self.destination()?;
        let days = self.date.series(jiff::Span::new().days(1)).take(MOST_DAYS + 1);
        let dates: Vec<Date> = days.take_while(|&day| day <= until.unwrap_or(self.date)).collect();
        ensure!(
            (1..=MOST_DAYS).contains(&dates.len()),
            "--until must be from 0 to {} days after --date",
            MOST_DAYS - 1
        );
        let imported = gtfs::import(feed, &dates, routes, destination.layout().unwrap_or_default())?;
        destination.save(imported, &dates, Basis::default())
    }

    fn actuals(&self, table: &Path, timezone: &str, mapping: &Mapping) -> Result<()> {
        let destination = self.destination()?;
        let zone = TimeZone::get(timezone).with_context(|| format!("`{timezone}` is not an IANA zone"))?;
        let actuals = Actuals::read(table, mapping, &zone, Some(self.date))?;
        let layout = destination.layout();
        let is_new = layout.is_none();
        let mut imported = actuals.import(layout.unwrap_or_default())?;
        if is_new {
            actuals::describe(&mut imported.outline, table, timezone, self.date);
        }
        destination.save(imported, &actuals.dates(), Basis::default())
    }

    fn digitraffic(&self, sources: &[PathBuf], stations: Option<&Path>) -> Result<()> {
        let destination = self.destination()?;
        let dates = [self.date.yesterday()?, self.date];
        let mut places = stations.map(file::read_json).transpose()?.unwrap_or_default();
        let mut trains = Vec::new();
        for source in sources {
            let Some(api) = source.to_str().and_then(DigitrafficApi::at) else {
                trains.extend(digitraffic::read_file(source)?);
                continue;
            };
            trains.extend(api.trains(&dates)?);
            if stations.is_none() {
                places = api.places()?;
            }
        }
        let imported =
            digitraffic::import(&trains, &places, &dates, destination.layout().unwrap_or_default())?;
        destination.save(imported, &dates, Basis::default())
    }

    fn oudia(&self, file: &Path, choice: &oudia::Choice) -> Result<()> {
        let destination = self.destination()?;
        let imported = oudia::import(file, choice, self.date, destination.layout().unwrap_or_default())?;
        destination.save(imported, &[self.date], Basis::default())
    }
}
