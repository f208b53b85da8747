//! Where a railway comes from: its folder, its calibration, and the settings that are overridden.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use prost::Message;

use super::folder::Folder;
use super::{calibration, file};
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

/// All that a source held when it was read. A journal keeps it, and the tags are part of the journal's format.
#[derive(Clone, PartialEq, Message)]
pub struct Definition {
    /// Only for messages.
    #[prost(string, tag = "1")]
    folder: String,
    #[prost(btree_map = "string, bytes", tag = "2")]
    files: BTreeMap<String, Vec<u8>>,
    #[prost(message, required, tag = "3")]
    adjustments: Adjustments,
}

/// What is given beside a railway's folder.
#[derive(Clone, PartialEq, Message)]
pub struct Adjustments {
    #[prost(string, tag = "1")]
    calibration_name: String,
    #[prost(string, optional, tag = "2")]
    calibration: Option<String>,
    #[prost(string, repeated, tag = "3")]
    set: Vec<String>,
}

impl Source {
    pub fn load(&self) -> Result<Arc<Outline>> {
        self.read()?.outline()
    }

    pub fn read(&self) -> Result<Definition> {
        let files = Folder::open(&self.railway)?.contents()?;
        Ok(Definition { folder: self.railway.display().to_string(), files, adjustments: self.adjustments()? })
    }

    pub fn adjustments(&self) -> Result<Adjustments> {
        Ok(Adjustments {
            calibration_name: self.calibration.iter().map(|path| path.display().to_string()).collect(),
            calibration: self.calibration.as_deref().map(file::read_text).transpose()?,
            set: self.set.clone(),
        })
    }
}

impl Definition {
    pub fn outline(self) -> Result<Arc<Outline>> {
        let Adjustments { calibration_name, calibration, set } = self.adjustments;
        let mut outline = Folder::Kept(self.folder.into(), self.files).read(&set)?;
        if let Some(text) = calibration {
            outline.calibration = Arc::new(calibration::parse(&calibration_name, &text)?);
            let hops = &outline.calibration.habits.hops;
            if !hops.is_empty() && hops.keys().all(|code| outline.network.station(code).is_none()) {
                tracing::warn!(
                    "{calibration_name} seems to be of another railway: it names none of this one's stations"
                );
            }
        }
        Ok(Arc::new(outline))
    }

    /// With further adjustments, which prevail over its own.
    pub fn adjusted(mut self, further: &Adjustments) -> Self {
        let set = [self.adjustments.set.clone(), further.set.clone()].concat();
        let calibrated = if further.calibration.is_some() { further.clone() } else { self.adjustments };
        self.adjustments = Adjustments { set, ..calibrated };
        self
    }

    pub fn pack(&self) -> Vec<u8> {
        file::compress(&self.encode_to_vec())
    }

    pub fn unpack(payload: &[u8]) -> Result<Self> {
        Ok(Self::decode(&file::decompress(payload)?[..])?)
    }
}
