//! The closed list of reasons for setting an input aside.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Malformed(String),
    #[error("train `{0}` is in no timetable")]
    UnknownTrain(String),
    #[error("there is no station `{0}` in this area")]
    UnknownStation(String),
    #[error("train {train} does not run through {station}")]
    NotOnRoute { train: String, station: String },
    #[error("{station} has no track `{track}`")]
    UnknownTrack { station: String, track: String },
    #[error("no line `{line}` leads on from {station}")]
    UnknownLine { station: String, line: String },
    #[error("no signal on the route of train {train} is called `{block}`")]
    UnknownBlock { train: String, block: String },
    #[error("train {train} would be {minutes} min early")]
    TooEarly { train: String, minutes: i32 },
    #[error("train {train} would be {minutes} min late")]
    TooLate { train: String, minutes: i32 },
    #[error("the stamp {0} is too far ahead of the {1} clock")]
    FutureStamp(String, &'static str),
    #[error("train {train} cannot {verb} {station} at {time}, since it is known to {other}")]
    OutOfSequence { train: String, verb: &'static str, station: String, time: String, other: String },
    #[error("there is no incident `{0}`")]
    UnknownIncident(String),
}

impl Refusal {
    /// A cause may quote the message, so it is cut short.
    pub fn malformed(cause: impl ToString) -> Self {
        Self::Malformed(cause.to_string().chars().take(300).collect())
    }

    /// The name under which it is counted.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Malformed(_) => "malformed",
            Self::UnknownTrain(_) => "unknown_train",
            Self::UnknownStation(_) => "unknown_station",
            Self::NotOnRoute { .. } => "not_on_route",
            Self::UnknownTrack { .. } => "unknown_track",
            Self::UnknownLine { .. } => "unknown_line",
            Self::UnknownBlock { .. } => "unknown_block",
            Self::TooEarly { .. } => "too_early",
            Self::TooLate { .. } => "too_late",
            Self::FutureStamp(..) => "future_stamp",
            Self::OutOfSequence { .. } => "out_of_sequence",
            Self::UnknownIncident(_) => "unknown_incident",
        }
    }
}
