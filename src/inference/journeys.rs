//! Puts a train that is added or diverted during the day into a day's railway. No other train is touched, and every
//! train keeps its id.

use std::sync::Arc;

use jiff::civil::Date;

use super::draft::{Draft, route};
use super::fault::RouteFault;
use crate::railway::time::{DAY, MINUTE};
use crate::railway::{
    CallOutline, ClassId, Journey, JourneyCall, LineId, Occupation, Occupations, Origin, Place, Railway, Run,
    Seconds, Stabling, Timetable, TrackId, Train, TrainId, TrainOutline, Turn,
};

/// A train that would wait longer than this for a clear path keeps the time that it was given.
const LONGEST_WAIT: Seconds = 15 * MINUTE;
/// No train runs a section in less than one in this many parts of the usual time.
const FASTEST_SHARE: Seconds = 3;

/// Why a journey cannot be run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Misfit {
    #[error("there is no station `{0}` in this area")]
    UnknownStation(String),
    #[error("there is no class `{0}`")]
    UnknownClass(String),
    #[error("{station} has no track `{track}`")]
    UnknownTrack { station: String, track: String },
    #[error("its times run backwards")]
    Backwards,
    #[error("its times are not of the service day {0}")]
    OtherDay(Date),
    #[error(transparent)]
    NoRoute(#[from] RouteFault),
}

/// The same journey with every station that it passes, and times, tracks and lines that are clear of the trains that
/// still run in `forecast`. For as long as it keeps to its train's route, it keeps that train's times,
/// and it goes on from those: a delay is no part of a path. One that is laid `anew` has only its own.
pub fn find_path(
    railway: &Railway,
    forecast: &Timetable,
    journey: &Journey,
    anew: bool,
) -> Result<Journey, Misfit> {
    let mut draft = draft(railway, journey)?;
    let known = railway.train_on(&journey.train, draft.date);
    let mut tracks: Vec<TrackId> = Vec::new();
    let mut given = draft.times.clone();
    if let Some(train) = known.filter(|_| !anew) {
        let published = railway.trains[train].calls.iter().zip(&railway.planned[train].visits);
        let shared =
            published.zip(&draft.outline.calls).take_while(|((own, _), new)| own.station == new.station);
        let shared: Vec<_> = shared.map(|((_, visit), _)| *visit).collect();
        for (call, visit) in shared.iter().enumerate() {
            draft.times[call] = (visit.arrival, visit.departure);
            draft.lines[call] = if call + 1 < shared.len() { visit.line } else { draft.lines[call] };
            tracks.push(visit.track);
        }
        if let Some(last) = shared.len().checked_sub(1).filter(|&last| last + 1 < given.len()) {
            let leaves = forecast[train].visits[last].departure.min(given[last + 1].0).max(given[last].1);
            given[last] = (leaves, leaves);
        }
    }
    let next_working = known.and_then(|train| railway.planned[train].next_working()).map(|next| next.train);
    let is_in_the_way = |other: &&Occupation| {
        ![known, next_working].contains(&Some(other.train))
            && forecast[other.train].serves(other.moment().call)
    };
    let occupations = Occupations::of(railway, &railway.planned, Seconds::MIN);
    let others = |place| occupations.at(place).iter().filter(is_in_the_way).collect::<Vec<_>>();
    let diverges = tracks.len().saturating_sub(1);
    for call in diverges..given.len() {
        let running = given.get(call + 1).map_or(0, |next| next.0 - given[call].1).max(0);
        let running = draft.lines[call].map_or(running, |line| plausible(railway, line, running));
        let ready = draft.times[call].1.max(draft.times[call].0 + given[call].1 - given[call].0);
        let on_line = draft.lines[call].map(|line| others(Place::Line(line))).unwrap_or_default();
        let forward = draft.runs_forward(call, &railway.network);
        draft.times[call].1 = clear_from(railway, &on_line, forward, ready, running);
        if call + 1 < given.len() {
            draft.times[call + 1].0 = draft.times[call].1 + running;
        }
        if call >= tracks.len() {
            tracks.push(best_track(railway, &draft, call, |track| others(Place::Track(track))));
        }
    }
    if let Some(train) = known {
        meet_next_working(railway, train, &mut draft, diverges);
    }
    let network = &railway.network;
    let calls = draft.outline.calls.iter().enumerate().map(|(index, call)| JourneyCall {
        station: network.stations[call.station].code.clone(),
        times: Some((railway.day.instant(draft.times[index].0), railway.day.instant(draft.times[index].1))),
        passes: !call.stops,
        track: Some(network.tracks[tracks[index]].name.to_string()),
        line: draft.lines[index].map(|line| network.lines[line].name.to_string()),
    });
    Ok(Journey {
        train: draft.outline.number.clone(),
        service_date: Some(draft.date),
        class: railway.classes[draft.outline.class].name.clone(),
        calls: calls.collect(),
        ..journey.clone()
    })
}

/// A running time that no train could keep gives way to that which they usually take.
fn plausible(railway: &Railway, line: LineId, running: Seconds) -> Seconds {
    let usual = railway.usual_running_time(railway.network.lines[line].section);
    if running * FASTEST_SHARE < usual { usual } else { running }
}

/// A vehicle must be planned to come in before its next working is due out. So a slower path to the same end is
/// pressed into the published time from the call at which it `diverges`, and its train runs late on it.
fn meet_next_working(railway: &Railway, train: TrainId, draft: &mut Draft, diverges: usize) {
    let planned = &railway.planned[train];
    let (Some(next), Some(due)) = (planned.next_working(), planned.last()) else { return };
    let last = draft.times.len() - 1;
    let start = draft.times[diverges].1;
    let (arrives, leaves) = draft.times[last];
    let ends_as_before = railway.trains[train]
        .calls
        .last()
        .is_some_and(|own| own.station == draft.outline.calls[last].station);
    if !ends_as_before
        || start >= due.arrival
        || arrives <= due.arrival
        || leaves < railway.planned[next.train].visits[next.call].arrival
    {
        return;
    }
    let pressed = |time: Seconds| {
        start
            + (i64::from(time - start) * i64::from(due.arrival - start) / i64::from(arrives - start))
                as Seconds
    };
    draft.times[diverges + 1..].iter_mut().for_each(|times| *times = (pressed(times.0), pressed(times.1)));
    draft.times[last] = (due.arrival, due.departure);
}

/// The first time from `ready` at which a train can enter a line, and keep its distance from all the others on it.
fn clear_from(
    railway: &Railway,
    others: &[&Occupation],
    forward: bool,
    ready: Seconds,
    running: Seconds,
) -> Seconds {
    let rules = &railway.settings.rules;
    // For each other train, the times of entry that are neither well before it nor well after.
    let barred = others.iter().map(|other| {
        let call = other.moment().call;
        if railway.heading(other.train, call).is_some_and(|(_, theirs)| theirs == forward) {
            let ahead =
                (other.from - rules.departure_headway_s).min(other.until - rules.arrival_headway_s - running);
            let behind =
                (other.from + rules.departure_headway_s).max(other.until + rules.arrival_headway_s - running);
            ahead + 1..behind
        } else {
            other.from - rules.meet_s - running + 1..other.until + rules.meet_s
        }
    });
    let mut barred: Vec<_> = barred.collect();
    barred.sort_by_key(|period| period.start);
    let clear =
        barred.iter().fold(ready, |time, period| if period.contains(&time) { period.end } else { time });
    if clear - ready <= LONGEST_WAIT { clear } else { ready }
}

fn best_track<'a>(
    railway: &Railway,
    draft: &Draft,
    call: usize,
    others: impl Fn(TrackId) -> Vec<&'a Occupation>,
) -> TrackId {
    let network = &railway.network;
    let own = &draft.outline.calls[call];
    let (arrives, leaves) = draft.times[call];
    let inward = call.checked_sub(1).and_then(|before| draft.lines[before]);
    let needs_platform = own.stops && !railway.classes[draft.outline.class].has_no_passengers;
    let drawbacks = |&id: &TrackId| {
        let track = &network.tracks[id];
        let is_reached = inward.is_none_or(|line| network.leads_to(line, id))
            && draft.lines[call].is_none_or(|line| network.leads_from(id, line));
        let gap = others(id).iter().map(|other| (other.from - leaves).max(arrives - other.until)).min();
        let is_too_short = !track.has_room_for(draft.outline.length_m.unwrap_or(0));
        let nearness = -gap.unwrap_or(Seconds::MAX).min(railway.settings.rules.reoccupation_s);
        (track.siding, !is_reached, is_too_short, needs_platform && !track.platform, nearness)
    };
    let tracks = network.stations[own.station].tracks.iter().copied();
    own.track.or_else(|| tracks.min_by_key(drawbacks)).expect("a journey's stations have tracks")
}

/// Adds the train of a journey that has its path, or gives that path to the train of its number.
pub fn amend(railway: &mut Railway, journey: &Journey) -> Result<(), Misfit> {
    let draft = draft(railway, journey)?;
    let tracks: Vec<TrackId> =
        (0..draft.times.len()).map(|call| best_track(railway, &draft, call, |_| Vec::new())).collect();
    let known = railway.train_on(&journey.train, draft.date);
    let (mut train, run) = draft.finish(&tracks, &railway.network, &railway.settings.rules);
    let Some(id) = known else {
        let id = TrainId::new(railway.trains.len());
        railway.numbers.insert(&train.number, id);
        railway.keys.insert(&train.key, id);
        train.origin = Origin::Added;
        railway.trains.push(train);
        railway.planned.runs.push(Arc::new(run));
        return Ok(());
    };
    let old = railway.trains[id].clone();
    let new_call = |call: usize| train.calls.iter().position(|own| own.station == old.calls[call].station);
    let moved: Vec<Option<usize>> = (0..old.calls.len()).map(new_call).collect();
    for (was, call) in old.calls.iter().zip(&moved).filter_map(|(was, call)| Some((was, (*call)?))) {
        train.calls[call].feed_stop.clone_from(&was.feed_stop);
    }
    let origin = match old.origin {
        Origin::Added => Origin::Added,
        _ if journey.is_restated => Origin::Replaced,
        _ => Origin::Diverted,
    };
    let keeps_start = moved[0] == Some(0);
    let keeps_end = train.calls.last().map(|call| call.station) == old.calls.last().map(|call| call.station);
    railway.trains[id] = Train {
        calls: train.calls,
        origin,
        published: (origin != Origin::Added).then(|| Box::new(railway.published(id))),
        enters: old.enters && keeps_start,
        leaves: old.leaves && keeps_end,
        ..old
    };
    relink(&mut railway.planned, id, run, [keeps_start, keeps_end]);
    let translate =
        |train: TrainId, call: usize| Some((train, if train == id { moved[call]? } else { call }));
    railway.duties = railway.duties.iter().filter_map(|duty| duty.translated(translate)).collect();
    railway.connections.retain_mut(|connection| {
        let ends = translate(connection.feeder.0, connection.feeder.1)
            .zip(translate(connection.onward.0, connection.onward.1));
        ends.inspect(|&ends| (connection.feeder, connection.onward) = ends).is_some()
    });
    Ok(())
}

/// Gives a train another run. It keeps its vehicle and its next working at each end that is where it was, if
/// their times allow.
fn relink(planned: &mut Timetable, train: TrainId, run: Run, [keeps_start, keeps_end]: [bool; 2]) {
    let previous = planned[train].workings[0].previous;
    let next = planned[train].next_working();
    planned.link(train, planned[train].visits.len() - 1, None);
    previous.into_iter().for_each(|turn| planned.link(turn.train, turn.call, None));
    let last = run.visits.len() - 1;
    let previous =
        previous.filter(|turn| planned[turn.train].visits[turn.call].departure <= run.visits[0].arrival);
    let next =
        next.filter(|turn| run.visits[last].departure <= planned[turn.train].visits[turn.call].arrival);
    planned.set(train, run);
    if let Some(turn) = previous.filter(|_| keeps_start) {
        planned.link(turn.train, turn.call, Some(turn.leading_to(train, 0)));
    }
    planned.link(
        train,
        last,
        next.filter(|_| keeps_end).map(|turn| Turn { stabling: Stabling::Yard, ..turn }),
    );
}

fn draft(railway: &Railway, journey: &Journey) -> Result<Draft, Misfit> {
    let date = journey.service_date.unwrap_or(railway.day.date);
    let known = railway.train_on(&journey.train, date).map(|train| &railway.trains[train]);
    let calls =
        journey.calls.iter().map(|call| call_outline(railway, call)).collect::<Result<Vec<_>, _>>()?;
    let times = || calls.iter().filter_map(|call| call.times).flat_map(<[Seconds; 2]>::from);
    if !times().is_sorted() {
        return Err(Misfit::Backwards);
    }
    let is_in_hand =
        known.is_some() || [railway.day.date.yesterday().ok(), Some(railway.day.date)].contains(&Some(date));
    if !is_in_hand || times().any(|time| !(-DAY..3 * DAY).contains(&time)) {
        return Err(Misfit::OtherDay(railway.day.date));
    }
    let class = match known {
        Some(train) => train.class,
        None if journey.class.is_empty() => usual_class(railway, &calls),
        None => {
            railway.class_named(&journey.class).ok_or_else(|| Misfit::UnknownClass(journey.class.clone()))?
        }
    };
    let number = known.map_or(&journey.train, |train| &train.number).clone();
    let length_m =
        known.map(|train| train.length_m).or(railway.classes.get(class.index()).map(|own| own.length_m));
    let outline =
        TrainOutline { key: number.clone(), number, class, calls, length_m, ..TrainOutline::default() };
    let draft = route(&railway.network, date, outline)?;
    let stations = draft.outline.calls.iter().map(|call| &railway.network.stations[call.station]);
    match stations.into_iter().find(|station| station.tracks.is_empty()) {
        Some(station) => Err(RouteFault::NoTrack(station.name.clone()).into()),
        None => Ok(draft),
    }
}

fn call_outline(railway: &Railway, call: &JourneyCall) -> Result<CallOutline, Misfit> {
    let network = &railway.network;
    let station =
        network.station_called(&call.station).ok_or_else(|| Misfit::UnknownStation(call.station.clone()))?;
    let track = call.track.as_ref().map(|name| {
        let unknown =
            || Misfit::UnknownTrack { station: network.stations[station].name.clone(), track: name.clone() };
        network.track_named(station, name).filter(|&track| !network.tracks[track].siding).ok_or_else(unknown)
    });
    Ok(CallOutline {
        station,
        times: call
            .times
            .map(|(arrival, departure)| (railway.day.time(arrival), railway.day.time(departure))),
        stops: !call.passes,
        track: track.transpose()?,
        line: call.line.clone(),
        ..CallOutline::default()
    })
}

/// The class that makes the most stops at these stations.
fn usual_class(railway: &Railway, calls: &[CallOutline]) -> ClassId {
    let mut stops = vec![0; railway.classes.len()];
    for (train, run) in
        railway.planned.iter().filter(|&(train, _)| !railway.class_of(train).has_no_passengers)
    {
        let own = &railway.trains[train];
        let there = run.served().filter(|&(call, visit)| {
            visit.stops && calls.iter().any(|new| new.station == own.calls[call].station)
        });
        stops[own.class] += there.count();
    }
    ClassId::all(stops.len()).rev().max_by_key(|&class| stops[class]).unwrap_or_default()
}
