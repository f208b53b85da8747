//! Single and double track: the lines and the station tracks that go with each.

use std::collections::BTreeSet;

use crate::railway::{Line, Network, Normal, Outline, SectionId, StationId, Track, TrackId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tracking {
    Single,
    Double,
}

impl Tracking {
    pub(super) fn lines(self, inferred: bool) -> Vec<Line> {
        let line = |name: &str, normal| Line {
            name: name.into(),
            normal,
            reversible: true,
            inferred,
            ..Line::default()
        };
        match self {
            Self::Single => vec![line("main", Normal::Both)],
            Self::Double => vec![line("down", Normal::Forward), line("up", Normal::Backward)],
        }
    }
}

/// Gives each of these stations a track for each line that has none to lead to. A single line needs none of its own.
pub fn give_tracks(network: &mut Network, stations: Vec<StationId>) {
    for station in stations {
        let lines = network.stations[station]
            .sections
            .iter()
            .flat_map(|&section| network.sections[section].lines.clone());
        let mut lines: Vec<_> = lines.collect();
        lines.sort_by_key(|&line| network.lines[line].normal == Normal::Both);
        for line in lines {
            let Line { name, normal, .. } = network.lines[line].clone();
            let mut tracks = network.stations[station].tracks.iter().map(|&track| &network.tracks[track]);
            if !tracks.any(|track| {
                !track.siding
                    && (normal == Normal::Both || track.line.as_ref().is_none_or(|own| *own == name))
            }) {
                add_track(network, station, (normal != Normal::Both).then(|| name.to_string()));
            }
        }
    }
}

/// An inferred one with a platform, under the first number that is free.
pub(super) fn add_track(network: &mut Network, station: StationId, line: Option<String>) -> TrackId {
    let name =
        (1_u32..).map(|number| number.to_string()).find(|name| network.track_named(station, name).is_none());
    let name = name.unwrap_or_default().into();
    network.add_track(Track { station, name, line, platform: true, inferred: true, ..Track::default() })
}

/// Makes the sections between these stations single or double, as a fact and no longer a guess. What was inferred for
/// the trains that call at them is left to be inferred again.
pub fn relay(outline: &mut Outline, way: &[StationId], tracking: Tracking) {
    let old = &outline.network;
    let sections: BTreeSet<SectionId> =
        way.windows(2).filter_map(|ends| old.section_between(ends[0], ends[1])).collect();
    let mut network = old.with_lines(|section| sections.contains(&section).then(|| tracking.lines(false)));
    for &station in way {
        let own = network.stations[station].sections.clone();
        let names_of = |section: &SectionId| -> BTreeSet<String> {
            network.sections[*section]
                .lines
                .iter()
                .map(|&line| network.lines[line].name.to_string())
                .collect()
        };
        let names: BTreeSet<BTreeSet<String>> = own.iter().map(names_of).collect();
        let is_turning =
            own.iter().filter(|&&section| network.sections[section].from == station).count() != 1;
        network.stations[station].crossover |=
            names.len() > 1 || (tracking == Tracking::Double && is_turning);
        for track in network.stations[station].tracks.clone() {
            network.tracks[track].line.take_if(|name| !names.iter().any(|names| names.contains(name)));
        }
        let running = network.stations[station].tracks.iter().filter(|&&track| !network.tracks[track].siding);
        if tracking == Tracking::Double && running.count() < 2 {
            add_track(&mut network, station, None);
        }
    }
    for train in
        outline.trains.iter_mut().filter(|train| train.calls.iter().any(|call| way.contains(&call.station)))
    {
        let onward: Vec<StationId> = train.calls.iter().skip(1).map(|call| call.station).collect();
        for (index, call) in train.calls.iter_mut().enumerate() {
            let next =
                onward.get(index).and_then(|&next| old.shortest_way(call.station, next)?.get(1).copied());
            if next
                .and_then(|next| old.section_between(call.station, next))
                .is_some_and(|own| sections.contains(&own))
            {
                call.line = None;
            }
            if way.contains(&call.station) {
                call.times.take_if(|_| call.inferred_time);
                call.track.take_if(|_| call.inferred_track);
            }
        }
    }
    outline.network = network;
}
