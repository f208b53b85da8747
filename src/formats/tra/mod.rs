//! Taiwan Railway's open data: timetables and gate counts.

mod timetable;

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use jiff::civil::Date;

pub use timetable::Loose;

use super::demand::{self, Counts, Service};
use super::folder::Folder;
use super::importing::{self, Imported};
use super::table::{self, Columns, Faults};
use crate::railway::{CallOutline, Class, ClassId, Network, Outline, StationId, TrainOutline};
use timetable::Listed;

/// The two stations that branch trains serve from tracks of their own.
const BRANCH_ONLY: [&str; 2] = ["1190", "1210"];

/// Lays a day's timetable, in any of its published forms, onto the network of `outline`.
pub fn import(path: &Path, date: Date, mut outline: Outline, counts: Option<&Counts>) -> Result<Imported> {
    let (mut listed, stated) = timetable::read(path)?;
    if let Some(stated) = stated.filter(|&stated| stated != date) {
        bail!("{} is the timetable of {stated}, not of {date}", path.display());
    }
    modernise_codes(&mut listed, &outline.network)?;
    let mut warnings = Vec::new();
    for train in &listed {
        match lay(train, &mut outline) {
            Ok(Some(laid)) if outline.trains.iter().any(|known| known.key == laid.key) => {
                warnings.push(format!("train {} is listed twice, and the first is kept", laid.key))
            }
            Ok(laid) => outline.trains.extend(laid),
            Err(cause) => warnings.push(format!("train {} is left out: {cause}", train.number)),
        }
    }
    if outline.trains.is_empty() {
        bail!(
            "{}: none of its {} trains stops at two stations of {}",
            path.display(),
            listed.len(),
            outline.settings.name
        );
    }
    let services: Vec<Service> = listed
        .iter()
        .map(|train| {
            train.stops.iter().map(|stop| (stop.code.as_str(), stop.arrival, stop.departure)).collect()
        })
        .collect();
    demand::estimate(&mut outline, &services, counts);
    Ok(Imported { outline, warnings })
}

/// One day of a folder of recorded days, on Keelung–Hsinchu.
pub fn recorded_day(days: &Path, date: Date, counts: Option<&Counts>) -> Result<Outline> {
    let folder = days.join(date.to_string());
    let path = Some(folder.join("timetable.json"))
        .filter(|path| path.exists())
        .unwrap_or_else(|| folder.join("timetable.json.gz"));
    let mut outline = import(&path, date, network()?.read_layout()?, counts)?.outline;
    outline.settings.date = Some(date);
    importing::finish(&mut outline, None, std::iter::once(date))?;
    demand::fit(&mut outline, date, counts.is_some())?;
    Ok(outline)
}

pub fn network() -> Result<Folder> {
    Folder::built_in("keelung-hsinchu").context("Keelung–Hsinchu is not built in")
}

/// Rewrites the station codes of before 2019, some of which now mean other stations. A file has
/// them if they make more of its trains run between neighbours than today's codes do.
fn modernise_codes(listed: &mut [Listed], network: &Network) -> Result<()> {
    let Some(text) = self::network()?.text("former-codes.csv", None)? else { return Ok(()) };
    let mut former = HashMap::new();
    let mut faults = Faults::default();
    let columns = Columns { required: &["former", "code"], optional: &[], strict: true };
    table::read("former-codes.csv", &text, columns, &mut faults, |row| {
        former.extend(row.name("former").zip(row.name("code")))
    });
    faults.check()?;
    let neighbours = |station: &dyn Fn(&str) -> Option<StationId>| {
        let hops = listed.iter().flat_map(|train| train.stops.windows(2));
        hops.filter_map(|hop| network.section_between(station(&hop[0].code)?, station(&hop[1].code)?)).count()
    };
    if neighbours(&|code| network.station(former.get(code)?)) > neighbours(&|code| network.station(code)) {
        for stop in listed.iter_mut().flat_map(|train| &mut train.stops) {
            stop.code = former.get(&stop.code).cloned().unwrap_or_else(|| format!("former {}", stop.code));
        }
    }
    Ok(())
}

/// The part of a train's run that lies in the area, if it stops there at least twice.
fn lay(train: &Listed, outline: &mut Outline) -> Result<Option<TrainOutline>, String> {
    let network = &outline.network;
    let inside: Vec<(usize, StationId)> = train
        .stops
        .iter()
        .enumerate()
        .filter_map(|(index, stop)| Some((index, network.station(&stop.code)?)))
        .collect();
    let on_branch =
        inside.iter().all(|&(_, station)| BRANCH_ONLY.contains(&network.stations[station].code.as_str()));
    let ([(first, _), .., (last, _)], false) = (&inside[..], on_branch) else { return Ok(None) };
    let mut calls: Vec<CallOutline> = Vec::new();
    for (place, &(index, station)) in inside.iter().enumerate() {
        let stop = &train.stops[index];
        let previous = calls.last().and_then(|call| call.times).map_or(0, |(_, departure)| departure);
        if stop.arrival < previous || stop.departure < stop.arrival {
            return Err(format!("its times run backwards at {}", stop.code));
        }
        if let Some(cause) = calls.last().and_then(|call| network.way_fault(call, station)) {
            return Err(cause);
        }
        // A few stops that the network lacks are halts since closed or opened, not a way round the island.
        let away = |&(next, _): &(usize, StationId)| {
            next > index + 1 && train.stops[next].arrival - stop.departure > 1800
        };
        calls.push(CallOutline {
            outside: inside.get(place + 1).is_some_and(away),
            ..CallOutline::stop(station, stop.arrival, stop.departure)
        });
    }
    Ok(Some(TrainOutline {
        key: train.number.clone(),
        number: train.number.clone(),
        class: class(&train.class, &mut outline.classes),
        calls,
        enters: *first > 0,
        leaves: last + 1 < train.stops.len(),
        ..TrainOutline::default()
    }))
}

fn class(code: &str, classes: &mut Vec<Class>) -> ClassId {
    let (name, express, capacity) = match code {
        "1132" => ("fast local", false, 1200),
        _ if code.starts_with("110") => ("Tze-Chiang", true, 1000),
        _ if code.starts_with("111") || code.starts_with("112") => ("Chu-Kuang", true, 800),
        _ => ("local", false, 1200),
    };
    importing::class(classes, Class { name: name.to_owned(), express, capacity, ..Class::default() })
}
