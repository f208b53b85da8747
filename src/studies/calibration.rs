//! A calibration from recorded days: what a daemon would have learned from them.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::progress::in_shares;
use super::replay::{self, Study};
use crate::feeds::recording;
use crate::formats::actuals::{self, Actuals, Mapping};
use crate::formats::{importing, tra};
use crate::journal::{Entry, Journal, Kind};
use crate::learning::{Experience, Lookout};
use crate::railway::Outline;
use crate::traffic::Traffic;

/// Days that were recorded, of any kind.
pub struct Recordings<'a> {
    pub place: &'a Path,
    pub mapping: &'a Mapping,
    /// Only a journal needs it.
    pub railway: Option<Outline>,
    pub dates: RangeInclusive<Date>,
}

impl Recordings<'_> {
    /// What there is to learn from, and whether the feed is one of samples.
    pub fn study(&self) -> Result<(Experience, bool)> {
        let entries = std::fs::read_dir(self.place).into_iter().flatten().flatten();
        let folders = entries.filter(|entry| entry.path().is_dir());
        let mut folders: Vec<Date> =
            folders.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
        folders.sort_unstable();
        let days = if Journal::is_at(self.place) {
            vec![self.journal()]
        } else if folders.is_empty() {
            self.tables()?
        } else {
            folders.retain(|date| self.dates.contains(date));
            in_shares(&folders, "Studying the days", |&date| self.live_boards(date))
        };
        if days.is_empty() {
            bail!("{} has none of those days", self.place.display());
        }
        let mut all = Experience::default();
        let mut is_sampled = true;
        for day in days {
            let (mut experience, is_exact) = day?;
            experience.keep_days(|date| self.dates.contains(&date));
            all.append(experience);
            is_sampled &= !is_exact;
        }
        Ok((all, is_sampled))
    }

    fn journal(&self) -> Result<(Experience, bool)> {
        let Some(outline) = &self.railway else {
            bail!("give `--railway` for the railway that {} was recorded on", self.place.display())
        };
        let mut entries = replay::load_journal(self.place)?;
        entries.retain(|entry| matches!(entry.kind, Kind::Message | Kind::Tick));
        study(outline.clone(), &entries)
    }

    fn live_boards(&self, date: Date) -> Result<(Experience, bool)> {
        let outline = tra::recorded_day(self.place, date, None)?;
        let entries = replay::load(&self.place.join(date.to_string()), self.mapping, &outline, Some(date))?;
        study(outline, &entries)
    }

    fn tables(&self) -> Result<Vec<Result<(Experience, bool)>>> {
        let zone = self.railway.as_ref().map_or(TimeZone::UTC, Outline::zone);
        let own_date = self.railway.as_ref().and_then(|railway| railway.settings.date);
        let tables = Actuals::read(self.place, self.mapping, &zone, own_date)?;
        let mut dates = tables.dates();
        dates.retain(|date| self.dates.contains(date));
        Ok(in_shares(&dates, "Studying the days", |&date| {
            let entries = replay::entries(recording::exact(tables.reports(date)));
            if entries.is_empty() {
                return Ok((Experience::default(), false));
            }
            let mut outline = self.railway_on(date, &tables)?;
            outline.settings.date = Some(date);
            study(outline, &entries)
        }))
    }

    /// A day on which the railway has no trains is imported from its table.
    fn railway_on(&self, date: Date, tables: &Actuals) -> Result<Outline> {
        let given = self.railway.clone().unwrap_or_default();
        if given.has_trains_on(date) {
            return Ok(given);
        }
        let mut outline = tables.of_day(date).import(given.layout())?.outline;
        if self.railway.is_none() {
            actuals::describe(&mut outline, self.place, "UTC", date);
        }
        importing::finish(&mut outline, None, [date].into_iter())?;
        Ok(outline)
    }
}

fn study(outline: Outline, entries: &[Entry]) -> Result<(Experience, bool)> {
    let mut experience = Experience::default();
    let mut lookout = Lookout::default();
    let mut study = Study::new(replay::replica_for(Arc::new(outline), entries)?, None, None);
    let observe = |traffic: &Traffic| {
        if let Some(sighting) = lookout.poll(traffic) {
            experience.note(sighting);
        }
    };
    study.run(entries, observe, || {});
    Ok((experience, study.engine().traffic().has_exact_feed()))
}
