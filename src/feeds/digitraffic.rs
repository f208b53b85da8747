//! Digitraffic's live trains. Each message is a whole train, however little of it has changed.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;

use super::update::{CallUpdate, Events, Times, Update};
use crate::engine::Event;
use crate::formats::digitraffic::{self, Row, RowKind, Train};
use crate::traffic::{Refusal, Traffic};

/// Some five days' worth.
const MOST_TRAINS: usize = 10_000;
/// A train that is more days than this from the day on which it is received is not running now.
const CURRENT_DAYS: i64 = 2;

/// The latest version of each train, to tell what the next one adds.
#[derive(Default)]
pub struct Versions(BTreeMap<(Date, u32), Train>);

impl Versions {
    /// The train without the actual and estimated times that its last version had too. None if it is no later than that one, or
    /// does not run for days yet.
    pub fn news(&mut self, mut train: Train, received: Timestamp) -> Option<Train> {
        let key = (train.departure_date, train.train_number);
        let is_outdated =
            self.0.get(&key).is_some_and(|known| train.version != 0 && known.version >= train.version);
        if is_outdated || days_ahead(&train, received) > CURRENT_DAYS {
            return None;
        }
        let mut news = train.clone();
        // A time that lies ahead is taken as a prediction, and is news again once it is past.
        for row in &mut train.time_table_rows {
            row.actual_time.take_if(|&mut time| time > received);
        }
        if let Some(known) = self.0.insert(key, train).filter(|known| has_same_course(known, &news)) {
            for (row, old) in news.time_table_rows.iter_mut().zip(known.time_table_rows) {
                row.live_estimate_time
                    .take_if(|&mut time| row.actual_time.is_some() || Some(time) == old.live_estimate_time);
                row.actual_time.take_if(|&mut time| Some(time) == old.actual_time);
            }
        }
        if self.0.len() > MOST_TRAINS {
            self.0.pop_first();
        }
        Some(news)
    }

    /// Has the trains of a day, and of those after it, be taken whole again.
    pub fn forget_from(&mut self, date: Date) {
        self.0.split_off(&(date, 0));
    }
}

fn has_same_course(one: &Train, other: &Train) -> bool {
    fn course(train: &Train) -> impl Iterator<Item = (&String, Timestamp)> {
        train.time_table_rows.iter().map(|row| (&row.station_short_code, row.scheduled_time))
    }
    one.cancelled == other.cancelled && course(one).eq(course(other))
}

fn days_ahead(train: &Train, received: Timestamp) -> i64 {
    train.departure_date.duration_since(Offset::UTC.to_datetime(received).date()).as_hours() / 24
}

/// A message has no time of its own. That of a live one is when it came. One of a past day is as of its latest
/// observation, or of the railway's clock if that is later.
pub(super) fn events(payload: &[u8], traffic: &Traffic, received: Timestamp) -> Events {
    let trains = match digitraffic::read(payload) {
        Ok(trains) => trains,
        Err(cause) => return vec![Err(Refusal::malformed(cause))],
    };
    let now = if trains.iter().any(|train| days_ahead(train, received) >= -CURRENT_DAYS) {
        received
    } else {
        let clock = traffic.railway().day.instant(traffic.now().max(0));
        trains.iter().filter_map(Train::last_observed).fold(clock, Timestamp::max)
    };
    let events = trains.iter().flat_map(|train| update(train).events(traffic, now));
    [Ok(Event::Heartbeat(now))].into_iter().chain(events).collect()
}

fn update(train: &Train) -> Update {
    let call = |rows: &[Row]| CallUpdate {
        place: rows[0].station_short_code.clone(),
        passes: !train.stops_at(rows),
        events: [RowKind::Arrival, RowKind::Departure]
            .map(|kind| rows.iter().find(|row| row.kind == kind).map(times)),
        track: rows.iter().find_map(Row::track).map(str::to_owned),
    };
    Update {
        id: train.train_number.to_string(),
        number: None,
        service_date: Some(train.departure_date),
        class: train.train_type.clone(),
        may_be_new: true,
        is_cancelled: train.cancelled || train.deleted,
        is_complete: Some(true),
        calls: train.calls().map(call).collect(),
    }
}

fn times(row: &Row) -> Times {
    Times {
        aimed: Some(row.scheduled_time),
        expected: row.live_estimate_time,
        actual: row.actual_time,
        is_cancelled: row.cancelled,
    }
}

pub fn encode(trains: &[Train]) -> Vec<u8> {
    serde_json::to_vec(trains).expect("a train has no map with keys that are not text")
}
