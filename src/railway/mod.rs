//! The railway as planned: its network, timetable, vehicles and demand, and what can be ordered on it.

pub mod alerting;
mod blocking;
pub mod calibration;
mod codes;
mod corridor;
mod crew_troubles;
mod crews;
mod demand;
mod district;
pub mod durations;
pub mod features;
pub mod habits;
mod incident;
mod inspect;
mod instruction;
mod measure_kind;
mod motion;
mod network;
mod occupation;
mod outline;
mod policy;
mod position;
mod report;
mod routes;
mod running;
mod service_day;
mod setting_faults;
pub mod settings;
mod signal;
pub mod spread;
mod stairways;
pub mod time;
mod timetable;
mod train;
mod ways;
pub mod wording;

pub use blocking::{Margins, Stairway};
pub use calibration::Calibration;
pub use codes::Codes;
pub use crews::{Duty, DutyOutline, Piece};
pub use demand::{Demand, Flow};
pub use district::District;
pub use incident::{Duration, Incident, Trouble};
pub use inspect::{Finding, Severity, inspect};
pub use instruction::{IdMap, Instruction, Measure, Practice, Practices, Service, Standing, Unworkable};
pub use measure_kind::MeasureKind;
pub use motion::Performance;
pub use network::{
    Line, LineId, Movement, Network, Normal, Section, SectionId, Station, StationId, Track, TrackId,
};
pub use occupation::{Occupation, Occupations, Place, Separation};
pub use outline::{Calendar, CallOutline, ConnectionOutline, NoSuchDay, Outline, Repeat, TrainOutline};
pub use policy::PolicyRule;
pub use position::Position;
pub use report::{Journey, JourneyCall, Observation, Report};
pub use running::Passage;
pub use service_day::Railway;
pub use settings::Settings;
#[cfg(test)]
pub use signal::Approach;
pub use signal::{Signal, Signals};
pub use spread::Spread;
pub use time::{Seconds, ServiceDay};
pub use timetable::{Changes, Moment, Run, Side, Stabling, Timetable, Turn, Visit, Working};
pub use train::{Call, Class, ClassId, Connection, ConnectionKind, FeedStop, Leg, Origin, Train, TrainId};
