//! The tracks that a feed names: in a column of the stop times, as a stop's platform, or at the end of its id.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::feed::{Feed, Stop};
use super::trips::Run;
use crate::railway::{LineId, Network, Normal, Outline, StationId, Track, TrainOutline};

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

/// Gives their published tracks to the stations whose own are only `guessed`, and has each call wish for its own.
pub(super) fn lay(outline: &mut Outline, feed: &Feed, published: &Published, guessed: &[StationId]) {
    let network = &mut outline.network;
    // The names of the lines by which trains come to each track.
    let mut tracks = BTreeMap::<(StationId, &str), BTreeSet<Option<String>>>::new();
    for train in &outline.trains {
        for (call, name) in
            names(train, published).into_iter().enumerate().filter_map(|(call, name)| Some((call, name?)))
        {
            let line = line_at(network, train, call).map(|line| &network.lines[line]);
            let line = line.filter(|line| line.normal != Normal::Both).map(|line| line.name.to_string());
            tracks.entry((train.calls[call].station, name)).or_default().insert(line);
        }
    }
    let stops = platform_stops(network, feed);
    stops.iter().for_each(|&(station, name, _)| _ = tracks.entry((station, name)).or_default());
    for ((station, name), lines) in tracks.into_iter().filter(|((station, _), _)| guessed.contains(station)) {
        if network.track_named(station, name).is_none() {
            let line = lines.first().filter(|_| lines.len() == 1).cloned().flatten();
            network.add_track(Track { station, name: name.into(), line, platform: true, ..Track::default() });
        }
    }
    for (station, name, id) in stops {
        network.add_code(station, id);
        let track = network.track_named(station, name).map(|track| &mut network.tracks[track]);
        track
            .filter(|track| !track.stop_ids.iter().any(|own| own == id))
            .into_iter()
            .for_each(|track| track.stop_ids.push(id.to_owned()));
    }
    for train in &mut outline.trains {
        for (name, call) in names(train, published).into_iter().zip(&mut train.calls) {
            call.wish = name.and_then(|name| network.track_named(call.station, name));
        }
    }
}

/// The railway's stops that are platforms, whether or not a train uses them today: the station, the track and the id.
fn platform_stops<'a>(network: &Network, feed: &'a Feed) -> Vec<(StationId, &'a str, &'a str)> {
    let exactly = |code: &str| {
        let station = network.station(code)?;
        (network.has_code(code) || network.stations[station].other_codes.iter().any(|own| own == code))
            .then_some(station)
    };
    let stops = feed.stops.iter().filter(|(_, stop)| stop.is_of_rail).filter_map(|(id, stop)| {
        Some((exactly(id).or_else(|| exactly(&stop.parent))?, platform(id, stop)?, id.as_str()))
    });
    stops.collect()
}

/// The line by which a train normally comes to a call or, if it starts there, leaves.
fn line_at(network: &Network, train: &TrainOutline, call: usize) -> Option<LineId> {
    let station = train.calls[call].station;
    let is_arriving = call > 0;
    let way = network.shortest_way(station, train.calls[if is_arriving { call - 1 } else { 1 }].station)?;
    let section = network.section_between(station, *way.get(1)?)?;
    network.normal_lines(section, (network.sections[section].from == station) != is_arriving).next()
}
