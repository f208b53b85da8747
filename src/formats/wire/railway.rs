//! The layout, and trains.

use std::sync::Arc;

use super::{stamp_at, v1};
use crate::railway::time::LONGEST;
use crate::railway::{Railway, Run, Seconds, Stabling, TrainId, Turn, Visit};

pub fn layout(railway: &Railway) -> v1::Railway {
    let network = &railway.network;
    let code = |station: crate::railway::StationId| network.stations[station].code.clone();
    let stations = network.stations.iter().map(|station| v1::Station {
        code: station.code.clone(),
        name: station.name.clone(),
        local_name: station.local_name.clone(),
        crossover: station.crossover,
        tracks: station
            .tracks
            .iter()
            .map(|&track| &network.tracks[track])
            .map(|track| v1::Track {
                name: track.name.to_string(),
                platform: track.platform,
                siding: track.siding,
            })
            .collect(),
    });
    let sections = network.sections.iter().map(|section| {
        let lines = section.lines.iter().map(|&line| &network.lines[line]).map(|line| v1::Line {
            name: line.name.to_string(),
            forward: line.normal.allows(true),
            backward: line.normal.allows(false),
            reversible: line.reversible,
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
            })
            .collect(),
        corridors: corridors.collect(),
        demand_estimated_from: railway.settings.passengers.estimated_from.clone().unwrap_or_default(),
    }
}

pub fn train(railway: &Railway, id: TrainId, run: &Run) -> v1::Train {
    let (network, train) = (&railway.network, &railway.trains[id]);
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
                cancelled: !run.served.contains(&call),
                hold_until_s: visit.hold,
                ..v1::Call::default()
            }
        });
    v1::Train {
        number: train.number.clone(),
        service_date: train.date.to_string(),
        class: railway.class_of(id).name.clone(),
        calls: calls.collect(),
        events_done: 0,
        next: run.turn.map(|turn| railway.trains[turn.onto].number.clone()).unwrap_or_default(),
        siding: match run.turn.map(|turn| turn.stabling) {
            Some(Stabling::Siding(siding)) => network.tracks[siding].name.to_string(),
            _ => String::new(),
        },
        turns_in_platform: run.turn.is_some_and(|turn| turn.stabling == Stabling::Platform),
    }
}

/// The inverse of [`train`]. The sender may have counted its times from another day's start.
pub fn run(railway: &Railway, message: &v1::Train) -> Result<(TrainId, Arc<Run>), String> {
    let (network, number) = (&railway.network, &message.number);
    let on_the_day = |number: &str| {
        railway
            .trains_numbered(number)
            .iter()
            .copied()
            .find(|&train| railway.trains[train].date.to_string() == message.service_date)
    };
    let id = on_the_day(number)
        .ok_or_else(|| format!("train {number} of {} is not in the timetable", message.service_date))?;
    let (calls, planned) = (&railway.trains[id].calls, &railway.planned[id].visits);
    let differs = || format!("train {number} has another route in this timetable");
    if calls.len() != message.calls.len() {
        return Err(differs());
    }
    let shift = i64::from(planned[0].departure) - i64::from(message.calls[0].planned_departure_s);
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
    let first = message.calls.iter().position(|call| !call.cancelled).unwrap_or(0);
    let served = first..message.calls.iter().rposition(|call| !call.cancelled).map_or(0, |last| last + 1);
    let turn = on_the_day(&message.next)
        .or(railway.trains_numbered(&message.next).last().copied())
        .filter(|_| !served.is_empty())
        .map(|onto| {
            let siding =
                network.track_named(calls[served.end - 1].station, &message.siding).map(Stabling::Siding);
            Turn {
                onto,
                stabling: siding.unwrap_or(if message.turns_in_platform {
                    Stabling::Platform
                } else {
                    Stabling::Yard
                }),
            }
        });
    Ok((id, Arc::new(Run { visits, served, turn })))
}
