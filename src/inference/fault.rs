//! Why a railway's files give no service day.

use jiff::civil::Date;

use crate::railway::NoSuchDay;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TimetableFault {
    #[error(transparent)]
    Day(#[from] NoSuchDay),
    #[error("two trains are numbered {number} on {date}")]
    SharedNumber { number: String, date: Date },
    #[error("train {train}: {fault}")]
    Route { train: String, fault: RouteFault },
    #[error("train {train}: its next working, {next}, {why}")]
    NextWorking { train: String, next: String, why: &'static str },
    #[error("crews.csv: duty {duty} works {second} before it has come off {first}")]
    Duty { duty: String, first: String, second: String },
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RouteFault {
    #[error("it needs two or more calls, with times at the first and the last")]
    TooFewTimes,
    #[error("no running line leads from {from} to {to}")]
    NoWay { from: String, to: String },
    #[error("{section} has no line for that direction")]
    NoLine { section: String },
    #[error("{section} has no line `{line}` for that direction")]
    NoSuchLine { section: String, line: String },
    #[error("{0} has no track")]
    NoTrack(String),
}
