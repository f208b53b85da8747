//! `signals`: gives lines evenly spaced signals, as a guess.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Serialize;

use super::lines::sections_of;
use super::output::Output;
use crate::formats::folder::{self, Folder};
use crate::inference::{self, Spacing};
use crate::railway::wording::counted;
use crate::railway::{SectionId, Signals};

#[derive(clap::Args)]
pub struct Args {
    /// The railway folder to change. Its signals.csv is written anew, without its comments
    railway: PathBuf,
    /// Only the stretch between these stations, by code or name
    #[arg(value_name = "FROM:TO")]
    stretch: Option<String>,
    /// The longest block, in metres
    #[arg(long, default_value_t = 1500, value_parser = clap::value_parser!(u32).range(100..=100_000))]
    every: u32,
    /// From a station's home signal to its exit signal, in metres
    #[arg(long, default_value_t = Signals::USUAL_HOME_M, value_parser = clap::value_parser!(u32).range(50..=5000))]
    home: u32,
}

#[derive(Serialize)]
struct Outcome {
    lines_guessed: usize,
    /// Those that have a confirmed signal.
    lines_kept: usize,
    /// In the whole railway.
    signals: usize,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let folder = Folder::open(&args.railway)?;
    ensure!(matches!(folder, Folder::OnDisk(_)), "a built-in railway cannot be changed");
    let mut outline = folder.read(&[])?;
    let network = &mut outline.network;
    let sections: BTreeSet<SectionId> = match &args.stretch {
        Some(stretch) => sections_of(network, stretch)?.into_iter().collect(),
        None => SectionId::all(network.sections.len()).collect(),
    };
    let lines: usize = sections.iter().map(|&section| network.sections[section].lines.len()).sum();
    let spacing = Spacing { longest_block: args.every, home: args.home };
    let lines_guessed = inference::space_signals(network, &sections, spacing);
    let signals = network.lines.iter().map(|line| line.signals.iter().count()).sum();
    folder::save_signals(&outline, &args.railway)?;
    let outcome = Outcome { lines_guessed, lines_kept: lines - lines_guessed, signals };
    out.show(&outcome, || {
        format!(
            "Guessed the signals of {}, and kept those of {}. signals.csv now has {}.\n\
             Correct them there and clear `inferred`, and run `pointsman check` to see where the timetable is tighter.",
            counted(outcome.lines_guessed, "line"),
            counted(outcome.lines_kept, "line"),
            counted(outcome.signals, "signal")
        )
    })
}
