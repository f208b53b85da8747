//! The state machine: one input in, and a new state out. Time is an argument, so a journal of the
//! inputs replays to exactly the same state.

mod acceptance;
mod act;
mod alerting;
mod calendar;
mod checkpoint;
mod clock;
mod days;
mod decisions;
mod desk;
mod deviations;
mod feed;
mod incidents;
mod input;
mod notices;
mod planning;
mod proposals;
mod review;
mod setbacks;
mod snapshot;
mod sources;
mod state;
#[cfg(test)]
mod tests;
mod upgrade;
mod verification;

pub use acceptance::Wish;
pub use act::{Acknowledgement, Act};
pub use checkpoint::{Checkpoint, Image, Summary, leftovers};
pub use decisions::KNOWN_FOR as DECISION_KNOWN_FOR;
pub use incidents::{KNOWN_FOR as INCIDENT_KNOWN_FOR, Record as IncidentRecord};
pub use input::{Decision, Delivery, Event, IncidentKind, Input, Notice, Proposed, Refused};
pub use planning::{Job, Trigger, causes};
pub use proposals::Proposal;
pub use setbacks::Setback;
pub use snapshot::Snapshot;
pub use sources::SourceHealth;
pub use state::Engine;
pub use verification::withhold_unsound;
