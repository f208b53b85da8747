//! Timed transfers, for which the onward train waits.

use std::collections::HashMap;

use super::feed::TIMED;
use super::feed::{Feed, Transfer};
use super::stations::Stations;
use super::trips::Run;
use crate::railway::time::MINUTE;
use crate::railway::{ConnectionKind, ConnectionOutline, Seconds};

/// A timed transfer that names no trips joins those that are no further apart than this.
const LONGEST_WAIT: Seconds = 3 * MINUTE;
const LONGEST_NAMED_WAIT: Seconds = 60 * MINUTE;

/// A run, and one of its calls.
type Place<'a> = (&'a Run<'a>, usize);

/// Of the transfers that apply between two trips, the most specific holds.
fn specificity(transfer: &Transfer) -> u8 {
    let of_end = |end: usize| {
        if transfer.trips[end].is_empty() { u8::from(!transfer.routes[end].is_empty()) } else { 3 }
    };
    of_end(0) + of_end(1)
}

/// Whether one end of a transfer, 0 or 1, applies to a call.
fn applies(transfer: &Transfer, end: usize, (run, call): Place, feed: &Feed) -> bool {
    let is_named = |own: &str, wanted: &String| wanted.is_empty() || wanted == own;
    is_named(run.id, &transfer.trips[end])
        && is_named(&run.trip.route, &transfer.routes[end])
        && run.train.calls[call].feed_stop.as_ref().is_some_and(|stop| {
            stop.stop_id == transfer.stops[end] || feed.stops[&stop.stop_id].parent == transfer.stops[end]
        })
}

pub(super) fn connections(runs: &[Run], feed: &Feed, stations: &Stations) -> Vec<ConnectionOutline> {
    let mut by_trip = HashMap::<&str, Vec<&Run>>::new();
    runs.iter().for_each(|run| by_trip.entry(run.id).or_default().push(run));
    let mut connections = Vec::new();
    for transfer in feed.transfers.iter().filter(|transfer| transfer.kind == TIMED) {
        let [feeders, onward] = [0, 1].map(|end| {
            let runs = match transfer.trips[end].as_str() {
                "" => runs.iter().collect(),
                trip => by_trip.get(trip).cloned().unwrap_or_default(),
            };
            // Nobody arrives at a first call, or leaves from a last.
            let places = runs
                .into_iter()
                .flat_map(|run| (1 - end..run.train.calls.len() - end).map(move |call| (run, call)));
            places.filter(|&place| applies(transfer, end, place, feed)).collect::<Vec<Place>>()
        });
        for (&feeder, &onward) in
            feeders.iter().flat_map(|feeder| onward.iter().map(move |onward| (feeder, onward)))
        {
            let station = feeder.0.train.calls[feeder.1].station;
            let is_overridden = |other: &Transfer| {
                specificity(other) > specificity(transfer)
                    && applies(other, 0, feeder, feed)
                    && applies(other, 1, onward, feed)
            };
            if is_meant(transfer, feeder, onward)
                && stations.0.get(transfer.stops[1].as_str()).is_none_or(|&there| there == station)
                && !feed.transfers.iter().any(is_overridden)
            {
                connections.push(ConnectionOutline {
                    station,
                    feeder: feeder.0.train.key.clone(),
                    onward: onward.0.train.key.clone(),
                    least: transfer.least.unwrap_or(0),
                    kind: ConnectionKind::Passengers,
                });
            }
        }
    }
    connections
}

fn is_meant(transfer: &Transfer, (feeder, arrives): Place, (onward, leaves): Place) -> bool {
    let came = &feeder.train.calls;
    let goes = &onward.train.calls;
    let wait = came[arrives]
        .times
        .zip(goes[leaves].times)
        .map_or(-1, |(arrival, departure)| departure.1 - arrival.0);
    let goes_back = came[arrives - 1].station == goes[leaves + 1].station;
    let is_close = if transfer.trips[1].is_empty() {
        (0..=LONGEST_WAIT).contains(&wait) && feeder.trip.route != onward.trip.route && !goes_back
    } else {
        (0..=LONGEST_NAMED_WAIT).contains(&wait)
    };
    is_close && !feeder.dates.is_disjoint(&onward.dates)
}
