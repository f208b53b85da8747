//! Where a railway comes from: its folder, its calibration, and the settings that are overridden.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;

use super::calibration;
use super::folder::Folder;
use crate::railway::Outline;

/// Where a railway comes from, kept so that it can be read again.
#[derive(Clone, Debug, clap::Args)]
pub struct Source {
    /// A railway folder, or `model-line`
    pub railway: PathBuf,
    /// A file written by `calibrate`
    #[arg(long, value_name = "FILE")]
    pub calibration: Option<PathBuf>,
    /// Overrides a setting of railway.toml, as in rules.turn_round_s=480
    #[arg(long, value_name = "SETTING=VALUE")]
    pub set: Vec<String>,
}

impl Source {
    pub fn load(&self) -> Result<Arc<Outline>> {
        let mut outline = Folder::open(&self.railway)?.read(&self.set)?;
        if let Some(path) = &self.calibration {
            outline.calibration = Arc::new(calibration::read(path)?);
        }
        Ok(Arc::new(outline))
    }
}
