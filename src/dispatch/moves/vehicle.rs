//! Vehicles take other workings: two are swapped, or a pair of trains is cancelled or turned short.

use std::collections::BTreeMap;

use super::prospect::{Prospect, Suggestions};
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{ClassId, Measure, MeasureKind, Moment, Seconds, StationId, TrainId};

/// A train less late than this is not worth cutting short.
const SERIOUS_DELAY: Seconds = 4 * MINUTE;
/// A vehicle that would wait longer than this to go back is not worth turning.
const LONGEST_IDLE: Seconds = 30 * MINUTE;

/// A train that one vehicle works, by its first departure and its last arrival.
#[derive(Clone, Copy)]
struct Trip {
    start: Moment,
    end: Moment,
}

/// The trips that are about, by their class and the station at one of their ends.
fn trips_by(prospect: &Prospect, end: fn(&Trip) -> Moment) -> BTreeMap<(ClassId, StationId), Vec<Trip>> {
    let situation = prospect.situation;
    let mut trips = BTreeMap::<_, Vec<Trip>>::new();
    for (train, run) in prospect.timetable.iter().filter(|(_, run)| !run.is_over(situation.now - HOUR / 2)) {
        let [working] = &run.workings[..] else { continue };
        let trip = Trip {
            start: Moment::departure(train, working.first_call()),
            end: Moment::arrival(train, working.last_call()),
        };
        if prospect.time(trip.start) < situation.horizon {
            let own = &prospect.railway.trains[train];
            trips.entry((own.class, own.calls[end(&trip).call].station)).or_default().push(trip);
        }
    }
    trips
}

/// A late vehicle takes a later working, whose own vehicle is there sooner.
pub fn swaps(prospect: &Prospect, suggestions: &mut Suggestions) {
    let next = |trip: &Trip| {
        prospect.timetable[trip.end.train].next_working().map(|next| Moment::departure(next.train, next.call))
    };
    let due = |moment: Moment| moment.time_in(&prospect.railway.planned);
    for trips in trips_by(prospect, |trip| trip.end).values() {
        let turning = trips.iter().filter_map(|trip| Some((trip.end, next(trip)?)));
        let turning = turning.filter(|(_, leaves)| {
            prospect.situation.is_open(Moment::arrival(leaves.train, leaves.call), MeasureKind::VehicleSwap)
        });
        for (late, onward) in turning.clone().filter(|&(_, onward)| prospect.delay(onward) >= MINUTE) {
            for (other, _) in turning
                .clone()
                .filter(|&(other, its)| prospect.time(other) < prospect.time(late) && due(its) > due(onward))
            {
                let sooner = (prospect.time(late) - prospect.time(other)).min(prospect.delay(onward));
                suggestions.add(
                    [Measure::Swap { train: late.train, other: other.train }],
                    prospect.cost(onward, sooner),
                );
            }
        }
    }
}

pub fn cancellations(prospect: &Prospect, suggestions: &mut Suggestions) {
    let planned = &prospect.railway.planned;
    let starting = trips_by(prospect, |trip| trip.start);
    for (place, trips) in trips_by(prospect, |trip| trip.end) {
        let pairs = trips
            .iter()
            .flat_map(|out| starting.get(&place).into_iter().flatten().map(move |back| (out, back)));
        for (out, back) in pairs {
            let is_late = prospect.delay(out.end).max(prospect.delay(back.end)) >= SERIOUS_DELAY;
            let is_near = (back.start.time_in(planned) - out.end.time_in(planned)).abs() <= HOUR;
            let is_open = |trip: &Trip| {
                prospect
                    .situation
                    .is_open(Moment::arrival(trip.start.train, trip.start.call), MeasureKind::Cancel)
            };
            if !is_late || !is_near || !is_open(back) {
                continue;
            }
            let is_its_own = prospect.timetable[out.end.train]
                .next_working()
                .is_some_and(|next| next.train == back.start.train);
            let likelihood = if is_its_own { 1.0 } else { 0.5 };
            if is_open(out) {
                let delay = prospect.delay(out.end).min(prospect.delay(back.start)).max(1);
                suggestions.add(
                    [Measure::Cancel { train: out.end.train, back: back.start.train }],
                    likelihood * prospect.cost(out.start, delay) / 8.0,
                );
            }
            short_turns(prospect, out, back.start.train, likelihood, suggestions);
        }
    }
}

fn short_turns(
    prospect: &Prospect,
    out: &Trip,
    onto: TrainId,
    likelihood: f32,
    suggestions: &mut Suggestions,
) {
    let railway = prospect.railway;
    let train = out.end.train;
    for call in out.start.call + 1..out.end.call {
        let visit = prospect.timetable[train].visits[call];
        let can_turn = visit.stops
            && railway.station_of(train, call).crossover
            && prospect.situation.is_open(Moment::departure(train, call), MeasureKind::TurnShort);
        let joins = railway.trains[onto]
            .calls
            .iter()
            .position(|own| own.station == railway.trains[train].calls[call].station);
        let Some(joins) = joins.filter(|_| can_turn).map(|at| Moment::departure(onto, at)) else { continue };
        let leaves =
            (visit.arrival + railway.settings.rules.turn_round_s).max(joins.time_in(&railway.planned));
        let sooner = prospect.time(joins) - leaves;
        if sooner > MINUTE && leaves - visit.arrival <= LONGEST_IDLE {
            let calls_lost = (out.end.call - call) as f32;
            suggestions.add(
                [Measure::TurnShort { train, call, onto }],
                likelihood * prospect.cost(joins, sooner) * 2.0 / (calls_lost + 2.0),
            );
        }
    }
}
