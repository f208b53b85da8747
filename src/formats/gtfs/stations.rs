//! Which of a feed's stops are one station.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::feed::{Feed, Stop};
use crate::railway::wording::list;
use crate::railway::{Network, Position, Station, StationId};

/// Stops with no parent are one station if they are this near, or have one name and are not far.
const SAME_PLACE_KM: f64 = 0.06;
const SAME_NAME_KM: f64 = 0.4;
/// A position that this many stations of different names share only stands in for one.
const PLACEHOLDER_FROM: usize = 3;

/// Vehicles of one never run on another's tracks, unless the feed has them use the very same stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum System {
    Rail,
    Metro,
    Monorail,
    Tram,
}

impl System {
    pub fn of(route_type: i32) -> Self {
        match route_type {
            12 | 405 => Self::Monorail,
            1 | 400..=499 => Self::Metro,
            0 | 900..=999 => Self::Tram,
            _ => Self::Rail,
        }
    }
}

/// The station of each stop that is used.
pub(super) struct Stations<'a>(pub HashMap<&'a str, StationId>);

impl<'a> Stations<'a> {
    /// Adds those that the network lacks.
    pub fn of(feed: &'a Feed, network: &mut Network, warnings: &mut Vec<String>) -> Self {
        let mut systems = BTreeMap::<&str, System>::new();
        for trip in feed.trips.values() {
            let system = System::of(feed.routes[&trip.route].kind);
            for stop in &trip.stop_times {
                systems.entry(&stop.stop).and_modify(|known| *known = system.min(*known)).or_insert(system);
            }
        }
        let placeholders = placeholders(feed, &systems, warnings);
        let position = |stop: &Stop| stop.position.filter(|own| !placeholders.contains(own));
        let mut stations = HashMap::new();
        let mut heads = BTreeSet::new();
        for ((head, system), members) in groups(feed, &systems, position) {
            let code = if heads.insert(head) {
                head.to_owned()
            } else {
                format!("{head}/{}", format!("{system:?}").to_lowercase())
            };
            let is_named = |id: &str| network.station_with_exactly(id);
            let known = is_named(&code).or_else(|| members.iter().find_map(|id| is_named(id)));
            let station = known.unwrap_or_else(|| {
                let name = Some(feed.stops[head].name.as_str())
                    .filter(|name| !name.is_empty())
                    .unwrap_or(head)
                    .to_owned();
                network.add_station(Station { code, name, inferred: true, ..Station::default() })
            });
            members.iter().for_each(|id| network.add_code(station, id));
            let published = position(&feed.stops[head]).or(position(&feed.stops[members[0]]));
            network.stations[station].position = network.stations[station].position.or(published);
            stations.extend(members.into_iter().map(|id| (id, station)));
        }
        Self(stations)
    }
}

fn placeholders(feed: &Feed, used: &BTreeMap<&str, System>, warnings: &mut Vec<String>) -> Vec<Position> {
    let mut sharing = BTreeMap::<[u64; 2], (Position, BTreeSet<&str>)>::new();
    for stop in
        used.keys().map(|&id| &feed.stops[id]).map(|stop| feed.stops.get(&stop.parent).unwrap_or(stop))
    {
        if let Some(own) = stop.position {
            sharing
                .entry([own.lat, own.lon].map(f64::to_bits))
                .or_insert((own, BTreeSet::new()))
                .1
                .insert(&stop.name);
        }
    }
    let shared = sharing.into_values().filter(|(_, names)| names.len() >= PLACEHOLDER_FROM);
    let positions = shared.map(|(position, names)| {
        let some: Vec<&str> = names.into_iter().take(PLACEHOLDER_FROM).collect();
        warnings.push(format!(
            "a position is not used, since several stations have it, among them {}",
            list(&some)
        ));
        position
    });
    positions.collect()
}

/// The stops of each station, by the stop that gives it its name and by its system.
fn groups<'a>(
    feed: &'a Feed,
    systems: &BTreeMap<&'a str, System>,
    position: impl Fn(&Stop) -> Option<Position>,
) -> BTreeMap<(&'a str, System), Vec<&'a str>> {
    let mut groups = BTreeMap::<(&str, System), Vec<&str>>::new();
    let mut by_length: Vec<(&str, System)> = systems.iter().map(|(&id, &system)| (id, system)).collect();
    by_length.sort_by_key(|(id, _)| id.len());
    for (id, system) in by_length {
        let stop = &feed.stops[id];
        let is_same = |&&(other, theirs): &&(&str, System)| {
            let other = &feed.stops[other];
            let km = position(stop).zip(position(other)).map(|(own, theirs)| own.km_to(theirs));
            theirs == system
                && if other.name == stop.name {
                    km.is_none_or(|km| km < SAME_NAME_KM) && !stop.name.is_empty()
                } else {
                    km.is_some_and(|km| km < SAME_PLACE_KM)
                }
        };
        let parent = feed.stops.get_key_value(&stop.parent).map(|(parent, _)| parent.as_str());
        let head = parent.or_else(|| groups.keys().find(is_same).map(|&(head, _)| head)).unwrap_or(id);
        groups.entry((head, system)).or_default().push(id);
    }
    groups
}
