//! The two sides of the wire, and how a reader finds what a message names.

use super::railway::train_on;
use super::stamps::instant;
use crate::railway::time::{HOUR, LONGEST};
use crate::railway::{Railway, Seconds, StationId, TrainId};

/// Writes messages for one railway.
pub struct Writer<'a>(pub &'a Railway);

/// Reads messages for one railway. Each error says what does not fit it.
pub struct Reader<'a>(pub &'a Railway);

impl Reader<'_> {
    pub(super) fn time(&self, name: &str, stamp: Option<pbjson_types::Timestamp>) -> Result<Seconds, String> {
        let time = self.0.day.time(instant(name, stamp)?);
        (time.abs() <= 2 * LONGEST)
            .then_some(time)
            .ok_or_else(|| format!("`{name}` is nowhere near the service day"))
    }

    pub(super) fn optional_time(
        &self,
        name: &str,
        stamp: Option<pbjson_types::Timestamp>,
    ) -> Result<Option<Seconds>, String> {
        stamp.map(|stamp| self.time(name, Some(stamp))).transpose()
    }

    pub fn station(&self, code: &str) -> Result<StationId, String> {
        self.0.network.station_called(code).ok_or_else(|| format!("there is no station `{code}`"))
    }

    /// Of two days' trains with one number, the one that runs nearer to `now`.
    pub fn train(&self, number: &str, now: Seconds) -> Result<TrainId, String> {
        let distance = |&train: &TrainId| {
            self.0.planned[train].visits.iter().map(|visit| (visit.departure - now).abs()).min()
        };
        let nearest = self.0.trains_numbered(number).iter().copied().min_by_key(distance);
        nearest.ok_or_else(|| format!("there is no train `{number}`"))
    }

    /// The same, unless a service day is given.
    pub fn dated_train(&self, number: &str, date: &str, now: Seconds) -> Result<TrainId, String> {
        if date.is_empty() {
            return self.train(number, now);
        }
        train_on(self.0, number, date).ok_or_else(|| format!("there is no train `{number}` on `{date}`"))
    }

    /// A train's call at a station, from its call `from` on: the first that is not long past.
    pub fn call(&self, train: TrainId, code: &str, from: usize, now: Seconds) -> Result<usize, String> {
        let station = self.station(code)?;
        let calls = &self.0.trains[train].calls;
        let visits = &self.0.planned[train].visits;
        let mut here = (from..calls.len()).filter(|&call| calls[call].station == station);
        let next = here.clone().find(|&call| visits[call].departure >= now - HOUR / 4).or(here.next_back());
        next.ok_or_else(|| format!("{} does not run on to {code}", self.0.number(train)))
    }
}
