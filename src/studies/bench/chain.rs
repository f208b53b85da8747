//! A large connected railway, made of copies of a small one joined end to end.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::railway::time::MINUTE;
use crate::railway::{
    ConnectionOutline, Demand, Flow, Line, Movement, Network, Normal, Outline, Seconds, Station, StationId,
    Track, TrackId, TrainOutline,
};

const LINK_KM: f64 = 10.0;
/// A train that ends at one end of a link runs on as one that starts this much later at the other.
const LINK_TIME: RangeInclusive<Seconds> = 8 * MINUTE..=25 * MINUTE;
/// For each passenger of the railway, this many more ride to the same station of each neighbouring copy.
const ONWARD_SHARE: f32 = 0.05;

/// A double track leads from each copy's last station to the next copy's first, and trains and
/// passengers run through.
pub(super) fn chain(one: &Outline, copies: usize) -> Outline {
    let stations = one.network.stations.len();
    let joints = joints(one);
    let one = &without_links_at(&joints, one);
    let mut all =
        Outline { network: Network::default(), trains: Vec::new(), connections: Vec::new(), ..one.clone() };
    let mut flows = Vec::new();
    for copy in 0..copies {
        add_network(&mut all.network, &one.network, copy);
        let neighbour = |step: isize| copy.checked_add_signed(step).filter(|&other| other < copies);
        for index in 0..one.trains.len() {
            if joints.iter().any(|joint| joint.second == index && neighbour(-joint.step).is_some()) {
                continue;
            }
            let mut train = train_in(one, index, copy);
            if let Some((joint, other)) = joints
                .iter()
                .find(|joint| joint.first == index)
                .and_then(|joint| Some((joint, neighbour(joint.step)?)))
            {
                let onward = train_in(one, joint.second, other);
                train.calls.extend(onward.calls);
                train.leaves = onward.leaves;
            }
            all.trains.push(train);
        }
        let place = |station: StationId, copy: usize| StationId::new(station.index() + copy * stations);
        all.connections.extend(one.connections.iter().map(|connection| ConnectionOutline {
            station: place(connection.station, copy),
            feeder: named(&connection.feeder, copy),
            onward: named(&connection.onward, copy),
            ..connection.clone()
        }));
        for (to, share) in [(Some(copy), 1.0), (neighbour(-1), ONWARD_SHARE), (neighbour(1), ONWARD_SHARE)] {
            flows.extend(one.demand.flows.iter().filter_map(|flow| {
                let origin = place(flow.origin, copy);
                let destination = place(flow.destination, to?);
                Some(Flow { origin, destination, passengers: flow.passengers * share, ..*flow })
            }));
        }
    }
    Outline { demand: Arc::new(Demand { flows }), ..all }
}

fn named(name: &str, copy: usize) -> String {
    format!("{name}/{}", copy + 1)
}

fn add_network(all: &mut Network, one: &Network, copy: usize) {
    let first = all.stations.len();
    let place = |station: StationId| StationId::new(first + station.index());
    for station in &one.stations {
        let Station { crossover, layout, .. } = *station;
        let code = named(&station.code, copy);
        let name = named(&station.name, copy);
        all.add_station(Station { code, name, crossover, layout, ..Station::default() });
    }
    for track in &one.tracks {
        all.add_track(Track { station: place(track.station), ..track.clone() });
    }
    let lines = one.lines.iter().map(|line| {
        let section = &one.sections[line.section];
        all.add_line(place(section.from), place(section.to), section.km, line.clone())
    });
    let lines: Vec<_> = lines.collect();
    for crossing in &one.crossings {
        for movement in &crossing.movements {
            all.add_movement(
                place(crossing.station),
                &crossing.name,
                Movement { line: lines[movement.line], ..*movement },
            );
        }
    }
    for (name, normal) in
        [("out", Normal::Forward), ("back", Normal::Backward)].into_iter().filter(|_| copy > 0)
    {
        let from = StationId::new(first - 1);
        let to = StationId::new(first);
        all.add_line(from, to, LINK_KM, Line { name: name.into(), normal, ..Line::default() });
    }
}

fn train_in(one: &Outline, index: usize, copy: usize) -> TrainOutline {
    let mut train = one.trains[index].clone();
    let track = |track: TrackId| TrackId::new(track.index() + copy * one.network.tracks.len());
    (train.key, train.number) = (named(&train.key, copy), format!("{}/{}", copy + 1, train.number));
    (train.next, train.siding) = (train.next.map(|next| named(&next, copy)), train.siding.map(track));
    for call in &mut train.calls {
        call.station = StationId::new(call.station.index() + copy * one.network.stations.len());
        (call.track, call.wish) = (call.track.map(track), call.wish.map(track));
    }
    train
}

/// The train `first` of each copy runs on as `second` of the copy that is `step` further on.
struct Joint {
    first: usize,
    second: usize,
    step: isize,
}

/// A train that runs through loses the vehicle links that were inferred to it and from it.
fn without_links_at(joints: &[Joint], one: &Outline) -> Outline {
    let joined = joints.iter().flat_map(|joint| [joint.first, joint.second]);
    let joined: HashSet<&String> = joined.map(|index| &one.trains[index].key).collect();
    let mut unlinked = one.clone();
    for train in &mut unlinked.trains {
        if joined.contains(&train.key) || train.next.as_ref().is_some_and(|next| joined.contains(next)) {
            train.next = None;
            train.inferred_next = false;
            train.siding = None;
        }
    }
    unlinked
}

/// No train is in two joints or has a vehicle link that the timetable gives, and none overtakes another on a link.
fn joints(one: &Outline) -> Vec<Joint> {
    let trains = &one.trains;
    let last = StationId::new(one.network.stations.len() - 1);
    let given = trains.iter().filter(|train| !train.inferred_next);
    let given = given.filter_map(|train| Some([&train.key, train.next.as_ref()?]));
    let linked: HashSet<&String> = given.flatten().collect();
    let is_free = |train: &TrainOutline| train.repeat.is_none() && !linked.contains(&train.key);
    let mut free: Vec<usize> = (0..trains.len()).filter(|&index| is_free(&trains[index])).collect();
    let mut joints = Vec::new();
    free.sort_by_key(|&index| trains[index].finish());
    for (from, to, step) in [(last, StationId(0), 1), (StationId(0), last, -1)] {
        let mut latest = Seconds::MIN;
        for first in free.clone() {
            let ends = &trains[first].calls[trains[first].calls.len() - 1];
            let left =
                ends.times.filter(|_| ends.station == from && free.contains(&first)).map(|times| times.1);
            let starts = |index: usize| {
                Some(trains[index].calls[0].times?.0).filter(|_| trains[index].calls[0].station == to)
            };
            let onward = free.iter().filter_map(|&second| {
                let start = starts(second)?;
                let alike = trains[second].class == trains[first].class;
                (alike && start > latest && LINK_TIME.contains(&(start - left?))).then_some((start, second))
            });
            if let Some((start, second)) = onward.min() {
                latest = start;
                free.retain(|&index| index != first && index != second);
                joints.push(Joint { first, second, step });
            }
        }
    }
    joints
}
