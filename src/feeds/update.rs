//! All that a feed knows of one train, call by call, as Digitraffic and SIRI send it, turned into events.

use std::ops::RangeInclusive;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use crate::engine::Event;
use crate::railway::time::{DAY, HOUR, LONGEST};
use crate::railway::{Journey, JourneyCall, Observation, Railway, Report, Seconds, Side, StationId, TrainId};
use crate::traffic::{Refusal, Traffic};

/// An "actual" time that lies further ahead than this is only a prediction.
const SKEW: SignedDuration = SignedDuration::from_mins(1);
/// A train that is found only by its number is another unless its times are this near the timetable's.
const SAME_TRAIN_WITHIN: Seconds = HOUR / 2;
/// Reports long after their call are refused, so what is said of a call is stamped no later than this after it.
const LATEST_WORD: Seconds = 4 * HOUR;

pub(super) type Events = Vec<Result<Event, Refusal>>;

#[derive(Debug, Default)]
pub(super) struct Update {
    /// The train's key or its number.
    pub id: String,
    /// What to look for if no train has the id.
    pub number: Option<String>,
    pub service_date: Option<Date>,
    pub class: String,
    /// Whether the train is to be added if the timetable lacks it.
    pub may_be_new: bool,
    pub is_cancelled: bool,
    pub calls: Vec<CallUpdate>,
}

#[derive(Debug, Default)]
pub(super) struct CallUpdate {
    /// The code of a station, or of one of its platforms.
    pub place: String,
    pub passes: bool,
    /// The arrival and the departure, where it has them.
    pub events: [Option<Times>; 2],
    pub track: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Times {
    pub aimed: Option<Timestamp>,
    pub expected: Option<Timestamp>,
    pub actual: Option<Timestamp>,
    pub is_cancelled: bool,
}

/// An update of a train that the railway has.
struct Known<'a> {
    update: &'a Update,
    traffic: &'a Traffic,
    train: TrainId,
    now: Timestamp,
}

impl Times {
    fn observed(self, now: Timestamp) -> Option<Timestamp> {
        self.actual.filter(|actual| actual.duration_since(now) <= SKEW)
    }
}

impl CallUpdate {
    /// A train still calls where it starts or ends short, and only one of the two events is cancelled.
    pub fn is_cancelled(&self) -> bool {
        let mut events = self.events.iter().flatten().peekable();
        events.peek().is_some() && events.all(|times| times.is_cancelled)
    }

    /// The arrival and the departure. Either stands for both.
    pub fn aimed(&self) -> Option<(Timestamp, Timestamp)> {
        let [arrival, departure] = self.events.map(|times| times?.aimed.or(times?.expected));
        arrival.or(departure).zip(departure.or(arrival))
    }

    fn observations(&self, now: Timestamp) -> impl Iterator<Item = (Observation, Timestamp)> {
        let events = [Observation::Arrival, Observation::Departure].into_iter().zip(self.events);
        events.filter_map(move |(observation, times)| Some((observation, times?.observed(now)?)))
    }
}

impl Update {
    pub fn events(&self, traffic: &Traffic, now: Timestamp) -> Events {
        let railway = traffic.railway();
        match self.train(railway) {
            Some(train) => Known { update: self, traffic, train, now }.events(),
            None if !self.is_of_concern(railway, now) => Vec::new(),
            None => match self.journey(railway, &self.id, self.service_date, now).filter(|_| self.may_be_new)
            {
                Some(events) => events,
                None => vec![Err(Refusal::UnknownTrain(self.id.clone()))],
            },
        }
    }

    /// Whether it matters that the railway lacks this train: not if it is cancelled, over, or of a later day.
    fn is_of_concern(&self, railway: &Railway, now: Timestamp) -> bool {
        let last = self.calls.iter().rfind(|call| !call.is_cancelled());
        let ends = last.and_then(|call| call.events[Side::Arrival as usize]);
        let ends = ends.and_then(|times| times.actual.or(times.expected).or(times.aimed));
        !self.is_cancelled
            && self.service_date.is_none_or(|date| date <= railway.day.date)
            && ends.is_none_or(|ends| now.duration_since(ends) < SignedDuration::from_hours(1))
    }

    fn train(&self, railway: &Railway) -> Option<TrainId> {
        let nearest = |trains: &[TrainId], is_near: fn(Option<Seconds>) -> bool| {
            let is_of_its_day =
                |&train: &TrainId| self.service_date.is_none_or(|own| own == railway.trains[train].date);
            let offsets = trains
                .iter()
                .copied()
                .filter(is_of_its_day)
                .map(|train| (self.offset(railway, train), train));
            offsets.filter(|&(offset, _)| is_near(offset)).min().map(|(_, train)| train)
        };
        let is_same_day = |offset: Option<Seconds>| offset.is_none_or(|offset| offset < DAY / 2);
        let is_same_time = |offset: Option<Seconds>| offset.is_some_and(|offset| offset <= SAME_TRAIN_WITHIN);
        nearest(railway.trains_keyed(&self.id), is_same_day)
            .or_else(|| nearest(railway.trains_numbered(&self.id), is_same_day))
            .or_else(|| nearest(railway.trains_numbered(self.number.as_ref()?), is_same_time))
    }

    /// The least that its aimed times differ from a train's planned ones, at any station that they share.
    fn offset(&self, railway: &Railway, train: TrainId) -> Option<Seconds> {
        let calls = 0..=railway.trains[train].calls.len() - 1;
        self.calls.iter().filter_map(|call| nearest_call(railway, train, calls.clone(), call)?.0).min()
    }

    /// The way that it says a train takes, and then what has happened on it. None if that is not within the area.
    fn journey(
        &self,
        railway: &Railway,
        train: &str,
        service_date: Option<Date>,
        now: Timestamp,
    ) -> Option<Events> {
        let served = self.calls.iter().filter(|call| !call.is_cancelled());
        let mut calls: Vec<JourneyCall> = served.filter_map(|call| journey_call(railway, call)).collect();
        calls.dedup_by(|one, other| one.station == other.station);
        calls.truncate(Journey::MOST_CALLS);
        let [first, .., last] = &mut calls[..] else { return None };
        first.passes = false;
        last.passes = false;
        let class = railway.class_named(&self.class).map(|_| self.class.clone()).unwrap_or_default();
        let journey =
            Journey { train: train.to_owned(), service_date, class, calls, time: now, is_restated: false };
        let observed = self.calls.iter().flat_map(|call| unplaced(call, train, service_date, now));
        Some([Event::Journey(journey)].into_iter().chain(observed).map(Ok).collect())
    }
}

/// The call of a train, among some, that an update is about, and how far the two are apart in time if that is known.
fn nearest_call(
    railway: &Railway,
    train: TrainId,
    among: RangeInclusive<usize>,
    update: &CallUpdate,
) -> Option<(Option<Seconds>, usize)> {
    let station = railway.network.station(&update.place)?;
    let aimed = update.aimed().map(|(_, departure)| railway.day.time(departure));
    let offset = |call: usize| {
        Some(aimed?.saturating_sub(railway.planned[train].visits[call].departure).saturating_abs())
    };
    among
        .filter(|&call| railway.trains[train].calls[call].station == station)
        .map(|call| (offset(call), call))
        .min()
}

fn journey_call(railway: &Railway, call: &CallUpdate) -> Option<JourneyCall> {
    let station = railway.network.station(&call.place)?;
    Some(JourneyCall {
        station: railway.network.stations[station].code.clone(),
        times: call.aimed(),
        passes: call.passes,
        track: track(railway, station, call)
            .filter(|name| railway.network.track_named(station, name).is_some()),
        line: None,
    })
}

/// The name of the track that a call's place is, or else the name that it gives.
fn track(railway: &Railway, station: StationId, call: &CallUpdate) -> Option<String> {
    let network = &railway.network;
    let track = network.track_of_stop(station, &call.place);
    track.map(|track| network.tracks[track].name.to_string()).or_else(|| call.track.clone())
}

/// What has been observed at a call, left for the engine to find a place for or to refuse.
fn unplaced(
    call: &CallUpdate,
    train: &str,
    service_date: Option<Date>,
    now: Timestamp,
) -> impl Iterator<Item = Event> {
    call.observations(now).map(move |(observation, time)| {
        Event::Report(Report { service_date, ..Report::new(train, &call.place, observation, time) })
    })
}

impl Known<'_> {
    fn railway(&self) -> &Railway {
        self.traffic.railway()
    }

    fn events(&self) -> Events {
        let railway = self.railway();
        let own = &railway.trains[self.train];
        let legs = own.legs();
        let leg = legs.iter().find(|(trip, _)| *trip == self.update.id);
        let leg = leg.map_or(0..=own.calls.len() - 1, |(_, calls)| calls.clone());
        let calls = self.update.calls.iter();
        let calls: Vec<_> =
            calls.map(|call| (call, nearest_call(railway, self.train, leg.clone(), call))).collect();
        let is_off_route = |(call, found): &(&CallUpdate, Option<_>)| {
            found.is_none() && !call.is_cancelled() && railway.network.station(&call.place).is_some()
        };
        // Of a train that is put together from several, an update has only a part of the route.
        let is_whole = legs.len() == 1;
        if is_whole && !own.has_portions && !self.update.is_cancelled && calls.iter().any(is_off_route) {
            let diversion = self.update.journey(railway, &own.number, Some(own.date), self.now);
            if let Some(events) = diversion {
                return events;
            }
        }
        let mut reports = Vec::from_iter(self.running().filter(|_| is_whole));
        let mut elsewhere = Vec::new();
        let reached = calls.iter().filter(|(call, _)| call.observations(self.now).next().is_some());
        let reached = reached
            .filter_map(|(_, found)| Some((*found)?.1))
            .max()
            .max(self.traffic.furthest_call(self.train));
        for (update, found) in calls {
            let Some((_, call)) = found else {
                elsewhere.extend(unplaced(update, &own.number, Some(own.date), self.now));
                continue;
            };
            reports.extend(self.stopping(
                call,
                update,
                update.is_cancelled() || (self.update.is_cancelled && !is_whole),
            ));
            reports.extend(self.new_track(call, update));
            reports.extend(
                update.observations(self.now).map(|(observation, time)| self.report(call, observation, time)),
            );
            if reached <= Some(call) && !self.update.is_cancelled {
                reports.extend(Side::BOTH.into_iter().filter_map(|side| self.prediction(call, side, update)));
            }
        }
        reports.into_iter().map(Event::Report).chain(elsewhere).map(Ok).collect()
    }

    fn report(&self, call: usize, observation: Observation, time: Timestamp) -> Report {
        let station = &self.railway().station_of(self.train, call).code;
        Report { call: Some(call), station: station.clone(), ..self.report_of_train(observation, time) }
    }

    fn report_of_train(&self, observation: Observation, time: Timestamp) -> Report {
        let own = &self.railway().trains[self.train];
        Report {
            service_date: Some(own.date),
            is_restated: true,
            ..Report::new(&own.number, "", observation, time)
        }
    }

    /// What is said of a call, rather than observed there.
    fn statement(&self, call: usize, observation: Observation) -> Report {
        let railway = self.railway();
        let latest = railway.day.instant(railway.planned[self.train].visits[call].departure + LATEST_WORD);
        self.report(call, observation, self.now.min(latest))
    }

    /// That the train is cancelled, or no longer is.
    fn running(&self) -> Option<Report> {
        let is_cancelled = self.update.is_cancelled;
        let observation = if is_cancelled { Observation::Cancellation } else { Observation::Reinstatement };
        (is_cancelled != self.traffic.is_said_to_be_cancelled(self.train))
            .then(|| self.report_of_train(observation, self.now))
    }

    /// The same of a stop. A train stops where it now starts or ends, even if it was to pass there.
    fn stopping(&self, call: usize, update: &CallUpdate, is_cancelled: bool) -> Option<Report> {
        let is_stop = self.railway().planned[self.train].visits[call].stops;
        let is_new_end = !is_cancelled && update.events.iter().flatten().any(|times| times.is_cancelled);
        let was_changed = self.traffic.is_stop_said_to_change(self.train, call);
        let observation = match (is_stop, was_changed) {
            (true, false) if is_cancelled && !self.is_all_cancelled() => Observation::Cancellation,
            (true, true) if !is_cancelled => Observation::Reinstatement,
            (false, false) if is_new_end || (!update.passes && !is_cancelled) => Observation::ExtraStop,
            (false, true) if !is_new_end && (update.passes || is_cancelled) => Observation::Reinstatement,
            _ => return None,
        };
        Some(self.statement(call, observation))
    }

    /// A cancelled train's stops need not be cancelled one by one.
    fn is_all_cancelled(&self) -> bool {
        self.update.is_cancelled && self.railway().trains[self.train].legs().len() == 1
    }

    /// Feeds repeat the timetable's track whatever happens, and that must not tie a plan's hands.
    fn new_track(&self, call: usize, update: &CallUpdate) -> Option<Report> {
        let railway = self.railway();
        let station = railway.trains[self.train].calls[call].station;
        let name = track(railway, station, update)
            .filter(|_| !update.is_cancelled() && !self.update.is_cancelled)?;
        let known = self.traffic.reported_track(self.train, call);
        let known = known.unwrap_or(railway.planned[self.train].visits[call].track);
        let is_new = railway.network.track_named(station, &name) != Some(known);
        is_new.then(|| Report { track: Some(name), ..self.statement(call, Observation::Track) })
    }

    fn prediction(&self, call: usize, side: Side, update: &CallUpdate) -> Option<Report> {
        let times = update.events[side as usize]
            .filter(|own| !own.is_cancelled && own.observed(self.now).is_none())?;
        let railway = self.railway();
        let due = railway.planned[self.train].visits[call].time(side);
        let delay = railway.day.time(times.actual.or(times.expected)?).saturating_sub(due).clamp(0, LONGEST);
        let observation = match side {
            Side::Arrival => Observation::ArrivalPrediction(delay),
            Side::Departure => Observation::Prediction(delay),
        };
        Some(self.statement(call, observation))
    }
}
