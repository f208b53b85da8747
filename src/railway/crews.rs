//! Who works which part of which train.

use super::network::StationId;
use super::time::Seconds;
use super::train::TrainId;

/// One row of the table of crews.
#[derive(Clone, Debug, PartialEq)]
pub struct DutyOutline {
    pub duty: String,
    /// The train's key or, of one that repeats, its number.
    pub train: String,
    /// By default, its first call and its last.
    pub from: Option<StationId>,
    pub to: Option<StationId>,
    /// The least time from the crew's arrival on its train before until this one leaves.
    pub change: Option<Seconds>,
    pub ends_by: Option<Seconds>,
}

/// One crew's day.
#[derive(Clone, Debug, PartialEq)]
pub struct Duty {
    pub name: String,
    /// In the order in which they are worked. Never empty.
    pub pieces: Vec<Piece>,
    pub ends_by: Option<Seconds>,
}

/// A train from one of its calls to a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub train: TrainId,
    pub from: usize,
    pub to: usize,
}

impl Duty {
    /// The same with each call translated, unless one cannot be.
    pub fn translated(&self, call: impl Fn(TrainId, usize) -> Option<(TrainId, usize)>) -> Option<Self> {
        let pieces = self.pieces.iter().map(|piece| {
            let (train, from) = call(piece.train, piece.from)?;
            let (_, to) = call(piece.train, piece.to).filter(|&(same, _)| same == train)?;
            Some(Piece { train, from, to })
        });
        Some(Self { pieces: pieces.collect::<Option<_>>()?, ..self.clone() })
    }
}
