//! GTFS timetables.

mod feed;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use anyhow::{Result, bail};
use jiff::civil::Date;

use super::importing::{self, Imported};
use crate::inference::Sighting;
use crate::numeric::quantile;
use crate::railway::time::{MINUTE, Unwrap, format_time};
use crate::railway::{
    self, Calendar, CallOutline, Class, ConnectionOutline, FeedStop, Network, Outline, Seconds, Station,
    StationId, TrainOutline,
};
use feed::{Feed, Trip};

/// Stops with no parent are one station if they are this near, or have one name and are not far.
const SAME_PLACE_KM: f64 = 0.06;
const SAME_NAME_KM: f64 = 0.4;
/// A timed transfer that names no trips joins those that are no further apart than this.
const TIMED_TRANSFER: Seconds = 3 * MINUTE;

/// Adds a feed's trains on `dates` to `outline`, with whatever its network lacks for them.
pub fn import(path: &Path, dates: &[Date], routes: &[String], mut outline: Outline) -> Result<Imported> {
    let feed = Feed::read(path, dates, routes)?;
    let is_new = outline.network.stations.is_empty();
    let mut warnings: Vec<String> = feed
        .undefined
        .iter()
        .map(|cause| format!("{cause}, so the rows that name it are left out"))
        .collect();
    let (stations, sightings) = stations(&feed, &mut outline.network);
    let mut trips = Vec::new();
    for (id, trip) in &feed.trips {
        match calls(trip, &stations) {
            Ok(calls) => {
                let route = &feed.routes[&trip.route];
                let class = Class {
                    name: route.name.clone(),
                    express: (101..=103).contains(&route.kind),
                    capacity: 1000,
                };
                let train = TrainOutline {
                    class: importing::class(&mut outline.classes, class),
                    calendar: Calendar::of(trip.dates.iter().copied()),
                    calls,
                    ..TrainOutline::default()
                };
                for train in runs(id, trip, train) {
                    outline.trains.push(train);
                    trips.push((id.as_str(), trip));
                }
            }
            Err(cause) => warnings.push(format!("trip {id} is left out: {cause}")),
        }
    }
    if outline.trains.is_empty() {
        bail!("{} has no usable trip: {}", path.display(), warnings.last().map_or("", String::as_str));
    }
    number(&mut outline.trains, &trips);
    link_vehicles(&mut outline.trains, &trips, &feed);
    outline.connections = connections(&outline.trains, &trips, &feed, &stations);
    let bare: Vec<StationId> = outline
        .network
        .station_ids()
        .filter(|&station| outline.network.stations[station].tracks.is_empty())
        .collect();
    crate::inference::lay_network(&mut outline.network, &outline.trains, &sightings);
    platforms(&mut outline, &feed, &bare);
    if is_new {
        (outline.settings.name, outline.settings.timezone) = (feed.agency.clone(), feed.timezone.clone());
        let mut changes: Vec<f64> = feed
            .transfers
            .iter()
            .filter(|transfer| transfer.kind == 2)
            .filter_map(|transfer| transfer.least.map(f64::from))
            .collect();
        // Most feeds give no dwell, and so have no time in which to change across a platform.
        outline.settings.passengers.change_time_s =
            quantile(&mut changes, 0.5).min(f64::from(5 * MINUTE)) as Seconds;
        importing::fit_rules(&mut outline, dates[0]);
    }
    Ok(Imported { outline, warnings })
}

/// The station of each stop that is used, adding those that the network lacks, and where each is.
fn stations<'a>(
    feed: &'a Feed,
    network: &mut Network,
) -> (HashMap<&'a str, StationId>, HashMap<StationId, Sighting>) {
    let used: BTreeSet<&str> = feed
        .trips
        .values()
        .flat_map(|trip| &trip.stop_times)
        .map(|stop_time| stop_time.stop.as_str())
        .collect();
    let mut groups = BTreeMap::<&str, Vec<&str>>::new();
    let mut by_length: Vec<&str> = used.into_iter().collect();
    by_length.sort_by_key(|id| id.len());
    for id in by_length {
        let stop = &feed.stops[id];
        let is_same = |other: &&&str| {
            let (other, km) =
                (&feed.stops[**other], |other: &feed::Stop| Some(stop.sighting?.km_to(other.sighting?)));
            if other.name == stop.name {
                km(other).is_none_or(|km| km < SAME_NAME_KM) && !stop.name.is_empty()
            } else {
                km(other).is_some_and(|km| km < SAME_PLACE_KM)
            }
        };
        let parent = feed.stops.get_key_value(&stop.parent).map(|(parent, _)| parent.as_str());
        let head = parent.or_else(|| groups.keys().find(is_same).copied()).unwrap_or(id);
        groups.entry(head).or_default().push(id);
    }
    let (mut stations, mut sightings) = (HashMap::new(), HashMap::new());
    for (head, members) in groups {
        let known = |id: &str| {
            network.station(id).filter(|&station| {
                network.has_code(id) || network.stations[station].other_codes.iter().any(|code| code == id)
            })
        };
        let station = known(head).or_else(|| members.iter().find_map(|id| known(id))).unwrap_or_else(|| {
            let name = Some(feed.stops[head].name.as_str())
                .filter(|name| !name.is_empty())
                .unwrap_or(head)
                .to_owned();
            network.add_station(Station { code: head.to_owned(), name, inferred: true, ..Station::default() })
        });
        members.iter().filter(|&&id| id != head).for_each(|id| network.add_code(station, id));
        sightings.extend(
            feed.stops[head].sighting.or(feed.stops[members[0]].sighting).map(|sighting| (station, sighting)),
        );
        stations.extend(members.into_iter().map(|id| (id, station)));
    }
    (stations, sightings)
}

fn calls(trip: &Trip, stations: &HashMap<&str, StationId>) -> Result<Vec<CallOutline>, String> {
    let (mut calls, mut unwrap) = (Vec::<CallOutline>::new(), Unwrap::default());
    for stop_time in &trip.stop_times {
        let (station, times) = (
            stations[stop_time.stop.as_str()],
            stop_time.times.map(|(arrival, departure)| (unwrap.next(arrival), unwrap.next(departure))),
        );
        let feed_stop = Some(FeedStop { sequence: stop_time.sequence, stop_id: stop_time.stop.clone() });
        match calls.last_mut().filter(|last| last.station == station) {
            Some(last) => {
                last.stops |= stop_time.serves;
                last.times =
                    last.times.zip(times).map(|(first, second)| (first.0, second.1)).or(last.times).or(times)
            }
            None => calls.push(CallOutline {
                station,
                times,
                stops: stop_time.serves,
                feed_stop,
                ..CallOutline::default()
            }),
        }
    }
    match &calls[..] {
        [first, .., last] if first.times.is_none() || last.times.is_none() => {
            Err("its first and last stops need times".to_owned())
        }
        [_, _, ..]
            if calls.iter().filter_map(|call| call.times).flat_map(<[Seconds; 2]>::from).is_sorted() =>
        {
            Ok(calls)
        }
        [_, _, ..] => Err("its times run backwards".to_owned()),
        _ => Err("it calls at fewer than two stations".to_owned()),
    }
}

/// A trip's train or, if it has frequencies, one for each start, keyed `TRIP@HH:MM:SS`.
fn runs(id: &str, trip: &Trip, train: TrainOutline) -> Vec<TrainOutline> {
    if trip.frequencies.is_empty() {
        return vec![TrainOutline { key: id.to_owned(), ..train }];
    }
    let starts: BTreeSet<Seconds> = trip
        .frequencies
        .iter()
        .flat_map(|&(first, end, headway)| (first..end).step_by(headway as usize))
        .collect();
    starts
        .into_iter()
        .map(|start| TrainOutline {
            key: format!("{id}@{}", format_time(start)),
            ..train.shifted(start - train.start())
        })
        .collect()
}

/// Numbers each train by its short name, unless another train could be mistaken for it.
fn number(trains: &mut [TrainOutline], trips: &[(&str, &Trip)]) {
    let mut uses = HashMap::<(&str, Date), usize>::new();
    for (id, trip, &date) in
        trips.iter().flat_map(|&(id, trip)| trip.dates.iter().map(move |date| (id, trip, date)))
    {
        *uses.entry((&trip.short_name, date)).or_default() += 1;
        *uses.entry((id, date)).or_default() += usize::from(id != trip.short_name);
    }
    for (train, (_, trip)) in trains.iter_mut().zip(trips) {
        let is_own = !trip.short_name.is_empty()
            && trip.dates.iter().all(|&date| uses[&(trip.short_name.as_str(), date)] == 1);
        train.number = if is_own { trip.short_name.clone() } else { train.key.clone() };
    }
}

/// A block's trips are worked by one vehicle, as are the two of an in-seat transfer.
fn link_vehicles(trains: &mut [TrainOutline], trips: &[(&str, &Trip)], feed: &Feed) {
    let mut blocks = BTreeMap::<(&str, Date), Vec<usize>>::new();
    for (index, (_, trip)) in trips
        .iter()
        .enumerate()
        .filter(|(_, (_, trip))| !trip.block.is_empty() && trip.frequencies.is_empty())
    {
        trip.dates.iter().for_each(|&date| blocks.entry((&trip.block, date)).or_default().push(index));
    }
    blocks.values_mut().for_each(|block| block.sort_by_key(|&index| trains[index].start()));
    let by_key: HashMap<String, usize> =
        trains.iter().enumerate().map(|(index, train)| (train.key.clone(), index)).collect();
    let in_seat =
        feed.transfers.iter().filter(|transfer| matches!(transfer.kind, 4 | 5)).filter_map(|transfer| {
            by_key.get(&transfer.trips[0]).copied().zip(by_key.get(&transfer.trips[1]).copied())
        });
    let mut previous_workings = vec![Vec::<usize>::new(); trains.len()];
    for (from, onto) in
        in_seat.chain(blocks.values().flat_map(|block| block.windows(2).map(|pair| (pair[0], pair[1]))))
    {
        let (end, start) = (&trains[from].calls[trains[from].calls.len() - 1], &trains[onto].calls[0]);
        let follows = end.station == start.station
            && end.times.zip(start.times).is_some_and(|(end, start)| end.0 <= start.1)
            && trains[onto].finish() > trains[from].start();
        let shares_a_day =
            |&other: &usize| trips[other].1.dates.iter().any(|date| trips[from].1.dates.contains(date));
        if follows
            && from != onto
            && trains[from].next.is_none()
            && !previous_workings[onto].iter().any(shares_a_day)
        {
            trains[from].next = Some(trains[onto].key.clone());
            previous_workings[onto].push(from);
            part_at_handover(trains, from, onto);
        }
    }
}

/// Both trips of a through train may carry the whole dwell, but a vehicle works one at a time.
fn part_at_handover(trains: &mut [TrainOutline], from: usize, onto: usize) {
    let (leaves, last) = (trains[onto].start(), trains[from].calls.len() - 1);
    let Some((_, left)) = &mut trains[from].calls[last].times else { return };
    *left = leaves.min(*left);
    let left = *left;
    if let Some((begins, _)) = &mut trains[onto].calls[0].times {
        *begins = left.max(*begins);
    }
}

/// Of the transfers that apply between two trips, the most specific holds.
fn specificity(transfer: &feed::Transfer) -> u8 {
    let of_end = |end: usize| {
        if transfer.trips[end].is_empty() { u8::from(!transfer.routes[end].is_empty()) } else { 3 }
    };
    of_end(0) + of_end(1)
}

/// Whether one end of a transfer, 0 or 1, applies to a call of a trip.
fn applies(
    transfer: &feed::Transfer,
    end: usize,
    (id, trip): (&str, &Trip),
    call: &CallOutline,
    feed: &Feed,
) -> bool {
    let named = |own: &str, wanted: &String| wanted.is_empty() || wanted == own;
    named(id, &transfer.trips[end])
        && named(&trip.route, &transfer.routes[end])
        && call.feed_stop.as_ref().is_some_and(|stop| {
            stop.stop_id == transfer.stops[end] || feed.stops[&stop.stop_id].parent == transfer.stops[end]
        })
}

/// Timed transfers, for which the onward train waits.
fn connections(
    trains: &[TrainOutline],
    trips: &[(&str, &Trip)],
    feed: &Feed,
    stations: &HashMap<&str, StationId>,
) -> Vec<ConnectionOutline> {
    let mut connections = Vec::new();
    for transfer in feed.transfers.iter().filter(|transfer| transfer.kind == 1) {
        let calling = |end: usize| {
            let calls = trains.iter().zip(trips).flat_map(|(train, trip)| {
                train.calls.iter().enumerate().map(move |(at, call)| (train, *trip, at, call))
            });
            let here = calls.filter(|&(_, trip, _, call)| applies(transfer, end, trip, call, feed));
            here.filter(|&(train, _, at, _)| at != if end == 0 { 0 } else { train.calls.len() - 1 })
                .collect::<Vec<_>>()
        };
        let (longest, onward) =
            (if transfer.trips[1].is_empty() { TIMED_TRANSFER } else { 60 * MINUTE }, calling(1));
        for ((from, feeding, came, arrival), (onto, taking, at, departure)) in
            calling(0).iter().flat_map(|feeder| onward.iter().map(move |onward| (feeder, onward)))
        {
            let wait =
                arrival.times.zip(departure.times).map_or(-1, |(arrival, departure)| departure.1 - arrival.0);
            let goes_back = from.calls[came - 1].station == onto.calls[at + 1].station;
            let is_meant = feeding.1.dates.iter().any(|date| taking.1.dates.contains(date))
                && (!transfer.trips[1].is_empty() || (feeding.1.route != taking.1.route && !goes_back));
            let overrides = |other: &feed::Transfer| {
                specificity(other) > specificity(transfer)
                    && applies(other, 0, *feeding, arrival, feed)
                    && applies(other, 1, *taking, departure, feed)
            };
            if is_meant
                && (0..=longest).contains(&wait)
                && stations.get(transfer.stops[1].as_str()).is_none_or(|&station| station == arrival.station)
                && !feed.transfers.iter().any(overrides)
            {
                connections.push(ConnectionOutline {
                    station: arrival.station,
                    feeder: from.key.clone(),
                    onward: onto.key.clone(),
                    least: transfer.least.unwrap_or(0),
                });
            }
        }
    }
    connections
}

/// Names the tracks of the `new` stations after their published platforms, and has each call wish
/// for its own.
fn platforms(outline: &mut Outline, feed: &Feed, new: &[StationId]) {
    let network = &mut outline.network;
    let platform = |call: &CallOutline| {
        Some(feed.stops[&call.feed_stop.as_ref()?.stop_id].platform.as_str()).filter(|name| !name.is_empty())
    };
    let mut lines = BTreeMap::<(StationId, &str), BTreeSet<String>>::new();
    for (train, at) in
        outline.trains.iter().flat_map(|train| (0..train.calls.len()).map(move |at| (train, at)))
    {
        let (call, arriving) = (&train.calls[at], at > 0);
        let Some(name) = platform(call).filter(|_| new.contains(&call.station)) else { continue };
        let Some(way) =
            network.shortest_way(call.station, train.calls[if arriving { at - 1 } else { 1 }].station)
        else {
            continue;
        };
        let section = network.section_between(way[0], way[1]).expect("a way follows sections");
        let line = network
            .normal_lines(section, (network.sections[section].from == call.station) != arriving)
            .next();
        lines
            .entry((call.station, name))
            .or_default()
            .extend(line.map(|line| network.lines[line].name.to_string()));
    }
    for station in new {
        let mut spare = network.stations[*station].tracks.clone();
        for (&(_, name), lines) in lines.iter().filter(|((own, _), _)| own == station) {
            let line = lines.first().filter(|_| lines.len() == 1).cloned();
            let track = railway::Track {
                station: *station,
                name: name.into(),
                line,
                platform: true,
                siding: false,
                inferred: false,
            };
            match spare
                .iter()
                .position(|&spare| network.tracks[spare].line == track.line || track.line.is_none())
            {
                Some(at) => network.tracks[spare.remove(at)] = track,
                None => drop(network.add_track(track)),
            }
        }
        for track in spare
            .into_iter()
            .filter(|&track| lines.contains_key(&(*station, network.tracks[track].name.clone().as_str())))
            .collect::<Vec<_>>()
        {
            network.tracks[track].name.insert(0, 'T');
        }
    }
    for call in outline.trains.iter_mut().flat_map(|train| &mut train.calls) {
        call.wish = platform(call).and_then(|name| network.track_named(call.station, name));
    }
}
