//! The layout, and trains.

use std::sync::Arc;

use super::stamps::stamp_at;
use super::v1;
use crate::railway::time::LONGEST;
use crate::railway::{
    Line, Origin, Railway, Run, Seconds, Stabling, StationId, TrainId, Turn, Visit, Working,
};

pub fn layout(railway: &Railway) -> v1::Railway {
    let network = &railway.network;
    let code = |station: StationId| network.stations[station].code.clone();
    let stations = network.stations.iter().map(|station| v1::Station {
        code: station.code.clone(),
        name: station.name.clone(),
        local_name: station.local_name.clone(),
        crossover: station.crossover,
        lat: station.position.map(|position| position.lat),
        lon: station.position.map(|position| position.lon),
        tracks: station
            .tracks
            .iter()
            .map(|&track| &network.tracks[track])
            .map(|track| v1::Track {
                name: track.name.to_string(),
                platform: track.platform,
                siding: track.siding,
                line: track.line.clone().unwrap_or_default(),
            })
            .collect(),
    });
    let sections = network.sections.iter().map(|section| {
        let lines = section.lines.iter().map(|&line| &network.lines[line]).map(|line| v1::Line {
            name: line.name.to_string(),
            forward: line.normal.allows(true),
            backward: line.normal.allows(false),
            reversible: line.reversible,
            signals: [true, false].into_iter().flat_map(|forward| signals(line, forward)).collect(),
        });
        v1::Section {
            from_station: code(section.from),
            to_station: code(section.to),
            km: section.km,
            lines: lines.collect(),
        }
    });
    let corridors = railway.corridors().into_iter().map(|corridor| v1::Corridor {
        name: corridor.name(network),
        stations: corridor.stations.iter().map(|&(station, _)| code(station)).collect(),
        km: corridor.stations.iter().map(|&(_, km)| km).collect(),
    });
    v1::Railway {
        name: railway.settings.name.clone(),
        timezone: railway.settings.timezone.clone(),
        service_date: railway.day.date.to_string(),
        day_start: stamp_at(railway, 0),
        stations: stations.collect(),
        sections: sections.collect(),
        classes: railway
            .classes
            .iter()
            .map(|class| v1::TrainClass {
                name: class.name.clone(),
                express: class.express,
                capacity: class.capacity,
                no_passengers: class.has_no_passengers,
            })
            .collect(),
        corridors: corridors.collect(),
        demand_estimated_from: railway.settings.passengers.estimated_from.clone().unwrap_or_default(),
    }
}

fn signals(line: &Line, forward: bool) -> impl Iterator<Item = v1::Signal> {
    line.signals.facing(forward).iter().filter(|signal| signal.metres > 0).map(move |signal| v1::Signal {
        name: signal.name().to_owned(),
        forward,
        km: f64::from(signal.metres) / 1000.0,
        inferred: signal.inferred,
    })
}

pub fn train(railway: &Railway, id: TrainId, run: &Run) -> v1::Train {
    let network = &railway.network;
    let train = &railway.trains[id];
    let forms =
        |turn: Option<Turn>| turn.map(|turn| railway.number(turn.train).to_owned()).unwrap_or_default();
    let calls =
        run.visits.iter().zip(&railway.planned[id].visits).enumerate().map(|(call, (visit, planned))| {
            v1::Call {
                station: railway.station_of(id, call).code.clone(),
                planned_arrival_s: planned.arrival,
                planned_departure_s: planned.departure,
                arrival_s: visit.arrival,
                departure_s: visit.departure,
                track: network.tracks[visit.track].name.to_string(),
                line: visit.line.map(|line| network.lines[line].name.to_string()).unwrap_or_default(),
                stops: visit.stops,
                cancelled: !run.serves(call),
                hold_until_s: visit.hold,
                run: run.part_at(call) as u32,
                forms: forms(
                    run.working_at(call)
                        .filter(|own| own.last_call() == call && run.last_call() != Some(call))
                        .and_then(|own| own.next),
                ),
                ..v1::Call::default()
            }
        });
    let next = run.next_working();
    v1::Train {
        number: train.number.clone(),
        service_date: train.date.to_string(),
        class: railway.class_of(id).name.clone(),
        calls: calls.collect(),
        events_done: 0,
        next: forms(next),
        siding: match next.map(|turn| turn.stabling) {
            Some(Stabling::Siding(siding)) => network.tracks[siding].name.to_string(),
            _ => String::new(),
        },
        turns_in_platform: next.is_some_and(|turn| turn.stabling == Stabling::Platform),
        next_inferred: train.inferred_next && next.is_some() && next == railway.planned[id].next_working(),
        added: train.origin == Origin::Added,
        diverted: matches!(train.origin, Origin::Diverted | Origin::Replaced),
        other_numbers: train.other_numbers.clone(),
        position: None,
    }
}

/// The train with a number on a service day, which is given as YYYY-MM-DD.
pub fn train_on(railway: &Railway, number: &str, date: &str) -> Option<TrainId> {
    railway.train_on(number, date.parse().ok()?)
}

/// The inverse of [`train`], but that no working names the one before it. The sender may have counted its times
/// from another day's start.
pub fn run(railway: &Railway, message: &v1::Train) -> Result<(TrainId, Arc<Run>), String> {
    let network = &railway.network;
    let number = &message.number;
    let id = train_on(railway, number, &message.service_date)
        .ok_or_else(|| format!("train {number} of {} is not in the timetable", message.service_date))?;
    let calls = &railway.trains[id].calls;
    let differs = || format!("train {number} has another route in this timetable");
    if calls.len() != message.calls.len() {
        return Err(differs());
    }
    let shift =
        i64::from(railway.planned[id].visits[0].departure) - i64::from(message.calls[0].planned_departure_s);
    let time = |seconds: Seconds| {
        Seconds::try_from(i64::from(seconds) + shift)
            .ok()
            .filter(|time| time.unsigned_abs() <= 2 * LONGEST.unsigned_abs())
    };
    let visits = calls.iter().zip(&message.calls).map(|(call, given)| {
        Some(Visit {
            arrival: time(given.arrival_s)?,
            departure: time(given.departure_s)?,
            track: network
                .track_named(call.station, &given.track)
                .filter(|_| network.station(&given.station) == Some(call.station))?,
            line: match call.section {
                Some(section) => Some(network.line_named(section, &given.line)?),
                None => None,
            },
            stops: given.stops,
            hold: given.hold_until_s.and_then(time),
        })
    });
    let visits: Vec<Visit> = visits.collect::<Option<_>>().ok_or_else(differs)?;
    let workings = (0..Run::MOST_WORKINGS as u32).filter_map(|part| working(railway, id, message, part));
    Ok((id, Arc::new(Run { visits, workings: workings.collect() })))
}

fn working(railway: &Railway, id: TrainId, message: &v1::Train, part: u32) -> Option<Working> {
    let is_own = |call: &v1::Call| !call.cancelled && call.run == part;
    let last = message.calls.iter().rposition(is_own)?;
    let station = railway.trains[id].calls[last].station;
    let (number, stabling) = match &message.calls[last].forms {
        forms if !forms.is_empty() => (forms, Stabling::Platform),
        _ if message.turns_in_platform => (&message.next, Stabling::Platform),
        _ => (
            &message.next,
            railway.network.track_named(station, &message.siding).map_or(Stabling::Yard, Stabling::Siding),
        ),
    };
    let onto =
        train_on(railway, number, &message.service_date).or(railway.trains_numbered(number).last().copied());
    let next = onto.and_then(|train| {
        let call = railway.trains[train].calls.iter().position(|call| call.station == station)?;
        Some(Turn { train, call, stabling })
    });
    Some(Working { next, ..Working::new(message.calls.iter().position(is_own)?..last + 1) })
}
