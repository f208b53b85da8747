//! The planner's commands: stability, risk, knock-on delay, and a comparison on all three.

use anyhow::Result;

use super::output::Output;
use crate::studies::document::Files;
use crate::studies::inputs::Day;
use crate::studies::{compare, knock_on, risk, stability};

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
            out.deliver(&stability::study(&day.load()?, options, queries, files.any())?, files)
        }
        Command::Risk { day, options, files } => {
            out.deliver(&risk::study(&*day.load()?, options, None)?, files)
        }
        Command::KnockOn { day, options, files } => {
            out.deliver(&knock_on::study(&*day.load()?, options)?, files)
        }
        Command::Compare(args) => out.deliver(&compare::study(args)?, &args.files),
    }
}
