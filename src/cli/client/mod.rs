//! The commands that talk to a running daemon.

mod book;
mod change;
mod connection;
mod incident;
mod measures;
mod plans;
mod state;
mod watch;

use anyhow::Result;

use self::connection::{Daemon, answer};
use self::measures::MEASURE_HELP;
use self::state::alert_line;
use self::watch::watch;
use super::output::Output;
use crate::formats::wire::v1;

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
    Incident(incident::Args),
    /// Enter a change to a train that has been decided elsewhere, or add one
    Change(change::Args),
    /// Have plans looked for now, however little they save
    Propose {
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Accept a proposal's plan, whole or in part
    Accept(plans::Acceptance),
    /// Reject a proposal
    Reject {
        proposal: u32,
        /// Why
        #[arg(long)]
        reason: String,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Show what to issue now and in the next 20 minutes
    Next {
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Mark instructions as issued
    Issue {
        /// Their numbers, as `next` lists them, or their ids
        #[arg(value_name = "INSTRUCTION", required = true)]
        ids: Vec<String>,
        /// Take the mark back
        #[arg(long)]
        undo: bool,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Print the instructions in force, to hand over
    Instructions {
        /// Only those for this station, by its code or name
        #[arg(long)]
        station: Option<String>,
        /// Only those for this train
        #[arg(long)]
        train: Option<String>,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Show who decided what and when, and what came of it
    ShiftLog(book::ShiftLog),
    /// Withdraw instructions that have not been carried out
    #[command(group = clap::ArgGroup::new("which").required(true).args(["ids", "all"]))]
    Withdraw {
        /// Their numbers, as `next` lists them, or their ids
        #[arg(value_name = "INSTRUCTION")]
        ids: Vec<String>,
        /// Every instruction that can still be withdrawn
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
        Command::Incident(args) => incident::run(args, out).await,
        Command::Change(args) => change::run(args, out).await,
        Command::Propose { daemon } => daemon.connect().await?.propose(daemon.by, out).await,
        Command::Accept(acceptance) => acceptance.run(out).await,
        Command::Next { daemon } => daemon.connect().await?.next(out).await,
        Command::Issue { ids, undo, daemon } => {
            daemon.connect().await?.issue(ids, daemon.by, undo, out).await
        }
        Command::Instructions { station, train, daemon } => {
            let request = v1::GetInstructionsRequest {
                station: station.unwrap_or_default(),
                train: train.unwrap_or_default(),
            };
            let sheet = answer(daemon.connect().await?.client.get_instructions(request).await)?;
            out.show(&sheet, || &sheet.text)
        }
        Command::ShiftLog(args) => args.run(out).await,
        Command::Reject { proposal, reason, daemon } => {
            let request = v1::RejectProposalRequest { proposal_id: proposal, reason, by: daemon.by.clone() };
            let decision = answer(daemon.connect().await?.client.reject_proposal(request).await)?;
            out.show(&decision, || format!("Proposal {proposal} is rejected."))
        }
        Command::Withdraw { ids, all, daemon } => {
            daemon.connect().await?.withdraw(ids, daemon.by, all, out).await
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
