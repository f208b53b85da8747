//! From a railway's files to one service day of it, and back.

use std::sync::{Arc, OnceLock};

use jiff::civil::Date;

use super::draft::{Draft, route};
use super::{passing, tracks, vehicles};
use crate::railway::{
    CallOutline, Codes, Outline, Railway, Run, Seconds, ServiceDay, Timetable, Train, TrainId, TrainOutline,
};

/// The railway on one day, with all that the files leave out inferred.
pub fn railway(outline: &Outline, date: Date) -> Result<Railway, String> {
    railway_with_leftovers(outline, date, |_, _| false)
}

/// The same, joined by those trains of the day before that are `still_running`, going by their
/// number and the time of this day at which they are planned to end.
pub fn railway_with_leftovers(
    outline: &Outline,
    date: Date,
    still_running: impl Fn(&str, Seconds) -> bool,
) -> Result<Railway, String> {
    let day = outline.day(date)?;
    let running_on = |date| {
        outline
            .trains
            .iter()
            .filter(move |train| train.calendar.contains(date))
            .flat_map(TrainOutline::instances)
    };
    let mut trains = Vec::new();
    if let Some(eve) = date.yesterday().ok().and_then(|eve| outline.day(eve).ok()) {
        let shift = day.time(eve.instant(0));
        let leftovers =
            running_on(eve.date).filter(|train| still_running(&train.number, train.finish() + shift));
        trains.extend(leftovers.map(|train| (eve.date, train.shifted(shift))));
    }
    trains.extend(running_on(date).map(|train| (date, train)));
    complete(outline, day, trains)
}

fn complete(
    outline: &Outline,
    day: ServiceDay,
    trains: Vec<(Date, TrainOutline)>,
) -> Result<Railway, String> {
    let (mut network, rules) = (outline.network.clone(), &outline.settings.rules);
    let mut drafts: Vec<Draft> = Vec::with_capacity(trains.len());
    let (mut numbers, mut keys) = (Codes::default(), Codes::default());
    for (date, train) in trains {
        let number = train.number.clone();
        if numbers.has_exactly(&number)
            && numbers.find(&number).iter().any(|&twin: &TrainId| drafts[twin].date == date)
        {
            return Err(format!("two trains are numbered {number} on {date}"));
        }
        numbers.insert(&number, TrainId::new(drafts.len()));
        if train.repeat.is_none() {
            keys.insert(&train.key, TrainId::new(drafts.len()));
        }
        drafts.push(route(&network, date, train).map_err(|cause| format!("train {number}: {cause}"))?);
    }
    passing::infer(&mut network, rules, &mut drafts);
    let mut turns = vehicles::link(&drafts, rules)?;
    let tracks = tracks::assign(&mut network, rules, &drafts, &mut turns);
    let connections = vehicles::connect(&drafts, &outline.connections);

    let (mut trains, mut runs) = (Vec::new(), Vec::new());
    for (draft, tracks) in drafts.into_iter().zip(tracks) {
        let (calls, visits) =
            (0..draft.times.len()).map(|call| draft.call(call, tracks[call], &network, outline)).unzip();
        let TrainOutline { key, number, class, enters, leaves, inferred_next, .. } = draft.outline;
        trains.push(Train { number, key, date: draft.date, class, calls, enters, leaves, inferred_next });
        runs.push(Arc::new(Run::whole(visits)));
    }
    let mut planned = Timetable { runs, dropped: Vec::new() };
    for (train, turn) in TrainId::all(turns.len()).zip(turns).filter(|(_, turn)| turn.is_some()) {
        planned.link(train, planned[train].visits.len() - 1, turn);
    }
    Ok(Railway {
        settings: outline.settings.clone(),
        day,
        network,
        classes: outline.classes.clone(),
        trains,
        planned,
        connections,
        demand: Arc::clone(&outline.demand),
        calibration: Arc::clone(&outline.calibration),
        approaches: Vec::new(),
        numbers,
        keys,
        journey_lengths: OnceLock::new(),
    })
}

/// Writes what was inferred for a day's railway back into the outline, marked as inferred, so
/// that it can be saved and corrected. Trains that repeat stay as they are.
pub fn absorb(whole: &mut Outline, railway: &Railway) {
    whole.network = railway.network.clone();
    let runs =
        |train: &&mut TrainOutline| train.repeat.is_none() && train.calendar.contains(railway.day.date);
    for outline in whole.trains.iter_mut().filter(runs) {
        let [train] = *railway.trains_numbered(&outline.number) else { continue };
        let rules = &whole.settings.rules;
        let (calls, visits) = (&railway.trains[train].calls, &railway.planned[train].visits);
        let absorbed = calls.iter().zip(visits).enumerate().map(|(index, (call, visit))| {
            let run = visits.get(index + 1).map(|next| next.arrival - visit.departure);
            CallOutline {
                station: call.station,
                times: Some((visit.arrival, visit.departure)),
                stops: visit.stops,
                track: Some(visit.track),
                line: visit.line.map(|line| railway.network.lines[line].name.to_string()),
                outside: run.is_some() && call.section.is_none(),
                least_run: run.filter(|&run| rules.least_run(run) != call.least_run).map(|_| call.least_run),
                least_dwell: Some(call.least_dwell).filter(|&least| {
                    rules.least_dwell(visit.departure - visit.arrival, visit.stops) != least
                }),
                inferred_time: call.inferred_time,
                inferred_track: call.inferred_track,
                wish: None,
                feed_stop: call.feed_stop.as_deref().cloned(),
            }
        });
        outline.calls = absorbed.collect();
    }
}
