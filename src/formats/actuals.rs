//! A table of planned and actual times, a row for each train and station: a railway and a recording in one.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, bail};
use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;

use super::file;
use super::importing::{self, Imported};
use super::table::{self, Columns, Faults, Row};
use crate::inference::Evidence;
use crate::railway::settings::StandingOrder;
use crate::railway::time::{DAY, Unwrap, parse_time};
use crate::railway::{
    Calendar, CallOutline, Class, Observation, Outline, Report, Seconds, ServiceDay, Station, TrainOutline,
};

/// Each column's name, and the headers that it is found under without a mapping.
const REQUIRED: [&str; 4] = [
    "train|train_num|train_number|trip_id",
    "station|stop_id|station_id|station_code|stop",
    "planned_arrival|exp_arrival|scheduled_arrival",
    "planned_departure|exp_departure|scheduled_departure",
];
const OPTIONAL: [&str; 8] = [
    "actual_arrival",
    "actual_departure",
    "date|start_date|service_date",
    "order|index|stop_sequence|sequence",
    "name|stop_name|station_name",
    "stops|is_real_stop",
    "class|train_class|category",
    "track|platform",
];

/// Which header each column has, where that is not one of the usual ones.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Mapping {
    /// For a planned-and-actual table: the header that a column has, as in train=Zugnummer
    #[arg(long = "column", value_name = "COLUMN=HEADER", value_delimiter = ',')]
    pub columns: Vec<String>,
}

#[derive(Clone)]
struct Stop {
    order: Option<i32>,
    code: String,
    name: String,
    stops: bool,
    class: String,
    track: String,
    /// The planned arrival and departure, and then the actual ones.
    times: [Option<Seconds>; 4],
    line: u64,
}

pub struct Actuals {
    name: String,
    zone: TimeZone,
    runs: BTreeMap<(Date, String), Vec<Stop>>,
}

/// A full stamp, a local date and time, or a time of the service day.
fn time(text: &str, day: &ServiceDay, row: &Row) -> Result<Seconds, String> {
    let local = || {
        let (date, clock) = text.split_once([' ', 'T'])?;
        let date = row.parse_date(date).ok()?;
        let clock = parse_time(clock).ok().filter(|&clock| clock < DAY)?;
        let civil: DateTime = date.at((clock / 3600) as i8, (clock / 60 % 60) as i8, (clock % 60) as i8, 0);
        day.zone.to_timestamp(civil).ok()
    };
    let time = text
        .parse::<Timestamp>()
        .ok()
        .or_else(local)
        .map_or_else(|| parse_time(text), |instant| Ok(day.time(instant)))?;
    (-DAY..7 * DAY)
        .contains(&time)
        .then_some(time)
        .ok_or_else(|| format!("`{text}` is not on the service day {}", day.date))
}

impl Actuals {
    /// With no rows yet.
    pub fn new(path: &Path, zone: &TimeZone) -> Self {
        Self { name: path.display().to_string(), zone: zone.clone(), runs: BTreeMap::new() }
    }

    /// Reads a table, or a folder of them.
    pub fn read(path: &Path, mapping: &Mapping, zone: &TimeZone, default_date: Option<Date>) -> Result<Self> {
        let mut actuals = Self::new(path, zone);
        for table in file::list(path)? {
            actuals.add_table(&table, &file::read_text(&table)?, mapping, default_date)?;
        }
        Ok(actuals)
    }

    /// A row with no date of its own, and none in its times, is of the date that its file's name begins with, or else
    /// of `default_date`. A train's run in a later table replaces that in an earlier one.
    pub fn add_table(
        &mut self,
        path: &Path,
        text: &str,
        mapping: &Mapping,
        default_date: Option<Date>,
    ) -> Result<()> {
        let is_one_of_many = path.display().to_string() != self.name;
        let named = path.file_name().and_then(|name| name.to_str()?.get(..10)?.parse().ok());
        let default_date = if is_one_of_many { named.or(default_date) } else { default_date.or(named) };
        let mut names: Vec<String> =
            REQUIRED.iter().chain(&OPTIONAL).map(|&names| names.to_owned()).collect();
        for (column, header) in mapping.columns.iter().map(|pair| pair.split_once('=').unwrap_or((pair, "")))
        {
            let all: Vec<&str> =
                REQUIRED.iter().chain(&OPTIONAL).filter_map(|names| names.split('|').next()).collect();
            match all.iter().position(|&known| known == column).filter(|_| !header.is_empty()) {
                Some(at) => names[at] = format!("{column}|={header}"),
                None => {
                    bail!("--column {column}: give COLUMN=HEADER, where COLUMN is one of {}", all.join(", "))
                }
            }
        }
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let columns =
            Columns { required: &names[..REQUIRED.len()], optional: &names[REQUIRED.len()..], strict: false };
        let mut actuals = Self::new(path, &self.zone);
        let mut faults = Faults::default();
        let mut last: Option<(String, Date)> = None;
        table::read(&path.display().to_string(), text, columns, &mut faults, |row| {
            let stamped = ["planned_departure", "planned_arrival"].into_iter().find_map(|column| {
                row.parse_date(row.text(column).split([' ', 'T']).next().filter(|date| !date.contains(':'))?)
                    .ok()
            });
            let Some(train) = row.name("train") else { return };
            // Without a column for it, a run that goes on past midnight keeps the date that it began on.
            let goes_on = last
                .as_ref()
                .filter(|(same, _)| *same == train && !row.text("planned_arrival").is_empty())
                .map(|(_, date)| *date)
                .filter(|&date| actuals.pause(row, date, &train).is_none_or(|pause| pause < DAY / 2));
            match row.date("date").or(goes_on).or(stamped).or(default_date) {
                Some(date) => actuals.add(row, last.insert((train, date)).clone()),
                None => row.fault("it has no date: add a `date` column"),
            }
        });
        faults.check()?;
        actuals.runs.values_mut().for_each(|stops| put_in_order(stops));
        self.runs.append(&mut actuals.runs);
        Ok(())
    }

    /// How long after the last row of a train's run on `date` this row is planned to arrive.
    fn pause(&self, row: &Row, date: Date, train: &str) -> Option<Seconds> {
        let last = self.runs.get(&(date, train.to_owned()))?.last()?;
        let day = ServiceDay::new(date, self.zone.clone()).ok()?;
        let arrival: Seconds = time(row.text("planned_arrival"), &day, row).unwrap_or(7 * DAY);
        Some(arrival - last.times[1].or(last.times[0])?)
    }

    fn add(&mut self, row: &Row, (train, date): (String, Date)) {
        let (Ok(day), Some(code)) = (ServiceDay::new(date, self.zone.clone()), row.name("station")) else {
            return;
        };
        let times = ["planned_arrival", "planned_departure", "actual_arrival", "actual_departure"]
            .map(|column| row.optional(column, |text| time(text, &day, row)));
        let order = row.whole("order", i32::MAX);
        let name = row.text("name").to_owned();
        let class = row.text("class").to_owned();
        self.runs.entry((date, train)).or_default().push(Stop {
            order,
            code,
            name,
            stops: row.flag("stops", true),
            class,
            track: row.text("track").to_owned(),
            times,
            line: row.line,
        });
    }

    pub fn dates(&self) -> Vec<Date> {
        let mut dates: Vec<Date> = self.runs.keys().map(|(date, _)| *date).collect();
        dates.dedup();
        dates
    }

    /// Only the trains of one day.
    pub fn of_day(&self, date: Date) -> Self {
        let runs = self
            .runs
            .iter()
            .filter(|((own, _), _)| *own == date)
            .map(|(key, stops)| (key.clone(), stops.clone()));
        Self { name: self.name.clone(), zone: self.zone.clone(), runs: runs.collect() }
    }

    /// What happened to the trains of one day, in order of time.
    pub fn reports(&self, date: Date) -> Vec<Report> {
        let Ok(day) = ServiceDay::new(date, self.zone.clone()) else { return Vec::new() };
        let mut reports = Vec::new();
        for ((_, train), stop) in self
            .runs
            .iter()
            .filter(|((own, _), _)| *own == date)
            .flat_map(|(key, stops)| stops.iter().map(move |stop| (key, stop)))
        {
            let events = match stop.times[2..] {
                [Some(arrival), Some(departure)] if arrival == departure && !stop.stops => {
                    vec![(Observation::Pass, arrival)]
                }
                _ => [Observation::Arrival, Observation::Departure]
                    .into_iter()
                    .zip(&stop.times[2..])
                    .filter_map(|(kind, time)| Some((kind, (*time)?)))
                    .collect(),
            };
            reports.extend(events.into_iter().map(|(kind, time)| Report {
                service_date: Some(date),
                ..Report::new(train, &stop.code, kind, day.instant(time))
            }));
        }
        reports.sort_by_key(|report| report.time);
        reports
    }

    /// The planned times of every date, on the network of `outline` with what it lacks inferred.
    pub fn import(&self, mut outline: Outline) -> Result<Imported> {
        let mut warnings = Vec::new();
        let several_days = self.dates().len() > 1;
        let mut all_tracks = Vec::new();
        for ((date, number), stops) in &self.runs {
            let mut calls: Vec<CallOutline> = Vec::new();
            let mut tracks = Vec::new();
            for stop in stops {
                let network = &mut outline.network;
                let name = Some(stop.name.trim_start_matches('-'))
                    .filter(|name| !name.is_empty())
                    .unwrap_or(&stop.code)
                    .to_owned();
                let station = network.station(&stop.code).unwrap_or_else(|| {
                    network.add_station(Station { code: stop.code.clone(), name, ..Station::default() })
                });
                let [arrival, departure, ..] = stop.times;
                let call = CallOutline {
                    station,
                    times: arrival.or(departure).zip(departure.or(arrival)),
                    stops: stop.stops,
                    ..CallOutline::default()
                };
                match calls.last_mut().filter(|last| last.station == station) {
                    Some(last) => {
                        last.times = last
                            .times
                            .zip(call.times)
                            .map(|(first, second)| (first.0, second.1))
                            .or(call.times)
                    }
                    None => {
                        calls.push(call);
                        tracks.push(Some(stop.track.as_str()).filter(|name| !name.is_empty()));
                    }
                }
            }
            if !importing::can_run(&calls) {
                warnings.push(format!("{}, line {}: train {number} of {date} is left out: it needs two or more stations, with planned times that run forward", self.name, stops[0].line));
                continue;
            }
            let name = Some(stops[0].class.clone())
                .filter(|class| !class.is_empty())
                .unwrap_or_else(|| "train".to_owned());
            all_tracks.push(tracks);
            outline.trains.push(TrainOutline {
                key: if several_days { format!("{number}@{date}") } else { number.clone() },
                number: number.clone(),
                class: importing::class(
                    &mut outline.classes,
                    Class { name, capacity: 800, ..Class::default() },
                ),
                calendar: Calendar::of([*date]),
                calls,
                ..TrainOutline::default()
            });
        }
        importing::lay_network(&mut outline, &all_tracks, &Evidence::default());
        Ok(Imported { outline, warnings })
    }
}

/// Gives a railway that was made from a bare table a name, a zone and rules.
pub fn describe(outline: &mut Outline, table: &Path, timezone: &str, date: Date) {
    let name =
        table.file_name().map(|name| name.to_string_lossy().split('.').next().unwrap_or("").to_owned());
    (outline.settings.name, outline.settings.timezone) = (name.unwrap_or_default(), timezone.to_owned());
    outline.settings.forecast.order = StandingOrder::FirstCome;
    importing::fit_rules(outline, date);
}

/// Sorts a run's stops by their order, if they have one, and carries bare times over midnight.
fn put_in_order(stops: &mut [Stop]) {
    if stops.iter().all(|stop| stop.order.is_some()) {
        stops.sort_by_key(|stop| stop.order);
    }
    let mut planned = Unwrap::default();
    let mut due = None;
    for stop in stops {
        stop.times[..2].iter_mut().flatten().for_each(|time| *time = planned.next(*time));
        // A row with no planned time is of the same day as the row before it.
        due = stop.times[0].or(stop.times[1]).or(due);
        for (time, due) in stop.times[2..].iter_mut().flatten().filter_map(|time| Some((time, due?))) {
            *time += (due - *time + DAY / 2).div_euclid(DAY) * DAY;
        }
    }
}
