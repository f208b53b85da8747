//! The course of each hop between two stops, from the shapes of its trips.

use std::collections::HashSet;

use super::feed::Feed;
use crate::inference::{Alignment, Alignments, undirected};
use crate::railway::{Network, Position, TrainOutline};

/// A shape that passes further than this from a stop is not that of its trip.
const NEAR_KM: f64 = 0.4;
/// One whose points lie further apart than this only joins the stops with straight lines.
const COARSEST_KM: f64 = 0.8;
/// One that is more than this many times the straight way has been taken round a loop.
const MOST_WINDING: f64 = 3.0;

pub(super) fn alignments(feed: &Feed, trains: &[TrainOutline], network: &Network) -> Alignments {
    let mut alignments = Alignments::new();
    let mut tried = HashSet::new();
    for train in trains {
        let mut trip = train.key.as_str();
        for pair in train.calls.windows(2) {
            trip =
                pair[0].feed_stop.as_ref().and_then(|stop| stop.leg.as_ref()).map_or(trip, |leg| &leg.trip);
            let of_trip = feed.trips.get(trip).or_else(|| feed.trips.get(trip.rsplit_once('@')?.0));
            let Some((id, shape)) = of_trip.and_then(|trip| feed.shapes.get_key_value(&trip.shape)) else {
                continue;
            };
            let hop = undirected((pair[0].station, pair[1].station));
            if alignments.contains_key(&hop) || !tried.insert((hop, id)) {
                continue;
            }
            let ends = network.stations[hop.0].position.zip(network.stations[hop.1].position);
            alignments.extend(
                ends.and_then(|(from, to)| between(shape, from, to)).map(|alignment| (hop, alignment)),
            );
        }
    }
    alignments
}

fn between(shape: &[Position], from: Position, to: Position) -> Option<Alignment> {
    // The step of the shape that passes a place, and how far along it does.
    let locate = |place: Position| {
        let steps = shape.windows(2).map(|ends| place.km_from_line(ends[0], ends[1])).enumerate();
        let (step, (km, share)) = steps.min_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
        (km <= NEAR_KM).then_some((step, share))
    };
    let mut ends = [locate(from)?, locate(to)?];
    ends.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let [(first, start_share), (last, end_share)] = ends;
    let length = |step: usize| shape[step].km_to(shape[step + 1]);
    let km = (first..last).map(length).sum::<f64>() - start_share * length(first) + end_share * length(last);
    let points = shape[first..=last + 1].to_vec();
    let is_likely = (0.8..=MOST_WINDING).contains(&(km / from.km_to(to)));
    (is_likely && km / points.len() as f64 <= COARSEST_KM).then_some(Alignment { km, points })
}
