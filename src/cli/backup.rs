//! `backup`: a copy of a journal, whether or not a daemon is writing to it.

use std::path::PathBuf;

use anyhow::Result;

use super::output::Output;
use crate::formats::{experience, file};
use crate::journal::Journal;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("target").required(true).args(["folder", "out"]))]
pub struct Args {
    /// The daemon's data folder
    data_dir: PathBuf,
    /// The folder for the copy, which can then be served, replayed or exported
    folder: Option<PathBuf>,
    /// The same as FOLDER
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
}

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let folder = args.folder.as_ref().or(args.out.as_ref()).expect("clap asks for one of the two");
    let path = Journal::read_only(&args.data_dir)?.back_up(folder)?;
    let learned_from = args.data_dir.join(experience::FILE);
    if learned_from.is_file() {
        file::write(&folder.join(experience::FILE), std::fs::read(learned_from)?)?;
    }
    let bytes = path.metadata()?.len();
    let summary = serde_json::json!({ "journal": path.display().to_string(), "bytes": bytes });
    out.show(&summary, || format!("Wrote {} ({:.1} MB).", path.display(), bytes as f64 / 1e6))
}
