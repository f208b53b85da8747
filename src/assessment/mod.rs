//! Capacity, the risk of a long recovery, and studies of knock-on delay.

mod capacity;
mod classes;
mod headways;
mod knock_on;
mod regression;
mod risk;
mod tail;
#[cfg(test)]
mod tests;

pub use capacity::Capacities;
pub use classes::{IncidentClass, Logged, default_classes, estimate_classes};
pub use knock_on::{Outcome as SweepOutcome, Sweep};
pub use regression::fit_all;
pub use risk::{LINE_SHARE, Risk, outlook};
pub use tail::Tail;
