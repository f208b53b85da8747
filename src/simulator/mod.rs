//! An event-driven railway that obeys instructions, and a checker for timetables. Both work straight from the
//! railway's rules and share no logic with the forecast, so that each can find the other's mistakes.

mod checker;
mod control;
mod driving;
mod feed;
mod interlocking;
mod shift;
mod signaller;
#[cfg(test)]
mod tests;
mod traps;
mod world;

pub use checker::check;
pub use control::Simulator;
pub use driving::Driving;
pub use feed::{block_reports, standard_case};
