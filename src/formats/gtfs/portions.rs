//! Trips that run coupled for part of their way.
//!
//! The shared part is left to one of them. The other begins where they divide, or ends where they join, and the two are
//! linked so that each waits for the other there.

use std::collections::{HashMap, HashSet};

use super::feed::Feed;
use super::stations::System;
use super::trips::Run;
use crate::railway::time::MINUTE;
use crate::railway::{CallOutline, ConnectionKind, ConnectionOutline, Seconds, StationId, TrainOutline};

/// The least time to couple or uncouple, unless the timetable has less.
const COUPLING: Seconds = 2 * MINUTE;
const QUICKEST_COUPLING: Seconds = MINUTE;
/// Two trips with the same times for this long, or over this many calls, are not so by chance.
const LONG_RUN: Seconds = 15 * MINUTE;
const MANY_CALLS: usize = 3;

pub(super) fn portion(station: StationId, feeder: &TrainOutline, onward: &TrainOutline) -> ConnectionOutline {
    let [feeder, onward] = [feeder, onward].map(|train| train.key.clone());
    ConnectionOutline { station, feeder, onward, least: COUPLING, kind: ConnectionKind::Portion }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum End {
    Start,
    Finish,
}

/// Cuts from each portion the calls that it makes as part of another trip.
pub(super) fn uncouple(runs: &mut [Run], feed: &Feed) -> Vec<ConnectionOutline> {
    let mut by_hop = HashMap::<_, Vec<usize>>::new();
    for (index, run) in runs
        .iter()
        .enumerate()
        .filter(|(_, run)| System::of(feed.routes[&run.trip.route].kind) == System::Rail)
    {
        run.train.calls.windows(2).filter_map(hop).for_each(|hop| by_hop.entry(hop).or_default().push(index));
    }
    let mut candidates: Vec<(usize, End)> =
        (0..runs.len()).flat_map(|index| [(index, End::Start), (index, End::Finish)]).collect();
    let ends: HashSet<_> = candidates.iter().map(|&(index, end)| numbered_end(&runs[index], end)).collect();
    // Where a trip goes on under its own number, it is a train of its own, whatever runs beside it.
    candidates.retain(|&(index, end)| {
        let (number, station, _) = numbered_end(&runs[index], end);
        let other_end = if end == End::Start { End::Finish } else { End::Start };
        number.is_empty() || !ends.contains(&(number, station, other_end))
    });
    // The one that takes no passengers there gives way, or else the shorter.
    candidates.sort_by_key(|&(index, end)| (!is_closed(&runs[index], end), runs[index].train.calls.len()));
    let mut links = Vec::new();
    let mut carries = vec![false; runs.len()];
    for (index, end) in candidates {
        let calls = &runs[index].train.calls;
        let outermost = if end == End::Start { &calls[..2] } else { &calls[calls.len() - 2..] };
        let others = hop(outermost)
            .and_then(|hop| by_hop.get(&hop))
            .into_iter()
            .flatten()
            .filter(|&&other| other != index);
        let coupled =
            others.filter_map(|&other| Some((shared_calls(&runs[index], &runs[other], end)?, other))).max();
        let Some((shared, main)) = coupled.filter(|_| !carries[index]) else { continue };
        carries[main] = true;
        let [own, main] = runs.get_disjoint_mut([index, main]).expect("they are two trips");
        let calls = &mut own.train.calls;
        links.push(if end == End::Start {
            calls.drain(..shared - 1);
            calls[0].times = calls[0].times.map(|(_, departure)| (departure, departure));
            portion(calls[0].station, &main.train, &own.train)
        } else {
            calls.truncate(calls.len() - shared + 1);
            let last = calls.last_mut().expect("a portion keeps two calls");
            last.times = last.times.map(|(arrival, _)| (arrival, arrival));
            portion(last.station, &own.train, &main.train)
        });
    }
    links
}

fn numbered_end<'a>(run: &'a Run, end: End) -> (&'a str, StationId, End) {
    let calls = &run.train.calls;
    (&run.train.number, calls[if end == End::Start { 0 } else { calls.len() - 1 }].station, end)
}

/// Two calls in a row, with the times between them.
fn hop(pair: &[CallOutline]) -> Option<(StationId, Seconds, StationId, Seconds)> {
    Some((pair[0].station, pair[0].times?.1, pair[1].station, pair[1].times?.0))
}

/// Whether nobody may board at its start, or alight at its finish.
fn is_closed(run: &Run, end: End) -> bool {
    match end {
        End::Start => run.trip.stop_times.first().is_some_and(|stop| !stop.boards),
        End::Finish => run.trip.stop_times.last().is_some_and(|stop| !stop.alights),
    }
}

/// How many calls at one end a trip makes coupled to another, if it has some way of its own as well.
fn shared_calls(own: &Run, main: &Run, end: End) -> Option<usize> {
    let stop_of = |call: &CallOutline| call.feed_stop.as_ref().map(|stop| stop.stop_id.clone());
    let hops = |run: &Run| {
        let mut hops: Vec<_> = run
            .train
            .calls
            .windows(2)
            .map(|pair| (hop(pair), stop_of(&pair[usize::from(end == End::Finish)])))
            .collect();
        if end == End::Finish {
            hops.reverse();
        }
        hops
    };
    let ours = hops(own);
    let theirs = hops(main).into_iter().skip_while(|hop| *hop != ours[0]);
    let shared: Vec<_> =
        ours.iter().zip(theirs).map_while(|(own, theirs)| own.0.filter(|_| *own == theirs)).collect();
    let seconds: Seconds = shared.iter().map(|(_, leaves, _, arrives)| arrives - leaves).sum();
    // Nobody couples or uncouples in no time.
    let parting = &own.train.calls[if end == End::Start { shared.len() } else { ours.len() - shared.len() }];
    let theirs = main.train.calls.iter().find(|call| call.station == parting.station);
    let takes_time = theirs
        .and_then(|call| call.times)
        .zip(parting.times)
        .is_some_and(|(theirs, own)| own.1.max(theirs.1) - own.0.min(theirs.0) >= QUICKEST_COUPLING);
    let is_long = shared.len() + 1 >= MANY_CALLS || seconds >= LONG_RUN;
    let is_certain = is_closed(own, end) || (is_long && takes_time);
    let is_coupled =
        is_certain && (1..ours.len()).contains(&shared.len()) && own.dates.is_subset(&main.dates);
    is_coupled.then_some(shared.len() + 1)
}
