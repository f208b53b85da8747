//! Turns the trip updates that give a train's whole journey into events.

use jiff::Timestamp;
use jiff::civil::Date;

use super::incoming::shortened;
use super::messages::{STOP_SKIPPED, TripUpdate, posix};
use crate::engine::Event;
use crate::formats::values;
use crate::railway::time::{LONGEST, parse_time};
use crate::railway::{Journey, JourneyCall, Observation, Origin, Railway, Report, Side, TrainId};

impl TripUpdate {
    /// A train that is in no timetable, even if it bears the id of one that is.
    pub(super) fn addition(
        &self,
        railway: &Railway,
        namesake: Option<TrainId>,
        now: Timestamp,
    ) -> Option<Vec<Event>> {
        let id = self.trip.trip_id();
        let is_taken = namesake.is_some_and(|train| railway.trains[train].origin != Origin::Added);
        let number = if is_taken { format!("{id}+{}", self.trip.start_time()) } else { id.to_owned() };
        self.journey(
            railway,
            &number,
            values::date(self.trip.start_date()).ok(),
            self.listed_calls(railway, None),
            now,
        )
    }

    /// The other legs of its train stay as they are.
    pub(super) fn replacement(
        &self,
        railway: &Railway,
        train: TrainId,
        now: Timestamp,
    ) -> Option<Vec<Event>> {
        let leg = self.leg(railway, train);
        let mut calls = stops(railway, train, 0..*leg.start(), 0);
        calls.extend(self.listed_calls(railway, Some(train)));
        calls.extend(stops(railway, train, leg.end() + 1..railway.trains[train].calls.len(), 0));
        self.journey(railway, railway.number(train), Some(railway.trains[train].date), calls, now)
    }

    /// A copy of a train at another time, with the times that the update has for its stops.
    pub(super) fn duplicate(
        &self,
        railway: &Railway,
        original: TrainId,
        now: Timestamp,
    ) -> Option<Vec<Event>> {
        let copy = self.properties.as_ref()?;
        let leg = self.leg(railway, original);
        let shift =
            parse_time(copy.start_time()).ok()? - railway.planned[original].visits[*leg.start()].departure;
        let mut calls = stops(railway, original, leg, shift);
        for call in &mut calls {
            let station = railway.network.station(&call.station);
            let update =
                self.stop_time_update.iter().find(|own| railway.network.station(own.stop_id()) == station);
            let time = |side, due: Timestamp| {
                let given = update.and_then(|update| update.time(railway, side, railway.day.time(due)));
                given.map_or(due, |(time, _)| railway.day.instant(time))
            };
            call.times = call
                .times
                .map(|(arrival, departure)| (time(Side::Arrival, arrival), time(Side::Departure, departure)));
        }
        self.journey(railway, copy.trip_id(), values::date(copy.start_date()).ok(), calls, now)
    }

    /// Its stops within the area. A delay counts from the times of a `train` that has the same stop.
    fn listed_calls(&self, railway: &Railway, train: Option<TrainId>) -> Vec<JourneyCall> {
        let served =
            self.stop_time_update.iter().filter(|update| update.schedule_relationship() != STOP_SKIPPED);
        let calls = served.filter_map(|update| {
            let station = railway.network.station(update.stop_id())?;
            let planned = train.and_then(|train| {
                let call = railway.trains[train].calls.iter().position(|call| call.station == station)?;
                Some(railway.planned[train].visits[call])
            });
            let [arrival, departure] = Side::BOTH.map(|side| {
                let event = [update.arrival, update.departure][side as usize]?;
                let by_delay =
                    || Some(railway.day.instant(planned?.time(side) + event.delay?.clamp(-LONGEST, LONGEST)));
                event.time.and_then(posix).or_else(by_delay)
            });
            Some(JourneyCall {
                station: railway.network.stations[station].code.clone(),
                times: arrival.or(departure).zip(departure.or(arrival)),
                track: update.track(railway, station),
                ..JourneyCall::default()
            })
        });
        calls.take(Journey::MOST_CALLS).collect()
    }

    /// The journey, and then what the update says has happened on it. None if it does not run in this area.
    fn journey(
        &self,
        railway: &Railway,
        number: &str,
        service_date: Option<Date>,
        mut calls: Vec<JourneyCall>,
        now: Timestamp,
    ) -> Option<Vec<Event>> {
        let is_known = !railway.trains_numbered(number).is_empty();
        if number.is_empty() || calls.len() < if is_known { 1 } else { 2 } {
            return None;
        }
        // A stop that the feed has no news of is no sooner than the one before.
        let mut soonest = Timestamp::MIN;
        for (arrival, departure) in calls.iter_mut().filter_map(|call| call.times.as_mut()) {
            *arrival = soonest.max(*arrival);
            *departure = (*arrival).max(*departure);
            soonest = *departure;
        }
        let train = shortened(number);
        let measured = self.measured(now);
        let in_area =
            self.stop_time_update.iter().filter(|own| railway.network.station(own.stop_id()).is_some());
        let events = in_area.flat_map(|update| {
            [
                (update, update.arrival, Observation::Arrival),
                (update, update.departure, Observation::Departure),
            ]
        });
        let observed = events.filter_map(|(update, event, observation)| {
            let time =
                posix(event.filter(|own| own.uncertainty() == 0)?.time?).filter(|&time| time <= measured)?;
            Some(Event::Report(Report {
                service_date,
                ..Report::new(&train, update.stop_id(), observation, time)
            }))
        });
        let journey = Journey {
            train: train.clone(),
            service_date,
            class: String::new(),
            calls,
            time: now,
            is_restated: true,
        };
        Some([Event::Journey(journey)].into_iter().chain(observed).collect())
    }
}

/// A train's published stops among some of its calls, so many seconds later.
fn stops(
    railway: &Railway,
    train: TrainId,
    calls: impl Iterator<Item = usize>,
    later: i32,
) -> Vec<JourneyCall> {
    let visits = &railway.planned[train].visits;
    let stops = calls.filter(|&call| visits[call].stops).map(|call| {
        let [arrival, departure] =
            Side::BOTH.map(|side| railway.day.instant(visits[call].time(side) + later));
        let station = railway.station_of(train, call).code.clone();
        JourneyCall { station, times: Some((arrival, departure)), ..JourneyCall::default() }
    });
    stops.collect()
}
