//! The command line: commands, tables and progress bars.

mod backup;
mod bench;
mod calibrate;
mod check;
mod client;
mod demo;
mod displib;
mod dry_run;
mod durations;
mod export;
mod help;
mod import;
mod init;
mod lines;
mod osm;
mod output;
mod plan;
mod proposal;
mod replay;
mod runtime;
mod serve;
mod signals;
mod studies;

use std::io::IsTerminal;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use output::Output;

/// Real-time decision support for railway dispatchers.
#[derive(Parser)]
#[command(version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON value instead of tables
    #[arg(long, global = true, display_order = 900)]
    json: bool,
    /// Write logs as JSON lines
    #[arg(long, global = true, env = "POINTSMAN_LOG_JSON", display_order = 901, value_parser = clap::builder::BoolishValueParser::new())]
    log_json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run a simulated railway, the daemon and the console together
    Demo(demo::Args),
    /// Run the daemon
    Serve(Box<serve::Args>),
    /// Show what a source's message becomes, or why it is refused
    DryRun(dry_run::Args),
    /// Write a small, commented railway folder to start from
    Init(init::Args),
    /// Make a railway folder from published data
    #[command(subcommand)]
    Import(import::Command),
    /// List what is inferred, tight or impossible in a railway
    Check(check::Args),
    /// Make a stretch of a railway single or double track
    Lines(lines::Args),
    /// Give a railway's lines evenly spaced signals, marked as a guess
    Signals(signals::Args),
    /// Rank plans for one disruption
    Plan(plan::Args),
    #[command(flatten)]
    Client(client::Command),
    /// Run a recorded day through the engine: at once, or paced into a daemon
    Replay(Box<replay::Args>),
    /// Learn from recorded days how trains run, as a head start for the forecast
    Calibrate(calibrate::Args),
    /// Fit how long incidents of each cause last to a log, and print the settings
    Durations(durations::Args),
    #[command(flatten)]
    Study(Box<studies::Command>),
    /// Print a journal's received messages, one JSON line each
    Export(export::Args),
    /// Copy a journal, which is safe while the daemon runs
    Backup(backup::Args),
    /// Solve a problem of the DISPLIB benchmark on the daemon's own scheduling model
    Displib(displib::Args),
    /// Measure speed and the quality of plans
    #[command(subcommand)]
    Bench(bench::Command),
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
    /// Write a manual page for each command
    Manual {
        /// The folder for them
        folder: std::path::PathBuf,
    },
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let Cli { command, json, log_json } = Cli::parse();
    let level = if matches!(command, Command::Serve(_)) { "info" } else { "warn" };
    let filter = EnvFilter::try_from_env("POINTSMAN_LOG").unwrap_or_else(|_| EnvFilter::new(level));
    // The HTTP client would log the address and the headers of a polled feed, which may hold keys.
    let silenced = ["ureq=off", "ureq_proto=off", "tungstenite=off"]
        .map(|directive| directive.parse().expect("it is a directive"));
    let filter = silenced.into_iter().fold(filter, EnvFilter::add_directive);
    let logs =
        tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(std::io::stderr);
    let _ = if log_json {
        logs.json().flatten_event(true).try_init()
    } else {
        logs.with_ansi(std::io::stderr().is_terminal()).try_init()
    };
    match execute(command, &Output { json }) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if output::is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            if log_json {
                tracing::error!("{error:#}")
            } else {
                eprintln!("error: {error:#}")
            }
            ExitCode::FAILURE
        }
    }
}

fn execute(command: Command, out: &Output) -> Result<()> {
    match command {
        Command::Demo(args) => runtime::block_on(demo::run(args, out)),
        Command::Serve(args) => runtime::block_on(serve::run(*args)),
        Command::Import(command) => import::run(&command, out),
        Command::DryRun(args) => dry_run::run(&args, out),
        Command::Check(args) => check::run(&args, out),
        Command::Lines(args) => lines::run(&args, out),
        Command::Signals(args) => signals::run(&args, out),
        Command::Plan(args) => plan::run(&args, out),
        Command::Client(command) => runtime::block_on(client::run(command, out)),
        Command::Init(args) => init::run(&args, out),
        Command::Replay(args) => replay::run(&args, out),
        Command::Calibrate(args) => calibrate::run(&args, out),
        Command::Durations(args) => durations::run(&args, out),
        Command::Bench(command) => bench::run(command, out),
        Command::Study(command) => studies::run(&command, out),
        Command::Export(args) => export::run(&args),
        Command::Backup(args) => backup::run(&args, out),
        Command::Displib(args) => displib::run(&args, out),
        Command::Completions { shell } => help::completions(Cli::command(), shell),
        Command::Manual { folder } => help::manual(Cli::command(), &folder, out),
    }
}
