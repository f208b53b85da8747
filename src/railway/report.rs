//! What a feed says about a train. Every kind of feed is turned into this at the edge.

use jiff::Timestamp;
use jiff::civil::Date;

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
    /// Whether it begins an update that replaces the one before. Older predictions for the calls that it leaves
    /// out are then cut to its own delay.
    pub replaces_earlier: bool,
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
            replaces_earlier: false,
        }
    }
}
