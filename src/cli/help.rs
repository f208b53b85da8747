//! `completions` and `manual`: the command line's own help, in the forms that a package installs.

use std::path::Path;

use anyhow::{Context, Result};

use super::output::{self, Output};

pub fn completions(mut command: clap::Command, shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "pointsman", &mut script);
    output::print(String::from_utf8_lossy(&script))
}

pub fn manual(command: clap::Command, folder: &Path, out: &Output) -> Result<()> {
    let written = std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(command, folder));
    written.with_context(|| format!("cannot write manual pages to {}", folder.display()))?;
    let summary = serde_json::json!({ "folder": folder.display().to_string() });
    out.show(&summary, || format!("Wrote the manual pages to {}.", folder.display()))
}
