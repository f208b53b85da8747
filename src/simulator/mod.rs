//! An event-driven railway, and a checker for plans. Both work straight from the railway's rules
//! and share no logic with the forecast, so that each can find the other's mistakes.

mod check;
mod driving;
mod feed;
mod gaps;
mod run;
#[cfg(test)]
mod tests;

pub use check::check;
pub use driving::Driving;
pub use feed::standard_case;
pub use run::{Signalling, Simulator};
