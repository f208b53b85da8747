//! What an update says.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use crate::engine::Event;
use crate::railway::{Observation, Railway, StationId};
use crate::traffic::Refusal;

/// An "actual" time that lies further ahead than this is only a prediction.
const SKEW: SignedDuration = SignedDuration::from_mins(1);

pub type Events = Vec<Result<Event, Refusal>>;

#[derive(Debug, Default)]
pub struct Update {
    /// The train's key or its number.
    pub id: String,
    /// What to look for if no train has the id.
    pub number: Option<String>,
    pub service_date: Option<Date>,
    pub class: String,
    /// Whether the train is to be added if the timetable lacks it.
    pub may_be_new: bool,
    pub is_cancelled: bool,
    /// Whether it has all the calls that are to come, if it says.
    pub is_complete: Option<bool>,
    pub calls: Vec<CallUpdate>,
}

#[derive(Debug, Default)]
pub struct CallUpdate {
    /// The code of a station, or of one of its platforms.
    pub place: String,
    pub passes: bool,
    /// The arrival and the departure, where it has them.
    pub events: [Option<Times>; 2],
    pub track: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Times {
    pub aimed: Option<Timestamp>,
    pub expected: Option<Timestamp>,
    pub actual: Option<Timestamp>,
    pub is_cancelled: bool,
}

impl Times {
    pub fn observed(self, now: Timestamp) -> Option<Timestamp> {
        self.actual.filter(|actual| actual.duration_since(now) <= SKEW)
    }
}

impl CallUpdate {
    /// A train still calls where it starts or ends short, and only one of the two events is cancelled.
    pub fn is_cancelled(&self) -> bool {
        let mut events = self.events.iter().flatten().peekable();
        events.peek().is_some() && events.all(|times| times.is_cancelled)
    }

    /// The name of the track that its place is, or else the name that it gives.
    pub fn track_at(&self, station: StationId, railway: &Railway) -> Option<String> {
        let track = railway.network.track_of_stop(station, &self.place);
        track.map(|track| railway.network.tracks[track].name.to_string()).or_else(|| self.track.clone())
    }

    /// The arrival and the departure. Either stands for both.
    pub fn aimed(&self) -> Option<(Timestamp, Timestamp)> {
        let [arrival, departure] = self.events.map(|times| times?.aimed.or(times?.expected));
        arrival.or(departure).zip(departure.or(arrival))
    }

    pub fn observations(&self, now: Timestamp) -> impl Iterator<Item = (Observation, Timestamp)> {
        let events = [Observation::Arrival, Observation::Departure].into_iter().zip(self.events);
        events.filter_map(move |(observation, times)| Some((observation, times?.observed(now)?)))
    }
}
