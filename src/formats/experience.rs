//! The file in which a daemon keeps what it learns from: gzipped JSON.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::file;
use crate::learning::Experience;

/// Its name in a data folder.
pub const FILE: &str = "experience.json.gz";
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    format: u32,
    experience: T,
}

pub fn read(path: &Path) -> Result<Experience> {
    let bytes = file::read(path)?;
    let experience = || {
        let Stored::<serde::de::IgnoredAny> { format, .. } = serde_json::from_slice(&bytes)?;
        ensure!(
            format == FORMAT,
            "its format is {format}, and this version of Pointsman reads format {FORMAT}"
        );
        let Stored::<Experience> { experience, .. } = serde_json::from_slice(&bytes)?;
        ensure!(experience.is_sound(), "it is damaged");
        Ok(experience)
    };
    experience().with_context(|| format!("cannot read {}", path.display()))
}

pub fn write(path: &Path, experience: &Experience) -> Result<()> {
    file::write(path, file::compress(&serde_json::to_vec(&Stored { format: FORMAT, experience })?))
}
