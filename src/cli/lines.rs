//! `lines`: makes a stretch single or double.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::check;
use super::output::Output;
use crate::formats::folder::{self, Folder};
use crate::inference::{self, Tracking};
use crate::railway::{Network, SectionId};
use crate::studies::inputs::railway_on;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("tracking").required(true).args(["single", "double"]))]
pub struct Args {
    /// The railway folder to change. The tables of its layout and its trains are written anew, without their comments
    railway: PathBuf,
    /// The stations at its ends, by code or name
    #[arg(value_name = "FROM:TO")]
    stretch: String,
    /// One line, used both ways
    #[arg(long)]
    single: bool,
    /// A reversible line each way
    #[arg(long)]
    double: bool,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let folder = Folder::open(&args.railway)?;
    ensure!(matches!(folder, Folder::OnDisk(_)), "a built-in railway cannot be changed");
    let mut outline = folder.read(&[])?;
    let tracking = if args.single { Tracking::SINGLE } else { Tracking::DOUBLE };
    let sections = sections_of(&outline.network, &args.stretch)?;
    let sections = sections.into_iter().map(|section| (section, tracking)).collect();
    inference::relay(&mut outline, &sections);
    folder::save_layout(&outline, &args.railway)?;
    let (findings, _) = check::report(&railway_on(&folder.read(&[])?, None)?, false, out)?;
    if args.single && findings.iter().any(|finding| finding.kind == "head_on") {
        tracing::warn!(
            "trains now meet between stations: add each loop as a station, or make its section `--double`"
        );
    }
    Ok(())
}

/// Those on the shortest way between the stations of `FROM:TO`.
pub(super) fn sections_of(network: &Network, stretch: &str) -> Result<Vec<SectionId>> {
    // Codes may have colons of their own.
    let mut ends = stretch.match_indices(':').map(|(at, _)| (&stretch[..at], &stretch[at + 1..]));
    let ends = ends.find_map(|(from, to)| network.station_called(from).zip(network.station_called(to)));
    let (from, to) = ends.with_context(|| {
        format!(
            "`{stretch}` does not name two stations: give a code or a whole name for each end, as FROM:TO"
        )
    })?;
    let way = network.shortest_way(from, to).filter(|way| way.len() > 1);
    let way = way.with_context(|| format!("no line joins the two ends of `{stretch}`"))?;
    Ok(way.windows(2).filter_map(|ends| network.section_between(ends[0], ends[1])).collect())
}
