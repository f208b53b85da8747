//! Reads a whole folder.

use std::sync::Arc;

use anyhow::{Result, bail};

use super::files::Folder;
use super::reader::Reader;
use super::{crews, layout, trains};
use crate::formats::table::Faults;
use crate::formats::{od, settings};
use crate::railway::Outline;

impl Folder {
    /// The whole railway, with `changes` made to its settings.
    pub fn read(&self, changes: &[String]) -> Result<Outline> {
        let mut reader = self.read_network(changes)?;
        trains::read(&mut reader)?;
        reader.faults.check()?;
        crews::read(&mut reader)?;
        let Reader { mut outline, mut faults, .. } = reader;
        if let Some(text) = self.text("demand.csv", outline.settings.encoding.as_deref())? {
            let name = self.path("demand.csv").display().to_string();
            outline.demand =
                Arc::new(od::read(&name, &text, &outline.network, outline.settings.date, &mut faults));
        }
        self.check_policy(&outline, &mut faults);
        faults.check()?;
        Ok(outline)
    }

    /// A rule with a misspelt name would quietly forbid nothing.
    fn check_policy(&self, outline: &Outline, faults: &mut Faults) {
        let file = self.path("railway.toml").display().to_string();
        for (rule, number) in outline.settings.planning.policy.iter().zip(1..) {
            let stations = rule.stations.iter().filter(|name| outline.network.station_called(name).is_none());
            let classes =
                rule.classes.iter().filter(|&name| outline.classes.iter().all(|class| class.name != *name));
            for (what, name) in
                stations.map(|name| ("station", name)).chain(classes.map(|name| ("class", name)))
            {
                faults.add(
                    &file,
                    None,
                    format!("`planning.policy` rule {number}: there is no {what} `{name}`"),
                );
            }
        }
    }

    /// The settings, the network and the classes, to import a timetable onto.
    pub fn read_layout(&self) -> Result<Outline> {
        Ok(self.read_network(&[])?.outline)
    }

    fn read_network(&self, changes: &[String]) -> Result<Reader<'_>> {
        let name = self.path("railway.toml").display().to_string();
        let text = self.text("railway.toml", None)?.unwrap_or_default();
        if text.trim().is_empty() {
            bail!("{name} is empty: it needs at least a `timezone`");
        }
        let settings = settings::read(&name, &text, changes)?;
        let mut reader = Reader {
            folder: self,
            outline: Outline { settings, ..Outline::default() },
            faults: Faults::default(),
        };
        layout::read(&mut reader)?;
        // Faults in the network would only bring false ones in the timetable.
        reader.faults.check()?;
        Ok(reader)
    }
}
