//! The update of a train that is added, or diverted.

use jiff::Timestamp;
use jiff::civil::Date;

use super::calls::{CallUpdate, Events, Update};
use crate::engine::Event;
use crate::railway::{Journey, JourneyCall, Railway, Report};

impl Update {
    /// The way that it says a train takes, and then what has happened on it. None if that is not within the area.
    pub(super) fn journey(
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

fn journey_call(railway: &Railway, call: &CallUpdate) -> Option<JourneyCall> {
    let station = railway.network.station(&call.place)?;
    Some(JourneyCall {
        station: railway.network.stations[station].code.clone(),
        times: call.aimed(),
        passes: call.passes,
        track: call
            .track_at(station, railway)
            .filter(|name| railway.network.track_named(station, name).is_some()),
        line: None,
    })
}

/// What has been observed at a call, left for the engine to find a place for or to refuse.
pub(super) fn unplaced(
    call: &CallUpdate,
    train: &str,
    service_date: Option<Date>,
    now: Timestamp,
) -> impl Iterator<Item = Event> {
    call.observations(now).map(move |(observation, time)| {
        Event::Report(Report { service_date, ..Report::new(train, &call.place, observation, time) })
    })
}
