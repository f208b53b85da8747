//! From a railway's files to one service day of it, and back.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use jiff::civil::Date;

use super::draft::{Draft, route};
use super::fault::TimetableFault;
use super::{crews, passing, tracks, vehicles};
use crate::railway::{
    CallOutline, Codes, ConnectionKind, Outline, Railway, Seconds, ServiceDay, Timetable, TrainId,
    TrainOutline,
};

/// The railway on one day, with all that the files leave out inferred.
pub fn railway(outline: &Outline, date: Date) -> Result<Railway, TimetableFault> {
    railway_with_leftovers(outline, date, |_, _| false)
}

/// The same, joined by those trains of the day before that are `still_running`, going by their
/// number and the time of this day at which they are planned to end.
pub fn railway_with_leftovers(
    outline: &Outline,
    date: Date,
    still_running: impl Fn(&str, Seconds) -> bool,
) -> Result<Railway, TimetableFault> {
    let day = outline.day(date)?;
    let mut trains = Vec::new();
    if let Some(eve) = date.yesterday().ok().and_then(|eve| outline.day(eve).ok()) {
        let shift = day.time(eve.instant(0));
        let leftovers = running_on(outline, eve.date)?
            .into_iter()
            .filter(|train| still_running(&train.number, train.finish() + shift));
        trains.extend(leftovers.map(|train| (eve.date, train.shifted(shift))));
    }
    trains.extend(running_on(outline, date)?.into_iter().map(|train| (date, train)));
    complete(outline, day, trains)
}

/// Trains that share a number are told apart as `81/1` and `81/2`, and both still answer to `81`.
fn running_on(outline: &Outline, date: Date) -> Result<Vec<TrainOutline>, TimetableFault> {
    let running = outline.trains.iter().filter(|train| train.calendar.contains(date));
    let mut trains: Vec<TrainOutline> = running.flat_map(TrainOutline::instances).collect();
    let mut by_number = BTreeMap::<String, Vec<usize>>::new();
    trains
        .iter()
        .enumerate()
        .for_each(|(index, train)| by_number.entry(train.number.clone()).or_default().push(index));
    for (number, mut twins) in by_number.into_iter().filter(|(_, twins)| twins.len() > 1) {
        twins.sort_by_key(|&index| trains[index].start());
        if twins.windows(2).any(|pair| trains[pair[1]].start() < trains[pair[0]].finish()) {
            return Err(TimetableFault::SharedNumber { number, date });
        }
        for (index, count) in twins.into_iter().zip(1..) {
            trains[index].number = format!("{number}/{count}");
            trains[index].other_numbers.push(number.clone());
        }
    }
    Ok(trains)
}

fn complete(
    outline: &Outline,
    day: ServiceDay,
    trains: Vec<(Date, TrainOutline)>,
) -> Result<Railway, TimetableFault> {
    let mut network = outline.network.clone();
    let rules = &outline.settings.rules;
    let mut drafts: Vec<Draft> = Vec::with_capacity(trains.len());
    let mut numbers = Codes::default();
    let mut keys = Codes::default();
    for (date, mut train) in trains {
        let id = TrainId::new(drafts.len());
        let number = train.number.clone();
        std::iter::once(&number).chain(&train.other_numbers).for_each(|number| numbers.insert(number, id));
        if train.repeat.is_none() {
            train.trips().for_each(|trip| keys.insert(trip, id));
        }
        train.length_m.get_or_insert(outline.classes[train.class].length_m);
        drafts.push(
            route(&network, date, train).map_err(|fault| TimetableFault::Route { train: number, fault })?,
        );
    }
    passing::infer(&mut network, rules, &mut drafts);
    let mut turns = vehicles::link(&drafts, rules)?;
    let tracks = tracks::assign(&mut network, outline, &drafts, &mut turns);
    let duties = crews::duties(outline, &drafts, &day)?;
    let mut connections = vehicles::connect(&drafts, &outline.connections);
    connections.extend(duties.iter().flat_map(|(_, reliefs)| reliefs));

    let mut trains = Vec::new();
    let mut runs = Vec::new();
    for (draft, tracks) in drafts.into_iter().zip(tracks) {
        let (train, run) = draft.finish(&tracks, &network, rules);
        trains.push(train);
        runs.push(Arc::new(run));
    }
    for portion in connections.iter().filter(|own| own.kind == ConnectionKind::Portion) {
        trains[portion.feeder.0].has_portions = true;
        trains[portion.onward.0].has_portions = true;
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
        duties: duties.into_iter().map(|(duty, _)| duty).collect(),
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
        let mut keyed = railway.trains_keyed(&outline.key).iter();
        let Some(&train) = keyed.find(|&&train| railway.trains[train].date == railway.day.date) else {
            continue;
        };
        let rules = &whole.settings.rules;
        let calls = &railway.trains[train].calls;
        let visits = &railway.planned[train].visits;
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
