//! Measures name trains and places by their numbers in one railway, and must be translated for another.

use super::measure::Measure;
use crate::railway::{District, LineId, Seconds, StationId, TrackId, TrainId};
use crate::traffic::Handover;

/// Each gives `None` for what the other railway does not have.
pub(super) trait Atlas {
    fn train(&self, train: TrainId) -> Option<TrainId>;
    fn connection(&self, index: usize) -> Option<usize>;

    fn call(&self, train: TrainId, call: usize) -> Option<(TrainId, usize)> {
        Some((self.train(train)?, call))
    }

    fn track(&self, track: TrackId) -> Option<TrackId> {
        Some(track)
    }

    fn line(&self, line: LineId) -> Option<LineId> {
        Some(line)
    }

    fn time(&self, time: Seconds) -> Seconds {
        time
    }
}

impl Measure {
    pub(super) fn translated(&self, atlas: &impl Atlas) -> Option<Self> {
        let mut measure = self.clone();
        match &mut measure {
            Self::Hold { train, call, .. }
            | Self::Reorder { train, call, .. }
            | Self::Track { train, call, .. }
            | Self::Line { train, call, .. }
            | Self::TurnShort { train, call, .. }
            | Self::Stop { train, call, .. } => (*train, *call) = atlas.call(*train, *call)?,
            Self::Swap { train, .. } | Self::Cancel { train, .. } => *train = atlas.train(*train)?,
            Self::DropConnection { index } => *index = atlas.connection(*index)?,
        }
        match &mut measure {
            Self::Hold { until, feeder, .. } => {
                *until = until.map(|until| atlas.time(until));
                *feeder = feeder.and_then(|feeder| atlas.train(feeder));
            }
            Self::Reorder { ahead, .. } => {
                *ahead = ahead.iter().map(|&other| atlas.train(other)).collect::<Option<_>>()?
            }
            Self::Track { track, .. } => *track = atlas.track(*track)?,
            Self::Line { lines, .. } => {
                *lines = lines.iter().map(|&line| atlas.line(line)).collect::<Option<_>>()?
            }
            Self::Swap { other, .. }
            | Self::TurnShort { onto: other, .. }
            | Self::Cancel { back: other, .. } => {
                *other = atlas.train(*other)?;
            }
            Self::Stop { .. } | Self::DropConnection { .. } => {}
        }
        Some(measure)
    }
}

impl Atlas for Handover<'_> {
    fn train(&self, train: TrainId) -> Option<TrainId> {
        Handover::train(self, train)
    }

    fn connection(&self, index: usize) -> Option<usize> {
        Handover::connection(self, index)
    }

    fn time(&self, time: Seconds) -> Seconds {
        Handover::time(self, time)
    }
}

/// From a whole railway into a district. Of a train that runs through it more than once, the stretch
/// that calls at the station is meant.
pub(super) struct Inward<'a>(pub &'a District, pub StationId);

impl Atlas for Inward<'_> {
    fn train(&self, train: TrainId) -> Option<TrainId> {
        let Self(district, station) = *self;
        let calls = district.whole.trains[train].calls.iter().enumerate();
        let there = calls
            .filter(|(_, call)| call.station == station)
            .find_map(|(call, _)| district.call(train, call));
        there.map(|(own, _)| own).or_else(|| district.trains(train).next())
    }

    fn connection(&self, index: usize) -> Option<usize> {
        self.0.connection(index)
    }

    fn call(&self, train: TrainId, call: usize) -> Option<(TrainId, usize)> {
        self.0.call(train, call)
    }

    fn track(&self, track: TrackId) -> Option<TrackId> {
        self.0.track(track)
    }

    fn line(&self, line: LineId) -> Option<LineId> {
        self.0.line(line)
    }
}

/// From a district into its whole railway.
pub(super) struct Outward<'a>(pub &'a District);

impl Atlas for Outward<'_> {
    fn train(&self, train: TrainId) -> Option<TrainId> {
        Some(self.0.stretches[train].0)
    }

    fn connection(&self, index: usize) -> Option<usize> {
        Some(self.0.connections[index])
    }

    fn call(&self, train: TrainId, call: usize) -> Option<(TrainId, usize)> {
        Some(self.0.whole_call(train, call))
    }

    fn track(&self, track: TrackId) -> Option<TrackId> {
        Some(self.0.tracks[track])
    }

    fn line(&self, line: LineId) -> Option<LineId> {
        Some(self.0.lines[line])
    }
}
