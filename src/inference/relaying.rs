//! How many lines a section has, and the lines and the station tracks that go with that.

use std::collections::{BTreeMap, BTreeSet};

use crate::railway::{Line, Network, Normal, Outline, SectionId, StationId, Track, TrackId};

/// What the names of a section's second pair of lines end in.
pub(super) const FAST: &str = " fast";

/// The number of running lines side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tracking(pub usize);

impl Tracking {
    pub const SINGLE: Self = Self(1);
    pub const DOUBLE: Self = Self(2);
    pub(super) const QUADRUPLE: Self = Self(4);

    /// They come in pairs, one for each way. An odd one is used both ways.
    pub(super) fn lines(self, inferred: bool) -> Vec<Line> {
        let line = |name: String, normal| Line {
            name: name.into(),
            normal,
            reversible: true,
            inferred,
            ..Line::default()
        };
        let pairs = (1..=self.0 / 2).flat_map(|pair| {
            let suffix = match pair {
                1 => String::new(),
                2 => FAST.to_owned(),
                _ => format!(" {pair}"),
            };
            [line(format!("down{suffix}"), Normal::Forward), line(format!("up{suffix}"), Normal::Backward)]
        });
        pairs.chain((self.0 % 2 == 1).then(|| line("main".to_owned(), Normal::Both))).collect()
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

/// Gives sections other numbers of lines, as a fact and no longer a guess. What was inferred for the trains that call
/// at their ends is left to be inferred again.
pub fn relay(outline: &mut Outline, sections: &BTreeMap<SectionId, Tracking>) {
    let old = &outline.network;
    let mut network = old.with_lines(|section| {
        let mut lines = sections.get(&section)?.lines(false);
        inherit_signals(old, section, &mut lines);
        Some(lines)
    });
    let mut stations = BTreeSet::new();
    for (&section, &tracking) in sections {
        for station in [old.sections[section].from, old.sections[section].to] {
            connect(&mut network, station, tracking);
            stations.insert(station);
        }
    }
    for train in &mut outline.trains {
        for index in 1..train.calls.len() {
            let next = train.calls[index].station;
            let call = &mut train.calls[index - 1];
            let section =
                || old.section_between(call.station, *old.shortest_way(call.station, next)?.get(1)?);
            if stations.contains(&call.station) && section().is_some_and(|own| sections.contains_key(&own)) {
                call.line = None;
            }
        }
    }
    outline.network = network;
    forget_inferred(outline, &stations);
}

/// A line keeps its signals if it keeps its name. A new one takes those of a line that has gone, in each direction in
/// which both are normally used.
fn inherit_signals(old: &Network, section: SectionId, lines: &mut [Line]) {
    let before = old.sections[section].lines.iter().map(|&line| &old.lines[line]);
    let (kept, gone): (Vec<&Line>, Vec<&Line>) =
        before.partition(|own| lines.iter().any(|line| line.name == own.name));
    for line in lines {
        if let Some(same) = kept.iter().find(|own| own.name == line.name) {
            line.signals = same.signals.clone();
            continue;
        }
        for forward in [false, true].into_iter().filter(|&forward| line.normal.allows(forward)) {
            let source = gone.iter().find(|own| own.normal.allows(forward));
            for signal in source.into_iter().flat_map(|own| own.signals.facing(forward)) {
                line.signals.insert(forward, signal.clone());
            }
        }
    }
}

/// Leaves the times and the tracks that were inferred at these stations to be inferred again.
pub fn forget_inferred(outline: &mut Outline, stations: &BTreeSet<StationId>) {
    let calls = outline.trains.iter_mut().flat_map(|train| &mut train.calls);
    for call in calls.filter(|call| stations.contains(&call.station)) {
        call.times.take_if(|_| call.inferred_time);
        call.track.take_if(|_| call.inferred_track);
    }
}

/// Fits a station's crossovers and tracks to the new lines of one of its sections.
fn connect(network: &mut Network, station: StationId, tracking: Tracking) {
    let sections = &network.stations[station].sections;
    let names_of = |&section: &SectionId| -> BTreeSet<String> {
        network.sections[section].lines.iter().map(|&line| network.lines[line].name.to_string()).collect()
    };
    let names: BTreeSet<BTreeSet<String>> = sections.iter().map(names_of).collect();
    let is_turning =
        sections.iter().filter(|&&section| network.sections[section].from == station).count() != 1;
    network.stations[station].crossover |= names.len() > 1 || (tracking != Tracking::SINGLE && is_turning);
    for track in network.stations[station].tracks.clone() {
        network.tracks[track].line.take_if(|name| !names.iter().any(|names| names.contains(name)));
    }
    let running = network.stations[station].tracks.iter().filter(|&&track| !network.tracks[track].siding);
    if tracking != Tracking::SINGLE && running.count() < 2 {
        add_track(network, station, None);
    }
}
