//! Measures name trains and places by their ids in one railway, and must be translated for another.

use super::measure::{Instruction, Measure};
use crate::railway::{ClassId, LineId, Seconds, Stabling, StationId, TrackId, TrainId, Turn};

/// From the ids of one railway to those of another. Each gives `None` for what the other does not have.
pub trait IdMap {
    fn train(&self, train: TrainId) -> Option<TrainId>;
    fn call(&self, train: TrainId, call: usize) -> Option<(TrainId, usize)>;
    fn connection(&self, index: usize) -> Option<usize>;
    fn station(&self, station: StationId) -> Option<StationId>;
    fn track(&self, track: TrackId) -> Option<TrackId>;
    fn line(&self, line: LineId) -> Option<LineId>;

    fn class(&self, class: ClassId) -> Option<ClassId> {
        Some(class)
    }

    fn time(&self, time: Seconds) -> Seconds {
        time
    }
}

impl Turn {
    pub fn translated(self, map: &impl IdMap) -> Option<Self> {
        let (train, call) = map.call(self.train, self.call)?;
        let stabling = match self.stabling {
            Stabling::Siding(siding) => Stabling::Siding(map.track(siding)?),
            other => other,
        };
        Some(Self { train, call, stabling })
    }
}

impl Instruction {
    pub fn translated(&self, map: &impl IdMap) -> Option<Self> {
        Some(Self { measure: self.measure.translated(map)?, from: map.time(self.from) })
    }
}

impl Measure {
    pub fn translated(&self, map: &impl IdMap) -> Option<Self> {
        let mut measure = self.clone();
        match &mut measure {
            Self::Hold { train, call, .. }
            | Self::Reorder { train, call, .. }
            | Self::Track { train, call, .. }
            | Self::Line { train, call, .. }
            | Self::TurnShort { train, call, .. }
            | Self::Stop { train, call, .. } => (*train, *call) = map.call(*train, *call)?,
            Self::Swap { train, .. } | Self::Cancel { train, .. } => *train = map.train(*train)?,
            Self::DropConnection { index } => *index = map.connection(*index)?,
            Self::Withdraw(withdrawn) => **withdrawn = withdrawn.translated(map)?,
            Self::Standing(_) => {}
        }
        match &mut measure {
            Self::Hold { until, feeder, .. } => {
                *until = until.map(|until| map.time(until));
                *feeder = feeder.and_then(|feeder| map.train(feeder));
            }
            Self::Reorder { ahead, .. } => {
                *ahead = ahead.iter().map(|&other| map.train(other)).collect::<Option<_>>()?
            }
            Self::Track { track, .. } => *track = map.track(*track)?,
            Self::Line { lines, .. } => {
                *lines = lines.iter().map(|&line| map.line(line)).collect::<Option<_>>()?
            }
            Self::Swap { other, .. }
            | Self::TurnShort { onto: other, .. }
            | Self::Cancel { back: other, .. } => {
                *other = map.train(*other)?;
            }
            Self::Standing(standing) => {
                let stations = standing.stretch.iter().map(|&station| map.station(station));
                standing.stretch = stations.collect::<Option<_>>()?;
                standing.period = map.time(standing.period.start)..map.time(standing.period.end);
                if let Some(class) = &mut standing.class {
                    *class = map.class(*class)?;
                }
            }
            Self::Stop { .. } | Self::DropConnection { .. } | Self::Withdraw(_) => {}
        }
        Some(measure)
    }
}
