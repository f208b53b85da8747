//! `replay`: a recording, run through at once or played into a daemon.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::output::Output;
use super::runtime;
use crate::daemon::player::Player;
use crate::daemon::{Daemon, Feed, Options};
use crate::dispatch::Effort;
use crate::formats::actuals::Mapping;
use crate::formats::sheet::Sheet;
use crate::formats::wire::events;
use crate::journal::{Entry, Journal, Kind};
use crate::railway::Seconds;
use crate::railway::time::parse_time;
use crate::schedule::Budget;
use crate::studies::inputs::{Day, Search};
use crate::studies::progress::progress;
use crate::studies::replay::{Study, by_the_railways_clock, document, load};

/// The search's steps unless told otherwise: a fraction of a second, and the same every time.
const STEPS: u64 = 300;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    day: Day,
    /// A data folder or journal, live-board snapshots, GTFS-Realtime messages, a folder of either,
    /// JSON events, or a planned-and-actual table
    recording: PathBuf,
    #[command(flatten)]
    mapping: Mapping,
    /// Wind forward to this time before anything is planned, measured or paced
    #[arg(long, value_parser = parse_time, value_name = "HH:MM")]
    from: Option<Seconds>,
    /// Stop at this time
    #[arg(long, value_parser = parse_time, value_name = "HH:MM", conflicts_with = "speed")]
    until: Option<Seconds>,
    /// Look for no plans
    #[arg(long)]
    no_plans: bool,
    /// Leave out a journal's own proposals and decisions, and look for plans anew
    #[arg(long)]
    replan: bool,
    #[command(flatten)]
    search: Search,
    /// Write every forecast: issued_at, train, station, delay_s, low_s, high_s
    #[arg(long, value_name = "CSV", conflicts_with = "speed")]
    forecasts: Option<PathBuf>,
    #[command(flatten)]
    files: crate::studies::document::Files,
    /// Play into a daemon with gRPC and the console, this many times faster than real time
    #[arg(long, value_name = "N", help_heading = "Paced replay")]
    speed: Option<f64>,
    /// Begin paused
    #[arg(long, requires = "speed", help_heading = "Paced replay")]
    paused: bool,
    /// Where to serve gRPC [default: 127.0.0.1:50051]
    #[arg(long, value_name = "ADDR", requires = "speed", help_heading = "Paced replay")]
    grpc: Option<String>,
    /// Where to serve the console [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR", requires = "speed", help_heading = "Paced replay")]
    http: Option<String>,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let mut source = args.day.source.clone();
    source.set.extend(args.day.date.map(|date| format!("date={date}")));
    let outline = source.load()?;
    let mut entries = load(&args.recording, &args.mapping, &outline, args.day.date)?;
    let is_journal = Journal::is_at(&args.recording);
    let own = |entry: &Entry| matches!(entry.kind, Kind::Found | Kind::Decision | Kind::Acknowledgement);
    let mut position = 0;
    entries.retain(|entry| {
        position += 1;
        !args.replan || !(own(entry) || (entry.kind == Kind::Checkpoint && position > 1))
    });
    let start = entries.first().with_context(|| format!("{} is empty", args.recording.display()))?.received;
    let first_stamp = entries
        .iter()
        .filter(|entry| entry.kind == Kind::Message)
        .flat_map(|entry| events::read(&entry.payload))
        .flatten()
        .next()
        .map_or(start, |event| event.time());
    let day = outline
        .day(outline.settings.date.unwrap_or_else(|| outline.zone().to_datetime(first_stamp).date()))
        .map_err(anyhow::Error::msg)?;
    let from = args.from.map(|from| day.instant(from));
    if let Some(speed) = args.speed {
        let player = Player::new(by_the_railways_clock(entries, is_journal), from, speed, args.paused)
            .map_err(anyhow::Error::msg)?;
        let options = Options {
            railway: Some(source.railway),
            calibration: source.calibration,
            set: source.set,
            grpc: args.grpc.clone(),
            http: args.http.clone(),
            threads: args.search.threads,
            no_plans: args.no_plans,
            ..Options::default()
        };
        return runtime::block_on(pace(&options, player, out));
    }
    if let Some(until) = args.until.map(|until| day.instant(until)) {
        entries.truncate(
            by_the_railways_clock(entries.clone(), is_journal)
                .partition_point(|entry| entry.received <= until),
        );
    }
    let effort = Effort {
        budget: Budget::steps(args.search.steps.unwrap_or(STEPS)),
        ..args.search.effort(std::time::Instant::now(), std::time::Duration::MAX)
    };
    let mut study =
        Study::new(outline, start, (!args.no_plans && (args.replan || !is_journal)).then_some(effort), from)?;
    study.forecasts =
        args.forecasts.as_ref().map(|_| Sheet::new("issued_at,train,station,delay_s,low_s,high_s"));
    let bar = progress(entries.len(), "Replaying");
    study.run(&entries, |_| {}, || bar.inc(1));
    drop(bar);
    if let Some((path, sheet)) = args.forecasts.as_ref().zip(study.forecasts.take()) {
        sheet.save(path)?;
    }
    out.deliver(&document(&study), &args.files)
}

async fn pace(options: &Options, player: Player, out: &Output) -> Result<()> {
    let daemon = Daemon::start(options, Feed::Recording(Arc::new(player)), false).await?;
    let addresses = serde_json::json!({ "console": format!("http://{}", daemon.http), "grpc": daemon.grpc });
    out.show(&addresses, || {
        format!("Playing. Ctrl-C stops it.\n\n  Console  http://{}\n  gRPC     {}", daemon.http, daemon.grpc)
    })?;
    daemon.run(std::future::pending()).await
}
