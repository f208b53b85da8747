//! The railway as planned: its network, timetable, vehicles and demand.

pub mod alerting;
pub mod calibration;
mod corridor;
mod demand;
mod district;
mod incident;
mod inspect;
mod network;
mod outline;
mod report;
mod service_day;
pub mod settings;
pub mod time;
mod timetable;
mod ways;

pub use calibration::Calibration;
pub use demand::{Demand, Flow};
pub use district::District;
pub use incident::{Duration, Incident, Trouble};
pub use inspect::{Finding, Severity, inspect};
pub use network::{
    Codes, Line, LineId, Movement, Network, Normal, SectionId, Station, StationId, Track, TrackId,
};
pub use outline::{Calendar, CallOutline, ConnectionOutline, Outline, Repeat, TrainOutline};
pub use report::{Observation, Report};
pub use service_day::Railway;
pub use settings::Settings;
pub use time::{Seconds, ServiceDay};
pub use timetable::{
    Call, Changes, Class, ClassId, Connection, FeedStop, Run, Side, Stabling, Timetable, Train, TrainId,
    Turn, Visit,
};
