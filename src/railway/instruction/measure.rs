//! The measures that a plan is made of.

use serde::{Deserialize, Serialize};

use super::standing::{Practice, Standing};
use crate::railway::{LineId, MeasureKind, Moment, Railway, Seconds, StationId, TrackId, TrainId};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Measure {
    /// Keep a train at a station, or with no `until` release it from an earlier hold. `feeder` is the train
    /// whose passengers it waits for, if that is the point.
    Hold {
        train: TrainId,
        call: usize,
        until: Option<Seconds>,
        feeder: Option<TrainId>,
    },
    /// The trains `ahead` enter the section from this call before `train` does.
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
    Standing(Standing),
    /// Takes back a measure that is in force.
    Withdraw(Box<Measure>),
}

/// A measure that has been, or would be, ordered.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Instruction {
    pub measure: Measure,
    /// When staff know of it. Until then the trains run as they would have without.
    pub from: Seconds,
}

impl Instruction {
    /// The soonest that it can affect a train, which for a change of route or service is later than `from`.
    pub fn earliest(&self, railway: &Railway) -> Seconds {
        self.from - railway.settings.planning.hold_lead_s + self.measure.lead(railway)
    }

    /// The standing instruction that it is, with its period cut to the part that staff can follow.
    pub fn standing(&self, railway: &Railway) -> Option<Standing> {
        let Measure::Standing(standing) = &self.measure else { return None };
        let period = standing.period.start.max(self.earliest(railway))..standing.period.end;
        Some(Standing { period, ..standing.clone() })
    }

    /// The same standing instruction, ended early.
    pub fn until(&self, end: Seconds) -> Option<Self> {
        let Measure::Standing(standing) = &self.measure else { return None };
        let period = standing.period.start..standing.period.end.min(end);
        let measure = Measure::Standing(Standing { period: period.clone(), ..standing.clone() });
        (!period.is_empty()).then_some(Self { measure, from: self.from })
    }
}

impl Measure {
    pub fn hold(departure: Moment, until: Seconds) -> Self {
        Self::Hold { train: departure.train, call: departure.call, until: Some(until), feeder: None }
    }

    pub fn kind(&self) -> MeasureKind {
        match self {
            Self::Hold { feeder: None, .. } => MeasureKind::Hold,
            Self::Hold { feeder: Some(_), .. } => MeasureKind::HoldConnection,
            Self::Reorder { .. } => MeasureKind::Reorder,
            Self::Track { .. } => MeasureKind::TrackChange,
            Self::Line { .. } => MeasureKind::LineChange,
            Self::Swap { .. } => MeasureKind::VehicleSwap,
            Self::TurnShort { .. } => MeasureKind::TurnShort,
            Self::Cancel { .. } => MeasureKind::Cancel,
            Self::Stop { stops: true, .. } => MeasureKind::ExtraStop,
            Self::Stop { stops: false, .. } => MeasureKind::SkipStop,
            Self::DropConnection { .. } => MeasureKind::DropConnection,
            Self::Withdraw(_) => MeasureKind::Withdraw,
            Self::Standing(standing) => match standing.practice {
                Practice::SingleLine { .. } => MeasureKind::SingleLine,
                Practice::TurnBothSides => MeasureKind::TurnBothSides,
                Practice::Thin { .. } => MeasureKind::ThinService,
                Practice::FirstCome => MeasureKind::FirstCome,
                Practice::TimetableOrder => MeasureKind::TimetableOrder,
                Practice::ClassFirst => MeasureKind::ClassFirst,
                Practice::AnyPlatform => MeasureKind::AnyPlatform,
                Practice::WaitAtStations => MeasureKind::WaitAtStations,
            },
        }
    }

    /// Whether it decides who goes where and when as the trains move, and so is not all in the service.
    pub fn governs_movement(&self) -> bool {
        matches!(self, Self::Reorder { .. } | Self::Standing(_)) && !self.kind().changes_service()
    }

    /// The train that it is addressed to, and the call that it concerns. A standing instruction has none, and
    /// nor has a withdrawal.
    pub fn subject(&self, railway: &Railway) -> Option<(TrainId, usize)> {
        match *self {
            Self::Hold { train, call, .. }
            | Self::Reorder { train, call, .. }
            | Self::Track { train, call, .. }
            | Self::Line { train, call, .. }
            | Self::TurnShort { train, call, .. }
            | Self::Stop { train, call, .. } => Some((train, call)),
            Self::Swap { train, .. } => Some((train, railway.trains[train].calls.len() - 1)),
            Self::Cancel { train, .. } => Some((train, 0)),
            Self::DropConnection { index } => Some(railway.connections[index].onward),
            Self::Standing(_) | Self::Withdraw(_) => None,
        }
    }

    /// The other trains that it names.
    pub fn others(&self, railway: &Railway) -> Vec<TrainId> {
        match self {
            Self::Hold { feeder, .. } => feeder.iter().copied().collect(),
            Self::Reorder { ahead, .. } => ahead.clone(),
            Self::Swap { other, .. }
            | Self::TurnShort { onto: other, .. }
            | Self::Cancel { back: other, .. } => {
                vec![*other]
            }
            Self::DropConnection { index } => vec![railway.connections[*index].feeder.0],
            Self::Track { .. }
            | Self::Line { .. }
            | Self::Stop { .. }
            | Self::Standing(_)
            | Self::Withdraw(_) => Vec::new(),
        }
    }

    /// The stations where it takes effect. None means the whole area.
    pub fn stations(&self, railway: &Railway) -> Vec<StationId> {
        let (train, call) = match self {
            Self::Standing(standing) => return standing.stretch.clone(),
            Self::Withdraw(withdrawn) => return withdrawn.stations(railway),
            _ => self.subject(railway).expect("every other measure has a subject"),
        };
        let calls = &railway.trains[train].calls;
        let reach = match self {
            Self::Line { lines, .. } => call..call + lines.len() + 1,
            _ => call..call + 1,
        };
        calls[reach].iter().map(|call| call.station).collect()
    }

    /// How long before it takes effect staff must know of it.
    pub fn lead(&self, railway: &Railway) -> Seconds {
        self.in_substance().kind().lead(&railway.settings.planning)
    }

    /// Of a standing instruction, or the withdrawal of one: when staff must know of it for the start of its period.
    pub fn start_deadline(&self, railway: &Railway) -> Option<Seconds> {
        let Self::Standing(standing) = self.in_substance() else { return None };
        Some(standing.period.start - self.lead(railway))
    }

    /// The measure that it takes back, or else itself.
    pub fn in_substance(&self) -> &Self {
        match self {
            Self::Withdraw(withdrawn) => withdrawn,
            _ => self,
        }
    }
}
