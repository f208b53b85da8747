//! What a dispatcher can order.

use crate::railway::{LineId, Railway, Seconds, StationId, TrackId, TrainId};
use crate::traffic::{Deadlock, Moment};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Measure {
    /// Keep a train at a station, or with no `until` release it from an accepted hold. `feeder` is
    /// the train whose passengers it waits for, if that is the point.
    Hold {
        train: TrainId,
        call: usize,
        until: Option<Seconds>,
        feeder: Option<TrainId>,
    },
    /// The trains `ahead` take the line from this call before `train` does.
    Reorder {
        train: TrainId,
        call: usize,
        ahead: Vec<TrainId>,
    },
    Track {
        train: TrainId,
        call: usize,
        track: TrackId,
    },
    /// The lines to take from this call on, one for each section.
    Line {
        train: TrainId,
        call: usize,
        lines: Vec<LineId>,
    },
    /// Two trains that end at one station exchange their next workings.
    Swap {
        train: TrainId,
        other: TrainId,
    },
    /// End `train` at this call, where its vehicle takes over the rest of `onto`.
    TurnShort {
        train: TrainId,
        call: usize,
        onto: TrainId,
    },
    /// Cancel a train, and the return working that balances its vehicle.
    Cancel {
        train: TrainId,
        back: TrainId,
    },
    /// An extra stop, or a skipped one.
    Stop {
        train: TrainId,
        call: usize,
        stops: bool,
    },
    /// The railway's connection with this index is not waited for.
    DropConnection {
        index: usize,
    },
}

impl Measure {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Hold { feeder: None, .. } => "hold",
            Self::Hold { feeder: Some(_), .. } => "hold_connection",
            Self::Reorder { .. } => "reorder",
            Self::Track { .. } => "track_change",
            Self::Line { .. } => "line_change",
            Self::Swap { .. } => "vehicle_swap",
            Self::TurnShort { .. } => "turn_short",
            Self::Cancel { .. } => "cancel",
            Self::Stop { stops: true, .. } => "extra_stop",
            Self::Stop { stops: false, .. } => "skip_stop",
            Self::DropConnection { .. } => "drop_connection",
        }
    }

    /// Whether it changes what runs, and not only where and when.
    pub fn changes_service(&self) -> bool {
        !matches!(self, Self::Hold { .. } | Self::Reorder { .. } | Self::Track { .. } | Self::Line { .. })
    }

    /// The train that it is addressed to, and the call that it concerns.
    pub fn subject(&self, railway: &Railway) -> (TrainId, usize) {
        match *self {
            Self::Hold { train, call, .. }
            | Self::Reorder { train, call, .. }
            | Self::Track { train, call, .. }
            | Self::Line { train, call, .. }
            | Self::TurnShort { train, call, .. }
            | Self::Stop { train, call, .. } => (train, call),
            Self::Swap { train, .. } => (train, railway.trains[train].calls.len() - 1),
            Self::Cancel { train, .. } => (train, 0),
            Self::DropConnection { index } => railway.connections[index].onward,
        }
    }

    /// The other trains that it names.
    pub fn others(&self, railway: &Railway) -> Vec<TrainId> {
        match self {
            Self::Hold { feeder, .. } => feeder.iter().copied().collect(),
            Self::Reorder { ahead, .. } => ahead.clone(),
            Self::Swap { other, .. }
            | Self::TurnShort { onto: other, .. }
            | Self::Cancel { back: other, .. } => vec![*other],
            Self::DropConnection { index } => vec![railway.connections[*index].feeder.0],
            Self::Track { .. } | Self::Line { .. } | Self::Stop { .. } => Vec::new(),
        }
    }

    /// The station that it concerns.
    pub fn station(&self, railway: &Railway) -> StationId {
        let (train, call) = self.subject(railway);
        railway.trains[train].calls[call].station
    }

    /// How long before it takes effect staff must know of it.
    pub fn lead(&self, railway: &Railway) -> Seconds {
        let planning = &railway.settings.planning;
        planning.hold_lead_s.max(match self {
            Self::Hold { .. } | Self::Reorder { .. } | Self::DropConnection { .. } => 0,
            Self::Track { .. } | Self::Line { .. } => planning.route_lead_s,
            _ => planning.service_lead_s,
        })
    }

    /// The events that must not have happened when it takes effect, as `timetable` runs the trains.
    pub fn moments(&self, railway: &Railway, timetable: &crate::railway::Timetable) -> Vec<Moment> {
        let (train, call) = self.subject(railway);
        let start = |train: TrainId| {
            Moment::arrival(train, timetable[train].served.start.min(timetable[train].visits.len() - 1))
        };
        match *self {
            Self::Track { .. } | Self::Stop { .. } => vec![Moment::arrival(train, call)],
            Self::Swap { other, .. } => [train, other]
                .into_iter()
                .filter_map(|train| timetable[train].turn)
                .map(|turn| start(turn.onto))
                .collect(),
            Self::TurnShort { onto, .. } => vec![Moment::departure(train, call), start(onto)],
            Self::Cancel { back, .. } => vec![start(train), start(back)],
            _ => vec![Moment::departure(train, call)],
        }
    }
}

/// Why a measure, or a plan, cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Obstacle {
    #[error("it is too late for {train} at {station}: staff needed to know by {deadline}")]
    TooLate { train: String, station: String, deadline: String },
    #[error("{0}")]
    Impossible(String),
    #[error(transparent)]
    Deadlock(#[from] Deadlock),
}
