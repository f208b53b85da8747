//! `pointsman plan`: plans for a disruption that is given on the command line.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};

use super::output::Output;
use super::proposal::Printer;
use crate::dispatch::{self, Baselines, MOST_PLANS, Ranking, Situation};
use crate::engine::{self, IncidentKind};
use crate::formats::wire::{Reader, Writer};
use crate::formats::{arguments, timetable};
use crate::railway::time::{DAY, parse_time};
use crate::railway::{self, Incident, Railway, Seconds};
use crate::studies::inputs::{Day, Search};
use crate::traffic::Traffic;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("disruption").required(true).multiple(true).args(["block", "block_track", "slow", "delay"]))]
#[command(group = clap::ArgGroup::new("lasting").multiple(true).args(["block", "block_track", "slow"]).requires("length"))]
#[command(group = clap::ArgGroup::new("length").multiple(true).args(["duration", "cause"]))]
pub struct Args {
    #[command(flatten)]
    day: Day,
    /// When the disruption begins and becomes known
    #[arg(long, value_parser = parse_time, value_name = "HH:MM")]
    at: Seconds,
    #[command(flatten)]
    troubles: Troubles,
    /// How long it lasts: 30m, or the shortest, likely and longest as 20m,30m,1h
    #[arg(long = "for", value_parser = arguments::estimate, value_name = "DURATION", requires = "lasting")]
    duration: Option<railway::Duration>,
    /// Its cause, such as "signal failure". Without --for, it lasts as those of that cause do
    #[arg(long, requires = "lasting")]
    cause: Option<String>,
    /// Makes a train late in leaving a station or, if it passes or ends there, in reaching it
    #[arg(long, value_name = "TRAIN@STATION=30m", value_parser = delay)]
    delay: Vec<(String, String, railway::Duration)>,
    /// How long to search
    #[arg(long, default_value = "5s", value_parser = arguments::time_limit, value_name = "DURATION")]
    time_limit: Duration,
    #[command(flatten)]
    search: Search,
    /// Write the whole day of each plan to DIR/plan-N.csv, and of each baseline beside them
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Things that can go wrong with the railway itself.
#[derive(clap::Args)]
pub struct Troubles {
    /// Closes the lines normally used from a station to its neighbour
    #[arg(long, value_name = "FROM:TO", value_parser = |text: &str| arguments::pair(text, ':', "FROM:TO"))]
    block: Vec<(String, String)>,
    /// Closes a station's track
    #[arg(long, value_name = "STATION:TRACK", value_parser = |text: &str| arguments::pair(text, ':', "STATION:TRACK"))]
    block_track: Vec<(String, String)>,
    /// Restricts the speed from a station to its neighbour
    #[arg(long, value_name = "FROM:TO=KMH", value_parser = slow)]
    slow: Vec<(String, String, f64)>,
}

impl Troubles {
    pub fn kinds(&self) -> Vec<IncidentKind> {
        let lines = self.block.iter().cloned().map(|(from, to)| IncidentKind::LinesBlocked {
            from,
            to,
            lines: Vec::new(),
        });
        let tracks = self
            .block_track
            .iter()
            .cloned()
            .map(|(station, track)| IncidentKind::TrackBlocked { station, track });
        let slow = self.slow.iter().cloned().map(|(from, to, speed_kmh)| IncidentKind::SpeedRestricted {
            from,
            to,
            lines: Vec::new(),
            speed_kmh,
        });
        lines.chain(tracks).chain(slow).collect()
    }
}

fn delay(text: &str) -> Result<(String, String, railway::Duration), String> {
    let (place, late) = arguments::pair(text, '=', "TRAIN@STATION=30m")?;
    let (train, station) = arguments::pair(&place, '@', "TRAIN@STATION=30m")?;
    Ok((train, station, arguments::estimate(&late)?))
}

fn slow(text: &str) -> Result<(String, String, f64), String> {
    let (place, speed) = arguments::pair(text, '=', "FROM:TO=KMH")?;
    let (from, to) = arguments::pair(&place, ':', "FROM:TO=KMH")?;
    Ok((
        from,
        to,
        speed
            .parse()
            .ok()
            .filter(|speed| (1.0..=1000.0).contains(speed))
            .ok_or("the speed must be from 1 to 1000")?,
    ))
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let began = Instant::now();
    let railway = args.day.load()?;
    let is_running =
        |time| railway.planned.iter().any(|(_, run)| run.visits[0].departure <= time && !run.is_over(time));
    // A time in the small hours means the end of the service day, if trains run only then.
    let at = if !is_running(args.at) && is_running(args.at + DAY) { args.at + DAY } else { args.at };
    let mut traffic = Traffic::new(railway.clone())?;
    traffic.advance(at);
    traffic.set_incidents(incidents(args, &railway, at)?);
    let causes = engine::causes(&traffic);
    let situation = Situation::new(traffic.vicinity(&[]))?;
    let mut ranking =
        dispatch::propose(&situation, None, &args.search.effort(began, args.time_limit), |_| {})?;
    engine::withhold_unsound(&situation, &mut ranking);
    if let Some(folder) = &args.out {
        save(&traffic, &ranking, folder)?;
    }
    let mut proposal = Writer(&railway).ranking(&ranking, at, &causes);
    proposal.plans.iter_mut().for_each(|plan| plan.trains.clear());
    out.show(&proposal, || Printer(railway.day.zone.clone()).proposal(&proposal))
}

fn incidents(args: &Args, railway: &Railway, at: Seconds) -> Result<Vec<Incident>> {
    let mut incidents = Vec::new();
    if let Some(cause) = args.cause.as_ref().filter(|cause| !railway.settings.durations.knows(cause)) {
        tracing::warn!("there are no figures for the cause {cause:?}, so those for any cause are taken");
    }
    let duration = args.duration.or(args.cause.as_ref().map(|cause| railway.expected_duration(cause, 0)));
    for (kind, duration) in args.troubles.kinds().iter().filter_map(|kind| Some((kind, duration?))) {
        incidents
            .push(Incident { duration, ..Incident::new("", kind.resolve(railway, at, None, None)?, at, 0) });
    }
    for (number, station, duration) in &args.delay {
        let train = Reader(railway).train(number, at).map_err(anyhow::Error::msg)?;
        let call = Reader(railway).call(train, station, 0, at).map_err(anyhow::Error::msg)?;
        let incident = Incident { duration: *duration, ..Incident::delay(railway, train, call, 0) };
        if incident.end() <= at {
            return Err(anyhow!(
                "even that late, {number} has passed {station} by {}",
                railway.day.clock(at)
            ));
        }
        incidents.push(incident);
    }
    incidents.iter_mut().zip(1..).for_each(|(incident, number): (_, u32)| incident.id = number.to_string());
    Ok(incidents)
}

/// With no plan, `plan-1.csv` is the forecast.
fn save(traffic: &Traffic, ranking: &Ranking, folder: &Path) -> Result<()> {
    let Baselines { do_nothing, keep_order, first_come, reference, .. } = &ranking.baselines;
    let baselines = [
        ("do-nothing", Some(do_nothing)),
        ("keep-order", keep_order.as_ref()),
        ("first-come", first_come.as_ref()),
        ("reference", reference.as_ref()),
    ];
    let baselines = baselines.map(|(name, baseline)| (name.to_owned(), baseline.map(|own| &own.changes)));
    let plans = (0..MOST_PLANS).map(|index| {
        let changes = ranking.plans.get(index).map(|plan| &plan.changes);
        (format!("plan-{}", index + 1), changes.or((index == 0).then_some(&do_nothing.changes)))
    });
    let railway = traffic.railway();
    for (name, changes) in plans.chain(baselines) {
        let path = folder.join(name).with_extension("csv");
        match changes {
            Some(changes) => {
                timetable::save(railway, &changes.onto(&railway.planned, traffic.forecast()), &path)?
            }
            // One left from an earlier run would pass for this one's.
            None if path.exists() => {
                std::fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?
            }
            None => {}
        }
    }
    Ok(())
}
