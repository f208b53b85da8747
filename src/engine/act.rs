//! What daemons tell each other, so that each has the same incidents and the same book.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::incident_record::Record;
use super::input::{Decision, TrainChange};
use crate::dispatch::{Ending, Issue};

/// Each gives the whole state of its subject. What an engine makes of a set of them does not depend on their order.
#[derive(Clone, Debug, PartialEq)]
pub enum Act {
    Incident(Record),
    Decision(Arc<Decision>),
    Ending {
        instruction: String,
        ending: Ending,
        time: Timestamp,
    },
    /// Staff have been told of an instruction or, with `undo`, have not after all.
    Issue {
        instruction: String,
        issue: Issue,
        undo: bool,
    },
    Acknowledgement(Acknowledgement),
    Change(TrainChange),
}

/// Each daemon numbers its own alerts, so this names one by what it is about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Acknowledgement {
    pub rule: String,
    /// Tells apart the alerts that one rule has open together.
    pub about: String,
    pub by: String,
    pub time: Timestamp,
}
