//! A train that waits for another goes before it.

use super::prospect::{Prospect, Suggestions};
use super::reroute::other_tracks;
use crate::dispatch::waits::{Wait, ready};
use crate::railway::{Measure, MeasureKind, Moment, Occupation, Place, Side, TrainId};

/// How many calls before a wait two trains may change places, and how many trains ahead are looked at.
const FURTHEST_BACK: usize = 6;
const TRAINS_AHEAD: usize = 3;
/// An instruction to wait for more trains than this is several instructions.
const MOST_AWAITED: usize = 3;

pub fn reorderings(prospect: &Prospect, suggestions: &mut Suggestions) {
    for &wait in prospect.waits() {
        let Moment { train, call, side } = wait.moment;
        let run = &prospect.timetable[train];
        let gain = prospect.cost(wait.moment, wait.seconds);
        let left_from = if side == Side::Departure { Some(call) } else { call.checked_sub(1) };
        let Some((from, line)) = left_from.and_then(|from| Some((from, run.line_from(from)?))) else {
            continue;
        };
        let ahead = prospect.before(Place::Line(line), Moment::departure(train, from)).take(TRAINS_AHEAD);
        for (other, place) in ahead.zip(1..).filter(|(other, _)| is_in_the_way(prospect, other, wait)) {
            let gain = gain / (place * place) as f32;
            if prospect.railway.heading(train, from).is_some_and(|(_, forward)| forward != other.forward) {
                let_by(prospect, other.moment(), Moment::departure(train, from), gain, suggestions);
                continue;
            }
            for at in call.saturating_sub(FURTHEST_BACK)..=call {
                let own = Moment::departure(train, at);
                let theirs = prospect
                    .railway
                    .counterpart(train, at, other.train)
                    .map(|at| Moment::departure(other.train, at));
                if let Some(theirs) = theirs.filter(|&theirs| follows(prospect, own, theirs)) {
                    let_by(prospect, theirs, own, gain, suggestions);
                }
            }
        }
    }
}

/// Whether the other is still about when the train begins to wait.
fn is_in_the_way(prospect: &Prospect, other: &Occupation, wait: Wait) -> bool {
    let rules = &prospect.railway.settings.rules;
    let clears = other.until.max(prospect.time(Moment::departure(other.train, other.call + 1)));
    clears + rules.reoccupation_s.max(rules.arrival_headway_s) >= prospect.time(wait.moment) - wait.seconds
}

/// Whether the one departure comes after the other, on the same line and the same way.
fn follows(prospect: &Prospect, own: Moment, theirs: Moment) -> bool {
    let way = |Moment { train, call, .. }| {
        prospect.timetable[train].line_from(call).zip(prospect.railway.heading(train, call))
    };
    way(own).is_some() && way(own) == way(theirs) && prospect.time(own) > prospect.time(theirs)
}

/// Has the departure `second` wait for `first`, on another track if both have the same.
fn let_by(prospect: &Prospect, second: Moment, first: Moment, gain: f32, suggestions: &mut Suggestions) {
    if !prospect.situation.is_open(second, MeasureKind::Reorder) {
        return;
    }
    let goes = ready(prospect.situation, prospect.timetable, first)
        + prospect.railway.settings.rules.departure_headway_s;
    let cost = prospect.cost(second, (goes - prospect.time(second)).max(0));
    let promise = gain * gain / (gain + cost);
    let reorder = |ahead| Measure::Reorder { train: second.train, call: second.call, ahead };
    if let Some((old, ahead)) = awaited_by(prospect, second).filter(|(_, ahead)| ahead.len() < MOST_AWAITED) {
        suggestions.replace(old, reorder([ahead, &[first.train]].concat()), promise);
        suggestions.replace(old, reorder(vec![first.train]), promise / 2.0);
        return;
    }
    let track = |Moment { train, call, .. }| prospect.timetable[train].visits[call].track;
    // A train that comes the other way meets it at its next call.
    let is_opposing = prospect.railway.heading(first.train, first.call)
        != prospect.railway.heading(second.train, second.call);
    let first = Moment { call: first.call + usize::from(is_opposing), ..first };
    let is_shared = track(first) == track(second);
    let has_free_tracks =
        prospect.plan.measures.iter().any(|measure| measure.kind() == MeasureKind::AnyPlatform);
    for Moment { train, call, .. } in [second, first].into_iter().filter(|_| is_shared) {
        for (track, freedom) in other_tracks(prospect, Moment::arrival(train, call)) {
            suggestions.add(
                [reorder(vec![first.train]), Measure::Track { train, call, track }],
                promise * freedom / 3.0,
            );
            if has_free_tracks {
                suggestions.add([reorder(vec![first.train])], promise * freedom / 3.0);
            }
        }
    }
    // One that has yet to come can be passed before it does.
    if !is_shared || prospect.timetable[second.train].starts_at(second.call) {
        suggestions.add([reorder(vec![first.train])], promise);
    }
}

/// The plan's instruction for a departure to wait, with the trains that it names.
fn awaited_by<'a>(prospect: &Prospect<'a>, departure: Moment) -> Option<(&'a Measure, &'a [TrainId])> {
    prospect.plan.measures.iter().find_map(|measure| match measure {
        Measure::Reorder { train, call, ahead } if Moment::departure(*train, *call) == departure => {
            Some((measure, &ahead[..]))
        }
        _ => None,
    })
}
