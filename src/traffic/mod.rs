//! A railway as a schedule: reports and incidents go in, and a forecast comes out.

mod causes;
mod conditions;
mod events;
mod facts;
mod forecast;
mod handover;
mod learning;
mod matching;
mod model;
mod operations;
mod overdue;
mod refit;
mod refusal;
mod running_times;
mod suspicion;
#[cfg(test)]
mod tests;
mod unplanned;

pub use causes::Because;
pub use conditions::{Bound, Conditions, Restrictions};
pub use events::{Events, Precedence};
pub use forecast::{Effect, Surroundings, Traffic, Vicinity};
pub use handover::Handover;
pub use learning::{Lesson, learn};
pub use model::{Choice, Deadlock, Latitude, Model, Moment};
pub use refusal::Refusal;
pub use unplanned::UnplannedTrain;
