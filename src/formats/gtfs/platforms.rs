//! The tracks that a feed names: in a column of the stop times, as a stop's platform, or at the end of its id.

use std::collections::HashMap;

use super::feed::{Feed, Stop};
use super::trips::Run;
use crate::inference;
use crate::railway::{Network, Outline, StationId, TrainOutline};

/// The track of each call that has one, by its trip's key and its sequence number.
pub(super) type Published = HashMap<(String, u32), String>;

/// In a Swiss id such as `8502204:0:6CD`, the letters name sectors of one track.
fn platform<'a>(id: &'a str, stop: &'a Stop) -> Option<&'a str> {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let in_id = match id.split(':').collect::<Vec<_>>()[..] {
        [station, "0", track] if is_number(station) => {
            Some(track.trim_end_matches(|letter: char| letter.is_ascii_alphabetic() || letter == '-'))
                .filter(|own| is_number(own))
        }
        _ => None,
    };
    in_id.or(Some(stop.platform.as_str()).filter(|name| !name.is_empty()))
}

pub(super) fn published(runs: &[Run], feed: &Feed) -> Published {
    let calls =
        runs.iter().flat_map(|run| run.trip.stop_times.iter().map(move |stop| (&run.train.key, stop)));
    let tracks = calls.filter_map(|(key, stop)| {
        let name = Some(stop.track.as_str())
            .filter(|name| !name.is_empty())
            .or(platform(&stop.stop, &feed.stops[&stop.stop]))?;
        Some(((key.clone(), stop.sequence), name.to_owned()))
    });
    tracks.collect()
}

/// Each call's published track.
fn names<'a>(train: &TrainOutline, published: &'a Published) -> Vec<Option<&'a str>> {
    let mut trip = &train.key;
    let names = train.calls.iter().map(|call| {
        let stop = call.feed_stop.as_ref()?;
        let name = published.get(&(trip.clone(), stop.sequence));
        trip = stop.leg.as_ref().map_or(trip, |leg| &leg.trip);
        name.map(String::as_str)
    });
    names.collect()
}

/// Gives their published tracks to the stations whose own are only `guessed`, with the ids of their stops.
pub(super) fn lay(outline: &mut Outline, feed: &Feed, published: &Published, guessed: &[StationId]) {
    let names: Vec<_> = outline.trains.iter().map(|train| names(train, published)).collect();
    let stops = platform_stops(&outline.network, feed);
    inference::lay_published_tracks(
        outline,
        &names,
        stops.iter().map(|&(station, name, _)| (station, name)),
        guessed,
    );
    let network = &mut outline.network;
    for (station, name, id) in stops {
        network.add_code(station, id);
        let track = network.track_named(station, name).map(|track| &mut network.tracks[track]);
        if let Some(track) = track.filter(|track| !track.stop_ids.iter().any(|own| own == id)) {
            track.stop_ids.push(id.to_owned());
        }
    }
}

/// The railway's stops that are platforms, whether or not a train uses them today: the station, the track and the id.
fn platform_stops<'a>(network: &Network, feed: &'a Feed) -> Vec<(StationId, &'a str, &'a str)> {
    let exactly = |code: &str| network.station_with_exactly(code);
    let stops = feed.stops.iter().filter(|(_, stop)| stop.is_of_rail).filter_map(|(id, stop)| {
        Some((exactly(id).or_else(|| exactly(&stop.parent))?, platform(id, stop)?, id.as_str()))
    });
    stops.collect()
}
