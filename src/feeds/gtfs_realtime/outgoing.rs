//! The forecast as trip updates.

use std::ops::RangeInclusive;

use jiff::Timestamp;
use prost::Message;

use super::alerts::alert;
use super::incoming::sequence;
use super::messages::{
    FULL_DATASET, FeedEntity, FeedHeader, FeedMessage, STOP_SKIPPED, StopTimeEvent, StopTimeProperties,
    StopTimeUpdate, TRIP_ADDED, TRIP_CANCELED, TRIP_REPLACEMENT, TripDescriptor, TripUpdate,
};
use crate::engine::Snapshot;
use crate::railway::time::{HOUR, parse_time};
use crate::railway::{Origin, Seconds, Side, TrainId};

/// Trains are published from this long before they start.
const PUBLISHED_AHEAD: Seconds = 3 * HOUR;

/// The forecast, accepted plans included, as a full dataset. It has only the trains that passengers can take.
pub fn encode(snapshot: &Snapshot, wall: Timestamp) -> Vec<u8> {
    let railway = &*snapshot.railway;
    let is_current = |&train: &TrainId| {
        let plan = &railway.planned[train];
        snapshot.now.is_some_and(|now| {
            plan.visits[0].departure <= now + PUBLISHED_AHEAD
                && !(plan.is_over(now) && snapshot.forecast[train].is_over(now))
        })
    };
    let mut updates = Vec::new();
    let mut alerts = Vec::new();
    for id in
        railway.train_ids().filter(is_current).filter(|&train| !railway.class_of(train).has_no_passengers)
    {
        let train = &railway.trains[id];
        let name = format!("{}/{}", train.date, train.number);
        let mut trips = Vec::new();
        for (leg, (trip, calls)) in train.legs().into_iter().enumerate() {
            let update = trip_update(snapshot, id, trip, calls);
            trips.push(update.trip.clone());
            let id = if leg == 0 { name.clone() } else { format!("{name}/{trip}") };
            updates.push(FeedEntity { id, trip_update: Some(update), ..FeedEntity::default() });
        }
        alerts.extend(alert(snapshot, id, trips).map(|alert| FeedEntity {
            id: format!("alert/{name}"),
            alert: Some(alert),
            ..FeedEntity::default()
        }));
    }
    updates.append(&mut alerts);
    let timestamp = snapshot.now.map_or(wall, |now| railway.day.instant(now)).as_second().try_into().ok();
    let header = FeedHeader { version: "2.0".to_owned(), incrementality: Some(FULL_DATASET), timestamp };
    FeedMessage { header, entity: updates }.encode_to_vec()
}

fn trip_update(snapshot: &Snapshot, id: TrainId, key: &str, calls: RangeInclusive<usize>) -> TripUpdate {
    let train = &snapshot.railway.trains[id];
    let run = &snapshot.forecast[id];
    let planned = &snapshot.railway.planned[id].visits;
    let is_cancelled = calls.clone().filter(|&call| run.serves(call)).count() < 2;
    let relationship = match train.origin {
        _ if is_cancelled => Some(TRIP_CANCELED),
        Origin::Timetable => None,
        Origin::Added => Some(TRIP_ADDED),
        Origin::Diverted | Origin::Replaced => Some(TRIP_REPLACEMENT),
    };
    let serves = |call: usize| run.serves(call) && run.visits[call].stops;
    let listed = calls
        .clone()
        .filter(|&call| !is_cancelled && (serves(call) || (planned[call].stops && relationship.is_none())));
    let stops = listed.zip(1..).map(|(call, position)| {
        let published = sequence(&train.calls[call], call == *calls.start());
        let stop_sequence = if relationship.is_some() { Some(position) } else { published };
        StopTimeUpdate { stop_sequence, ..stop_time_update(snapshot, id, call, serves(call)) }
    });
    let is_from_gtfs = train.calls.iter().any(|call| call.feed_stop.is_some());
    let repeated = key.rsplit_once('@').filter(|(_, start)| parse_time(start).is_ok());
    let trip = TripDescriptor {
        trip_id: Some(
            if is_from_gtfs { repeated.map_or(key, |(trip, _)| trip) } else { &train.number }.to_owned(),
        ),
        start_time: repeated.map(|(_, start)| start.to_owned()),
        start_date: Some(train.date.strftime("%Y%m%d").to_string()),
        schedule_relationship: relationship,
    };
    TripUpdate { trip, stop_time_update: stops.collect(), ..TripUpdate::default() }
}

fn stop_time_update(snapshot: &Snapshot, id: TrainId, call: usize, serves: bool) -> StopTimeUpdate {
    let railway = &*snapshot.railway;
    let planned = &railway.planned[id].visits[call];
    let event = |side: Side| {
        let time = snapshot.forecast[id].visits[call].time(side);
        let delay = time - planned.time(side);
        let has_happened = snapshot.progress[id] as usize > 2 * call + side as usize;
        let (sooner, later) = snapshot.spread.interval(delay, time - snapshot.now.unwrap_or(time));
        let uncertainty = Some(if has_happened { 0 } else { (sooner + later).max(1) });
        serves.then(|| StopTimeEvent {
            delay: Some(delay),
            time: Some(railway.day.instant(time).as_second()),
            uncertainty,
        })
    };
    let track = snapshot.service[id].visits[call].track;
    let platform = railway.network.tracks[track].stop_ids.first();
    let published = railway.trains[id].calls[call].feed_stop.as_ref().map(|stop| &stop.stop_id);
    let assigned = platform
        .filter(|_| serves && track != planned.track && published.is_some_and(|own| Some(own) != platform));
    StopTimeUpdate {
        stop_sequence: None,
        stop_id: Some(
            assigned.or(published).or(platform).unwrap_or(&railway.station_of(id, call).code).clone(),
        ),
        arrival: event(Side::Arrival),
        departure: event(Side::Departure),
        schedule_relationship: (!serves).then_some(STOP_SKIPPED),
        properties: assigned.map(|stop| StopTimeProperties { assigned_stop_id: Some(stop.clone()) }),
    }
}
