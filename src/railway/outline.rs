//! A railway as its files give it: for any number of days, and with gaps still to fill.

use std::ops::RangeInclusive;
use std::sync::Arc;

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::crews::DutyOutline;
use super::demand::Demand;
use super::network::{Network, StationId, TrackId};
use super::settings::Settings;
use super::time::{Seconds, ServiceDay};
use super::train::{Class, ClassId, ConnectionKind, FeedStop};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct CallOutline {
    pub station: StationId,
    /// Arrival and departure, unless they are to be inferred.
    pub times: Option<(Seconds, Seconds)>,
    pub stops: bool,
    pub track: Option<TrackId>,
    pub line: Option<String>,
    /// The train runs outside the area from here to its next call.
    pub outside: bool,
    pub least_run: Option<Seconds>,
    pub least_dwell: Option<Seconds>,
    pub inferred_time: bool,
    pub inferred_track: bool,
    /// The published platform, to be given if it is free.
    pub wish: Option<TrackId>,
    pub feed_stop: Option<FeedStop>,
}

impl CallOutline {
    pub fn stop(station: StationId, arrival: Seconds, departure: Seconds) -> Self {
        Self { station, times: Some((arrival, departure)), stops: true, ..Self::default() }
    }
}

impl Network {
    /// Why a train cannot run from a call to the station of its next, if it cannot.
    pub fn way_fault(&self, from: &CallOutline, to: StationId) -> Option<String> {
        let [here, there] = [from.station, to].map(|station| &self.stations[station].code);
        match self.shortest_way(from.station, to).as_deref() {
            _ if from.outside => None,
            Some(&[first, second, ..]) => {
                let section = self.section_between(first, second)?;
                let mut lines = self.usable_lines(section, self.sections[section].from == first);
                let name =
                    from.line.as_ref().filter(|&name| !lines.any(|line| self.lines[line].name == *name))?;
                Some(format!("no line `{name}` leads from {here} towards {there}"))
            }
            _ => Some(format!("no running line leads from {here} to {there}")),
        }
    }
}

/// The days on which a train runs. With no range, it runs on every day.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Calendar(pub Vec<RangeInclusive<Date>>);

impl Calendar {
    /// From dates in rising order.
    pub fn of(dates: impl IntoIterator<Item = Date>) -> Self {
        let mut ranges: Vec<RangeInclusive<Date>> = Vec::new();
        for date in dates {
            match ranges.last_mut().filter(|last| last.end().tomorrow().is_ok_and(|next| next == date)) {
                Some(last) => *last = *last.start()..=date,
                None => ranges.push(date..=date),
            }
        }
        Self(ranges)
    }

    pub fn contains(&self, date: Date) -> bool {
        self.0.is_empty() || self.0.iter().any(|range| range.contains(&date))
    }
}

/// A train runs again `every` so often, for as long as it starts no later than `until`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Repeat {
    pub every: Seconds,
    pub until: Seconds,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TrainOutline {
    /// Its name within the files.
    pub key: String,
    /// The number by which feeds and dispatchers know it. Trains that do not run together may share one.
    pub number: String,
    pub other_numbers: Vec<String>,
    pub class: ClassId,
    pub calls: Vec<CallOutline>,
    pub calendar: Calendar,
    pub repeat: Option<Repeat>,
    /// The key of the vehicle's next working. Of a repeating train, the first that it can make.
    pub next: Option<String>,
    /// Whether `next` is a guess.
    pub inferred_next: bool,
    pub siding: Option<TrackId>,
    pub enters: bool,
    pub leaves: bool,
    /// If it differs from its class's.
    pub length_m: Option<u32>,
}

impl TrainOutline {
    pub fn start(&self) -> Seconds {
        self.calls.iter().find_map(|call| call.times).map_or(0, |(_, departure)| departure)
    }

    pub fn finish(&self) -> Seconds {
        self.calls.iter().rev().find_map(|call| call.times).map_or(0, |(arrival, _)| arrival)
    }

    /// Its key, and those of the further trips as which it is published.
    pub fn trips(&self) -> impl Iterator<Item = &str> {
        let legs = self.calls.iter().filter_map(|call| call.feed_stop.as_ref()?.leg.as_ref());
        std::iter::once(self.key.as_str()).chain(legs.map(|leg| leg.trip.as_str()))
    }

    pub fn shifted(&self, seconds: Seconds) -> Self {
        let mut train = self.clone();
        for (arrival, departure) in train.calls.iter_mut().filter_map(|call| call.times.as_mut()) {
            (*arrival, *departure) = (*arrival + seconds, *departure + seconds);
        }
        train
    }

    /// Each time that it runs in a day. Numbers that end in digits go up in twos, keeping the parity
    /// that tells a direction; others are given a count.
    pub fn instances(&self) -> impl Iterator<Item = Self> {
        let Repeat { every, until } = self.repeat.unwrap_or(Repeat { every: 1, until: self.start() });
        let stem = self.number.trim_end_matches(|letter: char| letter.is_ascii_digit());
        let digits = &self.number[stem.len()..];
        (0..=(until - self.start()).max(0) / every).map(move |count| {
            let number = match digits.parse::<u32>() {
                _ if self.repeat.is_none() => self.number.clone(),
                Ok(first) => {
                    format!("{stem}{:0width$}", u64::from(first) + 2 * count as u64, width = digits.len())
                }
                Err(_) => format!("{}-{}", self.number, count + 1),
            };
            Self { number, ..self.shifted(count * every) }
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ConnectionOutline {
    pub station: StationId,
    /// The keys of the two trains.
    pub feeder: String,
    pub onward: String,
    pub least: Seconds,
    pub kind: ConnectionKind,
}

/// A date whose times cannot be told in the railway's zone.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{date} cannot be a service day: {cause}")]
pub struct NoSuchDay {
    date: Date,
    cause: String,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outline {
    pub settings: Settings,
    pub network: Network,
    pub classes: Vec<Class>,
    pub trains: Vec<TrainOutline>,
    pub connections: Vec<ConnectionOutline>,
    pub duties: Vec<DutyOutline>,
    pub demand: Arc<Demand>,
    pub calibration: Arc<super::Calibration>,
}

impl Outline {
    /// The same without its trains, to import others onto.
    pub fn layout(&self) -> Self {
        Self {
            settings: self.settings.clone(),
            network: self.network.clone(),
            classes: self.classes.clone(),
            demand: Arc::clone(&self.demand),
            calibration: Arc::clone(&self.calibration),
            ..Self::default()
        }
    }

    pub fn has_trains_on(&self, date: Date) -> bool {
        self.trains.iter().any(|train| train.calendar.contains(date))
    }

    pub fn zone(&self) -> TimeZone {
        TimeZone::get(&self.settings.timezone).unwrap_or(TimeZone::UTC)
    }

    pub fn day(&self, date: Date) -> Result<ServiceDay, NoSuchDay> {
        ServiceDay::new(date, self.zone()).map_err(|error| NoSuchDay { date, cause: error.to_string() })
    }
}
