//! The whole system on one machine: the simulator stands in for the railway and its CTC, and talks
//! to the daemon over the embedded broker just as they would.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use prost::Message;
use tokio::sync::mpsc;

use super::output::{Output, print};
use super::proposal::Printer;
use crate::daemon::mqtt::{Client, topic};
use crate::daemon::{Daemon, Feed, Handle, Options};
use crate::dispatch::Book;
use crate::engine::{Event, Notice};
use crate::formats::folder::Folder;
use crate::formats::wire::Writer;
use crate::formats::wire::events;
use crate::railway::time::MINUTE;
use crate::railway::{Railway, Seconds};
use crate::simulator::{Driving, Simulator, standard_case};
use crate::studies::inputs::railway_on;

const STEP: Duration = Duration::from_millis(100);
/// The demo opens this long before the disruption, on the railway's clock, and takes four seconds over it.
const LEAD_IN: Seconds = 2 * MINUTE;
/// The clock runs in real time for this long after the disruption, unless a decision comes sooner.
const TIME_TO_DECIDE: Duration = Duration::from_secs(180);

#[derive(clap::Args)]
pub struct Args {
    /// How many times faster than real time the railway runs, except while a decision is awaited
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..=1000))]
    speed: u16,
    /// Stop once the ranked plans are printed
    #[arg(long)]
    once: bool,
    /// Where to serve gRPC, if that port is free
    #[arg(long, value_name = "ADDR")]
    grpc: Option<String>,
    /// Where to serve the console, if that port is free
    #[arg(long, value_name = "ADDR")]
    http: Option<String>,
    /// Where the embedded broker listens, if that port is free
    #[arg(long, value_name = "ADDR")]
    broker: Option<String>,
}

pub async fn run(args: Args, out: &Output) -> Result<()> {
    let data = tempfile::tempdir().context("cannot make a temporary folder for the journal")?;
    let railway = railway_on(
        &Folder::built_in("model-line").context("the model line is not built in")?.read(&[])?,
        None,
    )?;
    let options = Options {
        railway: Some("model-line".into()),
        data: Some(data.path().to_owned()),
        set: vec![format!("date={}", railway.day.date), "forecast.clock=feed".to_owned()],
        grpc: args.grpc.clone(),
        http: args.http.clone(),
        broker: args.broker.clone(),
        ..Options::default()
    };
    let daemon = Daemon::start(&options, Feed::Mqtt, true).await?;
    let broker = daemon.mqtt.clone().context("the demo has a broker")?;
    let addresses = serde_json::json!({ "console": format!("http://{}", daemon.http), "grpc": daemon.grpc, "mqtt": broker.to_string() });
    out.show(&addresses, || {
        format!("The model line in its morning peak. Ctrl-C stops it.\n\n  Console  http://{}\n  gRPC     {}\n  MQTT     {broker}\n ", daemon.http, daemon.grpc)
    })?;
    let mut connection = broker.connect("simulated-ctc", false).await?;
    let client = connection.client.clone();
    client.subscribe([topic("main", "decisions")]).await?;
    let (decided, decisions) = mpsc::channel(16);
    let listen = async move {
        loop {
            decided.send(connection.next_payload().await?).await?;
        }
    };
    let core = daemon.core.clone();
    let health = Arc::clone(&daemon.health);
    let work = async {
        while !health.subscribed.load(Ordering::Relaxed) {
            tokio::time::sleep(STEP / 10).await;
        }
        tokio::select! {
            result = listen => result,
            result = simulate(&railway, &client, decisions, &core, args.speed) => result,
            result = narrate(core.clone(), args.once, out) => result,
        }
    };
    daemon.run(work).await
}

async fn simulate(
    railway: &Railway,
    client: &Client,
    mut decisions: mpsc::Receiver<bytes::Bytes>,
    core: &Handle,
    speed: u16,
) -> Result<()> {
    let (known_at, incident) = standard_case(railway).context("the model line has no standard case")?;
    let mut simulator = Simulator::new(railway, Driving::Expected);
    let events_topic = topic("main", "events/ctc");
    let send = async |event: Event| {
        client.publish(&events_topic, events::message(&event).encode_to_vec(), false).await
    };
    let end = railway.planned.iter().filter_map(|(_, run)| Some(run.last()?.departure)).max().unwrap_or(0);
    let mut clock = f64::from(known_at - LEAD_IN);
    let mut last = Instant::now();
    let mut disrupted_at = None;
    let mut incidents = vec![incident.clone()];
    let mut book = Arc::<Book>::default();
    // When staff will know of the latest acceptance, until they do.
    let mut told_at: Option<Seconds> = None;
    while clock < f64::from(end + 60 * MINUTE) {
        simulator.set_incidents(&incidents);
        let now = clock as Seconds;
        let mut reports = Vec::new();
        if let Some(from) = told_at.take_if(|from| *from <= now) {
            reports = simulator.reports(from)?;
            if let Err(why) = simulator.instruct(&book.assumed()) {
                tracing::warn!("the simulated staff cannot follow the plan: {why}");
            }
        }
        for report in reports.into_iter().chain(simulator.reports(now)?) {
            send(Event::Report(report)).await?;
        }
        send(Event::Heartbeat(railway.day.instant(now))).await?;
        if now >= known_at && disrupted_at.is_none() {
            disrupted_at = Some(Instant::now());
            send(Event::Incident(Notice::of(railway, &incident, now))).await?;
        }
        // The broker says when the book has changed.
        while decisions.try_recv().is_ok() {
            book = Arc::clone(&core.snapshot().book);
            told_at = Some(book.assumed().iter().map(|own| own.from).fold(now, Seconds::max));
        }
        // What dispatchers report from the console really happens to the simulated trains.
        let snapshot = core.snapshot();
        if !snapshot.incidents.is_empty() && snapshot.railway.day.date == railway.day.date {
            incidents = snapshot.incidents.iter().filter(|incident| !incident.suspected).cloned().collect();
        }
        // An acceptance counts once it has reached the trains, or they would race ahead without it.
        let is_decided =
            !book.0.is_empty() || snapshot.decisions.iter().any(|decision| decision.plan.is_none());
        let pace = match disrupted_at {
            None => f64::from(LEAD_IN) / 4.0,
            Some(since) if since.elapsed() < TIME_TO_DECIDE && !is_decided => 1.0,
            Some(_) => f64::from(speed),
        };
        tokio::time::sleep(STEP).await;
        clock += pace * std::mem::replace(&mut last, Instant::now()).elapsed().min(5 * STEP).as_secs_f64();
        clock = if disrupted_at.is_none() { clock.min(f64::from(known_at)) } else { clock };
    }
    Ok(())
}

/// Prints the first ranking in full, and a line for whatever happens after it.
async fn narrate(mut core: Handle, once: bool, out: &Output) -> Result<()> {
    let mut seen = 0;
    let mut told_in_full = false;
    loop {
        core.snapshots.changed().await?;
        let snapshot = core.snapshot();
        if std::mem::replace(&mut seen, snapshot.proposal.id) == snapshot.proposal.id
            || !snapshot.proposal.is_final
        {
            continue;
        }
        let proposal = Writer(&snapshot.railway).proposal(&snapshot.proposal);
        let printer = Printer(snapshot.railway.day.zone.clone());
        let text = printer.proposal(&proposal);
        out.show(&proposal, || match proposal.plans.first().zip(proposal.do_nothing) {
            Some(_) if told_in_full && proposal.renews > 0 => printer.renewal(&proposal),
            Some((best, nothing)) if told_in_full => {
                format!(
                    "Proposal {} at {} saves {} passenger-hours.",
                    proposal.id,
                    printer.clock(proposal.time),
                    crate::studies::table::hours(nothing.loss - best.loss)
                )
            }
            _ => text,
        })?;
        if once {
            return Ok(());
        }
        if !std::mem::replace(&mut told_in_full, true) && !out.json {
            print(format!(
                " \nAccept a plan in the console, or with `pointsman accept {}`, and the trains will follow it.",
                proposal.id
            ))?;
        }
    }
}
