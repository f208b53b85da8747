//! Gives a section's lines the main signals that the map has along its tracks.
//!
//! Each running track is followed from the middle of the section to both ends. A map does not say which track is which
//! line, so in each direction the tracks with the most signals go to the lines that are normally used that way.

use std::cmp::Reverse;

use super::changes::Changes;
use super::geometry::metres;
use super::map::{Cut, Map, Step};
use super::routes::Route;
use super::sites::Site;
use crate::railway::wording::counted;
use crate::railway::{LineId, Network, SectionId, Signal, Signals};

/// In metres: how far beyond a station's middle its exit signals usually are. A railway's distances count from those.
const EXIT_BEYOND_MIDDLE: f64 = 200.0;
/// A signal that is nearer than this to either exit signal, or to the one before it, is the same or one of a station's own.
const SHORTEST_BLOCK: f64 = 250.0;

pub(super) fn correct(network: &mut Network, map: &Map, sites: &[Option<Site>], changes: &mut Changes) {
    for section in SectionId::all(network.sections.len()) {
        let own = &network.sections[section];
        let ends = sites[own.from].as_ref().zip(sites[own.to].as_ref());
        let Some(route) = ends.and_then(|(from, to)| Route::between(map, from, to)) else { continue };
        let Some(mapped) = mapped(network, section, map, &route) else { continue };
        let name = network.section_name(section, true);
        let mut taken = 0;
        for (line, signals) in mapped {
            let line = &mut network.lines[line];
            if line.signals.are_guessed() {
                taken += signals.iter().count();
                line.signals = signals;
            } else if line.signals != signals {
                changes.keep(
                    "signals",
                    &name,
                    format!("the signals of its {} line are confirmed", line.name),
                );
            }
        }
        if taken > 0 {
            changes.note("signals", &name, format!("has {}", counted(taken, "signal")));
        }
    }
}

/// None unless each line has a track of its own, with a signal in each direction in which it is normally used.
/// A line that is only partly mapped would seem to have few and long blocks.
fn mapped(network: &Network, section: SectionId, map: &Map, route: &Route) -> Option<Vec<(LineId, Signals)>> {
    let own = &network.sections[section];
    let tracks = Some(route.tracks_at_middle(map)).filter(|tracks| tracks.len() >= own.lines.len())?;
    let mut lines: Vec<_> = own.lines.iter().map(|&line| (line, Signals::default())).collect();
    for forward in [true, false] {
        let on_track = |cut| along(map, cut, forward, route.metres(), own.length_m());
        let mut found: Vec<Vec<Signal>> = tracks.iter().map(on_track).collect();
        found.sort_by_key(|signals| Reverse(signals.len()));
        let is_normal = |line: LineId| network.lines[line].normal.allows(forward);
        lines.sort_by_key(|&(line, _)| (!is_normal(line), line));
        let mut found = found.into_iter();
        for (line, signals) in &mut lines {
            let facing = found.next().unwrap_or_default();
            if facing.is_empty() && is_normal(*line) {
                return None;
            }
            facing.into_iter().for_each(|signal| signals.insert(forward, signal));
        }
    }
    Some(lines)
}

/// The signals of one track that face one way. The section is `mapped_m` long on the map.
fn along(map: &Map, middle: &Cut, forward: bool, mapped_m: f64, length_m: u32) -> Vec<Signal> {
    let ahead = if forward { middle.step } else { middle.step.reversed() };
    let reach = mapped_m / 2.0 + EXIT_BEYOND_MIDDLE;
    let onward = straight_on(map, middle, ahead, reach).map(|(step, gone)| (map.end(step), step, gone));
    let behind = straight_on(map, middle, ahead.reversed(), reach);
    let behind = behind.map(|(step, gone)| (map.end(step), step.reversed(), -gone));
    let mut found: Vec<(f64, &str)> = behind
        .chain(onward)
        .filter_map(|(node, step, gone)| {
            let signal = map.signals.get(&node).filter(|signal| signal.faces(step))?;
            Some((gone + mapped_m / 2.0 - EXIT_BEYOND_MIDDLE, signal.name.as_str()))
        })
        .filter(|(place, _)| (SHORTEST_BLOCK..mapped_m - SHORTEST_BLOCK).contains(place))
        .collect();
    found.sort_by(|one, other| one.0.total_cmp(&other.0));
    found.dedup_by(|next, kept| next.0 - kept.0 < SHORTEST_BLOCK);
    let signals = found.into_iter().take(Signals::MOST_EACH_WAY).map(|(place, name)| Signal {
        names: Some(name.to_owned()).filter(|name| !name.is_empty()).into_iter().collect(),
        metres: (place / mapped_m * f64::from(length_m) / 10.0) as u32 * 10,
        inferred: false,
    });
    let mut signals: Vec<Signal> = signals.filter(|signal| signal.metres > 0).collect();
    signals.dedup_by_key(|signal| signal.metres);
    signals
}

fn straight_on(map: &Map, from: &Cut, first: Step, reach: f64) -> impl Iterator<Item = (Step, f64)> {
    let to_first_node = metres(from.point, map.points(first)[1]);
    map.straight_on(first, reach).map(move |(step, gone)| (step, to_first_node + gone))
}
