//! Which trips one vehicle works in a row, and which of those are legs of one train.

use std::collections::{BTreeMap, HashMap};

use jiff::civil::Date;

use super::feed::{Feed, IN_SEAT, SAME_VEHICLE};
use super::portions::portion;
use super::trips::Run;
use crate::railway::time::MINUTE;
use crate::railway::{CallOutline, ConnectionOutline, Leg, Seconds, TrainOutline};

/// Passengers do not stay aboard for longer than this between two legs.
const LONGEST_PAUSE: Seconds = 30 * MINUTE;

/// That the vehicle of one run goes on as another.
#[derive(Clone, Copy)]
struct Link {
    from: usize,
    onto: usize,
    /// The feed says that passengers may stay aboard, or that they may not.
    stay_aboard: Option<bool>,
}

/// Gives the trains, with their next workings. A train that divides or joins is added to `connections`, and all of
/// those are brought in line with the trains' keys.
pub(super) fn join(
    mut runs: Vec<Run>,
    feed: &Feed,
    connections: &mut Vec<ConnectionOutline>,
) -> Vec<TrainOutline> {
    let mut next: Vec<Option<Link>> = vec![None; runs.len()];
    let mut previous = vec![Vec::<usize>::new(); runs.len()];
    for link @ Link { from, onto, .. } in links(&runs, feed) {
        if !follows(&runs[from], &runs[onto]) || next[from].is_some_and(|known| known.onto == onto) {
            continue;
        }
        let is_formed = previous[onto].iter().any(|&other| !runs[other].dates.is_disjoint(&runs[from].dates));
        if next[from].is_none() && !is_formed {
            next[from] = Some(link);
            previous[onto].push(from);
            part_at_handover(&mut runs, from, onto);
        } else if link.stay_aboard == Some(true) {
            connections.push(portion(
                runs[onto].train.calls[0].station,
                &runs[from].train,
                &runs[onto].train,
            ));
        }
    }
    let onward: Vec<Option<usize>> = next
        .iter()
        .map(|link| link.filter(|&link| is_one_train(link, &runs)).map(|link| link.onto))
        .collect();
    let mut is_first = vec![true; runs.len()];
    onward.iter().flatten().for_each(|&leg| is_first[leg] = false);
    let mut trains = Vec::new();
    for first in (0..runs.len()).filter(|&run| is_first[run]) {
        let mut train = runs[first].train.clone();
        let mut last = first;
        while let Some(leg) = onward[last] {
            append(&mut train, &runs[leg].train);
            last = leg;
        }
        train.next =
            next[last].filter(|link| is_first[link.onto]).map(|link| runs[link.onto].train.key.clone());
        trains.push(train);
    }
    let keys: HashMap<&str, &String> =
        trains.iter().flat_map(|train| train.trips().map(move |trip| (trip, &train.key))).collect();
    connections.retain_mut(|connection| {
        for key in [&mut connection.feeder, &mut connection.onward] {
            *key = keys[key.as_str()].clone();
        }
        connection.feeder != connection.onward
    });
    trains
}

/// The surest first: transfers, then blocks, and then trips with one number.
fn links(runs: &[Run], feed: &Feed) -> Vec<Link> {
    let by_key: HashMap<&str, usize> =
        runs.iter().enumerate().map(|(index, run)| (run.train.key.as_str(), index)).collect();
    let transfers = feed.transfers.iter().filter(|transfer| [IN_SEAT, SAME_VEHICLE].contains(&transfer.kind));
    let transfers = transfers.filter_map(|transfer| {
        let [from, onto] = transfer.trips.each_ref().map(|trip| by_key.get(trip.as_str()).copied());
        Some(Link { from: from?, onto: onto?, stay_aboard: Some(transfer.kind == IN_SEAT) })
    });
    let in_a_row = |name: for<'a> fn(&'a Run) -> &'a str| {
        let mut groups = BTreeMap::<(&str, Date), Vec<usize>>::new();
        for (index, run) in runs
            .iter()
            .enumerate()
            .filter(|(_, run)| !name(run).is_empty() && run.trip.frequencies.is_empty())
        {
            run.dates.iter().for_each(|&date| groups.entry((name(run), date)).or_default().push(index));
        }
        groups.values_mut().for_each(|group| group.sort_by_key(|&index| runs[index].train.start()));
        let pairs = groups.values().flat_map(|group| group.windows(2));
        pairs.map(|pair| Link { from: pair[0], onto: pair[1], stay_aboard: None }).collect::<Vec<_>>()
    };
    let by_number = in_a_row(|run| &run.train.number).into_iter().filter(|&link| is_one_train(link, runs));
    transfers.chain(in_a_row(|run| &run.trip.block)).chain(by_number).collect()
}

fn last_call<'a>(run: &'a Run) -> &'a CallOutline {
    &run.train.calls[run.train.calls.len() - 1]
}

fn follows(from: &Run, onto: &Run) -> bool {
    last_call(from).station == onto.train.calls[0].station
        && from.train.finish() <= onto.train.start()
        && onto.train.start() > from.train.start()
}

fn is_one_train(link: Link, runs: &[Run]) -> bool {
    let from = &runs[link.from];
    let onto = &runs[link.onto];
    let goes_back = from.train.calls[from.train.calls.len() - 2].station == onto.train.calls[1].station;
    let has_one_number = !from.train.number.is_empty() && from.train.number == onto.train.number;
    link.stay_aboard.unwrap_or(has_one_number && !goes_back)
        && from.dates == onto.dates
        && onto.train.start() - from.train.finish() <= LONGEST_PAUSE
}

/// Both trips may carry the whole dwell, but a vehicle works one at a time.
fn part_at_handover(runs: &mut [Run], from: usize, onto: usize) {
    let leaves = runs[onto].train.start();
    let Some((_, left)) = runs[from].train.calls.last_mut().and_then(|call| call.times.as_mut()) else {
        return;
    };
    *left = leaves.min(*left);
    let left = *left;
    if let Some((begins, _)) = &mut runs[onto].train.calls[0].times {
        *begins = left.max(*begins);
    }
}

fn append(train: &mut TrainOutline, leg: &TrainOutline) {
    let first = &leg.calls[0];
    let joint = train.calls.last_mut().expect("a train has calls");
    joint.times = joint.times.map(|(arrival, _)| (arrival, leg.start()));
    joint.stops |= first.stops;
    if let Some((own, theirs)) = joint.feed_stop.as_mut().zip(first.feed_stop.as_ref()) {
        own.leg = Some(Leg { trip: leg.key.clone(), sequence: theirs.sequence });
    }
    train.calls.extend_from_slice(&leg.calls[1..]);
    for number in std::iter::once(&leg.number).chain(&leg.other_numbers) {
        if train.number.is_empty() {
            train.number.clone_from(number);
        } else if !number.is_empty() && *number != train.number && !train.other_numbers.contains(number) {
            train.other_numbers.push(number.clone());
        }
    }
}
