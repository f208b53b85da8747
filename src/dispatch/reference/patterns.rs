//! Step 3: each service pattern is drafted alone, and the drafts are then merged.

use std::collections::HashMap;

use crate::dispatch::moves::everywhere;
use crate::dispatch::situation::Situation;
use crate::dispatch::waits::{ready, waits};
use crate::railway::{
    Measure, MeasureKind, Moment, Occupations, Place, Practice, Seconds, Side, Timetable, TrainId, Trouble,
};

/// First come until the trains have `recovered`, with the holds that keep the trains of each pattern `gap` apart.
pub(super) fn spaced(situation: &Situation, recovered: Seconds, gap: Seconds) -> Vec<Measure> {
    let railway = &*situation.railway;
    let planned = &railway.planned;
    let mut measures = vec![Measure::Standing(everywhere(situation, Practice::FirstCome, recovered))];
    let mut draft = situation.forecast().clone();
    let mut trains: Vec<TrainId> =
        railway.train_ids().filter(|&train| planned[train].visits[0].departure < recovered).collect();
    trains.sort_by_key(|&train| planned[train].visits[0].departure);
    let mut leaders = HashMap::new();
    for train in trains {
        let calls = railway.trains[train].calls.iter().zip(&planned[train].visits);
        let pattern = (
            railway.trains[train].class,
            calls.map(|(call, visit)| (call.station, visit.stops)).collect::<Vec<_>>(),
        );
        let leader = leaders.insert(pattern, train);
        let moments = situation.forecast()[train]
            .served_calls()
            .flat_map(|call| Side::BOTH.map(|side| Moment { train, call, side }));
        for moment in moments.filter(|moment| moment.time_in(situation.forecast()) >= situation.from) {
            let alone =
                first_open(situation, &draft, moment, ready(situation, &draft, moment).max(situation.from));
            let is_spaced = moment.side == Side::Departure
                && draft[train].visits[moment.call].stops
                && situation.is_open(moment, MeasureKind::Hold);
            let ahead = leader.filter(|_| is_spaced).map(|leader| Moment { train: leader, ..moment });
            let after = ahead.map(|ahead| {
                ahead.time_in(&draft) + gap.min(moment.time_in(planned) - ahead.time_in(planned))
            });
            let held = after.filter(|&after| after > alone);
            measures.extend(held.map(|until| Measure::hold(moment, until)));
            draft.run_mut(train).visits[moment.call].set_time(moment.side, held.unwrap_or(alone));
        }
    }
    measures
}

/// The first time from `time` on at which no incident closes an event's track or line.
fn first_open(situation: &Situation, draft: &Timetable, moment: Moment, time: Seconds) -> Seconds {
    let visit = draft[moment.train].visits[moment.call];
    let closures = situation.incidents().iter().filter(|incident| match (&incident.trouble, moment.side) {
        (Trouble::LinesBlocked { lines }, Side::Departure) => {
            visit.line.is_some_and(|line| lines.contains(&line))
        }
        (Trouble::TrackBlocked { track }, Side::Arrival) => *track == visit.track,
        _ => false,
    });
    closures.fold(time, |time, closure| if closure.is_in_force_at(time) { closure.end() } else { time })
}

/// Where two trains are ready for a line within a headway, and on different tracks, the more delayed goes first.
pub(super) fn more_delayed_first(situation: &Situation, timetable: &Timetable) -> Vec<Measure> {
    let railway = &*situation.railway;
    let occupations = Occupations::of(railway, timetable, situation.now);
    let delay = |moment: Moment| ready(situation, timetable, moment) - moment.time_in(&railway.planned);
    let track = |moment: Moment| timetable[moment.train].visits[moment.call].track;
    let reorders = waits(situation, timetable).into_iter().filter_map(|wait| {
        let own = wait.moment;
        let line = timetable[own.train].line_from(own.call).filter(|_| own.side == Side::Departure)?;
        let entries = occupations.at(Place::Line(line));
        let other = entries[..entries.iter().position(|entry| entry.moment() == own)?].last()?.moment();
        let is_close =
            own.time_in(timetable) - other.time_in(timetable) <= railway.settings.rules.departure_headway_s;
        let gives_way = is_close
            && delay(own) > delay(other)
            && track(own) != track(other)
            && situation.is_open(other, MeasureKind::Reorder);
        gives_way.then(|| Measure::Reorder { train: other.train, call: other.call, ahead: vec![own.train] })
    });
    reorders.collect()
}
