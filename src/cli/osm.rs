//! `import osm`: corrects a railway's infrastructure from a map.

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::output::Output;
use crate::formats::folder::{self, Folder};
use crate::formats::osm::{self, Change, Changes};
use crate::railway::wording::{counted, list};
use crate::studies::inputs::railway_on;
use crate::traffic::Traffic;

/// Of the stations that are not found, this many are named.
const NAMED: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    /// An extract, as PBF, XML or Overpass JSON
    file: PathBuf,
    /// The railway folder to correct. The tables of its layout and its trains are written anew, without their comments
    #[arg(long, value_name = "RAILWAY")]
    into: PathBuf,
    /// Only say what would change
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let folder = Folder::open(&args.into)?;
    ensure!(matches!(folder, Folder::OnDisk(_)), "a built-in railway cannot be changed");
    let before = folder.read(&[])?;
    let mut outline = before.clone();
    let changes = osm::correct(&mut outline, &args.file)?;
    if outline != before {
        let runs = |outline| anyhow::Ok(Traffic::new(railway_on(outline, None)?).map(drop)?);
        runs(&outline)
            .or_else(|error| if runs(&before).is_ok() { Err(error) } else { Ok(()) })
            .context("nothing is written, since the timetable could not be run on the map's tracks")?;
        if !args.dry_run {
            folder::save_layout(&outline, &args.into)?;
        }
    }
    out.show(&changes, || text(&changes, args.dry_run))
}

fn text(changes: &Changes, is_dry_run: bool) -> String {
    let missing = &changes.stations_not_found;
    let mut text = format!(
        "The map shows {} of {}, and {} between them.\n",
        changes.stations_found,
        counted(changes.stations_found + missing.len(), "station"),
        counted(changes.sections_found, "section")
    );
    let label = if is_dry_run { "would change" } else { "changed" };
    for (label, entries) in [(label, &changes.changes), ("kept", &changes.kept)] {
        for Change { place, text: what, .. } in entries {
            let _ = writeln!(text, "{label:<7}  {place}: {what}");
        }
    }
    if !missing.is_empty() {
        let mut names: Vec<String> = missing.iter().take(NAMED).cloned().collect();
        names.extend((missing.len() > NAMED).then(|| format!("{} more", missing.len() - NAMED)));
        let _ = writeln!(text, "Not on the map, and left alone: {}.", list(&names));
    }
    if changes.changes.is_empty() {
        text += "There is nothing to correct.";
    }
    text
}
