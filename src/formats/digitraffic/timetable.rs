//! A railway from Digitraffic's trains: their planned times, passing points, tracks and types.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, ensure};
use jiff::civil::Date;
use serde::Deserialize;

use super::train::{Row, Train};
use crate::formats::importing::{self, Imported};
use crate::inference::Evidence;
use crate::railway::settings::StandingOrder;
use crate::railway::time::{HOUR, Seconds};
use crate::railway::{
    Calendar, CallOutline, Class, Network, Outline, Position, Station, StationId, TrainOutline,
};

const ZONE: &str = "Europe/Helsinki";
/// The feed has no seats, so these are about those of two commuter units, and of an InterCity of five coaches.
const COMMUTER_CAPACITY: u32 = 800;
const LONG_DISTANCE_CAPACITY: u32 = 500;
/// Freight is sent off as soon as it is ready, which can be most of a night ahead of its path.
const FREIGHT_EARLY_S: Seconds = 8 * HOUR;

/// An entry of the list of stations.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Place {
    station_short_code: String,
    station_name: String,
    latitude: Option<f64>,
    longitude: Option<f64>,
}

/// Adds the trains of these dates to `outline`, with whatever its network lacks for them. Of several versions of a
/// train the latest is taken.
pub fn import(trains: &[Train], places: &[Place], dates: &[Date], mut outline: Outline) -> Result<Imported> {
    let is_new = outline.network.stations.is_empty();
    if is_new {
        outline.settings.name = "Finland".to_owned();
        outline.settings.timezone = ZONE.to_owned();
        outline.settings.forecast.order = StandingOrder::FirstCome;
    }
    let mut warnings = Vec::new();
    let mut tracks = Vec::new();
    for train in latest_versions(trains, dates) {
        let calls = calls(train, &mut outline)?;
        if !importing::can_run(&calls) {
            warnings.push(format!(
                "train {} of {} is left out: it needs two or more places, with times that run forward",
                train.train_number, train.departure_date
            ));
            continue;
        }
        tracks.push(train.calls().map(|rows| rows.iter().find_map(Row::track)).collect());
        outline.trains.push(TrainOutline {
            key: format!("{}@{}", train.train_number, train.departure_date),
            number: train.train_number.to_string(),
            class: importing::class(&mut outline.classes, class(train)),
            calendar: Calendar::of([train.departure_date]),
            calls,
            ..TrainOutline::default()
        });
    }
    ensure!(!outline.trains.is_empty(), "no train runs on {}", dates[dates.len() - 1]);
    name_stations(&mut outline.network, places);
    warnings.extend(importing::doubt_positions(&mut outline));
    importing::lay_network(&mut outline, &tracks, &Evidence { is_complete: true, ..Evidence::default() });
    if is_new {
        importing::fit_rules(&mut outline, dates[dates.len() - 1]);
    }
    Ok(Imported { outline, warnings })
}

fn latest_versions<'a>(trains: &'a [Train], dates: &[Date]) -> impl Iterator<Item = &'a Train> + use<'a> {
    let mut latest = BTreeMap::<_, &Train>::new();
    for train in trains.iter().filter(|train| dates.contains(&train.departure_date)) {
        let known = latest.entry((train.departure_date, train.train_number)).or_insert(train);
        *known = std::cmp::max_by_key(*known, train, |own| own.version);
    }
    latest.into_values().filter(|train| !train.deleted)
}

fn calls(train: &Train, outline: &mut Outline) -> Result<Vec<CallOutline>> {
    let day = outline.day(train.departure_date)?;
    let last = train.calls().count().saturating_sub(1);
    let calls = train.calls().enumerate().map(|(index, rows)| {
        let station = station(&mut outline.network, &rows[0].station_short_code);
        let [arrival, departure] = [0, rows.len() - 1].map(|row| day.time(rows[row].scheduled_time));
        let stops = train.stops_at(rows) || index == 0 || index == last;
        CallOutline { stops, ..CallOutline::stop(station, arrival, departure) }
    });
    Ok(calls.collect())
}

fn station(network: &mut Network, code: &str) -> StationId {
    network.station(code).unwrap_or_else(|| {
        network.add_station(Station { code: code.to_owned(), name: code.to_owned(), ..Station::default() })
    })
}

/// Only those that have no name or no position yet are given one.
fn name_stations(network: &mut Network, places: &[Place]) {
    let places: HashMap<&String, &Place> =
        places.iter().map(|place| (&place.station_short_code, place)).collect();
    for station in &mut network.stations {
        let Some(place) = places.get(&station.code) else { continue };
        if station.name == station.code {
            // The list tells a station from its yards by calling it "Helsinki asema".
            station.name = place.station_name.trim_end_matches(" asema").to_owned();
        }
        let position =
            place.latitude.zip(place.longitude).and_then(|(lat, lon)| Position::on_earth(lat, lon));
        station.position = station.position.or(position);
    }
}

fn class(train: &Train) -> Class {
    let name = Some(&*train.train_type).filter(|name| !name.is_empty()).unwrap_or("train").to_owned();
    match train.train_category.as_str() {
        _ if !train.has_passengers() => Class { early_s: FREIGHT_EARLY_S, ..Class::without_passengers(name) },
        "Commuter" => Class { name, capacity: COMMUTER_CAPACITY, ..Class::default() },
        _ => Class { name, express: true, capacity: LONG_DISTANCE_CAPACITY, ..Class::default() },
    }
}
