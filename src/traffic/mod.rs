//! A railway as a schedule: reports, incidents and instructions go in, and a forecast comes out.

mod block_fix;
#[cfg(test)]
mod block_report_tests;
mod causes;
mod clearance;
mod company;
mod events;
mod facts;
mod forecast;
mod handover;
mod matching;
mod model;
mod outlook;
mod outvoting;
mod overdue;
mod recent_running;
mod refusal;
mod reported_run;
mod reporting;
mod rule;
mod scoring;
#[cfg(test)]
mod signal_tests;
mod stalls;
mod suspicion;
#[cfg(test)]
mod tests;
mod unplanned;
mod whereabouts;

pub use block_fix::Position;
pub use causes::Because;
pub use events::{Events, Precedence};
pub use forecast::{Effect, Hindrance, Memory, Surroundings, Traffic, Trial, Vicinity};
pub use handover::Handover;
pub use model::Conflict;
pub use outlook::Outlook;
pub use refusal::Refusal;
pub use scoring::{Errors, Issued, SCORED_LEADS};
pub use unplanned::UnplannedTrain;
