//! `replay`: a recording, run through at once or played into a daemon.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::output::Output;
use super::runtime;
use crate::daemon::player::Player;
use crate::daemon::{Daemon, Feed, Options};
use crate::dispatch::Effort;
use crate::feeds::recording::Days;
use crate::formats::actuals::Mapping;
use crate::formats::sheet::Sheet;
use crate::formats::source::Source;
use crate::formats::values;
use crate::formats::wire::events;
use crate::journal::{Journal, Kind};
use crate::learning::Learner;
use crate::railway::Seconds;
use crate::railway::time::parse_time;
use crate::replica::Replica;
use crate::schedule::Budget;
use crate::studies::inputs::{Day, Search};
use crate::studies::progress::progress;
use crate::studies::replay::{
    Study, by_the_railways_clock, document, drop_plans, load_days, load_journal, was_live,
};

/// The search's steps unless told otherwise: a fraction of a second, and the same every time.
const STEPS: u64 = 300;
/// With `--worst`, a paced replay opens this long before the worst disruption.
const LEAD_IN: SignedDuration = SignedDuration::from_mins(10);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    day: Day,
    /// A data folder or journal, or a file or folder of live-board snapshots, GTFS-Realtime messages, SIRI deliveries,
    /// Digitraffic's trains, JSON events or planned-and-actual tables. A journal may be given alone, in place of RAILWAY
    recording: Option<PathBuf>,
    #[command(flatten)]
    mapping: Mapping,
    /// Wind forward to this time before anything is planned, measured or paced
    #[arg(long, value_parser = parse_time, value_name = "HH:MM")]
    from: Option<Seconds>,
    /// Stop at this time
    #[arg(long, value_parser = parse_time, value_name = "HH:MM", conflicts_with = "speed")]
    until: Option<Seconds>,
    /// Of planned-and-actual tables: go on from day to day until this one, learning on the way
    #[arg(long, value_parser = values::date, value_name = "DATE")]
    last_date: Option<Date>,
    /// Look for no plans
    #[arg(long)]
    no_plans: bool,
    /// Leave out a journal's own proposals and decisions, and look for plans anew
    #[arg(long)]
    replan: bool,
    /// Run a journal on RAILWAY [default: on the railways that it records, unless --replan is given]
    #[arg(long)]
    this_railway: bool,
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
    /// Begin ten minutes before the worst disruption
    #[arg(long, requires = "speed", conflicts_with = "from", help_heading = "Paced replay")]
    worst: bool,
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
    let recording = args.recording.as_ref().unwrap_or(&args.day.source.railway);
    let is_journal = Journal::is_at(recording);
    ensure!(is_journal || args.recording.is_some(), "give a recording after the railway, or a journal alone");
    let given = |source: &Source| {
        ensure!(args.recording.is_some(), "give a railway folder before the journal");
        source.load()
    };
    let (mut entries, outline) = if is_journal {
        (load_journal(recording)?, None)
    } else {
        let outline = given(&source)?;
        let first = args.day.date.or(outline.settings.date);
        ensure!(args.last_date.is_none_or(|last| Some(last) >= first), "--last-date is before the first day");
        let days = Days { first: args.day.date, last: args.last_date };
        (load_days(recording, &args.mapping, &outline, days)?, Some(outline))
    };
    if args.replan || args.speed.is_some() {
        drop_plans(&mut entries);
    }
    let learns = !is_journal || args.replan || args.this_railway || source.calibration.is_some();
    entries.retain(|entry| !learns || entry.kind != Kind::Learned);
    let is_retimed = is_journal && (args.speed.is_some() || args.until.is_some()) && !was_live(&entries);
    if is_retimed && args.speed.is_some() {
        source.set.push("forecast.clock=feed".to_owned());
    }
    let retimed = |entries| if is_retimed { by_the_railways_clock(entries) } else { entries };
    let first = entries.first().with_context(|| format!("{} is empty", recording.display()))?;
    let start = first.received;
    let replica = match outline {
        Some(outline) => Replica::for_recording(outline, start)?,
        None if args.this_railway || (args.replan && args.recording.is_some()) => {
            Replica::new(given(&source)?, start)?
        }
        None => Replica::for_journal(first, source.adjustments()?, || given(&source))?,
    };
    let outline = replica.engine.outline();
    if is_journal && args.recording.is_some() && !given(&source).is_ok_and(|given| given == *outline) {
        tracing::warn!(
            "the journal is run on the railway that it records: for the one that is given, add --this-railway"
        );
    }
    let first_stamp = entries
        .iter()
        .filter(|entry| entry.kind == Kind::Message)
        .flat_map(|entry| events::read(&entry.payload))
        .flatten()
        .next()
        .map_or(start, |event| event.time());
    let day = outline
        .day(outline.settings.date.unwrap_or_else(|| outline.zone().to_datetime(first_stamp).date()))?;
    let mut from = args.from.map(|from| day.instant(from));
    if args.worst {
        let mut study = Study::new(replica.rewound(start)?, None, None);
        study.run(&entries, |_| {}, || {});
        let worst = study.disruptions.iter().max_by_key(|disruption| disruption.delay_s());
        from = worst.and_then(|worst| Some(worst.start.parse::<Timestamp>().ok()? - LEAD_IN));
    }
    if let Some(speed) = args.speed {
        let player = Player::new(retimed(entries), from, speed, args.paused).map_err(anyhow::Error::msg)?;
        let options = Options {
            grpc: args.grpc.clone(),
            http: args.http.clone(),
            threads: args.search.threads,
            no_plans: args.no_plans,
            ..Options::default()
        };
        return runtime::block_on(pace(&options, Feed::Recording(Arc::new(player), Box::new(replica)), out));
    }
    if let Some(until) = args.until.map(|until| day.instant(until)) {
        entries.truncate(retimed(entries.clone()).partition_point(|entry| entry.received <= until));
    }
    let effort = Effort {
        budget: Budget::steps(args.search.steps.unwrap_or(STEPS)),
        ..args.search.effort(std::time::Instant::now(), std::time::Duration::MAX)
    };
    let mut study =
        Study::new(replica, (!args.no_plans && (args.replan || !is_journal)).then_some(effort), from);
    study.learner = learns.then(Learner::default);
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

async fn pace(options: &Options, feed: Feed, out: &Output) -> Result<()> {
    let daemon = Daemon::start(options, feed, false).await?;
    let addresses = serde_json::json!({ "console": format!("http://{}", daemon.http), "grpc": daemon.grpc });
    out.show(&addresses, || {
        format!("Playing. Ctrl-C stops it.\n\n  Console  http://{}\n  gRPC     {}", daemon.http, daemon.grpc)
    })?;
    daemon.run(std::future::pending()).await
}
