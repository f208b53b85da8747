//! What the engine is told.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::dispatch::{Begun, Plan, Ranking, Status};
use crate::railway::{Calibration, Duration, Journey, Report, Seconds};
use crate::traffic::Refusal;

pub enum Input {
    Events(Delivery),
    /// Only that time has passed.
    Tick,
    Proposed(Box<Proposed>),
    /// It takes the place of the railway's own calibration, which it was learned on top of.
    Learned(Arc<Calibration>),
    /// A source cannot be reached or, with an empty `fault`, can be again.
    SourceFault {
        source: String,
        fault: String,
    },
    /// What a dispatcher has entered. It says nothing about any feed.
    Incident(Notice),
    /// The same. The engine gives it its time.
    Change(TrainChange),
    Decision(Box<Decision>),
    /// One that another daemon has announced. One of an earlier release has not entered it in the log.
    SharedDecision {
        decision: Box<Decision>,
        is_logged: bool,
    },
    Withdraw {
        instructions: Vec<String>,
        by: String,
        /// Those that it is too late for stay, and are no reason to refuse.
        as_far_as_possible: bool,
    },
    /// With `undo`, they have not been issued after all.
    Issue {
        instructions: Vec<String>,
        by: String,
        undo: bool,
    },
    /// A dispatcher asks for plans.
    Request,
    Acknowledge {
        alert: u32,
        by: String,
    },
}

/// The events of one message, each of which may have been malformed.
pub struct Delivery {
    pub source: String,
    pub events: Vec<Result<Event, Refusal>>,
    /// Whether it may also tell of buses and the like, which no timetable of trains has.
    pub has_other_modes: bool,
}

impl Input {
    /// From a source with no name.
    pub fn events(events: impl IntoIterator<Item = Event>) -> Self {
        let events = events.into_iter().map(Ok).collect();
        Self::Events(Delivery { source: String::new(), events, has_other_modes: false })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Report(Report),
    Journey(Journey),
    Incident(Notice),
    Heartbeat(Timestamp),
}

impl Event {
    pub fn time(&self) -> Timestamp {
        match self {
            Self::Report(report) => report.time,
            Self::Journey(journey) => journey.time,
            Self::Incident(notice) => notice.time,
            Self::Heartbeat(time) => *time,
        }
    }
}

/// What a dispatcher enters about a train.
#[derive(Clone, Debug, PartialEq)]
pub struct TrainChange {
    pub event: Event,
    pub by: String,
}

/// What has gone wrong, by the names that feeds use.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum IncidentKind {
    /// With no `lines`, those normally used from `from` to `to`.
    LinesBlocked {
        from: String,
        to: String,
        lines: Vec<String>,
    },
    SpeedRestricted {
        from: String,
        to: String,
        lines: Vec<String>,
        speed_kmh: f64,
    },
    TrackBlocked {
        station: String,
        track: String,
    },
    /// With no `station`, wherever the train is.
    TrainHeld {
        train: String,
        station: String,
    },
}

/// Opens, revises or clears an incident.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Notice {
    pub id: String,
    pub time: Timestamp,
    /// None clears it.
    pub kind: Option<IncidentKind>,
    pub start: Option<Timestamp>,
    /// None if it lasts until it is cleared.
    pub duration: Option<Duration>,
    /// Says how long that is likely to be. May be empty.
    pub cause: String,
    pub note: String,
    /// Its duration is only an estimate, and does not end it.
    pub until_cleared: bool,
    /// Empty for a feed's.
    pub by: String,
}

/// What a search for plans has found so far.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Proposed {
    /// The engine's revision when the search began. A journal of format 1 counted them otherwise, and has none.
    pub revision: Option<u32>,
    pub time: Seconds,
    pub causes: Vec<String>,
    pub ranking: Ranking,
    pub is_final: bool,
    /// There are no plans since those found save too little.
    pub is_too_slight: bool,
    /// Why there was no search, if there was none.
    pub failure: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub request_id: String,
    pub by: String,
    pub time: Timestamp,
    /// Zero for a dispatcher's own measures.
    pub proposal: u32,
    /// None for a rejection. It lists the instructions in force before, as well as those that it adds.
    pub plan: Option<Plan>,
    pub reason: String,
    /// The request of the acceptance that was in force when this one was checked.
    pub follows: String,
    /// Whether its plan's timetable has been left out, as it is in the log.
    pub is_abridged: bool,
    /// The proposed instructions that were not accepted, each with the reason.
    pub left_out: Vec<String>,
    /// What the accepted ones were expected to save.
    pub saves: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refused {
    #[error(transparent)]
    Event(#[from] Refusal),
    #[error("it was made before the circumstances changed")]
    Outdated,
    #[error("{0} has accepted a plan in the meantime")]
    Rival(String),
    #[error("proposal {0} is not open")]
    UnknownProposal(u32),
    #[error("proposal {proposal} has no plan {rank}")]
    UnknownPlan { proposal: u32, rank: u32 },
    #[error("the plan has {0} measures: leave out only those, and not all of them")]
    BadChoice(usize),
    #[error("there is no alert {0}")]
    UnknownAlert(u32),
    #[error("there is no instruction `{0}`")]
    UnknownInstruction(String),
    #[error("it is too late for \"{text}\", which is {status}")]
    NoLongerDue { text: String, status: Status },
    #[error("it is too late to withdraw \"{text}\": {cause}")]
    Begun { text: String, cause: Begun },
}
