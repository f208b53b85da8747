//! Train numbers, wherever a feed keeps them.

use std::collections::{HashMap, HashSet};

use super::feed::{Feed, Route, Trip};
use crate::railway::TrainOutline;

/// With fewer trips than this, that their names end in different numbers may be chance.
const FEWEST_TRIPS: usize = 10;
/// Names hold train numbers if at least this share of the trips have one, and the numbers are as varied as that.
const LEAST_SHARE: f64 = 0.6;

/// Where a feed has the numbers of trips with no `trip_short_name`.
#[derive(Clone, Copy)]
pub(super) enum Numbering {
    Nowhere,
    /// As in `ICE 1672`, with a route for each train.
    InRouteName,
    /// As in `NSB:ServiceJourney:1-1132-2210`.
    EndOfTripId,
}

/// The text before a number at the end, and that number, if something sets the two apart.
fn ending_in_number(text: &str) -> Option<(&str, &str)> {
    let (head, number) = text.rsplit_once([' ', '-', '_', ':'])?;
    ((1..=6).contains(&number.len()) && number.bytes().all(|byte| byte.is_ascii_digit()))
        .then_some((head.trim_end(), number))
}

impl Numbering {
    pub fn of(feed: &Feed) -> Self {
        let unnamed: Vec<_> = feed.trips.iter().filter(|(_, trip)| trip.short_name.is_empty()).collect();
        let Some(&day) = unnamed.iter().filter_map(|(_, trip)| trip.dates.last()).max() else {
            return Self::Nowhere;
        };
        let of_day: Vec<_> = unnamed.into_iter().filter(|(_, trip)| trip.dates.contains(&day)).collect();
        let fits = |numbering: &Self| {
            let numbers =
                of_day.iter().map(|(id, trip)| numbering.read(id, trip, &feed.routes[&trip.route]).1);
            let numbers: HashSet<&str> = numbers.filter(|number| !number.is_empty()).collect();
            // Ids that only count the trips off are no train numbers.
            let greatest =
                numbers.iter().filter_map(|number| number.parse::<usize>().ok()).max().unwrap_or(0);
            of_day.len() >= FEWEST_TRIPS
                && numbers.len() as f64 >= LEAST_SHARE * of_day.len() as f64
                && greatest > feed.trips.len()
        };
        [Self::InRouteName, Self::EndOfTripId].into_iter().find(fits).unwrap_or(Self::Nowhere)
    }

    /// A trip's class, and its number if it has one.
    pub fn read<'a>(self, id: &'a str, trip: &'a Trip, route: &'a Route) -> (&'a str, &'a str) {
        let own = match self {
            _ if !trip.short_name.is_empty() => None,
            Self::Nowhere => None,
            Self::InRouteName => ending_in_number(&route.name),
            Self::EndOfTripId => ending_in_number(id).map(|(_, number)| (route.name.as_str(), number)),
        };
        own.unwrap_or((&route.name, &trip.short_name))
    }
}

/// Trains may share a number unless they run at the same time. One that has none, or would be mistaken for an earlier
/// one, goes by its key, and still answers to its number.
pub(super) fn tell_apart(trains: &mut [TrainOutline]) {
    let mut order: Vec<usize> = (0..trains.len()).collect();
    order.sort_by_key(|&index| trains[index].start());
    let mut unnumbered = Vec::new();
    let mut bearers = HashMap::<String, Vec<usize>>::new();
    for index in order {
        let train = &trains[index];
        let runs_with = |&other: &usize| {
            let days = &trains[other].calendar.0;
            let share_a_day = train.calendar.0.iter().any(|own| {
                days.iter().any(|theirs| own.start() <= theirs.end() && theirs.start() <= own.end())
            });
            share_a_day && train.start() < trains[other].finish()
        };
        let earlier = bearers.entry(train.number.clone()).or_default();
        if !train.number.is_empty() && !earlier.iter().any(runs_with) {
            earlier.push(index);
            continue;
        }
        let train = &mut trains[index];
        unnumbered.push(index);
        let number = std::mem::take(&mut train.number);
        train.other_numbers.extend(Some(number).filter(|number| !number.is_empty()));
    }
    // A key that is another train's number cannot stand for one.
    for index in unnumbered {
        let train = &mut trains[index];
        let is_taken = bearers.get(&train.key).is_some_and(|bearers| !bearers.is_empty());
        train.number = if is_taken { format!("trip-{}", train.key) } else { train.key.clone() };
    }
}
