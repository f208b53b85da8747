//! The commands that talk to a running daemon.

mod connection;
mod measures;

use anyhow::{Context, Result, anyhow, bail};
use jiff::Timestamp;

use self::connection::{Daemon, Session, answer};
use self::measures::MEASURE_HELP;
use super::output::Output;
use super::plan::Troubles;
use crate::engine::{IncidentKind, Notice};
use crate::formats::arguments;
use crate::formats::sheet::row;
use crate::formats::wire::{events, instant, v1};
use crate::railway::time::{DAY, format_time, parse_time};
use crate::railway::{Duration, Seconds};
use crate::studies::table::{Table, hours};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the daemon's proposals as they are made
    Watch {
        #[command(flatten)]
        daemon: Daemon,
        /// Stop after this many
        #[arg(long, value_name = "N")]
        count: Option<usize>,
        /// Watch alerts instead
        #[arg(long)]
        alerts: bool,
        /// Also count withdrawals and print them as JSON, with no plans
        #[arg(long)]
        withdrawals: bool,
    },
    /// Show the daemon's clock, feed, incidents and alerts
    State {
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Show a train's forecast, and why it is late
    Train {
        train: String,
        /// The station whose delay to explain [default: where it will be latest]
        station: Option<String>,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Report, revise or clear an incident
    #[command(group = clap::ArgGroup::new("what").required(true).args(["block", "block_track", "slow", "hold", "clear", "confirm"]))]
    Incident {
        #[command(flatten)]
        troubles: Troubles,
        /// A train cannot move: at a station, or wherever it is
        #[arg(long, value_name = "TRAIN[@STATION]")]
        hold: Option<String>,
        /// How long it lasts: 30m, or the shortest, likely and longest as 20m,30m,1h [default: until cleared]
        #[arg(long = "for", value_parser = arguments::estimate, value_name = "DURATION")]
        duration: Option<Duration>,
        /// Such as "signal failure". Without --for, it is expected to last as those of that cause do
        #[arg(long, default_value = "", hide_default_value = true)]
        cause: String,
        /// When it began [default: now]
        #[arg(long, value_parser = parse_time, value_name = "HH:MM")]
        at: Option<Seconds>,
        /// The incident to revise [default: a new one]
        #[arg(long)]
        id: Option<String>,
        /// The incident that is over
        #[arg(long, value_name = "ID")]
        clear: Option<String>,
        /// The suspected incident that is real
        #[arg(long, value_name = "ID")]
        confirm: Option<String>,
        /// Free text for the dispatchers
        #[arg(long, default_value = "")]
        note: String,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Accept a proposal's plan, whole or in part
    Accept {
        proposal: u32,
        /// The plan's rank
        #[arg(long, default_value_t = 1)]
        plan: u32,
        /// The numbers of the measures to leave out, as in 2,5
        #[arg(long, value_delimiter = ',', value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        without: Vec<u32>,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Reject a proposal
    Reject {
        proposal: u32,
        /// Why
        #[arg(long)]
        reason: String,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Withdraw instructions that are still due
    #[command(group = clap::ArgGroup::new("which").required(true).args(["ids", "all"]))]
    Withdraw {
        /// Their ids, as `state` lists them
        #[arg(value_name = "ID")]
        ids: Vec<String>,
        /// Every instruction that is due
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Work out what your own measures would cost
    #[command(after_help = MEASURE_HELP)]
    WhatIf {
        #[arg(required = true, value_name = "MEASURE")]
        measures: Vec<String>,
        /// Also accept them, if they can work
        #[arg(long)]
        accept: bool,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Acknowledge an alert
    Acknowledge {
        alert: u32,
        #[command(flatten)]
        daemon: Daemon,
    },
}

pub async fn run(command: Command, out: &Output) -> Result<()> {
    match command {
        Command::Watch { daemon, count, alerts, withdrawals } => {
            watch(&daemon, count.unwrap_or(usize::MAX), alerts, withdrawals, out).await
        }
        Command::State { daemon } => daemon.connect().await?.state(out).await,
        Command::Train { train, station, daemon } => {
            daemon.connect().await?.train(train, station.unwrap_or_default(), out).await
        }
        Command::Incident { troubles, hold, duration, cause, at, id, clear, confirm, note, daemon } => {
            let mut session = daemon.connect().await?;
            let held = hold.map(|hold| {
                let (train, station) = measures::train_and_station(&hold);
                IncidentKind::TrainHeld { train: train.to_owned(), station: station.to_owned() }
            });
            let [kind] = <[_; 1]>::try_from(
                troubles
                    .kinds()
                    .into_iter()
                    .chain(held)
                    .map(Some)
                    .chain((clear.is_some() || confirm.is_some()).then_some(None))
                    .collect::<Vec<_>>(),
            )
            .map_err(|_| anyhow!("report one incident at a time"))?;
            let start = match at {
                Some(at) => Some(session.instant(at).await?),
                None => None,
            };
            let mut message = events::incident_message(&Notice {
                id: clear.or(id).unwrap_or_default(),
                time: Timestamp::now(),
                kind,
                start,
                duration,
                cause,
                note,
            });
            if let Some(id) = confirm {
                let suspected =
                    session.current().await?.incidents.into_iter().find(|incident| incident.id == id);
                message = suspected.with_context(|| format!("there is no incident `{id}`"))?;
            }
            let incident = answer(session.client.report_incident(message).await)?;
            out.show(&incident, || {
                format!(
                    "Incident {}: {}",
                    incident.id,
                    if incident.cleared { "over" } else { &incident.description }
                )
            })
        }
        Command::Accept { proposal, plan, without, daemon } => {
            let declined = without.into_iter().map(|number| number - 1).collect();
            let request = v1::AcceptPlanRequest {
                proposal_id: proposal,
                rank: plan,
                declined,
                by: daemon.by.clone(),
                ..Default::default()
            };
            daemon.connect().await?.accept(request, out).await
        }
        Command::Reject { proposal, reason, daemon } => {
            let request = v1::RejectProposalRequest { proposal_id: proposal, reason, by: daemon.by.clone() };
            let decision = answer(daemon.connect().await?.client.reject_proposal(request).await)?;
            out.show(&decision, || format!("Proposal {proposal} is rejected."))
        }
        Command::Withdraw { ids, all, daemon } => {
            let request = v1::WithdrawInstructionsRequest { ids, all, by: daemon.by.clone() };
            let response = answer(daemon.connect().await?.client.withdraw_instructions(request).await)?;
            out.show(&response, || match &response.instructions[..] {
                [] => "No instruction is due.".to_owned(),
                all => all.iter().map(instruction_line).collect::<Vec<_>>().join("\n"),
            })
        }
        Command::WhatIf { measures, accept, daemon } => {
            daemon.connect().await?.what_if(&measures, accept.then_some(daemon.by), out).await
        }
        Command::Acknowledge { alert, daemon } => {
            let request = v1::AcknowledgeAlertRequest { id: alert, by: daemon.by.clone() };
            let alert = answer(daemon.connect().await?.client.acknowledge_alert(request).await)?;
            out.show(&alert, || alert_line(&alert))
        }
    }
}

fn instruction_line(instruction: &v1::Instruction) -> String {
    let text = instruction.measure.as_ref().map_or("", |measure| &measure.text);
    format!("  {} ({}): {text}", instruction.id, instruction.status().as_str_name().to_lowercase())
}

fn alert_line(alert: &v1::Alert) -> String {
    format!(
        "Alert {} ({}, {}): {}",
        alert.id,
        alert.severity().as_str_name().to_lowercase(),
        alert.status().as_str_name().to_lowercase(),
        alert.text
    )
}

/// With several daemons named, a lost stream is taken up again at the first that answers.
async fn watch(
    daemon: &Daemon,
    mut left: usize,
    alerts: bool,
    withdrawals: bool,
    out: &Output,
) -> Result<()> {
    while left > 0 {
        let Session { mut client, printer, .. } = daemon.connect().await?;
        if alerts {
            let mut stream = answer(client.watch_alerts(v1::WatchAlertsRequest {}).await)?;
            while let Some(alert) = if left > 0 { stream.message().await.ok().flatten() } else { None } {
                out.show(&alert, || alert_line(&alert))?;
                left -= 1;
            }
        } else {
            let mut stream = answer(client.watch_proposals(v1::WatchProposalsRequest {}).await)?;
            while let Some(proposal) = if left > 0 { stream.message().await.ok().flatten() } else { None } {
                let counts = withdrawals || !proposal.plans.is_empty();
                if counts || !out.json {
                    out.show(&proposal, || printer.proposal(&proposal) + " \n")?;
                }
                left -= usize::from(counts);
            }
        }
        if left > 0 && daemon.grpc.len() == 1 {
            bail!("the daemon has gone away");
        }
        tokio::time::sleep(std::time::Duration::from_millis(if left > 0 { 200 } else { 0 })).await;
    }
    Ok(())
}

impl Session {
    async fn current(&mut self) -> Result<v1::State> {
        answer(self.client.get_state(v1::GetStateRequest {}).await)
    }

    /// The moment nearest the railway's clock at which the station clock shows this time.
    async fn instant(&mut self, time: Seconds) -> Result<Timestamp> {
        let start = instant("day_start", self.railway.day_start).map_err(anyhow::Error::msg)?.as_second();
        let now = self.current().await?.time.map_or(start + i64::from(time), |now| now.seconds);
        let nearest = [-DAY, 0, DAY]
            .map(|shift| start + i64::from(time + shift))
            .into_iter()
            .min_by_key(|candidate| (candidate - now).abs());
        Ok(Timestamp::from_second(nearest.unwrap_or(now))?)
    }

    async fn state(&mut self, out: &Output) -> Result<()> {
        let state = self.current().await?;
        out.show(&state, || {
            let feed = state.feed.clone().unwrap_or_default();
            let counts: Vec<String> = feed
                .counts
                .iter()
                .map(|(outcome, count)| format!("{count} {}", outcome.replace('_', " ")))
                .collect();
            let mut text = format!(
                "{} at {}{}\n",
                self.railway.name,
                self.printer.clock(state.time),
                if feed.stale { ": THE FEED IS STALE" } else { "" }
            );
            let labelled =
                [("Fault", feed.fault), ("Events", counts.join(", ")), ("Last set aside", feed.last_refusal)];
            let lines = labelled
                .into_iter()
                .filter(|(_, text)| !text.is_empty())
                .map(|(label, text)| format!("{label}: {text}"));
            let lines =
                lines
                    .chain(state.sources.iter().map(|source| self.source_line(source)))
                    .chain([format!("Delay ahead: {} passenger-hours", hours(state.delay_ahead))])
                    .chain(state.incidents.iter().map(|incident| {
                        format!(
                            "{} {}: {}",
                            if incident.suspected { "Suspected incident" } else { "Incident" },
                            incident.id,
                            incident.description
                        )
                    }))
                    .chain(state.accepted.iter().map(|decision| {
                        format!(
                            "Following the plan that {} accepted at {}",
                            decision.by,
                            self.printer.clock(decision.time)
                        )
                    }))
                    .chain(state.instructions.iter().filter(|own| own.in_force).map(instruction_line))
                    .chain(state.deviations.iter().cloned())
                    .chain(state.unknown_trains.iter().map(|train| {
                        format!("Train {} at {} is in no timetable", train.number, train.station)
                    }))
                    .chain(state.alerts.iter().filter(|alert| alert.resolved.is_none()).map(alert_line));
            lines.for_each(|line| text += &format!("{line}\n"));
            text
        })
    }

    fn source_line(&self, source: &v1::Source) -> String {
        let health = match source {
            v1::Source { fault, .. } if !fault.is_empty() => format!("failing: {fault}"),
            v1::Source { latest: None, .. } => "working".to_owned(),
            v1::Source { stale: true, latest, .. } => format!("stale since {}", self.printer.clock(*latest)),
            v1::Source { latest, .. } => format!("heard at {}", self.printer.clock(*latest)),
        };
        format!("Source {}: {health}", source.name)
    }

    async fn train(&mut self, train: String, station: String, out: &Output) -> Result<()> {
        let detail = answer(
            self.client.get_train(v1::GetTrainRequest { train, station, service_date: String::new() }).await,
        )?;
        out.show(&detail, || {
            let train = detail.train.clone().unwrap_or_default();
            let mut table = Table::new("station|track|planned|expected|late (s)|on board|");
            for ((call, load), index) in train.calls.iter().zip(&detail.loads).zip(0..) {
                let name = self
                    .railway
                    .stations
                    .iter()
                    .find(|station| station.code == call.station)
                    .map_or(&call.station, |station| &station.name);
                let notes = [
                    (call.cancelled, "cancelled"),
                    (!call.stops, "passes"),
                    (train.events_done > 2 * index + 1, "done"),
                ];
                let notes: Vec<&str> =
                    notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note).collect();
                let (due, expected) = (call.planned_departure_s, call.departure_s);
                row!(
                    table,
                    name,
                    call.track,
                    format_time(due),
                    format_time(expected),
                    expected - due,
                    load,
                    notes.join(", ")
                );
            }
            let causes: Vec<&str> = detail.causes.iter().map(|cause| cause.text.as_str()).collect();
            format!("{} ({})\n{table}\n{}", train.number, train.class, causes.join("\n"))
        })
    }

    async fn accept(&mut self, request: v1::AcceptPlanRequest, out: &Output) -> Result<()> {
        let decision = answer(self.client.accept_plan(request).await)?;
        let plan = decision.plan.clone().unwrap_or_default();
        out.show(&decision, || {
            format!(
                "Accepted by {} at {}:\n{}",
                decision.by,
                self.printer.clock(decision.time),
                self.printer.measures(&plan)
            )
        })
    }

    /// Given who accepts them, also accepts the measures.
    async fn what_if(&mut self, texts: &[String], accept_by: Option<String>, out: &Output) -> Result<()> {
        let mut measures = Vec::new();
        for text in texts {
            measures.push(self.measure(text).await.with_context(|| format!("`{text}`"))?);
        }
        if let Some(by) = accept_by {
            return self.accept(v1::AcceptPlanRequest { measures, by, ..Default::default() }, out).await;
        }
        let response = answer(self.client.what_if(v1::WhatIfRequest { measures }).await)?;
        let Some(plan) = &response.plan else {
            return if out.json { out.show(&response, String::new) } else { Ok(()) }
                .and_then(|()| bail!("that cannot work: {}", response.obstacle));
        };
        let rows = [
            ("your measures".to_owned(), plan.appraisal, plan.measures.len().to_string()),
            ("do nothing".to_owned(), response.do_nothing, String::new()),
        ];
        out.show(&response, || format!("{}\n{}", self.printer.table(rows), self.printer.measures(plan)))
    }
}
