//! Corrects a railway's sections: whether they are there, how long they are, and how many lines they have.

use std::collections::{BTreeMap, BTreeSet};

use super::changes::Changes;
use super::map::Map;
use super::routes::Route;
use super::sites::Site;
use crate::inference::{self, Tracking};
use crate::railway::wording::{counted, list};
use crate::railway::{Network, Outline, Section, SectionId, StationId};

/// A distance that differs by less than this many kilometres is as good as the map's.
const SAME_KM: f64 = 0.015;

pub(super) fn correct(outline: &mut Outline, map: &Map, sites: &[Option<Site>], changes: &mut Changes) {
    let route = |Section { from, to, .. }: &Section| {
        Route::between(map, sites[*from].as_ref()?, sites[*to].as_ref()?)
    };
    remove_short_cuts(outline, sites, route, changes);
    let mut mapped = BTreeMap::new();
    for section in SectionId::all(outline.network.sections.len()) {
        let network = &mut outline.network;
        let Some(route) = route(&network.sections[section]) else { continue };
        let lines = route.running_lines(map);
        let name = network.section_name(section, true);
        changes.sections_found += 1;
        if is_guessed(network, section) {
            measure(network, section, route.metres(), changes);
            mapped.insert(section, Tracking(lines));
        } else if lines != network.sections[section].lines.len() {
            changes.keep(
                "lines",
                &name,
                format!("the map has {}, but its lines are confirmed", counted(lines, "line")),
            );
        }
    }
    relay(outline, mapped, changes);
}

/// Guessed signals move in proportion. Confirmed ones were placed by the present length, which therefore stays.
fn measure(network: &mut Network, section: SectionId, metres: f64, changes: &mut Changes) {
    let name = network.section_name(section, true);
    let km = ((metres / 10.0).round() / 100.0).max(0.05);
    let Section { km: guess, lines, .. } = network.sections[section].clone();
    let differs = (guess - km).abs() >= SAME_KM;
    if !lines.iter().all(|&line| network.lines[line].signals.are_guessed()) {
        if differs {
            changes.keep("distance", &name, format!("the map has {km:.2} km, but its signals are confirmed"));
        }
        return;
    }
    network.sections[section].km = km;
    for line in lines {
        network.lines[line].signals.scale(km / guess.max(0.001));
    }
    if differs {
        changes.note("distance", &name, format!("{km:.2} km, not {guess:.2}"));
    }
}

fn is_guessed(network: &Network, section: SectionId) -> bool {
    network.sections[section].lines.iter().all(|&line| network.lines[line].inferred)
}

/// A section that was laid for trains that do not stop, where the map has them pass the stations of other sections.
fn remove_short_cuts(
    outline: &mut Outline,
    sites: &[Option<Site>],
    route: impl Fn(&Section) -> Option<Route>,
    changes: &mut Changes,
) {
    let network = &outline.network;
    let mut removed = BTreeSet::new();
    let mut stations = BTreeSet::new();
    for section in SectionId::all(network.sections.len()).filter(|&section| is_guessed(network, section)) {
        let own = &network.sections[section];
        let Some(route) = route(own) else { continue };
        let is_passed = |station: StationId| sites[station].as_ref().is_some_and(|site| route.passes(site));
        if let Some(between) = way_round(network, section, &removed, is_passed) {
            let names: Vec<&String> =
                between.iter().map(|&station| &network.stations[station].name).collect();
            let text = format!("no line of its own: its trains pass {}", list(&names));
            changes.note("section", &network.section_name(section, true), text);
            removed.insert(section);
            stations.extend([own.from, own.to]);
        }
    }
    for train in &mut outline.trains {
        for next in 1..train.calls.len() {
            let section = network.section_between(train.calls[next - 1].station, train.calls[next].station);
            train.calls[next - 1].line.take_if(|_| section.is_some_and(|section| removed.contains(&section)));
        }
    }
    outline.network = network.without(&removed, &BTreeSet::new()).0;
    inference::forget_inferred(outline, &stations);
}

/// The stations between a section's ends on a way over other sections that only has those that are passed.
fn way_round(
    network: &Network,
    section: SectionId,
    removed: &BTreeSet<SectionId>,
    is_passed: impl Fn(StationId) -> bool,
) -> Option<Vec<StationId>> {
    let Section { from, to, .. } = network.sections[section];
    let mut ways = vec![vec![from]];
    let mut reached = BTreeSet::from([from]);
    while let Some(way) = ways.pop() {
        let here = way[way.len() - 1];
        for &other in
            network.stations[here].sections.iter().filter(|&&own| own != section && !removed.contains(&own))
        {
            let next = network.beyond(other, here);
            if next == to {
                return Some(way[1..].to_vec());
            } else if is_passed(next) && reached.insert(next) {
                ways.push([&way[..], &[next]].concat());
            }
        }
    }
    None
}

/// Lines that the map bears out are no longer guesses. A section keeps its own if the timetable cannot be run on the
/// map's, as where a loop between two stations is not a station itself.
fn relay(outline: &mut Outline, mut mapped: BTreeMap<SectionId, Tracking>, changes: &mut Changes) {
    let network = &mut outline.network;
    for (&section, &Tracking(count)) in &mapped {
        let lines = &network.sections[section].lines;
        lines.iter().for_each(|&line| network.lines[line].inferred = lines.len() != count);
    }
    mapped.retain(|&section, &mut Tracking(count)| network.sections[section].lines.len() != count);
    let overfull = overfull(outline, &mapped);
    for (&section, &Tracking(count)) in &mapped {
        let name = outline.network.section_name(section, true);
        let lines = counted(count, "line");
        if overfull.contains(&section) {
            changes.keep(
                "lines",
                &name,
                format!("the map has {lines}, but the timetable has trains pass each other there"),
            );
        } else {
            changes.note(
                "lines",
                &name,
                format!("{lines}, not {}", outline.network.sections[section].lines.len()),
            );
        }
    }
    mapped.retain(|section, _| !overfull.contains(section));
    inference::relay(outline, &mapped);
}

/// The sections that would be given a further line, were the map's only guesses too.
fn overfull(outline: &Outline, mapped: &BTreeMap<SectionId, Tracking>) -> BTreeSet<SectionId> {
    let mut trial = outline.clone();
    inference::relay(&mut trial, mapped);
    for line in &mut trial.network.lines {
        line.inferred |= mapped.contains_key(&line.section);
    }
    let first_day = || trial.trains.iter().find_map(|train| Some(*train.calendar.0.first()?.start()));
    let date = trial.settings.date.or_else(first_day).unwrap_or(jiff::civil::date(2000, 1, 1));
    let Ok(railway) = inference::railway(&trial, date) else { return BTreeSet::new() };
    let needed = |section: SectionId| railway.network.sections[section].lines.len();
    mapped
        .iter()
        .filter(|&(&section, &Tracking(count))| needed(section) > count)
        .map(|(&section, _)| section)
        .collect()
}
