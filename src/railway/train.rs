//! Trains as they are published, apart from their times and routes.

use jiff::civil::Date;

use super::network::{SectionId, StationId};
use super::time::Seconds;
use crate::index::index_type;

index_type!(TrainId);
index_type!(ClassId);

/// A kind of service. Vehicles work only the trains of their own class.
#[derive(Clone, Debug, PartialEq)]
pub struct Class {
    pub name: String,
    pub express: bool,
    /// The passengers that count as a load of 100%.
    pub capacity: u32,
}

/// What no plan changes about a train.
#[derive(Clone, Debug, PartialEq)]
pub struct Train {
    pub number: String,
    /// Its name in the files, which for GTFS is its trip.
    pub key: String,
    /// The service day that it belongs to.
    pub date: Date,
    pub class: ClassId,
    /// Every station that it stops at or passes, in running order.
    pub calls: Vec<Call>,
    /// Whether it comes from beyond the area, rather than starting in it.
    pub enters: bool,
    pub leaves: bool,
    /// Whether its vehicle's next working is a guess.
    pub inferred_next: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub station: StationId,
    /// The section to the next call: none at the end, and where the train runs outside the area.
    pub section: Option<SectionId>,
    pub least_dwell: Seconds,
    /// The least running time to the next call.
    pub least_run: Seconds,
    pub inferred_time: bool,
    pub inferred_track: bool,
    pub feed_stop: Option<Box<FeedStop>>,
}

/// How GTFS names a call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FeedStop {
    pub sequence: u32,
    pub stop_id: String,
}

/// A planned wait of one train for another's passengers. Each end is a train and one of its calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Connection {
    pub feeder: (TrainId, usize),
    pub onward: (TrainId, usize),
    pub least: Seconds,
}
