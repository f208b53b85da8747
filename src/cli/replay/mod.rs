mod accuracy;
mod report;
mod study;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::civil::Date;

pub use study::Study;

use super::common::{self, Day, Search};
use super::output::{Output, progress};
use crate::daemon::player::Player;
use crate::daemon::{Daemon, Feed, Options};
use crate::dispatch::Effort;
use crate::engine::Event;
use crate::formats::actuals::Mapping;
use crate::formats::recording::{self, Payloads};
use crate::formats::sheet::Sheet;
use crate::formats::wire::events;
use crate::journal::{Entry, Journal, Kind};
use crate::railway::time::parse_time;
use crate::railway::{Outline, Seconds};
use crate::schedule::Budget;

/// The topics of entries from a recording that comes in snapshots. Forecasts are issued at each one's end.
const WITHIN_SNAPSHOT: &str = "recording/event";
const SNAPSHOT_END: &str = "recording/heartbeat";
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
    files: super::document::Files,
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

/// A recording of any kind, as journal entries.
pub fn load(path: &Path, mapping: &Mapping, outline: &Outline, date: Option<Date>) -> Result<Vec<Entry>> {
    if !Journal::is_at(path) {
        return Ok(entries(recording::read(path, mapping, &outline.zone(), date.or(outline.settings.date))?));
    }
    let mut entries = Vec::new();
    let damaged = Journal::read_only(path)?.read(0, |_, entry| {
        entries.push(entry);
        Ok(())
    })?;
    if damaged > 0 {
        tracing::warn!("{damaged} entries of the journal are damaged, and are left out");
    }
    Ok(entries)
}

pub fn entries(payloads: Payloads) -> Vec<Entry> {
    let is_heartbeat =
        |payload: &[u8]| payload.len() < 16 && matches!(events::read(payload)[..], [Ok(Event::Heartbeat(_))]);
    let in_snapshots = payloads.iter().any(|(_, payload)| is_heartbeat(payload));
    let entries = payloads.into_iter().map(|(received, payload)| {
        let topic = match in_snapshots {
            true if is_heartbeat(&payload) => SNAPSHOT_END,
            true => WITHIN_SNAPSHOT,
            false => "recording",
        };
        Entry::new(received, Kind::Message, topic, payload)
    });
    entries.collect()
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
        return common::block_on(pace(&options, player, out));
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
    report::document(&study).deliver(&args.files, out)
}

/// A journal's entries, each received when the railway's clock showed its latest stamp. A daemon
/// that was fed a past day, or a quickened one, received them at other times.
fn by_the_railways_clock(mut entries: Vec<Entry>, is_journal: bool) -> Vec<Entry> {
    let stamp = |entry: &Entry| {
        (entry.kind == Kind::Message)
            .then(|| events::read(&entry.payload).into_iter().flatten().map(|event| event.time()).max())
            .flatten()
    };
    let mut clock: Option<Timestamp> = entries.iter().find_map(stamp).filter(|_| is_journal);
    for entry in &mut entries {
        let Some(now) = &mut clock else { break };
        *now = stamp(entry)
            .filter(|stamp| stamp.duration_since(*now).as_hours() < 26)
            .map_or(*now, |stamp| stamp.max(*now));
        entry.received = *now;
    }
    entries
}

async fn pace(options: &Options, player: Player, out: &Output) -> Result<()> {
    let daemon = Daemon::start(options, Feed::Recording(Arc::new(player)), false).await?;
    let addresses = serde_json::json!({ "console": format!("http://{}", daemon.http), "grpc": daemon.grpc });
    out.show(&addresses, || {
        format!("Playing. Ctrl-C stops it.\n\n  Console  http://{}\n  gRPC     {}", daemon.http, daemon.grpc)
    })?;
    daemon.run(std::future::pending()).await
}
