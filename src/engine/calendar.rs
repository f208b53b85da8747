//! Which service day is in hand, and the change from one to the next.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use crate::inference::{self, TimetableFault};
use crate::railway::time::{DAY, HOUR};
use crate::railway::{self, Codes, Journey, Outline, Railway, Seconds, TrainId, TrainOutline};
use crate::traffic::{Conflict, Traffic};

pub(super) struct Calendar {
    outline: Arc<Outline>,
    /// The time of a service day at which it is taken up: a planning horizon before its first train.
    begins: Seconds,
    /// The days on which any train runs. With no ranges, that is every day.
    running_days: railway::Calendar,
    /// Of the trains of any day.
    numbers: OnceCell<Codes<TrainId>>,
    /// The paths of the trains that have been added or diverted, in the order in which they were laid. Revocations
    /// are among them.
    journeys: Vec<Journey>,
    /// Other days, with no reports, since events that do not fit them may ask for them again and again.
    previews: Vec<Traffic>,
}

/// No stamp that is taken lies more than two service days ahead.
const MOST_PREVIEWS: usize = 2;

impl Calendar {
    pub fn new(outline: Arc<Outline>) -> Self {
        let first = outline.trains.iter().map(TrainOutline::start).min().unwrap_or(0);
        let calendars = || outline.trains.iter().map(|train| &train.calendar.0);
        let is_endless = calendars().any(Vec::is_empty);
        let ranges =
            calendars().flatten().filter(|_| !is_endless).map(|range| (*range.start(), *range.end()));
        let ranges: BTreeSet<(Date, Date)> = ranges.collect();
        Self {
            begins: (first - outline.settings.planning.horizon_s).clamp(-6 * HOUR, 3 * HOUR),
            running_days: railway::Calendar(ranges.into_iter().map(|(first, last)| first..=last).collect()),
            numbers: OnceCell::new(),
            journeys: Vec::new(),
            previews: Vec::new(),
            outline,
        }
    }

    pub fn outline(&self) -> &Arc<Outline> {
        &self.outline
    }

    pub fn journeys(&self) -> &[Journey] {
        &self.journeys
    }

    pub fn set_journeys(&mut self, journeys: Vec<Journey>) {
        self.journeys = journeys;
        self.previews.clear();
    }

    pub fn has_trains_on(&self, date: Date) -> bool {
        self.running_days.contains(date)
    }

    /// The last day on which a train runs, if there is a last.
    pub fn last_day(&self) -> Option<Date> {
        self.running_days.0.iter().map(|range| *range.end()).max()
    }

    pub fn has_train_numbered(&self, number: &str) -> bool {
        let numbers = self.numbers.get_or_init(|| {
            let mut numbers = Codes::default();
            for train in self.outline.trains.iter().flat_map(TrainOutline::instances) {
                for number in train.other_numbers.iter().chain([&train.number]) {
                    numbers.insert(number, TrainId::default());
                }
            }
            numbers
        });
        !numbers.find(number).is_empty()
    }

    /// Another day's traffic, to see whether an event fits it.
    pub fn preview(&mut self, date: Date) -> Result<&Traffic, DayFault> {
        let is_wanted = |traffic: &Traffic| traffic.railway().day.date == date;
        if !self.previews.iter().any(is_wanted) {
            self.previews.truncate(MOST_PREVIEWS - 1);
            self.previews.insert(0, self.build(date, &HashSet::new())?);
        }
        Ok(self.previews.iter().find(|traffic| is_wanted(traffic)).expect("it has just been built"))
    }

    pub fn date_at(&self, time: Timestamp) -> Date {
        let shifted = time.checked_sub(SignedDuration::from_secs(self.begins.into())).unwrap_or(time);
        self.outline.zone().to_datetime(shifted).date()
    }

    /// The railway's own date or, if it has none, the day of `wall`.
    pub fn first_day(&self, wall: Timestamp) -> Date {
        self.outline.settings.date.unwrap_or(self.date_at(wall))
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
    pub fn succeed(&mut self, old: &Traffic, date: Date) -> Result<Traffic, DayFault> {
        self.journeys.retain(|journey| journey.service_date >= date.yesterday().ok());
        let railway = old.railway();
        let forecast = old.forecast();
        let begins =
            railway.day.time(self.outline.day(date).map_err(TimetableFault::Day)?.instant(self.begins));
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
        let mut previews = std::mem::take(&mut self.previews).into_iter();
        let mut traffic = match previews.find(|built| built.railway().day.date == date && has_late(built)) {
            Some(built) => built,
            None => self.build(date, &late)?,
        };
        traffic.carry_over(old);
        Ok(traffic)
    }

    /// A day's railway, with the trains of the day before that are `late`, or planned to run into it.
    pub fn build(&self, date: Date, late: &HashSet<&str>) -> Result<Traffic, DayFault> {
        let runs_on = |number: &str, finish: Seconds| late.contains(number) || finish >= self.begins - HOUR;
        let railway = inference::railway_with_leftovers(&self.outline, date, runs_on)?;
        let is_its_own = |journey: &&Journey| {
            journey.service_date.is_some_and(|own| {
                own == date
                    || late.contains(journey.train.as_str())
                    || railway.train_on(&journey.train, own).is_some()
            })
        };
        let mut paths = self.journeys.iter().filter(|own| !own.is_revocation()).filter(is_its_own).peekable();
        let amended = paths.peek().is_some().then(|| {
            let mut amended = railway.clone();
            // One that an edited railway has no place for is left out, and the engine says so.
            paths.for_each(|path| _ = inference::amend(&mut amended, path));
            Traffic::new(Arc::new(amended)).ok()
        });
        amended.flatten().map_or_else(|| Traffic::new(Arc::new(railway)), Ok).map_err(DayFault::Inoperable)
    }
}

/// Why a service day cannot be taken up.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DayFault {
    #[error(transparent)]
    Timetable(#[from] TimetableFault),
    #[error("the timetable cannot be operated: {0}")]
    Inoperable(Conflict),
}
