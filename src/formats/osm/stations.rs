//! Corrects a railway's stations: their tracks, platforms, crossovers and positions.

use std::collections::{BTreeSet, HashSet};

use super::changes::Changes;
use super::geometry::{metres, position_of, project};
use super::map::{Map, SegmentId, Step, Use};
use super::routes::Route;
use super::sites::Site;
use crate::inference;
use crate::railway::wording::{counted, list};
use crate::railway::{LineId, Network, Outline, StationId, Track, TrackId};

/// In metres: how far from its platforms a station's crossovers may be, and how long one is at the most.
const THROAT: f64 = 900.0;
const LONGEST_CROSSOVER: f64 = 200.0;

/// A station has no mark for its crossovers alone, so they are guesses for as long as a line that leads to it is.
pub(super) fn with_guessed_crossovers(network: &Network) -> BTreeSet<StationId> {
    let guessed =
        network.lines.iter().filter(|line| line.inferred).map(|line| &network.sections[line.section]);
    let marked = network.station_ids().filter(|&station| network.stations[station].inferred);
    guessed.flat_map(|section| [section.from, section.to]).chain(marked).collect()
}

pub(super) fn correct(
    outline: &mut Outline,
    map: &Map,
    sites: &[Option<Site>],
    guessed_crossovers: &BTreeSet<StationId>,
    changes: &mut Changes,
) {
    let needing_crossovers = needing_crossovers(outline);
    let chosen = chosen_tracks(outline);
    let network = &mut outline.network;
    let mut replaced = BTreeSet::new();
    let mut changed = BTreeSet::new();
    for station in network.station_ids() {
        let name = network.stations[station].name.clone();
        let Some(site) = &sites[station] else {
            changes.stations_not_found.push(name);
            continue;
        };
        changes.stations_found += 1;
        let noted = changes.changes.len();
        if guessed_crossovers.contains(&station) {
            let has_one =
                has_crossover(map, site, network.neighbours(station).filter_map(|own| sites[own].as_ref()));
            let has_one =
                has_one || (network.stations[station].crossover && needing_crossovers.contains(&station));
            if std::mem::replace(&mut network.stations[station].crossover, has_one) != has_one {
                changes.note(
                    "crossover",
                    &name,
                    if has_one { "has a crossover" } else { "has no crossover" }.to_owned(),
                );
            }
        }
        let mapped = mapped_tracks(network, station, map, sites);
        replaced.extend(merge_tracks(network, station, mapped, &chosen, changes));
        changed.extend((changes.changes.len() > noted).then_some(station));
        if network.stations[station].position.is_none() {
            let position = *network.stations[station].position.insert(position_of(site.frame.origin));
            changes.note("position", &name, format!("is at {:.5}, {:.5}", position.lat, position.lon));
        }
    }
    inference::forget_inferred(outline, &changed);
    let (network, new_ids) = outline.network.without(&BTreeSet::new(), &replaced);
    outline.network = network;
    for train in &mut outline.trains {
        let tracks = train.calls.iter_mut().map(|call| &mut call.track).chain([&mut train.siding]);
        tracks.for_each(|track| *track = track.and_then(|old| new_ids[old]));
    }
}

/// Those that a timetable or a person has given to some train.
fn chosen_tracks(outline: &Outline) -> HashSet<TrackId> {
    let calls = outline.trains.iter().flat_map(|train| &train.calls).filter(|call| !call.inferred_track);
    calls
        .filter_map(|call| call.track)
        .chain(outline.trains.iter().filter_map(|train| train.siding))
        .collect()
}

/// Where the timetable cannot be run without one, whatever the map shows: at junctions, and wherever a train starts,
/// ends, turns back or changes line.
fn needing_crossovers(outline: &Outline) -> HashSet<StationId> {
    let network = &outline.network;
    let mut stations: HashSet<StationId> =
        network.station_ids().filter(|&own| through_lines(network, own).is_none()).collect();
    for train in &outline.trains {
        stations.extend(train.calls.first().into_iter().chain(train.calls.last()).map(|call| call.station));
        for calls in train.calls.windows(3) {
            let [before, call, after] = calls else { continue };
            let track = call
                .track
                .filter(|_| !call.inferred_track)
                .and_then(|track| network.tracks[track].line.as_ref());
            let lines: HashSet<&String> = before.line.iter().chain(&call.line).chain(track).collect();
            stations.extend((before.station == after.station || lines.len() > 1).then_some(call.station));
        }
    }
    stations
}

/// Of a station that the same lines run straight through: the next station forward, and the lines to there.
fn through_lines(network: &Network, station: StationId) -> Option<(StationId, &[LineId])> {
    let sections = || network.stations[station].sections.iter().map(|&section| &network.sections[section]);
    let inward = sections().find(|section| section.to == station)?;
    let onward = sections().find(|section| section.from == station)?;
    let [names, others] = [inward, onward].map(|own| own.lines.iter().map(|&line| &network.lines[line].name));
    (sections().count() == 2 && names.eq(others)).then_some((onward.to, &onward.lines))
}

/// Whether one is nearer to this station than to its neighbours, and beside its own tracks.
fn has_crossover<'a>(map: &Map, site: &Site, neighbours: impl Iterator<Item = &'a Site>) -> bool {
    let origin = site.frame.origin;
    let reach = neighbours.map(|other| metres(origin, other.frame.origin) / 2.0).fold(THROAT, f64::min);
    let mut due: Vec<Step> =
        site.tracks.iter().flat_map(|track| [track.cut.step, track.cut.step.reversed()]).collect();
    let mut seen = HashSet::new();
    while let Some(step) = due.pop() {
        if metres(origin, map.points(step)[0]) > reach || !seen.insert(step) {
            continue;
        }
        for &segment in &map.nodes[map.end(step)].segments {
            if map.way(segment).used_for == Use::Crossover {
                return true;
            }
        }
        let onward = map.onward(step);
        if onward.iter().skip(1).any(|&branch| joins_running_line(map, branch)) {
            return true;
        }
        due.extend(onward.into_iter().filter(|next| is_running(map, next.segment)));
    }
    false
}

fn is_running(map: &Map, segment: SegmentId) -> bool {
    map.way(segment).used_for == Use::Running
}

/// Whether a track that branches off soon runs into a running line, as a crossover does that is not tagged as one.
fn joins_running_line(map: &Map, branch: Step) -> bool {
    let start = map.points(branch)[0];
    let steps = std::iter::successors(Some(branch), |&step| map.onward(step).first().copied()).take(50);
    let mut near = steps.take_while(|&step| metres(start, map.points(step)[1]) <= LONGEST_CROSSOVER);
    near.find(|&step| map.nodes[map.end(step)].segments.len() > 2).is_some_and(|step| {
        let others = map.nodes[map.end(step)].segments.iter().filter(|&&segment| segment != step.segment);
        map.onward(step).len() == 1 && others.filter(|&&segment| is_running(map, segment)).count() == 2
    })
}

/// Those with no number have an empty name.
fn mapped_tracks(network: &Network, station: StationId, map: &Map, sites: &[Option<Site>]) -> Vec<Track> {
    let Some(site) = &sites[station] else { return Vec::new() };
    let sides = sides(network, station, map, sites);
    let tracks = site.tracks.iter().enumerate().map(|(index, track)| {
        let is_siding = track.is_dead_end && !track.has_platform;
        // A middle track can be reached from both lines.
        let side = match (2 * index + 1).cmp(&site.tracks.len()) {
            std::cmp::Ordering::Less => Some(0),
            std::cmp::Ordering::Equal => None,
            std::cmp::Ordering::Greater => Some(1),
        };
        Track {
            station,
            name: track.number.as_deref().unwrap_or_default().into(),
            line: sides
                .zip(side)
                .filter(|_| !is_siding)
                .map(|(lines, side)| network.lines[lines[side]].name.to_string()),
            platform: track.has_platform,
            siding: is_siding,
            ..Track::default()
        }
    });
    tracks.collect()
}

/// Of a station on double track with no crossover: the lines on the right of its frame and on the left. Trains keep
/// to the right unless the map says otherwise.
fn sides(network: &Network, station: StationId, map: &Map, sites: &[Option<Site>]) -> Option<[LineId; 2]> {
    let site = sites[station].as_ref()?;
    let (next, &[one, other]) =
        through_lines(network, station).filter(|_| !network.stations[station].crossover)?
    else {
        return None;
    };
    let next_is_ahead = match sites[next].as_ref().and_then(|next| Route::between(map, site, next)) {
        Some(route) => route.leaves_ahead(site),
        None => site.frame.local(project(network.stations[next].position?))[0] > 0.0,
    };
    let runs_ahead = |index: usize| {
        let step = site.tracks[index].cut.step;
        Some(map.way(step.segment).runs_forward? == step.is_forward)
    };
    let right_runs_ahead =
        runs_ahead(0).or(runs_ahead(site.tracks.len() - 1).map(|left| !left)).unwrap_or(true);
    let right_is_forward = right_runs_ahead == next_is_ahead;
    Some(if network.lines[one].normal.allows(right_is_forward) { [one, other] } else { [other, one] })
}

/// Adds the mapped tracks that the station's confirmed ones do not account for. Gives the guessed ones that they replace.
fn merge_tracks(
    network: &mut Network,
    station: StationId,
    mapped: Vec<Track>,
    chosen: &HashSet<TrackId>,
    changes: &mut Changes,
) -> Vec<TrackId> {
    let before = network.stations[station].tracks.clone();
    let (guessed, confirmed): (Vec<TrackId>, Vec<TrackId>) =
        before.iter().partition(|&&track| network.tracks[track].inferred && !chosen.contains(&track));
    let mut names: HashSet<String> =
        confirmed.iter().map(|&track| network.tracks[track].name.to_lowercase().to_string()).collect();
    let is_confirmed =
        |track: &Track| network.track_named(station, &track.name).is_some_and(|own| confirmed.contains(&own));
    let count = mapped.len();
    let mut added: Vec<Track> = mapped.into_iter().filter(|track| !is_confirmed(track)).collect();
    // Confirmed tracks that the map has no number for are taken to be among its own, and to be those with platforms.
    added.sort_by_key(|track| (track.name.is_empty(), track.name.is_empty() && track.platform));
    added.truncate(count.saturating_sub(confirmed.len()));
    for track in &mut added {
        track.name = if names.insert(track.name.to_lowercase().to_string()) {
            std::mem::take(&mut track.name)
        } else {
            "".into()
        };
    }
    for track in added.iter_mut().filter(|track| track.name.is_empty()) {
        track.name = (1_u32..)
            .map(|number| number.to_string())
            .find(|name| names.insert(name.clone()))
            .unwrap_or_default()
            .into();
    }
    added.sort_by_key(|track| (track.name.len(), track.name.clone()));
    let name = network.stations[station].name.clone();
    if confirmed.len() > count {
        let text = format!("the map has {}, but {} are confirmed", counted(count, "track"), confirmed.len());
        changes.keep("tracks", &name, text);
    }
    if !added.is_empty() || !guessed.is_empty() {
        changes.note("tracks", &name, describe(&added, confirmed.len(), guessed.len()));
    }
    added.into_iter().for_each(|track| _ = network.add_track(track));
    guessed
}

fn describe(added: &[Track], confirmed: usize, guessed: usize) -> String {
    let names = |has_platform: bool| -> Vec<&str> {
        added.iter().filter(|track| track.platform == has_platform).map(|track| track.name.as_str()).collect()
    };
    let parts = [
        (!names(true).is_empty()).then(|| format!("adds {} with a platform", list(&names(true)))),
        (!names(false).is_empty()).then(|| format!("adds {} with no platform", list(&names(false)))),
        (guessed > 0).then(|| format!("drops {}", counted(guessed, "guessed track"))),
    ];
    format!(
        "{}: {}",
        counted(added.len() + confirmed, "track"),
        parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
    )
}
