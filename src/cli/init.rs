use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use super::output::Output;
use crate::formats::file;
use crate::formats::folder::Folder;

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write, which must be new or empty
    railway: PathBuf,
}

pub fn run(Args { railway }: &Args, out: &Output) -> Result<()> {
    if railway.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        bail!("{} is not empty", railway.display());
    }
    let files = Folder::built_in("starter").context("the starter railway is not built in")?.files();
    files.iter().try_for_each(|(name, contents)| file::write(&railway.join(name), contents))?;
    let names = files.iter().map(|(name, _)| name).collect::<Vec<_>>();
    let name = railway.display();
    out.show(&serde_json::json!({ "railway": railway, "files": names }), || {
        format!("Wrote {name}. Edit its files, and try:\n  pointsman check {name}\n  pointsman plan {name} --at 08:00 --delay 109@BRK=12m")
    })
}
