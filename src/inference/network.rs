//! Infers a network from nothing but the stations that trains call at, and where those are.

use std::collections::{BTreeSet, HashMap};

use super::draft::busiest_day;
use super::hops::{Alignments, GREATEST_DETOUR, Hop, Hops, undirected};
use super::multiple_track::quadruple_sections;
use super::relaying::Tracking;
use super::single_track::single_sections;
use crate::railway::{Line, Network, StationId, TrainOutline};

/// Where nothing shows a crossover, one is assumed at least this many stations after the last.
const CROSSOVER_SPACING: usize = 4;

/// What a source shows of its network, besides its trains' calls.
#[derive(Default)]
pub struct Evidence {
    pub alignments: Alignments,
    /// It has every train that runs, and every place that each passes. So what no train needs is not there.
    pub is_complete: bool,
}

/// Adds the sections that `trains` need and the network lacks, marked as inferred. A section is double, with
/// reversible lines, unless the timetable shows it to be single or to have four tracks.
pub fn lay_lines(network: &mut Network, trains: &[TrainOutline], evidence: &Evidence) {
    let known = network.clone();
    let hops = Hops::new(&known, trains, &evidence.alignments);
    let patterns = trains.iter().map(|train| train.calls.iter().map(|call| call.station).collect());
    let patterns = fill_in(patterns.collect(), |hop, way| hops.may_follow(hop, way));
    let needed = needed_sections(&known, &hops, &patterns);
    for pattern in &patterns {
        let runs_down = |network: &Network, (from, to): Hop| {
            Some(network.sections[network.section_between(from, to)?].from == from)
        };
        // A new section takes its "down" from the route that it continues.
        let mut down = steps(pattern).find_map(|hop| runs_down(network, hop)).unwrap_or(true);
        for hop in steps(pattern) {
            if needed.contains(&undirected(hop)) && runs_down(network, hop).is_none() {
                let (from, to) = if down { hop } else { (hop.1, hop.0) };
                for line in Tracking::DOUBLE.lines(true) {
                    network.add_line(from, to, hops.km(hop), line);
                }
            }
            down = runs_down(network, hop).unwrap_or(down);
        }
    }
    let drafts = busiest_day(network, trains);
    let single = single_sections(network, &drafts, evidence.is_complete);
    let quadruple = if evidence.is_complete { quadruple_sections(network, &drafts) } else { BTreeSet::new() };
    *network = network.with_lines(|section| match section {
        _ if section.index() < known.sections.len() => None,
        _ if quadruple.contains(&section) => Some(Tracking::QUADRUPLE.lines(true)),
        _ => single.contains(&section).then(|| Tracking::SINGLE.lines(true)),
    });
    place_crossovers(network, &known, &patterns);
}

fn steps(way: &[StationId]) -> impl Iterator<Item = Hop> {
    way.windows(2).map(|ends| (ends[0], ends[1]))
}

/// The hops that need a section of their own. The shortest are taken first, so an express finds the locals' there.
fn needed_sections(known: &Network, hops: &Hops, patterns: &[Vec<StationId>]) -> BTreeSet<Hop> {
    let all: BTreeSet<Hop> = patterns.iter().flat_map(|pattern| steps(pattern).map(undirected)).collect();
    let mut all: Vec<Hop> = all.into_iter().collect();
    all.sort_by(|&a, &b| hops.km(a).total_cmp(&hops.km(b)));
    let mut laid = known.clone();
    all.retain(|&hop| {
        let is_known = known.section_between(hop.0, hop.1).is_some()
            || known.distances_from(hop.0)[hop.1] <= hops.km(hop) * GREATEST_DETOUR;
        let way = || laid.shortest_way(hop.0, hop.1).map(|way| steps(&way).collect::<Vec<_>>());
        let is_needed = !is_known && !way().is_some_and(|way| hops.may_follow_pieces(hop, &way));
        if is_needed {
            laid.add_line(hop.0, hop.1, hops.km(hop), Line::default());
        }
        is_needed
    });
    all.into_iter().collect()
}

/// Puts into each pattern the stations that other patterns show it to pass, the longest patterns first.
fn fill_in(
    mut patterns: BTreeSet<Vec<StationId>>,
    is_plausible: impl Fn(Hop, &[Hop]) -> bool,
) -> Vec<Vec<StationId>> {
    // Each round may uncover a finer way for the next, as a semi-fast train's does for an express's.
    for _ in 0..6 {
        let hops: BTreeSet<Hop> =
            patterns.iter().flat_map(|pattern| steps(pattern).map(undirected)).collect();
        let mut ways = HashMap::<Hop, Vec<StationId>>::new();
        for (pattern, from) in
            patterns.iter().flat_map(|pattern| (0..pattern.len()).map(move |from| (pattern, from)))
        {
            for to in (from + 2..pattern.len()).take_while(|&to| !pattern[from..to].contains(&pattern[to])) {
                let hop = (pattern[from], pattern[to]);
                let way = &pattern[from..=to];
                if hops.contains(&undirected(hop))
                    && ways.get(&hop).is_none_or(|known| known.len() < way.len())
                    && is_plausible(hop, &steps(way).collect::<Vec<_>>())
                {
                    ways.insert(hop, way.to_vec());
                    ways.insert((hop.1, hop.0), way.iter().rev().copied().collect());
                }
            }
        }
        let filled = patterns.iter().map(|pattern| {
            let mut filled = vec![pattern[0]];
            for ends in pattern.windows(2) {
                let way = ways.get(&(ends[0], ends[1])).filter(|way| {
                    way[1..way.len() - 1]
                        .iter()
                        .all(|station| !pattern.contains(station) && !filled.contains(station))
                });
                filled.extend_from_slice(&way.map_or(ends, Vec::as_slice)[1..]);
            }
            filled
        });
        let filled: BTreeSet<_> = filled.collect();
        if std::mem::replace(&mut patterns, filled) == patterns {
            break;
        }
    }
    let mut patterns: Vec<_> = patterns.into_iter().collect();
    patterns.sort_by_key(|pattern| std::cmp::Reverse(pattern.len()));
    patterns
}

/// Gives crossovers to stations with new sections: where trains start, end or branch off, where single track becomes
/// double, and every few stations between.
fn place_crossovers(network: &mut Network, known: &Network, patterns: &[Vec<StationId>]) {
    let is_new = |network: &Network, station: StationId| {
        network.stations[station].sections.len() > known.stations[station].sections.len()
    };
    for station in network.station_ids().filter(|&station| is_new(network, station)).collect::<Vec<_>>() {
        let sections: Vec<_> =
            network.stations[station].sections.iter().map(|&own| &network.sections[own]).collect();
        let is_plain = matches!(sections[..], [one, other]
            if (one.from == station) != (other.from == station) && one.lines.len() == other.lines.len());
        let is_end = patterns.iter().any(|pattern| {
            pattern[0] == station
                || pattern[pattern.len() - 1] == station
                || pattern.windows(3).any(|three| three[1] == station && three[0] == three[2])
        });
        network.stations[station].crossover |= !is_plain || is_end;
    }
    for pattern in patterns {
        let mut since = 0;
        for (at, &station) in pattern.iter().enumerate() {
            let next_has_one = pattern.get(at + 1).is_some_and(|&next| network.stations[next].crossover);
            network.stations[station].crossover |=
                since + 1 >= CROSSOVER_SPACING && !next_has_one && is_new(network, station);
            since = if network.stations[station].crossover { 0 } else { since + 1 };
        }
    }
}
