//! Step 3: each service pattern is drafted alone, and the drafts are then merged.

use std::collections::HashMap;

use crate::dispatch::draft::{Draft, set_hold};
use crate::dispatch::situation::Situation;
use crate::maxplus::EventId;
use crate::railway::{Seconds, Side, TrainId};
use crate::schedule::{Discipline, Extent, Reason};
use crate::traffic::{Model, Moment};

/// Spaces the trains of each pattern `gap` apart, and resolves their conflicts in time order, the
/// more delayed train first.
pub(super) fn by_pattern(situation: &Situation, keep_order: &Draft, gap: Seconds) -> Draft {
    let mut draft = keep_order.clone();
    let (model, planned) = (&*keep_order.model, &situation.railway.planned);
    let (times, spaced) = draft_alone(situation, keep_order, gap);
    draft.schedule.attempt(|schedule| {
        spaced.iter().for_each(|&event| set_hold(situation, schedule, event, Some(times[event])));
        true
    });
    draft.schedule.requeue(None, Discipline::FirstCome);
    let delay =
        |event: EventId| model.moment(event).map_or(0, |moment| times[event] - moment.time_in(planned));
    let is_departure =
        |&event: &EventId| model.moment(event).is_some_and(|moment| moment.side == Side::Departure);
    let mut late: Vec<EventId> = EventId::all(times.len())
        .filter(|&event| delay(event) > 0 && !draft.schedule.is_pinned(event))
        .filter(is_departure)
        .collect();
    late.sort_by_key(|&event| times[event]);
    for event in late {
        let (schedule, mut conflict) = (&draft.schedule, None);
        schedule.constraints(event, |arc| {
            if let Reason::EntryGap { own, other } = arc.reason {
                let binds = schedule.time(arc.from) + arc.weight == schedule.time(event);
                let at_once = times[event] < times[arc.from] + arc.weight;
                conflict =
                    (binds && at_once && delay(event) > delay(arc.from) && !schedule.is_pinned(arc.from))
                        .then_some((own, other));
            }
        });
        if let Some((own, other)) = conflict {
            draft.schedule.promote(own, other, Extent::Onward);
        }
    }
    draft.schedule.commit();
    draft
}

/// Each event's time if its pattern had the railway to itself, and the departures that the
/// spacing decides.
fn draft_alone(situation: &Situation, draft: &Draft, gap: Seconds) -> (Vec<Seconds>, Vec<EventId>) {
    let (railway, model, schedule) = (&*situation.railway, &*draft.model, &draft.schedule);
    let mut times: Vec<Seconds> =
        EventId::all(model.problem().event_count()).map(|event| schedule.floor(event)).collect();
    let mut trains: Vec<TrainId> = railway.train_ids().collect();
    trains.sort_by_key(|&train| railway.planned[train].visits[0].departure);
    let (mut leaders, mut spaced) = (HashMap::new(), Vec::new());
    for train in trains {
        let calls = railway.trains[train].calls.iter().zip(&railway.planned[train].visits);
        let pattern = (
            railway.trains[train].class,
            calls.map(|(call, visit)| (call.station, visit.stops)).collect::<Vec<_>>(),
        );
        let leader = leaders.insert(pattern, train);
        for (event, op) in schedule.route(Model::job(train)).filter(|&(event, _)| !schedule.is_pinned(event))
        {
            let mut time = times[event];
            schedule.constraints(event, |arc| {
                if matches!(arc.reason, Reason::Duration | Reason::Link) {
                    time = time.max(times[arc.from] + arc.weight);
                }
            });
            let leaving_stop = |moment: &Moment| {
                moment.side == Side::Departure && railway.planned[train].visits[moment.call].stops
            };
            if let Some((own, leader)) = model.moment(event).filter(leaving_stop).zip(leader) {
                let ahead = Moment { train: leader, ..own };
                let after = times[model.event(ahead)]
                    + gap.min(own.time_in(&railway.planned) - ahead.time_in(&railway.planned));
                spaced.extend((after > time).then_some(event));
                time = time.max(after);
            }
            times[event] = schedule.first_open(op, time);
        }
    }
    (times, spaced)
}
