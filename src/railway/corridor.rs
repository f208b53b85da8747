//! Routes through the network along which a time–distance diagram can be drawn.

use std::collections::BTreeMap;

use super::{Network, Origin, Railway, StationId};

/// A national network needs no more than this to be found one's way round.
const MOST_CORRIDORS: usize = 200;

pub struct Corridor {
    /// Each with its distance from the first.
    pub stations: Vec<(StationId, f64)>,
}

impl Corridor {
    pub fn name(&self, network: &Network) -> String {
        let name = |end: Option<&(StationId, f64)>| {
            end.map_or("", |&(station, _)| network.stations[station].name.as_str())
        };
        format!("{}–{}", name(self.stations.first()), name(self.stations.last()))
    }
}

impl Railway {
    /// Corridors that together cover every section that trains use, the busiest first. Each is the
    /// route of some train, carried on at both ends for as long as the line does not branch.
    pub fn corridors(&self) -> Vec<Corridor> {
        let network = &self.network;
        let mut trains = vec![0_usize; network.sections.len()];
        // With whether any train is published to take each. Those come first, so that a diversion moves nothing.
        let mut routes = BTreeMap::<_, bool>::new();
        for train in &self.trains {
            train.calls.iter().filter_map(|call| call.section).for_each(|section| trains[section] += 1);
            let mut route: Vec<StationId> = Vec::new();
            for call in &train.calls {
                if route.contains(&call.station) {
                    break;
                }
                route.push(call.station);
                if call.section.is_none() {
                    break;
                }
            }
            *routes.entry(route).or_default() |= train.origin == Origin::Timetable;
        }
        let routes = routes.into_iter().filter(|(route, _)| route.len() > 1);
        let routes: Vec<_> =
            routes.map(|(route, is_published)| (self.extended(route), is_published)).collect();
        let sections = |route: &[StationId]| {
            route.windows(2).filter_map(|ends| network.section_between(ends[0], ends[1])).collect::<Vec<_>>()
        };
        let mut corridors = Vec::new();
        while corridors.len() < MOST_CORRIDORS {
            let uncovered = |route: &Vec<StationId>| {
                sections(route).into_iter().map(|section| trains[section]).sum::<usize>()
            };
            let Some((route, _)) = routes
                .iter()
                .filter(|(route, _)| uncovered(route) > 0)
                .max_by_key(|(route, is_published)| (*is_published, uncovered(route), route.len()))
            else {
                break;
            };
            let lengths = sections(route).into_iter().map(|section| network.sections[section].km);
            let distances = std::iter::once(0.0).chain(lengths.scan(0.0, |km, length| {
                *km += length;
                Some(*km)
            }));
            corridors.push(Corridor { stations: route.iter().copied().zip(distances).collect() });
            sections(route).into_iter().for_each(|section| trains[section] = 0);
        }
        corridors
    }

    fn extended(&self, mut route: Vec<StationId>) -> Vec<StationId> {
        let network = &self.network;
        for _ in 0..2 {
            loop {
                let end = route[route.len() - 1];
                let onward = network.neighbours(end);
                match onward.filter(|station| !route.contains(station)).collect::<Vec<_>>()[..] {
                    [next] => route.push(next),
                    _ => break,
                }
            }
            route.reverse();
        }
        if route.first() > route.last() {
            route.reverse();
        }
        route
    }
}
