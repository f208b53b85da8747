//! Writes a railway folder.

use std::path::Path;

use anyhow::{Context, Result};

use super::files::Folder;
use super::signals;
use crate::formats::sheet::{Sheet, blank, row};
use crate::formats::values::spell_calendar;
use crate::formats::{file, od, settings};
use crate::inference;
use crate::railway::time::format_time;
use crate::railway::{ConnectionKind, Network, Normal, Outline, StationId};

fn bit(flag: bool) -> u8 {
    flag.into()
}

/// A flag that is usually off, and is then left blank.
fn mark(flag: bool) -> &'static str {
    if flag { "1" } else { "" }
}

/// Writes nothing unless the folder would read back, and give a railway on its date.
pub fn save(outline: &Outline, folder: &Path) -> Result<()> {
    save_some(outline, folder, |_| true)
}

/// The same, but only the tables of the layout and of the trains' ways through it. The others stay as they were typed.
pub fn save_layout(outline: &Outline, folder: &Path) -> Result<()> {
    let names = [
        "stations.csv",
        "lines.csv",
        "tracks.csv",
        "crossings.csv",
        signals::FILE,
        "trains.csv",
        "calls.csv",
    ];
    save_some(outline, folder, |name| names.contains(&name))
}

/// The same for the signals alone.
pub fn save_signals(outline: &Outline, folder: &Path) -> Result<()> {
    save_some(outline, folder, |name| name == signals::FILE)
}

fn save_some(outline: &Outline, folder: &Path, is_written: impl Fn(&str) -> bool) -> Result<()> {
    let tables = tables(outline)?;
    let files = tables.iter().map(|(name, bytes)| ((*name).to_owned(), bytes.clone())).collect();
    let read_back = Folder::Kept(folder.to_owned(), files).read(&[]).and_then(|own| {
        own.settings
            .date
            .iter()
            .try_for_each(|&date| inference::railway(&own, date).map(drop))
            .map_err(anyhow::Error::from)
    });
    read_back.context("nothing is written, since the folder could not be read again")?;
    let crews = folder.join("crews.csv");
    if is_written("crews.csv") && outline.duties.is_empty() && crews.exists() {
        // It names trains that are no longer there, and would keep the folder from being read.
        std::fs::rename(&crews, folder.join("crews.csv.old"))
            .with_context(|| format!("cannot set {} aside", crews.display()))?;
    }
    let has_signals = outline.network.lines.iter().any(|line| !line.signals.is_empty());
    let is_needed = |name: &str| name != signals::FILE || has_signals || folder.join(name).exists();
    tables
        .into_iter()
        .filter(|(name, _)| is_written(name) && is_needed(name))
        .try_for_each(|(name, bytes)| file::write(&folder.join(name), bytes))
}

/// The name and the contents of each of a folder's files.
pub fn tables(outline: &Outline) -> Result<Vec<(&'static str, Vec<u8>)>> {
    let network = &outline.network;
    let mut classes = Sheet::new(
        "class,express,capacity,passengers,delay_cost,early_s,length_m,speed_kmh,acceleration,braking",
    );
    for class in &outline.classes {
        let delay_cost = Some(class.delay_cost).filter(|&cost| cost > 0 || class.has_no_passengers);
        let early_s = Some(class.early_s).filter(|&seconds| seconds > 0);
        let length_m = Some(class.length_m).filter(|&metres| metres > 0);
        row!(
            classes,
            class.name,
            bit(class.express),
            class.capacity,
            bit(!class.has_no_passengers),
            blank(delay_cost),
            blank(early_s),
            blank(length_m),
            blank(class.performance.speed_kmh),
            blank(class.performance.acceleration),
            blank(class.performance.braking)
        );
    }
    let mut connections = Sheet::new("station,feeder,onward,least_s,kind");
    for connection in &outline.connections {
        row!(
            connections,
            network.stations[connection.station].code,
            connection.feeder,
            connection.onward,
            connection.least,
            if connection.kind == ConnectionKind::Portion { "portion" } else { "" }
        );
    }
    let others = [
        (signals::FILE, signals::sheet(network)),
        ("classes.csv", classes),
        ("connections.csv", connections),
        ("demand.csv", od::sheet(&outline.demand, network)),
    ];
    let sheets = layout(network).into_iter().chain(trains(outline)).chain(others).chain(crews(outline));
    let mut tables: Vec<_> = sheets.map(|(name, sheet)| (name, sheet.into_bytes())).collect();
    tables.push(("railway.toml", settings::spell(&outline.settings)?.into_bytes()));
    Ok(tables)
}

/// None for a railway that has none.
fn crews(outline: &Outline) -> Option<(&'static str, Sheet)> {
    let code =
        |station: Option<StationId>| blank(station.map(|station| &outline.network.stations[station].code));
    let mut crews = Sheet::new("duty,train,from,to,change_s,ends_by");
    for row in &outline.duties {
        row!(
            crews,
            row.duty,
            row.train,
            code(row.from),
            code(row.to),
            blank(row.change),
            blank(row.ends_by.map(format_time))
        );
    }
    (!outline.duties.is_empty()).then_some(("crews.csv", crews))
}

fn layout(network: &Network) -> [(&'static str, Sheet); 4] {
    let mut stations = Sheet::new("code,name,local_name,crossover,layout,other_codes,inferred,lat,lon");
    let mut tracks = Sheet::new("station,track,line,platform,siding,inferred,length_m,stop_ids");
    for station in &network.stations {
        row!(
            stations,
            station.code,
            station.name,
            station.local_name,
            bit(station.crossover),
            blank(station.layout.map(|layout| super::reader::LAYOUTS[usize::from(layout) - 1])),
            station.other_codes.join("|"),
            mark(station.inferred),
            blank(station.position.map(|own| format!("{:.5}", own.lat))),
            blank(station.position.map(|own| format!("{:.5}", own.lon)))
        );
        for track in station.tracks.iter().map(|&track| &network.tracks[track]) {
            row!(
                tracks,
                station.code,
                track.name,
                blank(track.line.as_ref()),
                bit(track.platform),
                mark(track.siding),
                mark(track.inferred),
                blank(track.length_m),
                track.stop_ids.join("|")
            );
        }
    }
    let code = |station: StationId| &network.stations[station].code;
    let mut lines = Sheet::new("from,to,line,km,normal,reversible,capacity,slower_percent,inferred");
    for (section, line) in network
        .sections
        .iter()
        .flat_map(|section| section.lines.iter().map(move |&line| (section, &network.lines[line])))
    {
        let normal = match line.normal {
            Normal::Forward => "forward",
            Normal::Backward => "backward",
            Normal::Both => "both",
        };
        let km = (section.km * 100.0).round() / 100.0;
        let slower = blank(Some(line.slower_percent).filter(|&percent| percent > 0));
        row!(
            lines,
            code(section.from),
            code(section.to),
            line.name,
            km,
            normal,
            bit(line.reversible),
            blank(line.capacity),
            slower,
            mark(line.inferred)
        );
    }
    let mut crossings = Sheet::new("station,crossing,neighbour,line,movement");
    for (crossing, movement) in network
        .crossings
        .iter()
        .flat_map(|crossing| crossing.movements.iter().map(move |movement| (crossing, movement)))
    {
        let line = &network.lines[movement.line];
        let neighbour = code(network.beyond(line.section, crossing.station));
        row!(
            crossings,
            code(crossing.station),
            crossing.name,
            neighbour,
            line.name,
            if movement.arriving { "arrive" } else { "depart" }
        );
    }
    [("stations.csv", stations), ("tracks.csv", tracks), ("lines.csv", lines), ("crossings.csv", crossings)]
}

fn trains(outline: &Outline) -> [(&'static str, Sheet); 2] {
    let network = &outline.network;
    let track =
        |track: Option<crate::railway::TrackId>| blank(track.map(|track| &network.tracks[track].name));
    let mut trains = Sheet::new(
        "train,class,number,dates,every_s,until,next,siding,enters,leaves,inferred,other_numbers,length_m",
    );
    let mut calls = Sheet::new(
        "train,order,station,arrival,departure,stops,track,line,least_run_s,least_dwell_s,outside,inferred,stop_sequence,stop_id,leg,leg_sequence",
    );
    for train in &outline.trains {
        let number = blank(Some(&train.number).filter(|&number| *number != train.key));
        let every = blank(train.repeat.map(|repeat| repeat.every));
        let until = blank(train.repeat.map(|repeat| format_time(repeat.until)));
        let class = &outline.classes[train.class].name;
        let next = blank(train.next.as_ref());
        // A spreadsheet would save a lone date in its own way, which may be ambiguous. It leaves a range alone.
        let dates = spell_calendar(&train.calendar);
        let dates = if dates.len() == "YYYY-MM-DD".len() { format!("{dates}..{dates}") } else { dates };
        row!(
            trains,
            train.key,
            class,
            number,
            dates,
            every,
            until,
            next,
            track(train.siding),
            mark(train.enters),
            mark(train.leaves),
            if train.inferred_next { "next" } else { "" },
            train.other_numbers.join("|"),
            blank(train.length_m)
        );
        for (call, order) in train.calls.iter().zip(1..) {
            let arrival = blank(call.times.map(|times| format_time(times.0)));
            let departure = blank(call.times.map(|times| format_time(times.1)));
            let inferred = [("time", call.inferred_time), ("track", call.inferred_track)]
                .into_iter()
                .filter(|(_, is)| *is);
            let inferred = inferred.map(|(what, _)| what).collect::<Vec<_>>().join(" ");
            let sequence = blank(call.feed_stop.as_ref().map(|stop| stop.sequence));
            let stop_id = blank(call.feed_stop.as_ref().map(|stop| &stop.stop_id));
            let leg = call.feed_stop.as_ref().and_then(|stop| stop.leg.as_ref());
            let station = &network.stations[call.station].code;
            let line = blank(call.line.as_ref());
            let least = [call.least_run, call.least_dwell].map(blank);
            row!(
                calls,
                train.key,
                order,
                station,
                arrival,
                departure,
                bit(call.stops),
                track(call.track),
                line,
                least[0],
                least[1],
                mark(call.outside),
                inferred,
                sequence,
                stop_id,
                blank(leg.map(|leg| &leg.trip)),
                blank(leg.map(|leg| leg.sequence))
            );
        }
    }
    [("trains.csv", trains), ("calls.csv", calls)]
}
