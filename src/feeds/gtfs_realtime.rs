//! GTFS-Realtime trip updates: other systems' in, and our forecast out. Only the fields that we use
//! are declared; their tags are the standard's.

use jiff::Timestamp;
use prost::Message;

use crate::engine::{Event, Snapshot};
use crate::formats::values;
use crate::railway::time::{HOUR, LONGEST, parse_time};
use crate::railway::{Observation, Railway, Report, Seconds, Side, TrainId};
use crate::traffic::Refusal;

const FULL_DATASET: i32 = 0;
/// ADDED, DUPLICATED and NEW: trains that are in no timetable, even if they bear the id of one that is.
const EXTRA_TRIPS: [i32; 3] = [1, 6, 8];
const TRIP_CANCELED: i32 = 3;
const TRIP_DELETED: i32 = 7;
const STOP_SKIPPED: i32 = 1;
const STOP_NO_DATA: i32 = 2;
/// Trains are published from this long before they start.
const PUBLISHED_AHEAD: Seconds = 3 * HOUR;

#[derive(Clone, PartialEq, Message)]
pub struct FeedMessage {
    #[prost(message, required, tag = "1")]
    header: FeedHeader,
    #[prost(message, repeated, tag = "2")]
    entity: Vec<FeedEntity>,
}

#[derive(Clone, PartialEq, Message)]
struct FeedHeader {
    #[prost(string, required, tag = "1")]
    version: String,
    #[prost(int32, optional, tag = "2")]
    incrementality: Option<i32>,
    #[prost(uint64, optional, tag = "3")]
    timestamp: Option<u64>,
}

#[derive(Clone, PartialEq, Message)]
struct FeedEntity {
    #[prost(string, required, tag = "1")]
    id: String,
    #[prost(bool, optional, tag = "2")]
    is_deleted: Option<bool>,
    #[prost(message, optional, tag = "3")]
    trip_update: Option<TripUpdate>,
}

#[derive(Clone, PartialEq, Message)]
struct TripUpdate {
    #[prost(message, required, tag = "1")]
    trip: TripDescriptor,
    #[prost(message, repeated, tag = "2")]
    stop_time_update: Vec<StopTimeUpdate>,
    #[prost(uint64, optional, tag = "4")]
    timestamp: Option<u64>,
    #[prost(int32, optional, tag = "5")]
    delay: Option<i32>,
}

#[derive(Clone, PartialEq, Message)]
struct TripDescriptor {
    #[prost(string, optional, tag = "1")]
    trip_id: Option<String>,
    #[prost(string, optional, tag = "2")]
    start_time: Option<String>,
    #[prost(string, optional, tag = "3")]
    start_date: Option<String>,
    #[prost(int32, optional, tag = "4")]
    schedule_relationship: Option<i32>,
}

#[derive(Clone, PartialEq, Message)]
struct StopTimeUpdate {
    #[prost(uint32, optional, tag = "1")]
    stop_sequence: Option<u32>,
    #[prost(message, optional, tag = "2")]
    arrival: Option<StopTimeEvent>,
    #[prost(message, optional, tag = "3")]
    departure: Option<StopTimeEvent>,
    #[prost(string, optional, tag = "4")]
    stop_id: Option<String>,
    #[prost(int32, optional, tag = "5")]
    schedule_relationship: Option<i32>,
}

#[derive(Clone, Copy, PartialEq, Message)]
struct StopTimeEvent {
    #[prost(int32, optional, tag = "1")]
    delay: Option<i32>,
    #[prost(int64, optional, tag = "2")]
    time: Option<i64>,
    #[prost(int32, optional, tag = "3")]
    uncertainty: Option<i32>,
}

/// The feed in a payload, if that is what it is: no event of ours has a version where it has.
pub fn decode(payload: &[u8]) -> Option<FeedMessage> {
    let length_bytes = 1 + payload.iter().skip(1).take_while(|&&byte| byte >= 0x80).count();
    let begins_with_header = payload.first() == Some(&b'\n') && payload.get(1 + length_bytes) == Some(&b'\n');
    begins_with_header
        .then(|| FeedMessage::decode(payload).ok())
        .flatten()
        .filter(|feed| feed.header.version.starts_with(|first: char| first.is_ascii_digit()))
}

fn posix(seconds: impl TryInto<i64>) -> Option<Timestamp> {
    crate::formats::wire::instant(
        "",
        Some(pbjson_types::Timestamp {
            seconds: seconds.try_into().ok().filter(|&seconds| seconds > 0)?,
            nanos: 0,
        }),
    )
    .ok()
}

impl FeedMessage {
    pub fn time(&self) -> Option<Timestamp> {
        posix(self.header.timestamp?)
    }

    /// A time that had passed when the vehicle last reported, and is not marked as uncertain, is an
    /// observation. Any other is a prediction, which only bounds the forecast until there is one.
    pub fn events(&self, railway: &Railway, received: Timestamp) -> Vec<Result<Event, Refusal>> {
        let now = self.time().unwrap_or(received);
        let updates = self
            .entity
            .iter()
            .filter(|entity| entity.is_deleted != Some(true))
            .filter_map(|entity| entity.trip_update.as_ref());
        let reports = updates
            .flat_map(|update| update.reports(railway, now).unwrap_or_else(|refusal| vec![Err(refusal)]));
        reports.map(|report| report.map(Event::Report)).chain([Ok(Event::Heartbeat(now))]).collect()
    }
}

impl TripUpdate {
    fn train(&self, railway: &Railway, now: Seconds) -> Option<TrainId> {
        let (id, date) = (self.trip.trip_id(), values::date(self.trip.start_date()).ok());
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
        let (id, start) = (self.trip.trip_id(), parse_time(self.trip.start_time()).ok()?);
        let runs = railway.trains.iter().filter_map(|train| {
            let own = parse_time(train.key.strip_prefix(id)?.strip_prefix('@')?).ok()?;
            Some(((own - start).abs(), &train.key))
        });
        runs.min().filter(|&(off, _)| off <= HOUR / 2).map(|(_, key)| railway.trains_keyed(key))
    }

    /// An update replaces the one before, so from its first stop on it also undoes what it does not say.
    fn reports(&self, railway: &Railway, now: Timestamp) -> Result<Vec<Result<Report, Refusal>>, Refusal> {
        let train = self
            .train(railway, railway.day.time(now))
            .filter(|_| !EXTRA_TRIPS.contains(&self.trip.schedule_relationship()))
            .ok_or_else(|| Refusal::UnknownTrain(self.trip.trip_id().chars().take(200).collect()))?;
        let planned = &railway.planned[train].visits;
        let report = |call: Option<usize>, observation, time| {
            let station = call.map_or("", |call| &railway.station_of(train, call).code);
            Ok(Report {
                service_date: Some(railway.trains[train].date),
                call,
                ..Report::new(&railway.trains[train].number, station, observation, time)
            })
        };
        if matches!(self.trip.schedule_relationship(), TRIP_CANCELED | TRIP_DELETED) {
            return Ok(vec![report(None, Observation::Cancellation, now)]);
        }
        let mut reports = vec![report(None, Observation::Reinstatement, now)];
        let (mut updates, mut from) = (vec![None; planned.len()], 0);
        for update in &self.stop_time_update {
            match update.call(railway, train, from) {
                Some(call) => (updates[call], from) = (Some(update), call + 1),
                None => reports.push(Err(Refusal::NotOnRoute {
                    train: railway.trains[train].number.clone(),
                    station: update.stop_id().chars().take(200).collect(),
                })),
            }
        }
        let measured =
            railway.day.time(self.timestamp.and_then(posix).map_or(now, |measured| measured.min(now)));
        let time_of = |call: usize, side: Side| updates[call]?.time(railway, side, planned[call].time(side));
        // The trip's own delay holds from where the train is until a stop has a time of its own.
        let own = self.delay.map(|delay| delay.clamp(-LONGEST, LONGEST)).and_then(|delay| {
            let next = planned.iter().position(|visit| visit.departure + delay >= measured)?;
            (0..=next)
                .all(|call| Side::BOTH.iter().all(|&side| time_of(call, side).is_none()))
                .then_some((next, delay))
        });
        let first =
            updates.iter().position(Option::is_some).into_iter().chain(own.map(|(next, _)| next)).min();
        for call in first.unwrap_or(planned.len())..planned.len() {
            let skipped = updates[call].is_some_and(|update| update.schedule_relationship() == STOP_SKIPPED);
            if planned[call].stops || skipped {
                reports.push(report(
                    Some(call),
                    if skipped { Observation::Cancellation } else { Observation::Reinstatement },
                    now,
                ));
            }
            for side in Side::BOTH {
                let (observed, predicted): (_, fn(Seconds) -> Observation) = match side {
                    Side::Arrival => (Observation::Arrival, Observation::ArrivalPrediction),
                    Side::Departure => (Observation::Departure, Observation::Prediction),
                };
                let otherwise =
                    own.filter(|&(next, _)| (next, Side::Departure) == (call, side)).map_or(0, |own| own.1);
                reports.push(match time_of(call, side) {
                    Some((time, true)) if time <= measured => {
                        report(Some(call), observed, railway.day.instant(time))
                    }
                    Some((time, _)) => report(Some(call), predicted(time - planned[call].time(side)), now),
                    // A feed leaves out the arrival of a train that is standing at its first stop.
                    None if (Some(call), side) == (first, Side::Arrival) => continue,
                    None => report(Some(call), predicted(otherwise), now),
                });
            }
        }
        let has_time = |report: &&mut Report| {
            !matches!(report.observation, Observation::Cancellation | Observation::Reinstatement)
        };
        if let Some(first) = reports.iter_mut().flatten().find(has_time) {
            first.replaces_earlier = true;
        }
        Ok(reports)
    }
}

impl StopTimeUpdate {
    /// The call that it is about: by its sequence, or else the next at its station from `from` on.
    fn call(&self, railway: &Railway, train: TrainId, from: usize) -> Option<usize> {
        let (calls, station) = (&railway.trains[train].calls, railway.network.station(self.stop_id()));
        let by_sequence = calls.iter().position(|call| {
            call.feed_stop.as_ref().is_some_and(|stop| Some(stop.sequence) == self.stop_sequence)
                && station.is_none_or(|station| station == call.station)
        });
        by_sequence.or_else(|| (from..calls.len()).find(|&call| Some(calls[call].station) == station))
    }

    /// The time that it gives for an event, and whether that is certain.
    fn time(&self, railway: &Railway, side: Side, due: Seconds) -> Option<(Seconds, bool)> {
        let event = [self.arrival, self.departure][side as usize]
            .filter(|_| !matches!(self.schedule_relationship(), STOP_SKIPPED | STOP_NO_DATA))?;
        let by_delay = event.delay.map(|delay| due + delay.clamp(-LONGEST, LONGEST));
        let time = event.time.and_then(posix).map(|time| railway.day.time(time)).or(by_delay)?;
        Some((time.clamp(due - LONGEST, due + LONGEST), event.uncertainty() == 0))
    }
}

/// The forecast, accepted plans included, as a full dataset.
pub fn encode(snapshot: &Snapshot, wall: Timestamp) -> Vec<u8> {
    let railway = &*snapshot.railway;
    let is_current = |&train: &TrainId| {
        let (plan, run) = (&railway.planned[train], &snapshot.forecast[train]);
        snapshot.now.is_some_and(|now| {
            plan.visits[0].departure <= now + PUBLISHED_AHEAD && !(plan.is_over(now) && run.is_over(now))
        })
    };
    let entities = railway.train_ids().filter(is_current).map(|train| {
        let id = format!("{}/{}", railway.trains[train].date, railway.trains[train].number);
        FeedEntity { id, is_deleted: None, trip_update: Some(trip_update(snapshot, train)) }
    });
    let timestamp = snapshot.now.map_or(wall, |now| railway.day.instant(now)).as_second().try_into().ok();
    FeedMessage {
        header: FeedHeader { version: "2.0".to_owned(), incrementality: Some(FULL_DATASET), timestamp },
        entity: entities.collect(),
    }
    .encode_to_vec()
}

fn trip_update(snapshot: &Snapshot, id: TrainId) -> TripUpdate {
    let (railway, run) = (&*snapshot.railway, &snapshot.forecast[id]);
    let (train, planned) = (&railway.trains[id], &railway.planned[id].visits);
    let stops = (0..planned.len()).filter(|&call| planned[call].stops && !run.is_cancelled()).map(|call| {
        let (visit, named) = (&run.visits[call], train.calls[call].feed_stop.as_ref());
        let serves = visit.stops && run.serves(call);
        let event = |side: Side| {
            let (time, has_happened) =
                (visit.time(side), snapshot.progress[id] as usize > 2 * call + side as usize);
            let (sooner, later) = railway
                .calibration
                .interval(time - planned[call].time(side), time - snapshot.now.unwrap_or(time));
            let uncertainty = Some(if has_happened { 0 } else { (sooner + later).max(1) });
            serves.then(|| StopTimeEvent {
                delay: Some(time - planned[call].time(side)),
                time: Some(railway.day.instant(time).as_second()),
                uncertainty,
            })
        };
        StopTimeUpdate {
            stop_sequence: named.map(|stop| stop.sequence),
            stop_id: Some(named.map_or(&railway.station_of(id, call).code, |stop| &stop.stop_id).clone()),
            arrival: event(Side::Arrival),
            departure: event(Side::Departure),
            schedule_relationship: (!serves).then_some(STOP_SKIPPED),
        }
    });
    let is_from_gtfs = train.calls[0].feed_stop.is_some();
    let repeated = train.key.rsplit_once('@').filter(|(_, start)| parse_time(start).is_ok());
    let trip = TripDescriptor {
        trip_id: Some(
            if is_from_gtfs { repeated.map_or(train.key.as_str(), |(trip, _)| trip) } else { &train.number }
                .to_owned(),
        ),
        start_time: repeated.map(|(_, start)| start.to_owned()),
        start_date: Some(train.date.strftime("%Y%m%d").to_string()),
        schedule_relationship: run.is_cancelled().then_some(TRIP_CANCELED),
    };
    TripUpdate { trip, stop_time_update: stops.collect(), timestamp: None, delay: None }
}
