//! Where trains lose time to each other and to closures, in a timetable.

use super::situation::Situation;
use crate::railway::{Incident, Moment, Seconds, Side, Timetable, Trouble};

/// A shorter wait is not worth an instruction.
const LEAST_WAIT: Seconds = 30;

#[derive(Clone, Copy, Debug)]
pub(super) struct Wait {
    /// The event that comes later than it could.
    pub moment: Moment,
    pub seconds: Seconds,
}

/// When a train could do an event if it had the railway to itself, given its earlier events and its vehicle's.
pub(super) fn ready(situation: &Situation, timetable: &Timetable, moment: Moment) -> Seconds {
    let Moment { train, call, side } = moment;
    let railway = &*situation.railway;
    let run = &timetable[train];
    let visit = &run.visits[call];
    let held = situation
        .incidents()
        .iter()
        .filter(|incident| incident.trouble == Trouble::TrainHeld { train, call, side });
    let allowed = held.map(Incident::end).fold(moment.time_in(&railway.planned), Seconds::max);
    let starting = run.working_at(call).filter(|working| working.first_call() == call);
    let previous = starting.and_then(|working| working.previous);
    let able = match side {
        Side::Arrival if starting.is_some() => {
            previous.map(|from| timetable[from.train].visits[from.call].departure)
        }
        Side::Arrival => Some(railway.soonest_arrival(train, run, call - 1)),
        Side::Departure => {
            let turned = previous.map(|from| {
                let turn_round =
                    railway.least_turn_round(from.train, from.call, from.leading_to(train, call));
                timetable[from.train].visits[from.call].arrival + turn_round
            });
            Some(visit.arrival + railway.least_dwell(train, call, visit.stops)).max(turned).max(visit.hold)
        }
    };
    allowed.max(able.unwrap_or(allowed))
}

/// Those that an instruction could still shorten, the earliest first.
pub(super) fn waits(situation: &Situation, timetable: &Timetable) -> Vec<Wait> {
    let planned = &situation.railway.planned;
    let mut waits = Vec::new();
    for train in timetable.differences(planned).filter(|&train| !timetable[train].is_over(situation.from)) {
        for moment in timetable[train]
            .served_calls()
            .flat_map(|call| Side::BOTH.map(|side| Moment { train, call, side }))
        {
            let time = moment.time_in(timetable);
            if time >= situation.from + LEAST_WAIT && time - moment.time_in(planned) >= LEAST_WAIT {
                let seconds = time - ready(situation, timetable, moment).max(situation.from);
                waits.extend((seconds >= LEAST_WAIT).then_some(Wait { moment, seconds }));
            }
        }
    }
    waits.sort_by_key(|wait| wait.moment.time_in(timetable) - wait.seconds);
    waits
}
