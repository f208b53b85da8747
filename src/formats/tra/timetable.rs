//! The published forms of the timetable: open-data JSON, its older XML, and TDX's daily JSON.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use jiff::civil::Date;
use serde::Deserialize;

use crate::formats::file;
use crate::railway::Seconds;
use crate::railway::time::{Unwrap, parse_time};

pub(super) struct Listed {
    pub number: String,
    pub class: String,
    pub stops: Vec<Stop>,
}

pub(super) struct Stop {
    pub code: String,
    pub arrival: Seconds,
    pub departure: Seconds,
}

/// Codes and numbers come as text or as numbers, as the tool that saved the file saw fit.
#[derive(Default)]
pub struct Loose(pub String);

impl<'de> Deserialize<'de> for Loose {
    fn deserialize<D: serde::Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(source)? {
            serde_json::Value::String(text) => Ok(Self(text.trim().to_owned())),
            serde_json::Value::Number(number) => Ok(Self(number.as_f64().unwrap_or(0.0).to_string())),
            other => Err(serde::de::Error::custom(format!("{other} is neither text nor a number"))),
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Published {
    #[serde(alias = "TrainTimetables")]
    train_infos: Vec<Entry>,
    train_date: Option<Date>,
}

/// Open data has a train's particulars beside its stops; TDX has them one level down.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Entry {
    #[serde(alias = "TrainNo")]
    train: Loose,
    #[serde(alias = "TrainTypeID")]
    car_class: Loose,
    suspended_flag: u8,
    train_info: Option<Box<Entry>>,
    #[serde(alias = "StopTimes")]
    time_infos: Vec<Timing>,
}

#[derive(Default, Deserialize)]
struct Timing {
    #[serde(rename = "Station", alias = "StationID")]
    station: Loose,
    #[serde(rename = "Order", alias = "StopSequence")]
    order: Loose,
    #[serde(rename = "ARRTime", alias = "ArrTime", alias = "ArrivalTime")]
    arrival: String,
    #[serde(rename = "DEPTime", alias = "DepTime", alias = "DepartureTime")]
    departure: String,
    #[serde(rename = "SuspendedFlag", default)]
    suspended: u8,
}

/// The trains that run, and the date that the file states, if it does.
pub(super) fn read(path: &Path) -> Result<(Vec<Listed>, Option<Date>)> {
    let text = file::read_text(path)?;
    let parsed = || {
        let published =
            if text.trim_start().starts_with('<') { from_xml(&text)? } else { serde_json::from_str(&text)? };
        let running = published
            .train_infos
            .into_iter()
            .filter(|entry| entry.train_info.as_deref().unwrap_or(entry).suspended_flag != 1);
        anyhow::Ok((running.map(listed).collect::<Result<_>>()?, published.train_date))
    };
    parsed().with_context(|| format!("{} is not a Taiwan Railway timetable", path.display()))
}

fn listed(mut entry: Entry) -> Result<Listed> {
    let timings = std::mem::take(&mut entry.time_infos);
    let Entry { train: Loose(number), car_class: Loose(class), .. } =
        entry.train_info.take().map_or(entry, |inner| *inner);
    if number.is_empty() {
        bail!("a train has no number");
    }
    let ordered = timings.into_iter().filter(|timing| timing.suspended != 1).map(|timing| {
        let order: u32 = timing
            .order
            .0
            .parse()
            .map_err(|_| anyhow!("train {number}: `{}` is not a stop's order", timing.order.0))?;
        Ok((order, timing))
    });
    let mut ordered = ordered.collect::<Result<Vec<_>>>()?;
    ordered.sort_by_key(|(order, _)| *order);
    let mut unwrap = Unwrap::default();
    let stops = ordered.into_iter().map(|(_, timing)| {
        let mut time = |text| {
            parse_time(text)
                .map(|time| unwrap.next(time))
                .map_err(|cause| anyhow!("train {number} at {}: {cause}", timing.station.0))
        };
        Ok(Stop {
            arrival: time(&timing.arrival)?,
            departure: time(&timing.departure)?,
            code: timing.station.0,
        })
    });
    Ok(Listed { stops: stops.collect::<Result<_>>()?, number, class })
}

fn from_xml(text: &str) -> Result<Published> {
    use quick_xml::events::Event;
    let mut reader = quick_xml::Reader::from_str(text);
    let mut trains = Vec::<Entry>::new();
    let mut depth = 0;
    loop {
        let line =
            |at: u64| text.as_bytes()[..(at as usize).min(text.len())].split(|&byte| byte == b'\n').count();
        let event = reader
            .read_event()
            .map_err(|error| anyhow!("line {}: {error}", line(reader.error_position())))?;
        depth += i32::from(matches!(event, Event::Start(_))) - i32::from(matches!(event, Event::End(_)));
        let element = match event {
            Event::Start(element) | Event::Empty(element) => element,
            Event::Eof if depth == 0 => return Ok(Published { train_infos: trains, train_date: None }),
            Event::Eof => bail!("it is cut short"),
            _ => continue,
        };
        let value = |name: &str| {
            let found = element
                .attributes()
                .flatten()
                .find(|attribute| attribute.key.as_ref().eq_ignore_ascii_case(name));
            found.map_or(String::new(), |attribute| attribute.value.trim().to_owned())
        };
        match (element.local_name().as_ref(), trains.last_mut()) {
            ("TrainInfo", _) => trains.push(Entry {
                train: Loose(value("Train")),
                car_class: Loose(value("CarClass")),
                ..Entry::default()
            }),
            ("TimeInfo", Some(train)) => train.time_infos.push(Timing {
                station: Loose(value("Station")),
                order: Loose(value("Order")),
                arrival: value("ARRTime"),
                departure: value("DEPTime"),
                suspended: 0,
            }),
            _ => {}
        }
    }
}
