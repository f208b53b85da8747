//! What a plan must allow for at the dispatcher's desk: the instructions given so far, the work that they make, and
//! the time that it takes to decide.

use crate::railway::{Measure, Seconds};

pub(super) struct Desk {
    /// The instructions that a plan could change.
    pub open: Vec<OpenInstruction>,
    /// The deadlines that count as the dispatcher's work already.
    pub deadlines: Vec<Seconds>,
    /// No measure that can come too late may fall due before this.
    pub first_deadline: Seconds,
}

impl Default for Desk {
    fn default() -> Self {
        Self { open: Vec::new(), deadlines: Vec::new(), first_deadline: Seconds::MIN }
    }
}

pub(super) struct OpenInstruction {
    pub id: String,
    pub text: String,
    /// In the situation's own terms.
    pub measure: Measure,
    pub is_issued: bool,
}

/// How a search is to treat the dispatcher's time.
#[derive(Clone, Copy, Default)]
pub struct Pacing {
    /// How long a plan must stay acceptable, if that is more than `planning.decision_s`.
    pub notice: Seconds,
    /// How long a dispatcher is given before even a working practice is to begin, if that is more too.
    pub reading: Seconds,
    /// Something new has gone wrong, which cannot wait just because the last minutes were busy.
    pub is_urgent: bool,
}
