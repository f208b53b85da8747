//! What an execution asks of whoever knows what the jobs mean.

use smallvec::SmallVec;

use super::progress::Progress;
use crate::maxplus::{EventId, Seconds};
use crate::schedule::problem::OpId;

pub type Options = SmallVec<[OpId; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaitKind {
    /// It always holds.
    Firm,
    /// It is waived if jobs come to wait for each other in a circle, and this one has waited longest.
    Turn,
    /// The same, and a move of any job may end it.
    Courtesy,
}

/// A reason not to start an operation yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// Another job's event must happen first.
    For(EventId, WaitKind),
    Until(Seconds),
}

pub trait Rule {
    /// When an event is planned, unless it has no time of its own.
    fn due(&self, event: EventId) -> Option<Seconds>;

    /// The operation that starts at an event of a job's route if nothing is in its way.
    fn usual(&self, event: EventId) -> OpId;

    /// The operation that a job takes at its next event if it can.
    fn first_choice(&self, progress: &Progress, event: EventId, time: Seconds) -> OpId;

    /// Those that it may take if it cannot, the best first.
    fn other_choices(&self, progress: &Progress, first: OpId, time: Seconds) -> Options;

    /// What an operation must still wait for, though its resources are free.
    fn wait(&mut self, progress: &Progress, op: OpId, time: Seconds) -> Option<Wait>;

    /// The times, in order, at which the answers may change though no job has moved.
    fn changes_at(&self) -> &[Seconds];

    /// Moves have been taken back, so whatever was remembered of the progress is void.
    fn forget(&mut self);
}
