//! The state machine: one input in, and a new state out. Time is an argument, so a journal of the
//! inputs replays to exactly the same state.

mod acceptance;
mod act;
mod alerting;
mod attention;
mod bookkeeping;
mod calendar;
mod causes;
mod checkpoint;
mod clock;
mod days;
mod decisions;
mod delay;
mod desk;
mod deviations;
mod feed;
mod incident_record;
mod incidents;
mod input;
mod job;
mod journeys;
mod notices;
mod occasions;
mod proposals;
mod review;
mod scoreboard;
mod setbacks;
mod shift_log;
mod snapshot;
mod sources;
mod state;
#[cfg(test)]
mod tests;
mod train_changes;
mod trigger;
mod upgrade;
mod usual_delay;
mod verification;

pub use acceptance::{Preview, Wish};
pub use act::{Acknowledgement, Act};
pub use causes::causes;
pub use checkpoint::{Checkpoint, Image, Summary, leftovers};
pub use decisions::KNOWN_FOR as DECISION_KNOWN_FOR;
pub use incident_record::Record as IncidentRecord;
pub use incidents::KNOWN_FOR as INCIDENT_KNOWN_FOR;
pub use input::{Decision, Delivery, Event, IncidentKind, Input, Notice, Proposed, Refused, TrainChange};
pub use job::Job;
pub use proposals::Proposal;
pub use setbacks::Setback;
pub use shift_log::ShiftEntry;
pub use snapshot::Snapshot;
pub use sources::{SourceHealth, neighbour_source};
pub use state::Engine;
pub use trigger::Trigger;
pub use verification::withhold_unsound;
