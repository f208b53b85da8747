//! Reads the trains, their calls and their connections.

use anyhow::Result;

use super::reader::{Reader, codes, length, line_name, station};
use crate::formats::table::Row;
use crate::formats::values;
use crate::railway::time::{DAY, Unwrap, format_time};
use crate::railway::{
    CallOutline, ClassId, Codes, ConnectionKind, ConnectionOutline, FeedStop, Leg, Outline, Repeat,
    TrainOutline,
};

/// Repeats may not multiply a folder beyond a large country's trains.
const MOST_TRAINS: i32 = 200_000;

/// What can be checked only once a train's calls are known.
struct Pending {
    line: u64,
    siding: String,
    /// The line and the `order` of each call.
    calls: Vec<(u64, Option<i32>)>,
}

pub(super) fn read(reader: &mut Reader) -> Result<()> {
    let mut keys = Codes::default();
    let mut pending = Vec::new();
    let columns: [&[&str]; 2] = [
        &["train", "class"],
        &[
            "number",
            "dates",
            "every_s",
            "until",
            "next",
            "siding",
            "enters",
            "leaves",
            "inferred",
            "other_numbers",
            "length_m",
        ],
    ];
    reader.table("trains.csv", true, columns, |outline, row| {
        let Some(train) = train(outline, row) else { return };
        if keys.has_exactly(&train.key) {
            return row.fault(format!("the train `{}` is there twice", train.key));
        }
        keys.insert(&train.key, outline.trains.len());
        pending.push(Pending { line: row.line, siding: row.text("siding").to_owned(), calls: Vec::new() });
        outline.trains.push(train);
    })?;
    let known = |row: &Row, column| {
        row.required(column, |key| {
            keys.find(key).first().copied().ok_or_else(|| format!("`{key}` is not in trains.csv"))
        })
    };
    let optional = [
        "order",
        "stops",
        "track",
        "line",
        "least_run_s",
        "least_dwell_s",
        "outside",
        "inferred",
        "stop_sequence",
        "stop_id",
        "leg",
        "leg_sequence",
    ];
    reader.table(
        "calls.csv",
        true,
        [&["train", "station", "arrival", "departure"], &optional],
        |outline, row| {
            if let (Some(train), Some(call)) = (known(row, "train"), call(outline, row)) {
                outline.trains[train].calls.push(call);
                pending[train].calls.push((row.line, row.whole("order", i32::MAX)));
            }
        },
    )?;
    reader.table(
        "connections.csv",
        false,
        [&["station", "feeder", "onward"], &["least_s", "kind"]],
        |outline, row| {
            let least = row.whole("least_s", DAY).unwrap_or(outline.settings.passengers.change_time_s);
            let kind = row.optional("kind", |text| match text.to_lowercase().as_str() {
                "passengers" => Ok(ConnectionKind::Passengers),
                "portion" => Ok(ConnectionKind::Portion),
                _ => Err(format!("`{text}` is not passengers or portion")),
            });
            let kind = kind.unwrap_or_default();
            if let (Some(station), Some(feeder), Some(onward)) =
                (station(&outline.network, row, "station"), known(row, "feeder"), known(row, "onward"))
            {
                let [feeder, onward] = [feeder, onward].map(|train| outline.trains[train].key.clone());
                outline.connections.push(ConnectionOutline { station, feeder, onward, least, kind });
            }
        },
    )?;
    reader.faults.check()?;
    for (index, pending) in pending.into_iter().enumerate() {
        finish(reader, index, pending, &keys);
    }
    let runs = |train: &TrainOutline| {
        train.repeat.map_or(1, |repeat| 1 + i64::from((repeat.until - train.start()).max(0) / repeat.every))
    };
    if reader.outline.trains.iter().map(runs).sum::<i64>() > i64::from(MOST_TRAINS) {
        reader.fault(
            "trains.csv",
            None,
            format!("with its repeats it has more than the limit of {MOST_TRAINS} trains"),
        );
    }
    Ok(())
}

fn train(outline: &Outline, row: &Row) -> Option<TrainOutline> {
    let class = row.required("class", |name| {
        let known = outline.classes.iter().position(|class| class.name == name);
        let known =
            known.or_else(|| outline.classes.iter().position(|class| class.name.eq_ignore_ascii_case(name)));
        known.map(ClassId::new).ok_or_else(|| format!("`{name}` is not in classes.csv"))
    });
    let repeat = match (row.whole("every_s", DAY), row.time("until")) {
        (Some(every), Some(until)) if every >= 30 => Some(Repeat { every, until }),
        (None, None) => None,
        _ => {
            row.fault("a train that repeats needs both `every_s`, of 30 or more, and `until`");
            None
        }
    };
    let text = |column| Some(row.text(column).to_owned()).filter(|text| !text.is_empty());
    Some(TrainOutline {
        calendar: row.optional("dates", |text| values::calendar(text, row.date_order())).unwrap_or_default(),
        enters: row.flag("enters", false),
        leaves: row.flag("leaves", false),
        other_numbers: codes(row, "other_numbers"),
        length_m: length(row),
        next: text("next"),
        inferred_next: row.text("inferred").to_lowercase().contains("next"),
        number: text("number").or(text("train")).unwrap_or_default(),
        key: row.name("train")?,
        class: class.unwrap_or_default(),
        repeat,
        ..TrainOutline::default()
    })
}

fn call(outline: &Outline, row: &Row) -> Option<CallOutline> {
    let network = &outline.network;
    let arrival = row.time("arrival");
    let departure = row.time("departure");
    let station = station(network, row, "station")?;
    let inferred = row.text("inferred").to_lowercase();
    let track =
        |name: &str| network.track_named(station, name).filter(|&track| !network.tracks[track].siding);
    Some(CallOutline {
        station,
        times: arrival.or(departure).zip(departure.or(arrival)),
        stops: row.flag("stops", arrival.or(departure).is_some()),
        track: row.optional("track", |name| {
            track(name).ok_or_else(|| format!("tracks.csv gives that station no running track `{name}`"))
        }),
        line: row.optional("line", |name| Ok(line_name(network, name))),
        outside: row.flag("outside", false),
        least_run: row.whole("least_run_s", DAY),
        least_dwell: row.whole("least_dwell_s", DAY),
        inferred_time: inferred.contains("time"),
        inferred_track: inferred.contains("track"),
        wish: None,
        feed_stop: row.whole("stop_sequence", i32::MAX).map(|sequence| FeedStop {
            sequence: sequence as u32,
            stop_id: row.text("stop_id").to_owned(),
            leg: leg(row),
        }),
    })
}

fn leg(row: &Row) -> Option<Leg> {
    let trip = Some(row.text("leg")).filter(|trip| !trip.is_empty())?.to_owned();
    Some(Leg { trip, sequence: row.whole("leg_sequence", i32::MAX).unwrap_or(0) as u32 })
}

/// Puts a train's calls in order, carries its times over midnight, and checks what refers to it.
fn finish(reader: &mut Reader, index: usize, pending: Pending, keys: &Codes<usize>) {
    let mut train = std::mem::take(&mut reader.outline.trains[index]);
    let mut calls: Vec<_> = pending.calls.into_iter().zip(std::mem::take(&mut train.calls)).collect();
    if calls.iter().all(|((_, order), _)| order.is_some()) {
        calls.sort_by_key(|((_, order), _)| *order);
    }
    let mut unwrap = Unwrap::default();
    let mut last = 0;
    for ((line, _), mut call) in calls {
        if let Some((arrival, departure)) = &mut call.times {
            (*arrival, *departure) = (unwrap.next(*arrival), unwrap.next(*departure));
            if *arrival < last || *departure < *arrival {
                let back = if *arrival < last { last } else { *arrival };
                reader.fault(
                    "calls.csv",
                    Some(line),
                    format!("train {} goes back in time from {}", train.key, format_time(back)),
                );
            }
            last = *departure;
        }
        if let Some(cause) =
            train.calls.last().and_then(|previous| reader.outline.network.way_fault(previous, call.station))
        {
            reader.fault("calls.csv", Some(line), format!("train {}: {cause}", train.key));
        }
        train.calls.push(call);
    }
    let mut causes = Vec::new();
    match &train.calls[..] {
        [first, .., end] if first.times.is_some() && end.times.is_some() => {
            let network = &reader.outline.network;
            train.siding = network
                .track_named(end.station, &pending.siding)
                .filter(|&track| network.tracks[track].siding);
            if train.siding.is_none() && !pending.siding.is_empty() {
                causes.push(format!(
                    "siding: tracks.csv gives its last station no siding `{}`",
                    pending.siding
                ));
            }
        }
        _ => causes.push(format!(
            "train {} needs two or more rows in calls.csv, with times in the first and the last",
            train.key
        )),
    }
    if let Some(next) = &mut train.next {
        match keys.find(next).first() {
            Some(&onto) if onto == index => next.clone_from(&train.key),
            Some(&onto) => next.clone_from(&reader.outline.trains[onto].key),
            None => causes.push(format!("next: `{next}` is not in trains.csv")),
        }
    }
    causes.into_iter().for_each(|cause| reader.fault("trains.csv", Some(pending.line), cause));
    reader.outline.trains[index] = train;
}
