//! Turns trip updates into reports.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use jiff::Timestamp;

use super::messages::{
    FeedMessage, STOP_NO_DATA, STOP_SKIPPED, StopTimeUpdate, TRIP_ADDED, TRIP_CANCELED, TRIP_DELETED,
    TRIP_DUPLICATED, TRIP_NEW, TRIP_REPLACEMENT, TripUpdate, posix,
};
use crate::engine::Event;
use crate::formats::values;
use crate::railway::time::{HOUR, LONGEST, parse_time};
use crate::railway::{Call, Observation, Origin, Railway, Report, Seconds, Side, StationId, TrainId};
use crate::traffic::Refusal;

/// The part of a train that one trip is, as of a feed's time.
struct Trip<'a> {
    railway: &'a Railway,
    train: TrainId,
    calls: RangeInclusive<usize>,
    now: Timestamp,
}

impl FeedMessage {
    pub fn time(&self) -> Option<Timestamp> {
        posix(self.header.timestamp?)
    }

    /// A time that had passed when the vehicle last reported, and is not marked as uncertain, is an
    /// observation. Any other is a prediction, which only bounds the forecast until there is one.
    pub fn events(&self, railway: &Railway, received: Timestamp) -> Vec<Result<Event, Refusal>> {
        let now = self.time().unwrap_or(received);
        let entities = self.entity.iter().filter(|entity| entity.is_deleted != Some(true));
        let updates = entities.filter_map(|entity| entity.trip_update.as_ref());
        let cancelled = updates.clone().filter(|update| update.is_cancelled());
        let cancelled: HashSet<&str> = cancelled.map(|update| update.trip.trip_id()).collect();
        let events = updates.flat_map(|update| {
            update
                .events(railway, now, &cancelled)
                .unwrap_or_else(|| vec![Err(Refusal::UnknownTrain(shortened(update.trip.trip_id())))])
        });
        events.chain([Ok(Event::Heartbeat(now))]).collect()
    }
}

pub(super) fn shortened(name: &str) -> String {
    name.chars().take(200).collect()
}

impl TripUpdate {
    fn is_cancelled(&self) -> bool {
        matches!(self.trip.schedule_relationship(), TRIP_CANCELED | TRIP_DELETED)
    }

    /// When the vehicle last reported.
    pub(super) fn measured(&self, now: Timestamp) -> Timestamp {
        self.timestamp.and_then(posix).map_or(now, |measured| measured.min(now))
    }

    /// None if it is about no train of this railway.
    fn events(
        &self,
        railway: &Railway,
        now: Timestamp,
        cancelled: &HashSet<&str>,
    ) -> Option<Vec<Result<Event, Refusal>>> {
        let train = self.train(railway, railway.day.time(now));
        let events = match self.trip.schedule_relationship() {
            TRIP_ADDED | TRIP_NEW => self.addition(railway, train, now),
            TRIP_DUPLICATED => self.duplicate(railway, train?, now),
            TRIP_REPLACEMENT => self.replacement(railway, train?, now),
            _ => {
                let train = train?;
                let trip = Trip { railway, train, calls: self.leg(railway, train), now };
                let reports =
                    if self.is_cancelled() { trip.cancellation(cancelled) } else { trip.reports(self) };
                return Some(reports.into_iter().map(|report| report.map(Event::Report)).collect());
            }
        };
        Some(events?.into_iter().map(Ok).collect())
    }

    /// The calls of a train that this trip makes.
    pub(super) fn leg(&self, railway: &Railway, train: TrainId) -> RangeInclusive<usize> {
        let own = &railway.trains[train];
        let leg = own.legs().into_iter().find(|(trip, _)| *trip == self.trip.trip_id());
        leg.map_or(0..=own.calls.len() - 1, |(_, calls)| calls)
    }

    fn train(&self, railway: &Railway, now: Seconds) -> Option<TrainId> {
        let id = self.trip.trip_id();
        let date = values::date(self.trip.start_date()).ok();
        // A trip's id is no train's number, unless the railway has no trips.
        let is_from_gtfs = |&train: &TrainId| railway.trains[train].calls[0].feed_stop.is_some();
        let numbered = Some(railway.trains_numbered(id)).filter(|trains| !trains.iter().any(is_from_gtfs));
        let named = [Some(railway.trains_keyed(id)), numbered]
            .into_iter()
            .flatten()
            .find(|trains| !trains.is_empty());
        let trains = named.or_else(|| self.run_of_frequency(railway))?;
        let dated = trains
            .iter()
            .copied()
            .filter(|&train| date.is_none_or(|date| date == railway.trains[train].date));
        dated.min_by_key(|&train| (railway.planned[train].visits[0].departure - now).abs())
    }

    /// Unless a frequency has exact times, its runs may start at any time, so the nearest is meant.
    fn run_of_frequency<'a>(&self, railway: &'a Railway) -> Option<&'a [TrainId]> {
        let id = self.trip.trip_id();
        let start = parse_time(self.trip.start_time()).ok()?;
        let runs = railway.trains.iter().filter_map(|train| {
            let own = parse_time(train.key.strip_prefix(id)?.strip_prefix('@')?).ok()?;
            Some(((own - start).abs(), &train.key))
        });
        runs.min().filter(|&(off, _)| off <= HOUR / 2).map(|(_, key)| railway.trains_keyed(key))
    }
}

impl Trip<'_> {
    fn report(&self, call: Option<usize>, observation: Observation, time: Timestamp) -> Report {
        let train = &self.railway.trains[self.train];
        let station = call.map_or("", |call| &self.railway.station_of(self.train, call).code);
        Report {
            service_date: Some(train.date),
            call,
            is_restated: true,
            ..Report::new(&train.number, station, observation, time)
        }
    }

    /// Of a train that is several trips, only the stops that no running trip shares.
    fn cancellation(&self, cancelled: &HashSet<&str>) -> Vec<Result<Report, Refusal>> {
        let mut running = self.railway.trains[self.train].legs();
        running.retain(|(trip, calls)| !cancelled.contains(trip) && *calls != self.calls);
        if running.is_empty() {
            return vec![Ok(self.report(None, Observation::Cancellation, self.now))];
        }
        let visits = &self.railway.planned[self.train].visits;
        let lost = self
            .calls
            .clone()
            .filter(|call| visits[*call].stops && running.iter().all(|(_, calls)| !calls.contains(call)));
        lost.map(|call| Ok(self.report(Some(call), Observation::Cancellation, self.now))).collect()
    }

    /// An update replaces the one before, so from its first stop on it also undoes what it does not say.
    fn reports(&self, update: &TripUpdate) -> Vec<Result<Report, Refusal>> {
        let Self { railway, train, now, .. } = *self;
        if railway.trains[train].origin == Origin::Replaced {
            // Its calls are numbered anew by this, so its times are left to the next update.
            return vec![Ok(self.report(None, Observation::AsTimetabled, now))];
        }
        let planned = &railway.planned[train].visits;
        let (updates, elsewhere) = self.by_call(&update.stop_time_update);
        let measured = railway.day.time(update.measured(now));
        let elsewhere = elsewhere.into_iter().flat_map(|update| self.of_other_portion(update, measured));
        let time_of = |call: usize, side: Side| updates[call]?.time(railway, side, planned[call].time(side));
        // The trip's own delay holds from where the train is until a stop has a time of its own.
        let own = update.delay.map(|delay| delay.clamp(-LONGEST, LONGEST)).and_then(|delay| {
            let next = self.calls.clone().find(|&call| planned[call].departure + delay >= measured)?;
            (0..=next)
                .all(|call| Side::BOTH.iter().all(|&side| time_of(call, side).is_none()))
                .then_some((next, delay))
        });
        let first =
            updates.iter().position(Option::is_some).into_iter().chain(own.map(|(next, _)| next)).min();
        let mut reports = vec![self.report(None, Observation::Reinstatement, now)];
        let mut replaces_earlier = true;
        for call in first.unwrap_or(planned.len())..=*self.calls.end() {
            reports.push(self.stop(call, updates[call]));
            for side in Side::BOTH.into_iter().filter(|&side| self.has_event(call, side)) {
                let otherwise =
                    own.filter(|&(next, _)| (next, Side::Departure) == (call, side)).map_or(0, |own| own.1);
                let time = match time_of(call, side) {
                    Some(time) => time,
                    // A feed leaves out the arrival of a train that is standing at its first stop.
                    None if (Some(call), side) == (first, Side::Arrival) => continue,
                    None => (planned[call].time(side) + otherwise, false),
                };
                // A later leg says nothing of the one before.
                let replaces_earlier = std::mem::take(&mut replaces_earlier) && *self.calls.start() == 0;
                reports.push(Report { replaces_earlier, ..self.event(call, side, time, measured) });
            }
        }
        elsewhere.chain(reports.into_iter().map(Ok)).collect()
    }

    fn event(
        &self,
        call: usize,
        side: Side,
        (time, is_certain): (Seconds, bool),
        measured: Seconds,
    ) -> Report {
        let has_happened = is_certain && time <= measured;
        let delay = time - self.railway.planned[self.train].visits[call].time(side);
        let observation = match (side, has_happened) {
            (Side::Arrival, true) => Observation::Arrival,
            (Side::Departure, true) => Observation::Departure,
            (Side::Arrival, false) => Observation::ArrivalPrediction(delay),
            (Side::Departure, false) => Observation::Prediction(delay),
        };
        self.report(
            Some(call),
            observation,
            if has_happened { self.railway.day.instant(time) } else { self.now },
        )
    }

    /// The times of a stop that is not on the train's route are those of the portion that it is coupled to there.
    fn of_other_portion(&self, update: &StopTimeUpdate, measured: Seconds) -> Vec<Result<Report, Refusal>> {
        let railway = self.railway;
        let station = railway.network.station(update.stop_id());
        let coupled = railway.portions_of(self.train).find_map(|train| {
            Some((train, railway.trains[train].calls.iter().position(|call| Some(call.station) == station)?))
        });
        let Some((train, call)) = coupled else {
            let train = railway.number(self.train).to_owned();
            return vec![Err(Refusal::NotOnRoute { train, station: shortened(update.stop_id()) })];
        };
        let other = Trip { train, calls: call..=call, ..*self };
        let events = Side::BOTH.into_iter().filter_map(|side| {
            let time = update.time(railway, side, railway.planned[train].visits[call].time(side))?;
            Some(Ok(other.event(call, side, time, measured)))
        });
        events.collect()
    }

    /// Where two legs meet, the arrival is the first one's and the departure the second's.
    fn has_event(&self, call: usize, side: Side) -> bool {
        let is_junction = self.railway.trains[self.train].calls[call].leg().is_some();
        !is_junction || call != *[self.calls.start(), self.calls.end()][side as usize]
    }

    /// Each call's update, and those that are of no call.
    fn by_call<'u>(
        &self,
        given: &'u [StopTimeUpdate],
    ) -> (Vec<Option<&'u StopTimeUpdate>>, Vec<&'u StopTimeUpdate>) {
        let train = &self.railway.trains[self.train];
        let mut updates = vec![None; train.calls.len()];
        let mut elsewhere = Vec::new();
        let mut from = *self.calls.start();
        for update in given {
            match self.call_of(update, from) {
                Some(call) => {
                    updates[call] = Some(update);
                    from = call + 1;
                }
                None => elsewhere.push(update),
            }
        }
        (updates, elsewhere)
    }

    /// The call that an update is about: by its sequence, or else the next at its station from `from` on.
    fn call_of(&self, update: &StopTimeUpdate, from: usize) -> Option<usize> {
        let calls = &self.railway.trains[self.train].calls;
        let station = self.railway.network.station(update.stop_id());
        let by_sequence = self.calls.clone().find(|&call| {
            let is_numbered = sequence(&calls[call], call == *self.calls.start())
                .is_some_and(|own| Some(own) == update.stop_sequence);
            is_numbered && station.is_none_or(|station| station == calls[call].station)
        });
        by_sequence.or_else(|| (from..=*self.calls.end()).find(|&call| Some(calls[call].station) == station))
    }

    /// Whether the train stops at a call, and where.
    fn stop(&self, call: usize, update: Option<&StopTimeUpdate>) -> Report {
        let Self { railway, train, now, .. } = *self;
        let visit = &railway.planned[train].visits[call];
        let time = |side| Some(update?.time(railway, side, visit.time(side))?.0);
        let dwell = time(Side::Departure).zip(time(Side::Arrival)).map(|(left, came)| left - came);
        let observation = if update.is_some_and(|update| update.schedule_relationship() == STOP_SKIPPED) {
            Observation::Cancellation
        } else if !visit.stops && dwell.is_some_and(|dwell| dwell > visit.departure - visit.arrival) {
            Observation::ExtraStop
        } else {
            Observation::Reinstatement
        };
        let own = &railway.trains[train].calls[call];
        // Many feeds repeat the timetable's platform whatever happens, so that one is no news.
        let is_echo = |update: &&StopTimeUpdate| {
            update.assigned_stop().is_none()
                && own.feed_stop.as_ref().is_some_and(|stop| stop.stop_id == update.stop_id())
        };
        let track =
            update.filter(|update| !is_echo(update)).and_then(|update| update.track(railway, own.station));
        Report { track, ..self.report(Some(call), observation, now) }
    }
}

/// A call's number in the trip that `begins` there, or else in the one that reaches it.
pub(super) fn sequence(call: &Call, begins: bool) -> Option<u32> {
    let stop = call.feed_stop.as_ref()?;
    Some(stop.leg.as_ref().filter(|_| begins).map_or(stop.sequence, |leg| leg.sequence))
}

impl StopTimeUpdate {
    fn assigned_stop(&self) -> Option<&str> {
        self.properties.as_ref()?.assigned_stop_id.as_deref()
    }

    /// The name of the track that its stop is, if that is just one of a station's.
    pub(super) fn track(&self, railway: &Railway, station: StationId) -> Option<String> {
        let track = railway.network.track_of_stop(station, self.assigned_stop().unwrap_or(self.stop_id()))?;
        Some(railway.network.tracks[track].name.to_string())
    }

    /// The time that it gives for an event, and whether that is certain.
    pub(super) fn time(&self, railway: &Railway, side: Side, due: Seconds) -> Option<(Seconds, bool)> {
        let event = [self.arrival, self.departure][side as usize]
            .filter(|_| !matches!(self.schedule_relationship(), STOP_SKIPPED | STOP_NO_DATA))?;
        let by_delay = event.delay.map(|delay| due + delay.clamp(-LONGEST, LONGEST));
        let time = event.time.and_then(posix).map(|time| railway.day.time(time)).or(by_delay)?;
        Some((time.clamp(due - LONGEST, due + LONGEST), event.uncertainty() == 0))
    }
}
