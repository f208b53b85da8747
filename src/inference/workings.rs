//! Guesses which vehicle works which train, where a timetable does not say.
//!
//! A train that starts from the published track on which another has just ended has that one's vehicle. Of the rest,
//! the trains of a class that end at a station are paired with those that start there, first in and
//! first out. That leaves each vehicle the most even time to turn round, so a guess passes on as little delay as
//! any pairing of those trains could.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::ops::RangeInclusive;

use jiff::civil::Date;

use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{
    CallOutline, ClassId, ConnectionKind, Outline, Seconds, StationId, TrackId, TrainOutline,
};

/// A vehicle that would wait longer than this has gone to a depot, and may come out as anything.
const LONGEST_WAIT: Seconds = 2 * HOUR;
/// One that leaves from the track it came in on does so within these times.
const PLATFORM_TURN: RangeInclusive<Seconds> = MINUTE..=30 * MINUTE;

/// Gives the trains of a day next workings, marked as inferred. A class for which the source names any is left alone.
pub fn guess_workings(outline: &mut Outline, date: Date) {
    let running = outline.trains.iter().enumerate().filter(|(_, train)| train.calendar.contains(date));
    let given: HashSet<ClassId> = outline
        .trains
        .iter()
        .filter(|train| train.next.is_some() && !train.inferred_next)
        .map(|train| train.class)
        .collect();
    let formed: HashSet<&String> = running.clone().filter_map(|(_, train)| train.next.as_ref()).collect();
    let portions: Vec<_> =
        outline.connections.iter().filter(|own| own.kind == ConnectionKind::Portion).collect();
    let portions = || portions.iter();
    let mut termini = BTreeMap::<(ClassId, StationId), [Vec<usize>; 2]>::new();
    for (index, train) in running.filter(|(_, train)| train.repeat.is_none() && !given.contains(&train.class))
    {
        let [first, .., last] = &train.calls[..] else { continue };
        if train.next.is_none()
            && !train.leaves
            && !portions().any(|own| own.feeder == train.key && own.station == last.station)
        {
            termini.entry((train.class, last.station)).or_default()[0].push(index);
        }
        if !formed.contains(&train.key)
            && !train.enters
            && !portions().any(|own| own.onward == train.key && own.station == first.station)
        {
            termini.entry((train.class, first.station)).or_default()[1].push(index);
        }
    }
    let mut links = pairs_by_track(outline, termini.values());
    let (have_next, are_formed): (HashSet<usize>, HashSet<usize>) = links.iter().copied().unzip();
    for [mut ending, mut starting] in termini.into_values() {
        ending.retain(|train| !have_next.contains(train));
        starting.retain(|train| !are_formed.contains(train));
        links.extend(pairs(&outline.trains, ending, starting, outline.settings.rules.turn_round_s));
    }
    for (train, next) in links {
        outline.trains[train].next = Some(outline.trains[next].key.clone());
        outline.trains[train].inferred_next = true;
    }
}

/// `termini` have the trains that end, and those that start. Passengers' vehicles may go on as any of their classes.
fn pairs_by_track<'a>(
    outline: &Outline,
    termini: impl Iterator<Item = &'a [Vec<usize>; 2]>,
) -> Vec<(usize, usize)> {
    let published = |call: &CallOutline| call.wish.or(call.track.filter(|_| !call.inferred_track));
    let mut by_track = BTreeMap::<TrackId, Vec<(Seconds, bool, usize)>>::new();
    for [ending, starting] in termini {
        let ends = ending.iter().map(|&train| (outline.trains[train].finish(), false, train));
        let starts = starting.iter().map(|&train| (outline.trains[train].start(), true, train));
        for event @ (_, is_start, train) in ends.chain(starts) {
            let calls = &outline.trains[train].calls;
            if let Some(track) = published(&calls[if is_start { 0 } else { calls.len() - 1 }]) {
                by_track.entry(track).or_default().push(event);
            }
        }
    }
    let kind = |train: usize| {
        let class = outline.trains[train].class;
        outline.classes[class].has_no_passengers.then_some(class)
    };
    by_track.values_mut().for_each(|events| events.sort_unstable());
    let pairs = by_track.values().flat_map(|events| events.windows(2)).filter_map(|events| {
        let &[(ended, false, train), (starts, true, next)] = events else { return None };
        (PLATFORM_TURN.contains(&(starts - ended)) && kind(train) == kind(next)).then_some((train, next))
    });
    pairs.collect()
}

fn pairs(
    trains: &[TrainOutline],
    mut ending: Vec<usize>,
    mut starting: Vec<usize>,
    turn_round: Seconds,
) -> Vec<(usize, usize)> {
    ending.sort_by_key(|&train| trains[train].finish());
    starting.sort_by_key(|&train| trains[train].start());
    let mut waiting = VecDeque::from(ending);
    let mut pairs = Vec::new();
    for next in starting {
        let wait = |&train: &usize| trains[next].start() - trains[train].finish();
        while waiting.front().is_some_and(|train| wait(train) > LONGEST_WAIT) {
            waiting.pop_front();
        }
        if waiting.front().is_some_and(|train| wait(train) >= turn_round.max(1)) {
            pairs.extend(waiting.pop_front().map(|train| (train, next)));
        }
    }
    pairs
}
