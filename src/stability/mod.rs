//! Slack indices of a timetable or a forecast, and the alerts that they raise.

mod alerts;
mod analysis;
mod live;
mod periodic;
#[cfg(test)]
mod tests;
mod watch;

pub use alerts::{Alert, Status, Symptom};
pub use analysis::{Analysis, DELTA, PrimaryDelays};
pub use live::{Indices, SectionStability, Strain};
pub use periodic::Periodic;
pub use watch::{Complaint, Watch};
