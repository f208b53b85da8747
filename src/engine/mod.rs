//! The state machine: one input in, and a new state out. Time is an argument, so a journal of the
//! inputs replays to exactly the same state.

mod acceptance;
mod calendar;
mod checkpoint;
mod deviations;
mod feed;
mod incidents;
mod input;
mod planning;
mod proposals;
mod setbacks;
mod snapshot;
mod state;
#[cfg(test)]
mod tests;
mod upgrade;
mod verification;

pub use acceptance::Wish;
pub use checkpoint::{Checkpoint, Decided};
pub use incidents::Record as IncidentRecord;
pub use input::{Decision, Event, IncidentKind, Input, Notice, Proposed, Refused};
pub use planning::{Job, Trigger, causes};
pub use proposals::Proposal;
pub use setbacks::Setback;
pub use snapshot::Snapshot;
pub use state::Engine;
pub use verification::withhold_unsound;
