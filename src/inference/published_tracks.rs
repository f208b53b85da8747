//! Lays the tracks that a timetable names, on the lines by which its trains come to them.

use std::collections::{BTreeMap, BTreeSet};

use crate::railway::{LineId, Network, Normal, Outline, StationId, Track, TrainOutline};

/// Gives the `open` stations those of their tracks that they lack, and has each call wish for its own. `names` are
/// by train and call, and `unused` are tracks that no train need have.
pub fn lay_published_tracks<'a>(
    outline: &mut Outline,
    names: &[Vec<Option<&'a str>>],
    unused: impl IntoIterator<Item = (StationId, &'a str)>,
    open: &[StationId],
) {
    let network = &mut outline.network;
    // The names of the lines by which trains come to each track.
    let mut tracks: BTreeMap<_, BTreeSet<Option<String>>> =
        unused.into_iter().map(|track| (track, BTreeSet::new())).collect();
    for (train, names) in outline.trains.iter().zip(names) {
        for (call, name) in names.iter().enumerate().filter_map(|(call, name)| Some((call, (*name)?))) {
            let line = line_at(network, train, call).map(|line| &network.lines[line]);
            let line = line.filter(|line| line.normal != Normal::Both).map(|line| line.name.to_string());
            tracks.entry((train.calls[call].station, name)).or_default().insert(line);
        }
    }
    for ((station, name), lines) in tracks.into_iter().filter(|((station, _), _)| open.contains(station)) {
        if network.track_named(station, name).is_none() {
            let line = lines.first().filter(|_| lines.len() == 1).cloned().flatten();
            network.add_track(Track { station, name: name.into(), line, platform: true, ..Track::default() });
        }
    }
    for (train, names) in outline.trains.iter_mut().zip(names) {
        for (call, name) in train.calls.iter_mut().zip(names) {
            call.wish = name.and_then(|name| network.track_named(call.station, name));
        }
    }
}

/// The stations whose tracks are all inferred, or that have none.
pub fn with_guessed_tracks(network: &Network) -> Vec<StationId> {
    let is_guessed = |&station: &StationId| {
        network.stations[station].tracks.iter().all(|&track| network.tracks[track].inferred)
    };
    network.station_ids().filter(is_guessed).collect()
}

/// The line by which a train normally comes to a call or, if it starts there, leaves. None if it has a choice.
fn line_at(network: &Network, train: &TrainOutline, call: usize) -> Option<LineId> {
    let station = train.calls[call].station;
    let is_arriving = call > 0;
    let way = network.shortest_way(station, train.calls[if is_arriving { call - 1 } else { 1 }].station)?;
    let section = network.section_between(station, *way.get(1)?)?;
    let mut lines = network.normal_lines(section, (network.sections[section].from == station) != is_arriving);
    lines.next().filter(|_| lines.next().is_none())
}
