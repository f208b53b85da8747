//! Reads the tables of the network, and the classes.

use anyhow::Result;

use super::reader::{LAYOUTS, Reader, codes, length, line_name, station};
use crate::formats::table::Row;
use crate::formats::values;
use crate::railway::time::DAY;
use crate::railway::{Class, Line, Movement, Network, Normal, Performance, Position, Station, Track};

pub(super) fn read(reader: &mut Reader) -> Result<()> {
    let columns: [&[&str]; 2] =
        [&["code"], &["name", "local_name", "crossover", "layout", "other_codes", "inferred", "lat", "lon"]];
    reader.table("stations.csv", true, columns, |outline, row| add_station(&mut outline.network, row))?;
    reader.faults.check()?;
    let columns: [&[&str]; 2] =
        [&["from", "to", "line", "km"], &["normal", "reversible", "capacity", "slower_percent", "inferred"]];
    reader.table("lines.csv", true, columns, |outline, row| {
        add_line(&mut outline.network, row).unwrap_or(())
    })?;
    reader.faults.check()?;
    let columns: [&[&str]; 2] =
        [&["station", "track"], &["line", "platform", "siding", "inferred", "length_m", "stop_ids"]];
    reader.table("tracks.csv", false, columns, |outline, row| {
        add_track(&mut outline.network, row).unwrap_or(())
    })?;
    let columns: [&[&str]; 2] = [&["station", "crossing", "neighbour", "line", "movement"], &[]];
    reader.table("crossings.csv", false, columns, |outline, row| {
        add_movement(&mut outline.network, row).unwrap_or(())
    })?;
    super::signals::read(reader)?;
    let columns: [&[&str]; 2] = [
        &["class", "capacity"],
        &[
            "express",
            "passengers",
            "delay_cost",
            "early_s",
            "length_m",
            "speed_kmh",
            "acceleration",
            "braking",
        ],
    ];
    reader.table("classes.csv", true, columns, |outline, row| {
        add_class(&mut outline.classes, row).unwrap_or(())
    })
}

fn add_class(classes: &mut Vec<Class>, row: &Row) -> Option<()> {
    let has_no_passengers = !row.flag("passengers", true);
    let capacity = match row.text("capacity") {
        "" if has_no_passengers => Some(0),
        _ => row.required("capacity", |text| values::whole(text, 100_000)),
    };
    let class = Class {
        express: row.flag("express", false),
        delay_cost: row
            .whole("delay_cost", 100_000)
            .map_or(if has_no_passengers { Class::USUAL_DELAY_COST } else { 0 }, |cost| cost as u32),
        early_s: row.whole("early_s", DAY / 2).unwrap_or(0),
        length_m: length(row).unwrap_or(0),
        performance: performance(row),
        name: row.name("class")?,
        capacity: capacity?.max(1) as u32,
        has_no_passengers,
    };
    if classes.iter().any(|known| known.name == class.name) {
        row.fault(format!("the class `{}` is there twice", class.name));
    }
    classes.push(class);
    Some(())
}

fn performance(row: &Row) -> Performance {
    let within = |column, least: f64, most| {
        row.optional(column, |text| {
            let value = row.parse_amount(text, most).ok().filter(|&value| value >= least);
            value.ok_or_else(|| format!("`{text}` is not from {least} to {most}"))
        })
    };
    Performance {
        speed_kmh: within("speed_kmh", 5.0, 600.0),
        acceleration: within("acceleration", 0.01, 3.0),
        braking: within("braking", 0.01, 3.0),
    }
}

fn position(row: &Row) -> Option<Position> {
    let lat = row.optional("lat", |text| values::degrees(text, 90.0));
    let lon = row.optional("lon", |text| values::degrees(text, 180.0));
    if row.text("lat").is_empty() != row.text("lon").is_empty() {
        row.fault("a position needs both `lat` and `lon`");
    }
    Some(Position { lat: lat?, lon: lon? })
}

fn add_station(network: &mut Network, row: &Row) {
    let Some(code) = row.name("code") else { return };
    if network.has_code(&code) {
        return row.fault(format!("the station `{code}` is there twice"));
    }
    network.add_station(Station {
        name: Some(row.text("name")).filter(|name| !name.is_empty()).unwrap_or(&code).to_owned(),
        local_name: row.text("local_name").to_owned(),
        other_codes: codes(row, "other_codes"),
        position: position(row),
        crossover: row.flag("crossover", false),
        layout: row.optional("layout", |text| {
            LAYOUTS
                .iter()
                .position(|name| name.eq_ignore_ascii_case(text))
                .map(|at| at as u8 + 1)
                .ok_or_else(|| format!("`{text}` is not I, II, III or IV"))
        }),
        inferred: row.flag("inferred", false),
        code,
        ..Station::default()
    });
}

fn add_line(network: &mut Network, row: &Row) -> Option<()> {
    let from = station(network, row, "from");
    let to = station(network, row, "to");
    let name = row.name("line");
    let km = row.amount("km", 5000.0);
    let normal = row.optional("normal", |text| match text.to_lowercase().as_str() {
        "forward" => Ok(Normal::Forward),
        "backward" => Ok(Normal::Backward),
        "both" => Ok(Normal::Both),
        _ => Err(format!("`{text}` is not forward, backward or both")),
    });
    let line = Line {
        normal: normal.unwrap_or(Normal::Forward),
        reversible: row.flag("reversible", false),
        capacity: row.whole("capacity", 100).map(|capacity| capacity.max(1) as u32),
        slower_percent: row.whole("slower_percent", 300).unwrap_or(0),
        inferred: row.flag("inferred", false),
        name: line_name(network, &name?).into(),
        ..Line::default()
    };
    let from = from?;
    let to = to?;
    let km = km?;
    match network.section_between(from, to) {
        _ if from == to => row.fault("it leads from a station to itself"),
        Some(section) if network.line_named(section, &line.name).is_some() => {
            row.fault(format!("the section already has a line `{}`", line.name))
        }
        Some(section) if (network.sections[section].km - km).abs() > 0.5 => {
            row.fault(format!("km: the section's other line has {}", network.sections[section].km))
        }
        _ => drop(network.add_line(from, to, km, line)),
    }
    Some(())
}

fn add_track(network: &mut Network, row: &Row) -> Option<()> {
    let station = station(network, row, "station");
    let name = row.name("track");
    let siding = row.flag("siding", false);
    let platform = row.flag("platform", !siding);
    let inferred = row.flag("inferred", false);
    let station = station?;
    let name = name?;
    let line = row.optional("line", |line| {
        let known = line_name(network, line);
        let reaches = network.stations[station]
            .sections
            .iter()
            .any(|&section| network.line_named(section, &known).is_some());
        reaches.then_some(known).ok_or_else(|| format!("no line `{line}` reaches that station in lines.csv"))
    });
    if network.stations[station].tracks.iter().any(|&track| network.tracks[track].name == name) {
        row.fault(format!("the station already has a track `{name}`"));
    }
    network.add_track(Track {
        station,
        name: name.into(),
        line,
        platform,
        siding,
        inferred,
        length_m: length(row),
        stop_ids: codes(row, "stop_ids"),
    });
    Some(())
}

fn add_movement(network: &mut Network, row: &Row) -> Option<()> {
    let here = station(network, row, "station");
    let neighbour = station(network, row, "neighbour");
    let name = row.name("crossing");
    let arriving = row.required("movement", |text| match text.to_lowercase().as_str() {
        "arrive" => Ok(true),
        "depart" => Ok(false),
        _ => Err(format!("`{text}` is not arrive or depart")),
    });
    let section = network.section_between(here?, neighbour?);
    let line = row.required("line", |name| {
        section
            .and_then(|section| network.line_named(section, &line_name(network, name)))
            .ok_or_else(|| format!("no line `{name}` joins those stations in lines.csv"))
    });
    network.add_movement(here?, &name?, Movement { line: line?, arriving: arriving? });
    Some(())
}
