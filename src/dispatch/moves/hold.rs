//! A train waits: at a station rather than between two, for a gap behind it, or for a connection. Or it does not.

use super::prospect::{Prospect, Suggestions};
use crate::dispatch::holds::{GRAIN, stands};
use crate::railway::time::MINUTE;
use crate::railway::{ConnectionKind, Measure, MeasureKind, Moment, Seconds};

/// No train is held longer than this for another's passengers.
const LONGEST_FOR_FEEDER: Seconds = 10 * MINUTE;
/// Of those who leave a late train, about this share would have changed to any one other.
const CHANGING: f32 = 0.2;
/// What missing a connection is taken to cost them.
const MISSED: Seconds = 15 * MINUTE;

pub fn holds(prospect: &Prospect, suggestions: &mut Suggestions) {
    let passengers = &prospect.railway.settings.passengers;
    for stand in stands(prospect.situation, prospect.timetable) {
        let seconds = stand.could_leave - prospect.time(stand.departure);
        let promise = prospect.cost(stand.departure, seconds) * passengers.standing_weight / 3.0;
        suggestions.add([Measure::hold(stand.departure, stand.could_leave)], promise);
    }
    for spacing in prospect.stops().spacings() {
        for seconds in [spacing.seconds, spacing.seconds / 2].into_iter().filter(|&seconds| seconds >= GRAIN)
        {
            let until = (prospect.time(spacing.departure) + seconds).div_euclid(GRAIN) * GRAIN;
            suggestions.add(
                [Measure::hold(spacing.departure, until)],
                prospect.cost(spacing.departure, seconds) / 20.0,
            );
        }
    }
    for_feeders(prospect, suggestions);
    dropped_connections(prospect, suggestions);
}

/// Holds that would let the passengers of a late train catch one that they now just miss.
fn for_feeders(prospect: &Prospect, suggestions: &mut Suggestions) {
    let railway = prospect.railway;
    let stops = prospect.stops();
    for here in &stops.by_station {
        for feeder in
            here.iter().map(|&stop| &stops.loads[stop]).filter(|load| load.alighting + load.aboard >= 1.0)
        {
            let arrival = Moment::arrival(feeder.train, feeder.call);
            let ready = (prospect.time(arrival) + railway.settings.passengers.change_time_s + GRAIN - 1)
                .div_euclid(GRAIN)
                * GRAIN;
            let came_by =
                feeder.call.checked_sub(1).and_then(|from| railway.trains[feeder.train].calls[from].section);
            let missed = here.iter().map(|&stop| stops.departure(stop)).filter(|&departure| {
                departure.train != feeder.train
                    && (ready - LONGEST_FOR_FEEDER..ready).contains(&prospect.time(departure))
                    && departure.time_in(&railway.planned) > arrival.time_in(&railway.planned)
                    && railway.trains[departure.train].calls[departure.call]
                        .section
                        .is_some_and(|section| Some(section) != came_by)
                    && prospect.situation.is_open(departure, MeasureKind::HoldConnection)
            });
            for departure @ Moment { train, call, .. } in
                missed.filter(|_| came_by.is_some() && prospect.delay(arrival) > 0)
            {
                let gain = (feeder.alighting + feeder.aboard) * CHANGING * MISSED as f32;
                let promise =
                    gain * gain / (gain + prospect.cost(departure, ready - prospect.time(departure)));
                suggestions.add(
                    [Measure::Hold { train, call, until: Some(ready), feeder: Some(feeder.train) }],
                    promise,
                );
            }
        }
    }
}

fn dropped_connections(prospect: &Prospect, suggestions: &mut Suggestions) {
    let railway = prospect.railway;
    let optional =
        railway.connections.iter().enumerate().filter(|(_, own)| own.kind == ConnectionKind::Passengers);
    for (index, connection) in optional.filter(|(index, own)| prospect.timetable.keeps(*index, own)) {
        let feeder = Moment::arrival(connection.feeder.0, connection.feeder.1);
        let onward = Moment::departure(connection.onward.0, connection.onward.1);
        let waits = prospect.time(feeder) + railway.least_connection(connection) == prospect.time(onward);
        if waits && prospect.delay(onward) > 0 {
            suggestions
                .add([Measure::DropConnection { index }], prospect.cost(onward, prospect.delay(onward)));
        }
    }
}
