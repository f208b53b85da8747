//! All that a feed knows of one train, call by call, as Digitraffic and SIRI send it, turned into events.

mod calls;
mod finding;
mod journey;
mod known;

use jiff::{SignedDuration, Timestamp};

pub(super) use self::calls::{CallUpdate, Events, Times, Update};
use self::known::Known;
use crate::railway::{Railway, Side};
use crate::traffic::{Refusal, Traffic};

impl Update {
    pub fn events(&self, traffic: &Traffic, now: Timestamp) -> Events {
        let railway = traffic.railway();
        match self.train(railway) {
            Some(train) => Known { update: self, traffic, train, now }.events(),
            None if !self.is_of_concern(railway, now) => Vec::new(),
            None if !self.may_be_new => vec![Err(Refusal::UnknownTrain(self.id.clone()))],
            None => self.journey(railway, &self.id, self.service_date, now).unwrap_or_else(|| {
                let mut places = self.calls.iter().map(|call| &call.place);
                let unknown = places.find(|place| railway.network.station(place).is_none()).cloned();
                vec![Err(unknown.map_or(Refusal::UnknownTrain(self.id.clone()), Refusal::UnknownStation))]
            }),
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
}
