//! Guesses which vehicle works which train, where a timetable does not say.
//!
//! At each station, the trains of a class that end there are paired with those that start there, first in and
//! first out. That leaves each vehicle the most even time to turn round, so a guess passes on as little delay as
//! any pairing of those trains could.

use std::collections::{BTreeMap, HashSet, VecDeque};

use jiff::civil::Date;

use crate::railway::time::HOUR;
use crate::railway::{ClassId, ConnectionKind, Outline, Seconds, StationId, TrainOutline};

/// A vehicle that would wait longer than this has gone to a depot, and may come out as anything.
const LONGEST_WAIT: Seconds = 2 * HOUR;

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
    for [ending, starting] in termini.into_values() {
        for (train, next) in pairs(&outline.trains, ending, starting, outline.settings.rules.turn_round_s) {
            outline.trains[train].next = Some(outline.trains[next].key.clone());
            outline.trains[train].inferred_next = true;
        }
    }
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
