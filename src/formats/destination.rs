//! The folder that an import writes, and what it keeps of the railway that is there.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use jiff::civil::Date;

use super::demand::{self, Counts};
use super::folder::{self, Folder};
use super::importing::{self, Imported};
use super::table::Faults;
use super::{file, od};
use crate::railway::Outline;

pub struct Destination {
    folder: PathBuf,
    earlier: Option<Outline>,
    /// The service day that the folder is set to.
    date: Date,
    /// Daily gate counts to estimate the demand from.
    pub counts: Option<Counts>,
    /// An origin–destination table that is the demand.
    pub demand: Option<PathBuf>,
}

/// How an import stands to the folder.
#[derive(Clone, Copy, Default)]
pub struct Basis {
    /// It was not made on [`Destination::layout`], so the folder's corrections do not apply to it.
    pub is_other_network: bool,
    /// It has estimated its own demand.
    pub has_demand: bool,
}

impl Destination {
    /// A `fresh` one keeps nothing.
    pub fn open(folder: &Path, date: Date, fresh: bool) -> Result<Self> {
        let is_railway = folder.join("railway.toml").exists();
        if let Some(name) = Folder::any_file_in(folder).filter(|_| !is_railway && !fresh) {
            bail!(
                "{} has {name} but no railway.toml, so nothing is written: give another `--out`, or `--fresh` to replace it",
                folder.display()
            );
        }
        let earlier = (is_railway && !fresh).then(|| Folder::OnDisk(folder.to_owned()).read(&[]));
        let earlier = earlier.transpose().context(
            "the folder's corrections cannot be read, so nothing is written: mend it, or give `--fresh`",
        )?;
        Ok(Self { folder: folder.to_owned(), earlier, date, counts: None, demand: None })
    }

    /// Its railway without the trains, if it has one.
    pub fn layout(&self) -> Option<Outline> {
        self.earlier.as_ref().map(Outline::layout)
    }

    /// Infers what the import lacks on its `dates`, and writes it.
    pub fn save(
        &self,
        Imported { mut outline, warnings }: Imported,
        dates: &[Date],
        basis: Basis,
    ) -> Result<()> {
        let earlier = self.earlier.as_ref().filter(|_| !basis.is_other_network);
        if let Some(other) = earlier.filter(|earlier| importing::is_unrelated(&outline, earlier)) {
            bail!(
                "{} holds another railway, `{}`, so nothing is written: give another `--out`, or `--fresh` to replace it",
                self.folder.display(),
                other.settings.name
            );
        }
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        outline.settings.date = Some(self.date);
        let is_estimated = self.give_demand(&mut outline, basis)?;
        importing::finish(&mut outline, earlier, dates.iter().copied())?;
        ensure!(outline.has_trains_on(self.date), "no train runs on {}", self.date);
        if is_estimated {
            demand::fit(&mut outline, self.date, self.counts.is_some())?;
        }
        folder::save(&outline, &self.folder)
    }

    /// Says whether it is a new estimate. The folder's own demand stays, unless it is an estimate for other stations.
    fn give_demand(&self, outline: &mut Outline, basis: Basis) -> Result<bool> {
        let still_holds = |earlier: &&Outline| {
            let is_given = earlier.settings.passengers.estimated_from.is_none() && !basis.is_other_network;
            let has_same_stations = earlier.network.stations.len() == outline.network.stations.len();
            self.counts.is_none() && !earlier.demand.flows.is_empty() && (is_given || has_same_stations)
        };
        if let Some(path) = &self.demand {
            let mut faults = Faults::default();
            let name = path.display().to_string();
            let text = file::read_text(path)?;
            outline.demand = Arc::new(od::read(&name, &text, &outline.network, Some(self.date), &mut faults));
            outline.settings.passengers.estimated_from = None;
            faults.check()?;
            Ok(false)
        } else if let Some(earlier) = self.earlier.as_ref().filter(still_holds) {
            outline.demand = Arc::clone(&earlier.demand);
            outline
                .settings
                .passengers
                .estimated_from
                .clone_from(&earlier.settings.passengers.estimated_from);
            Ok(false)
        } else {
            if !basis.has_demand {
                demand::estimate_within(outline, self.date, self.counts.as_ref());
            }
            Ok(true)
        }
    }
}
