//! What a feed says about a train. Every kind of feed is turned into this at the edge.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::time::Seconds;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Observation {
    Arrival,
    Departure,
    Pass,
    /// The train is at or near the station, this many seconds late.
    Delay(Seconds),
    /// Another system expects the train to leave the station this many seconds late.
    Prediction(Seconds),
    /// The same, for its arrival.
    ArrivalPrediction(Seconds),
    /// The train has, or will have, the report's track or line at the station.
    Track,
    /// The stop at the station is cancelled or, without a station, the rest of the train's run.
    Cancellation,
    Reinstatement,
    /// The train stops at a station that it is timetabled to pass.
    ExtraStop,
    /// The train ends at the station, or starts from it.
    EndsShort,
    StartsShort,
    /// Undoes all cancellations, extra stops, predictions and diversions of the train.
    AsTimetabled,
    /// The train's head has entered the report's block, or its tail has left it.
    BlockEntry,
    BlockClear,
}

impl Observation {
    /// Whether it can be about a whole train, with no station.
    pub fn needs_no_station(self) -> bool {
        matches!(self, Self::Cancellation | Self::Reinstatement | Self::AsTimetabled)
    }

    pub fn is_of_a_block(self) -> bool {
        matches!(self, Self::BlockEntry | Self::BlockClear)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub train: String,
    pub service_date: Option<Date>,
    /// A station's code, or empty.
    pub station: String,
    /// Which of the train's calls that is, where the feed says.
    pub call: Option<usize>,
    pub observation: Observation,
    pub time: Timestamp,
    pub track: Option<String>,
    /// The running line on which the train leaves the station.
    pub line: Option<String>,
    /// A name of the signal at a block's entrance.
    pub block: Option<String>,
    /// Whether it begins an update that replaces the one before. Older predictions for the calls that it leaves
    /// out are then cut to its own delay.
    pub replaces_earlier: bool,
    /// Whether it is part of an update that says all of a trip anew. That a train runs or stops as published then
    /// undoes only what such an update has said, since its feed may not know what others have decided.
    pub is_restated: bool,
}

impl Report {
    pub fn new(train: &str, station: &str, observation: Observation, time: Timestamp) -> Self {
        Self {
            train: train.to_owned(),
            service_date: None,
            station: station.to_owned(),
            call: None,
            observation,
            time,
            track: None,
            line: None,
            block: None,
            replaces_earlier: false,
            is_restated: false,
        }
    }
}

/// All the stops that a train now makes, whether or not the timetable has it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Journey {
    pub train: String,
    pub service_date: Option<Date>,
    /// Of a train that is added. May be empty.
    pub class: String,
    pub calls: Vec<JourneyCall>,
    pub time: Timestamp,
    /// Whether its feed goes on saying so for as long as it holds.
    pub is_restated: bool,
}

impl Journey {
    pub const MOST_CALLS: usize = 500;

    /// One with no calls only says when its train was put back as timetabled.
    pub fn is_revocation(&self) -> bool {
        self.calls.is_empty()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct JourneyCall {
    /// A station's code.
    pub station: String,
    /// The arrival and the departure.
    pub times: Option<(Timestamp, Timestamp)>,
    pub passes: bool,
    pub track: Option<String>,
    pub line: Option<String>,
}
