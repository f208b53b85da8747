//! Slack indices of a timetable or a forecast, and the alerts that they raise.

mod alerts;
mod watch;

pub use alerts::{Alert, Status, Symptom};
pub use watch::{FeedHealth, Indices, SectionStability, Watch};
