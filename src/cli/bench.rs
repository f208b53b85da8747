//! `bench`: which benchmark to run.

use anyhow::Result;

use super::output::Output;
use crate::studies::bench::{edits, incidents, quiet, replanning, scale, speed};
use crate::studies::document::Files;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Time reports against a full recomputation, and the passenger model and the search beside them
    Speed(speed::Args),
    /// Plan for a seeded set of incidents, and run each plan in the simulator
    Incidents(incidents::Args),
    /// See how often recorded days would have had a proposal, and how often it would have changed
    Quiet(quiet::Args),
    /// Work the same incidents with every proposal accepted, against the first alone
    Replanning(replanning::Args),
    /// Time cancellations and reinstatements against building the forecast anew
    Edits(edits::Args),
    /// Join copies of a railway end to end, and see how memory, reports and the first plan grow
    Scale(scale::Args),
}

pub fn run(command: Command, out: &Output) -> Result<()> {
    match command {
        Command::Speed(args) => out.deliver(&speed::study(&args)?, &Files::default()),
        Command::Incidents(args) => out.deliver(&incidents::study(&args)?, &args.files),
        Command::Quiet(args) => out.deliver(&quiet::study(&args)?, &args.files),
        Command::Replanning(args) => out.deliver(&replanning::study(&args)?, &args.files),
        Command::Edits(args) => out.deliver(&edits::study(&args)?, &Files::default()),
        Command::Scale(args) => out.deliver(&scale::study(&args)?, &Files::default()),
    }
}
