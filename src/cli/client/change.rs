//! `change`: entering what has been decided about a train.

use anyhow::{Context, Result};

use super::connection::{Daemon, Session, answer};
use crate::cli::output::Output;
use crate::formats::arguments;
use crate::formats::wire::v1::event::Kind;
use crate::formats::wire::{stamp, v1};
use crate::railway::Seconds;
use crate::railway::time::{HOUR, parse_time};

/// So a journey's times are from four hours ago to twenty from now.
const MOSTLY_AHEAD: Seconds = 8 * HOUR;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what").required(true).args(["cancel", "reinstate", "ends_at", "starts_at", "stop", "skip", "track", "calls", "as_timetabled"]))]
pub struct Args {
    /// Its number. With --calls, a new one adds a train
    train: String,
    /// It runs no further
    #[arg(long)]
    cancel: bool,
    /// It runs after all
    #[arg(long)]
    reinstate: bool,
    /// It ends short
    #[arg(long, value_name = "STATION")]
    ends_at: Option<String>,
    /// It starts short
    #[arg(long, value_name = "STATION")]
    starts_at: Option<String>,
    /// It makes an extra stop, or one that it was to leave out
    #[arg(long, value_name = "STATION")]
    stop: Option<String>,
    /// It leaves out a stop
    #[arg(long, value_name = "STATION")]
    skip: Option<String>,
    /// It has another track
    #[arg(long, value_name = "STATION=TRACK", value_parser = |text: &str| arguments::pair(text, '=', "STATION=TRACK"))]
    track: Option<(String, String)>,
    /// All its stops, which adds or diverts it, as in A=08:30,B=08:37-08:38,C,D=08:55
    #[arg(long, value_name = "STOP", value_delimiter = ',')]
    calls: Vec<String>,
    /// The class of a train that is added [default: the most common on its route]
    #[arg(long, requires = "calls")]
    class: Option<String>,
    /// Undo all changes but those of track. A train that was added is removed
    #[arg(long)]
    as_timetabled: bool,
    #[command(flatten)]
    daemon: Daemon,
}

pub(super) async fn run(args: Args, out: &Output) -> Result<()> {
    let mut session = args.daemon.connect().await?;
    let (moved_at, track) = args.track.unzip();
    let whole = |is_given: bool| is_given.then(String::new);
    let choices = [
        (Kind::Cancellation, whole(args.cancel).or(args.skip)),
        (Kind::Reinstatement, whole(args.reinstate)),
        (Kind::AsTimetabled, whole(args.as_timetabled)),
        (Kind::EndsShort, args.ends_at),
        (Kind::StartsShort, args.starts_at),
        (Kind::ExtraStop, args.stop),
        (Kind::Track, moved_at),
    ];
    let chosen = choices.into_iter().find_map(|(kind, station)| Some((kind, station?)));
    let (kind, station) = chosen.unwrap_or((Kind::Journey, String::new()));
    let mut calls = Vec::new();
    for text in &args.calls {
        calls.push(session.journey_call(text).await.with_context(|| format!("`{text}`"))?);
    }
    let named = session.railway.stations.iter().find(|own| own.name.eq_ignore_ascii_case(&station));
    let is_code = session.railway.stations.iter().any(|own| own.code == station);
    let event = v1::Event {
        kind: kind.into(),
        train: args.train.clone(),
        station: named.filter(|_| !is_code).map_or(station, |own| own.code.clone()),
        track: track.unwrap_or_default(),
        class: args.class.unwrap_or_default(),
        calls,
        ..v1::Event::default()
    };
    let request = v1::ChangeTrainRequest { event: Some(event), by: args.daemon.by };
    let detail = answer(session.client.change_train(request).await)?;
    match detail.train {
        Some(_) => session.show_train(&detail, out),
        None => out.show(&detail, || format!("{} is removed.", args.train)),
    }
}

impl Session {
    async fn journey_call(&mut self, text: &str) -> Result<v1::JourneyCall> {
        let (station, times) = text.split_once('=').unwrap_or((text, ""));
        let mut call = v1::JourneyCall { station: station.trim().to_owned(), ..v1::JourneyCall::default() };
        if !times.is_empty() {
            let (arrival, departure) = times.split_once('-').unwrap_or((times, times));
            call.arrival = stamp(
                self.instant_near(parse_time(arrival).map_err(anyhow::Error::msg)?, MOSTLY_AHEAD).await?,
            );
            call.departure = stamp(
                self.instant_near(parse_time(departure).map_err(anyhow::Error::msg)?, MOSTLY_AHEAD).await?,
            );
        }
        Ok(call)
    }
}
