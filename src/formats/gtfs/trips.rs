//! A train for each run of each trip, but for those that the feed has twice.

use std::collections::{BTreeSet, HashMap};

use jiff::civil::Date;

use super::feed::{Feed, Trip};
use super::numbers::Numbering;
use super::stations::Stations;
use crate::formats::importing;
use crate::railway::time::{Unwrap, format_time};
use crate::railway::wording::counted;
use crate::railway::{Calendar, CallOutline, Class, FeedStop, Seconds, StationId, TrainOutline};

pub(super) struct Run<'a> {
    /// Its trip's. The train's key also has its start, if the trip has frequencies.
    pub id: &'a str,
    pub trip: &'a Trip,
    /// Its number is empty if the feed has none.
    pub train: TrainOutline,
    pub dates: BTreeSet<Date>,
}

#[derive(Debug, thiserror::Error)]
enum Unusable {
    #[error("its first and last stops need times")]
    Untimed,
    #[error("its times run backwards")]
    Backwards,
    #[error("it calls at fewer than two stations")]
    TooShort,
}

pub(super) fn runs<'a>(
    feed: &'a Feed,
    stations: &Stations,
    classes: &mut Vec<Class>,
    warnings: &mut Vec<String>,
) -> Vec<Run<'a>> {
    let numbering = Numbering::of(feed);
    let mut runs = Vec::new();
    for (id, trip) in &feed.trips {
        let calls = match calls(trip, &stations.0) {
            Ok(calls) => calls,
            Err(cause) => {
                warnings.push(format!("trip {id} is left out: {cause}"));
                continue;
            }
        };
        let route = &feed.routes[&trip.route];
        let (class, number) = numbering.read(id, trip, route);
        let class = Class {
            name: class.to_owned(),
            express: (101..=103).contains(&route.kind),
            capacity: 1000,
            ..Class::default()
        };
        let number = if trip.frequencies.is_empty() { number.to_owned() } else { String::new() };
        let train = TrainOutline {
            class: importing::class(classes, class),
            number,
            calls,
            ..TrainOutline::default()
        };
        let dates: BTreeSet<_> = trip.dates.iter().copied().collect();
        runs.extend(starts(id, trip, train).into_iter().map(|train| Run {
            id,
            trip,
            train,
            dates: dates.clone(),
        }));
    }
    let duplicates = drop_duplicates(&mut runs);
    warnings.extend((duplicates > 0).then(|| {
        format!("trips that repeat another's stops and times are left out: {}", counted(duplicates, "trip"))
    }));
    runs.iter_mut().for_each(|run| run.train.calendar = Calendar::of(run.dates.iter().copied()));
    runs
}

/// Of trips with the same stops and times, the first keeps the days that they share, and answers to all their numbers.
/// Gives how many lose a day.
fn drop_duplicates(runs: &mut Vec<Run>) -> usize {
    let mut alike = HashMap::<Vec<_>, Vec<usize>>::new();
    let mut count = 0;
    for index in 0..runs.len() {
        let calls = runs[index].train.calls.iter().map(|call| (call.station, call.times, call.stops));
        let earlier = alike.entry(calls.collect()).or_default();
        let days = runs[index].dates.len();
        for &first in &*earlier {
            let Ok([first, later]) = runs.get_disjoint_mut([first, index]) else { continue };
            let number = &later.train.number;
            let is_one_train = *number == first.train.number
                || later.trip.route == first.trip.route
                || later.trip.has_stops_of(first.trip);
            if first.dates.is_disjoint(&later.dates) || !is_one_train {
                continue;
            }
            if !number.is_empty()
                && *number != first.train.number
                && !first.train.other_numbers.contains(number)
            {
                first.train.other_numbers.push(number.clone());
            }
            later.dates.retain(|date| !first.dates.contains(date));
        }
        count += usize::from(runs[index].dates.len() < days);
        earlier.push(index);
    }
    runs.retain(|run| !run.dates.is_empty());
    count
}

impl Trip {
    fn has_stops_of(&self, other: &Self) -> bool {
        self.stop_times
            .iter()
            .map(|own| (&own.stop, &own.track))
            .eq(other.stop_times.iter().map(|own| (&own.stop, &own.track)))
    }
}

fn calls(trip: &Trip, stations: &HashMap<&str, StationId>) -> Result<Vec<CallOutline>, Unusable> {
    let mut calls = Vec::<CallOutline>::new();
    let mut unwrap = Unwrap::default();
    for stop_time in &trip.stop_times {
        let station = stations[stop_time.stop.as_str()];
        let times =
            stop_time.times.map(|(arrival, departure)| (unwrap.next(arrival), unwrap.next(departure)));
        let feed_stop =
            Some(FeedStop { sequence: stop_time.sequence, stop_id: stop_time.stop.clone(), leg: None });
        match calls.last_mut().filter(|last| last.station == station) {
            Some(last) => {
                last.stops |= stop_time.boards || stop_time.alights;
                last.times =
                    last.times.zip(times).map(|(first, second)| (first.0, second.1)).or(last.times).or(times)
            }
            None => calls.push(CallOutline {
                station,
                times,
                stops: stop_time.boards || stop_time.alights,
                feed_stop,
                ..CallOutline::default()
            }),
        }
    }
    match &calls[..] {
        [first, .., last] if first.times.is_none() || last.times.is_none() => Err(Unusable::Untimed),
        [_, _, ..]
            if calls.iter().filter_map(|call| call.times).flat_map(<[Seconds; 2]>::from).is_sorted() =>
        {
            Ok(calls)
        }
        [_, _, ..] => Err(Unusable::Backwards),
        _ => Err(Unusable::TooShort),
    }
}

/// A trip's train or, if it has frequencies, one for each start, keyed `TRIP@HH:MM:SS`.
fn starts(id: &str, trip: &Trip, train: TrainOutline) -> Vec<TrainOutline> {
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
