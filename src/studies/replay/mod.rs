//! A recorded day, run through the engine.

mod accuracy;
mod disruption;
mod entries;
mod proposals;
mod report;
mod study;

pub use entries::{
    by_the_railways_clock, drop_plans, entries, load, load_days, load_journal, replica_for, was_live,
};
pub use report::document;
pub use study::Study;
