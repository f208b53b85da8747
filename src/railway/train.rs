//! Trains as they are published, apart from their times and routes.

use std::ops::RangeInclusive;

use jiff::civil::Date;

use super::motion::Performance;
use super::network::{SectionId, StationId};
use super::time::Seconds;
use crate::index::index_type;

index_type!(TrainId);
index_type!(ClassId);

/// A kind of service. Vehicles work only the trains of their own class.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Class {
    pub name: String,
    pub express: bool,
    /// The passengers that count as a load of 100%.
    pub capacity: u32,
    /// Freight or empty stock.
    pub has_no_passengers: bool,
    /// A train's delay at its destination costs as much as that of so many passengers, besides any on board.
    pub delay_cost: u32,
    /// How far ahead of its time a train may run.
    pub early_s: Seconds,
    /// Zero if it fits any track.
    pub length_m: u32,
    pub performance: Performance,
}

impl Class {
    /// What the delay of a train with no passengers counts for, in passengers, unless its class says.
    pub const USUAL_DELAY_COST: u32 = 30;

    pub fn without_passengers(name: String) -> Self {
        Self {
            name,
            capacity: 1,
            has_no_passengers: true,
            delay_cost: Self::USUAL_DELAY_COST,
            ..Self::default()
        }
    }
}

/// Where a train's planned times come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Timetable,
    Added,
    Diverted,
    /// Diverted by a feed that goes on saying so for as long as it holds.
    Replaced,
}

/// What no plan changes about a train.
#[derive(Clone, Debug, PartialEq)]
pub struct Train {
    /// No other train of its day has it.
    pub number: String,
    /// Those of its other legs, or one that it shares.
    pub other_numbers: Vec<String>,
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
    /// Whether it divides from another train, or joins one.
    pub has_portions: bool,
    /// Zero if it fits any track.
    pub length_m: u32,
    pub origin: Origin,
    /// Only of one that is diverted.
    pub published: Option<Box<Published>>,
}

/// A train as its passengers know it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Published {
    pub departure: Seconds,
    /// With its two ends.
    pub stops: Vec<StationId>,
}

impl Train {
    /// The trips as which it is published, each with its calls. The call at which one gives way to the next is in both.
    pub fn legs(&self) -> Vec<(&str, RangeInclusive<usize>)> {
        let last = self.calls.len() - 1;
        let mut legs = vec![(self.key.as_str(), 0..=last)];
        for (call, own) in self.calls.iter().enumerate() {
            if let Some((leg, (_, before))) = own.leg().zip(legs.last_mut()) {
                *before = *before.start()..=call;
                legs.push((&leg.trip, call..=last));
            }
        }
        legs
    }
}

impl Call {
    /// The further trip that begins here.
    pub fn leg(&self) -> Option<&Leg> {
        self.feed_stop.as_ref()?.leg.as_ref()
    }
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
    pub leg: Option<Leg>,
}

/// The trip as which a train goes on from a call, and that trip's sequence number for the call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Leg {
    pub trip: String,
    pub sequence: u32,
}

/// What one train waits for another for. Only passengers can be left behind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ConnectionKind {
    #[default]
    Passengers,
    /// The two run coupled before this, or after.
    Portion,
    Crew,
}

/// A planned wait of one train for another. Each end is a train and one of its calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Connection {
    pub feeder: (TrainId, usize),
    pub onward: (TrainId, usize),
    pub least: Seconds,
    pub kind: ConnectionKind,
}
