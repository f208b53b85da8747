//! The planner's commands: stability, risk, knock-on delay, and a comparison on all three.

mod compare;
mod knock_on;
mod risk;
mod stability;

use anyhow::Result;

use super::common::Day;
use super::document::Files;
use super::output::Output;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Measure a timetable's slack, and how far delays spread in it
    Stability {
        #[command(flatten)]
        day: Day,
        #[command(flatten)]
        options: stability::Options,
        #[command(flatten)]
        queries: stability::Queries,
        #[command(flatten)]
        files: Files,
    },
    /// Measure capacity, and the risk of a long recovery from incidents
    Risk {
        #[command(flatten)]
        day: Day,
        #[command(flatten)]
        options: risk::Options,
        #[command(flatten)]
        files: Files,
    },
    /// Sweep density, primary delay and recovery strategies on the simulator
    KnockOn {
        #[command(flatten)]
        day: Day,
        #[command(flatten)]
        options: knock_on::Options,
        #[command(flatten)]
        files: Files,
    },
    /// Set two timetables, or two layouts, side by side
    Compare(compare::Args),
}

pub fn run(command: &Command, out: &Output) -> Result<()> {
    match command {
        Command::Stability { day, options, queries, files } => {
            stability::study(&day.load()?, options, queries, files.any())?.deliver(files, out)
        }
        Command::Risk { day, options, files } => {
            risk::study(&*day.load()?, options, None)?.deliver(files, out)
        }
        Command::KnockOn { day, options, files } => {
            knock_on::study(&*day.load()?, options)?.deliver(files, out)
        }
        Command::Compare(args) => compare::run(args, out),
    }
}

fn share(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or_else(|| "it must be from 0 to 1".to_owned())
}
