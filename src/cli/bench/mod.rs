//! The benchmarks behind the figures in `docs/performance.md` and `docs/planning.md`.

mod chain;
mod incidents;
mod scale;
mod speed;

use anyhow::Result;

use super::output::Output;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Time reports against a full recomputation, and the passenger model and the search beside them
    Speed(speed::Args),
    /// Plan for a seeded set of incidents, and run each plan in the simulator
    Incidents(incidents::Args),
    /// Join copies of a railway end to end, and see how memory, reports and the first plan grow
    Scale(scale::Args),
}

pub fn run(command: Command, out: &Output) -> Result<()> {
    match command {
        Command::Speed(args) => speed::run(&args, out),
        Command::Incidents(args) => incidents::run(&args, out),
        Command::Scale(args) => scale::run(&args, out),
    }
}
