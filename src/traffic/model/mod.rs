//! The translation between a railway's words and a schedule's.
//!
//! Each working of a train is a job. Its events are its entry, the arrival and the departure of each of the
//! train's calls, and its exit. Each station track, running line and flat crossing is a resource.

mod arrangement;
mod choice;
mod conflict;
mod edit;
mod job;
mod read;
mod resources;
mod state;
mod timetable_order;

pub use arrangement::{Arrangement, EventName};
pub use choice::Choice;
pub use conflict::Conflict;
pub use resources::{Strictness, place_of, resource_at};
pub use state::Model;
pub use timetable_order::TimetableOrder;
