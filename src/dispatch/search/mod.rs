//! The anytime search for plans: an iterated local search over lists of instructions.
//!
//! Every list that it tries is executed, and scored by the full passenger model plus a price for each
//! instruction. So the search never holds a timetable that its instructions do not give.

mod candidate;
mod finish;
mod planner;
mod renewal;
mod rules;
mod scorer;
mod walker;

pub use planner::{Effort, propose};
pub use renewal::renew;
