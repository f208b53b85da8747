//! Which service day is in hand, and the change from one to the next.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use crate::inference;
use crate::railway::time::{DAY, HOUR};
use crate::railway::{Outline, Railway, Seconds, TrainOutline};
use crate::traffic::Traffic;

pub(super) struct Calendar {
    outline: Arc<Outline>,
    /// The time of a service day at which it is taken up: a planning horizon before its first train.
    begins: Seconds,
    /// The last day that was built, since events that do not fit it may ask for it again and again.
    built: Option<Traffic>,
}

impl Calendar {
    pub fn new(outline: Arc<Outline>) -> Self {
        let first = outline.trains.iter().map(TrainOutline::start).min().unwrap_or(0);
        Self {
            begins: (first - outline.settings.planning.horizon_s).clamp(-6 * HOUR, 3 * HOUR),
            outline,
            built: None,
        }
    }

    fn date_at(&self, time: Timestamp) -> Date {
        let shifted = time.checked_sub(SignedDuration::from_secs(self.begins.into())).unwrap_or(time);
        self.outline.zone().to_datetime(shifted).date()
    }

    pub fn first(&mut self, wall: Timestamp) -> Result<Traffic, String> {
        self.build(self.outline.settings.date.unwrap_or(self.date_at(wall)), &HashSet::new())
    }

    /// The service day that an event at `time` calls for, if that is not the one in hand.
    ///
    /// Once the clock has `started` days only go forward. Before, a railway with a date of its own
    /// leaves it only for the day after, or for the day that it really is.
    pub fn other_day(
        &self,
        railway: &Railway,
        time: Timestamp,
        started: bool,
        wall: Timestamp,
    ) -> Option<Date> {
        let within = railway.day.time(time) - self.begins;
        if (HOUR..DAY - HOUR).contains(&within) {
            return None;
        }
        let date = self.date_at(time);
        let is_free = self.outline.settings.date.is_none()
            || date == self.date_at(wall)
            || (0..2 * DAY).contains(&within);
        (if started { date > railway.day.date } else { date != railway.day.date && is_free }).then_some(date)
    }

    /// The traffic of `date`, with what `old` knows of its trains and of those still running.
    pub fn succeed(&mut self, old: &Traffic, date: Date) -> Result<Traffic, String> {
        let (railway, forecast) = (old.railway(), old.forecast());
        let begins = railway.day.time(self.outline.day(date)?.instant(self.begins));
        let of_eve = railway
            .train_ids()
            .filter(|&train| railway.trains[train].date.tomorrow().is_ok_and(|next| next == date));
        let late = of_eve
            .filter(|&train| !forecast[train].is_over(begins - HOUR))
            .map(|train| railway.trains[train].number.as_str());
        let late: HashSet<&str> = late.collect();
        let has_late = |built: &Traffic| {
            late.iter().all(|number| {
                built
                    .railway()
                    .trains_numbered(number)
                    .iter()
                    .any(|&train| built.railway().trains[train].date < date)
            })
        };
        let mut traffic =
            match self.built.take().filter(|built| built.railway().day.date == date && has_late(built)) {
                Some(built) => built,
                None => self.build(date, &late)?,
            };
        self.built = Some(traffic.clone());
        traffic.carry_over(old);
        Ok(traffic)
    }

    /// Frees the copy kept by [`Calendar::succeed`], once that day has been taken up.
    pub fn settle(&mut self) {
        self.built = None;
    }

    /// A day's railway, with the trains of the day before that are `late`, or planned to run into it.
    pub fn build(&self, date: Date, late: &HashSet<&str>) -> Result<Traffic, String> {
        let runs_on = |number: &str, finish: Seconds| late.contains(number) || finish >= self.begins - HOUR;
        let railway = inference::railway_with_leftovers(&self.outline, date, runs_on)?;
        Traffic::new(Arc::new(railway))
            .map_err(|deadlock| format!("the timetable cannot be operated: {deadlock}"))
    }
}
