//! What taking an operation decides.

use crate::railway::{LineId, TrackId, Visit};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    Nothing,
    /// A station track, and the line that leads to it where flat crossings make that matter.
    Track(TrackId, Option<LineId>),
    Line(LineId),
}

impl Choice {
    /// As an operation's label: one more than the track in the upper half, and than the line in the lower.
    pub(super) fn label(self) -> u64 {
        let half = |id: u32| u64::from(id) + 1;
        match self {
            Self::Nothing => 0,
            Self::Track(track, via) => half(track.0) << 32 | via.map_or(0, |line| half(line.0)),
            Self::Line(line) => half(line.0),
        }
    }

    #[inline]
    pub(super) fn from_label(label: u64) -> Self {
        let line = (label as u32).checked_sub(1).map(LineId);
        match ((label >> 32) as u32).checked_sub(1) {
            Some(track) => Self::Track(TrackId(track), line),
            None => line.map_or(Self::Nothing, Self::Line),
        }
    }

    /// Whether it is the choice of a train that comes in over `inward` and makes this visit.
    #[inline]
    pub fn suits(self, visit: &Visit, inward: Option<LineId>) -> bool {
        match self {
            Self::Nothing => true,
            Self::Track(track, via) => track == visit.track && via.is_none_or(|line| Some(line) == inward),
            Self::Line(line) => Some(line) == visit.line,
        }
    }

    pub fn track(self) -> Option<TrackId> {
        if let Self::Track(track, _) = self { Some(track) } else { None }
    }

    pub fn line(self) -> Option<LineId> {
        if let Self::Line(line) = self { Some(line) } else { None }
    }
}
