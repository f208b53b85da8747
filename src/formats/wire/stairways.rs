//! Blocking times, for a console to draw.

use super::v1;
use crate::railway::{Railway, Timetable, TrainId};

/// A train's own, and then its neighbours'. None at all if it runs on no line with signals.
pub fn around(railway: &Railway, timetable: &Timetable, train: TrainId) -> v1::GetStairwaysResponse {
    let trains = std::iter::once(train).chain(railway.neighbours(timetable, train));
    let stairways = trains.map(|train| stairway(railway, timetable, train));
    v1::GetStairwaysResponse { stairways: stairways.filter(|own| !own.blocks.is_empty()).collect() }
}

fn stairway(railway: &Railway, timetable: &Timetable, train: TrainId) -> v1::Stairway {
    let network = &railway.network;
    let blocks = railway.reservations(timetable, train).into_iter().map(|reservation| {
        let call = reservation.call;
        let track = &network.tracks[timetable[train].visits[call + 1].track];
        v1::BlockingTime {
            from_station: railway.station_of(train, call).code.clone(),
            to_station: railway.station_of(train, call + 1).code.clone(),
            line: network.lines[reservation.line].name.to_string(),
            track: if reservation.has_track { track.name.to_string() } else { String::new() },
            start_km: f64::from(reservation.time.metres.start) / 1000.0,
            end_km: f64::from(reservation.time.metres.end) / 1000.0,
            from_s: reservation.time.from,
            until_s: reservation.time.until,
        }
    });
    v1::Stairway {
        train: railway.number(train).to_owned(),
        service_date: railway.trains[train].date.to_string(),
        blocks: blocks.collect(),
    }
}
