//! A railway as a schedule: reports, incidents and instructions go in, and a forecast comes out.

mod causes;
mod clearance;
mod events;
mod facts;
mod forecast;
mod handover;
mod learning;
mod matching;
mod model;
mod outvoting;
mod overdue;
mod refusal;
mod reported_run;
mod rule;
mod running_times;
mod suspicion;
#[cfg(test)]
mod tests;
mod unplanned;

pub use causes::Because;
pub use events::{Events, Precedence};
pub use forecast::{Effect, Hindrance, Memory, Surroundings, Traffic, Trial, Vicinity};
pub use handover::Handover;
pub use learning::{Lesson, learn};
pub use model::Conflict;
pub use refusal::Refusal;
pub use unplanned::UnplannedTrain;
