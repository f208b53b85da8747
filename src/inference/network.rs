//! Infers a network from nothing but the stations that trains call at, and where those are.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::railway::TrainOutline;
use crate::railway::time::Seconds;
use crate::railway::{Line, Network, Normal, StationId, Track};

/// A train does not pass through stations that make its way more than this many times as long.
const GREATEST_DETOUR: f64 = 1.5;
/// Without coordinates, distances are running times at this speed.
const ASSUMED_KM_PER_SECOND: f64 = 70.0 / 3600.0;
/// Where nothing shows a crossover, one is assumed at least this many stations after the last.
const CROSSOVER_SPACING: usize = 4;
const NAMES: [&str; 2] = ["down", "up"];

/// A station's latitude and longitude in degrees.
#[derive(Clone, Copy, Debug)]
pub struct Sighting(pub f64, pub f64);

impl Sighting {
    pub fn km_to(self, other: Self) -> f64 {
        let east =
            ((other.1 - self.1 + 540.0) % 360.0 - 180.0) * f64::midpoint(self.0, other.0).to_radians().cos();
        111.2 * east.hypot(other.0 - self.0)
    }
}

type Hop = (StationId, StationId);

fn undirected((a, b): Hop) -> Hop {
    (a.min(b), a.max(b))
}

/// Adds the sections that `trains` need and the network lacks, each with a reversible line each way,
/// and gives new stations a track on each line. All of it is marked as inferred.
pub fn lay_network(network: &mut Network, trains: &[TrainOutline], sightings: &HashMap<StationId, Sighting>) {
    let mut quickest = BTreeMap::<Hop, Seconds>::new();
    for pair in trains.iter().flat_map(|train| train.calls.windows(2)) {
        let seconds = pair[0].times.zip(pair[1].times).map_or(120, |(from, to)| to.0 - from.1).max(30);
        quickest
            .entry(undirected((pair[0].station, pair[1].station)))
            .and_modify(|least| *least = seconds.min(*least))
            .or_insert(seconds);
    }
    let sighted = |(a, b): Hop| Some(sightings.get(&a)?.km_to(*sightings.get(&b)?));
    let km = |hop: Hop| {
        sighted(hop)
            .unwrap_or_else(|| f64::from(quickest[&undirected(hop)]) * ASSUMED_KM_PER_SECOND)
            .max(0.05)
    };
    let patterns: BTreeSet<Vec<StationId>> =
        trains.iter().map(|train| train.calls.iter().map(|call| call.station).collect()).collect();
    // Running times count the stops that an express saves, so they are allowed a greater detour.
    let patterns = fill_in(patterns, |hop, way| {
        way.iter().map(|&step| km(step)).sum::<f64>()
            <= km(hop) * GREATEST_DETOUR * if sighted(hop).is_some() { 1.0 } else { 2.0 }
    });
    let known = network.clone();
    let is_known = |hop: Hop| {
        known.section_between(hop.0, hop.1).is_some()
            || known.distances_from(hop.0)[hop.1] <= km(hop) * GREATEST_DETOUR
    };
    let mut laid = BTreeMap::<Hop, bool>::new();
    for pattern in &patterns {
        let hops = || pattern.windows(2).map(|ends| (ends[0], ends[1]));
        let runs_down = |network: &Network, (from, to): Hop| {
            Some(network.sections[network.section_between(from, to)?].from == from)
        };
        // A new section takes its "down" from the route that it continues.
        let mut down = hops().find_map(|hop| runs_down(network, hop)).unwrap_or(true);
        for hop in hops() {
            if *laid.entry(undirected(hop)).or_insert_with(|| !is_known(hop))
                && runs_down(network, hop).is_none()
            {
                let (from, to) = if down { hop } else { (hop.1, hop.0) };
                for (name, forward) in NAMES.into_iter().zip([true, false]) {
                    let line = Line {
                        name: name.into(),
                        normal: Normal::only(forward),
                        reversible: true,
                        inferred: true,
                        ..Line::default()
                    };
                    network.add_line(from, to, km(hop), line);
                }
            }
            down = runs_down(network, hop).unwrap_or(down);
        }
    }
    equip(network, &known, &patterns);
}

/// Puts into each pattern the stations that other patterns show it to pass, the longest patterns first.
fn fill_in(
    mut patterns: BTreeSet<Vec<StationId>>,
    is_plausible: impl Fn(Hop, &[Hop]) -> bool,
) -> Vec<Vec<StationId>> {
    // Each round may uncover a finer way for the next, as a semi-fast train's does for an express's.
    for _ in 0..6 {
        let hops: BTreeSet<Hop> = patterns
            .iter()
            .flat_map(|pattern| pattern.windows(2).map(|ends| undirected((ends[0], ends[1]))))
            .collect();
        let mut ways = HashMap::<Hop, Vec<StationId>>::new();
        for (pattern, from) in
            patterns.iter().flat_map(|pattern| (0..pattern.len()).map(move |from| (pattern, from)))
        {
            for to in (from + 2..pattern.len()).take_while(|&to| !pattern[from..to].contains(&pattern[to])) {
                let (hop, way) = ((pattern[from], pattern[to]), &pattern[from..=to]);
                let steps = || way.windows(2).map(|ends| (ends[0], ends[1])).collect::<Vec<_>>();
                if hops.contains(&undirected(hop))
                    && ways.get(&hop).is_none_or(|known| known.len() < way.len())
                    && is_plausible(hop, &steps())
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

/// Gives tracks to the stations that have none, and crossovers to those with new sections: where
/// trains start, end or branch off, and every few stations between.
fn equip(network: &mut Network, known: &Network, patterns: &[Vec<StationId>]) {
    let is_new = |network: &Network, station: StationId| {
        network.stations[station].sections.len() > known.stations[station].sections.len()
    };
    for station in network.station_ids().filter(|&station| is_new(network, station)).collect::<Vec<_>>() {
        let here = &network.stations[station];
        let is_plain = here.sections.len() == 2
            && here.sections.iter().filter(|&&section| network.sections[section].from == station).count()
                == 1;
        let is_end = patterns.iter().any(|pattern| {
            pattern[0] == station
                || pattern[pattern.len() - 1] == station
                || pattern.windows(3).any(|three| three[1] == station && three[0] == three[2])
        });
        network.stations[station].crossover |= !is_plain || is_end;
        for (name, line) in
            ["1", "2"].into_iter().zip(NAMES).filter(|_| known.stations[station].tracks.is_empty())
        {
            network.add_track(Track {
                station,
                name: name.into(),
                line: Some(line.to_owned()),
                platform: true,
                siding: false,
                inferred: true,
            });
        }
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
