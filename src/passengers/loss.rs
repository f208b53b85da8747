//! What a timetable costs passengers, and how it loads the trains.

use serde::{Deserialize, Serialize};

use crate::railway::TrainId;

/// Passenger-seconds, by part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Loss {
    /// From reaching the origin to reaching the destination.
    pub journey: f64,
    pub crowding: f64,
    pub changes: f64,
    /// The surcharge for time on platforms, and on board beyond a normal dwell.
    pub waiting: f64,
    /// The surcharge for running time above the plan's.
    pub standing: f64,
    /// The charge for other transport, for those who give up.
    pub stranded: f64,
    /// The cost of delay to freight and empty stock.
    pub other_trains: f64,
    /// The charge for crews that are stranded, or work beyond the end of their duty.
    pub crews: f64,
}

impl Loss {
    pub fn total(&self) -> f64 {
        let travel = self.journey + self.crowding + self.changes + self.waiting + self.standing;
        travel + self.stranded + self.other_trains + self.crews
    }

    /// This loss plus a multiple of another.
    pub fn plus(self, scale: f64, other: &Self) -> Self {
        Self {
            journey: self.journey + scale * other.journey,
            crowding: self.crowding + scale * other.crowding,
            changes: self.changes + scale * other.changes,
            waiting: self.waiting + scale * other.waiting,
            standing: self.standing + scale * other.standing,
            stranded: self.stranded + scale * other.stranded,
            other_trains: self.other_trains + scale * other.other_trains,
            crews: self.crews + scale * other.crews,
        }
    }
}

/// The passengers of one train at one of its stops.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Load {
    pub train: TrainId,
    pub call: usize,
    pub alighting: f32,
    pub boarding: f32,
    /// On board as it leaves.
    pub aboard: f32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    pub loss: Loss,
    /// People who give up, or cannot finish their journey.
    pub stranded: f64,
    /// People whom a full train leaves behind, counted each time that it happens.
    pub left_behind: f64,
    /// People who end their journey on a late train, or are stranded.
    pub affected: f64,
    /// People who are still on their way when the evaluation ends.
    pub(super) travelling: f64,
    /// In the order of trains, and of each train's stops.
    pub loads: Vec<Load>,
}

impl Outcome {
    pub(super) fn above(self, undisturbed: &Self) -> Self {
        Self {
            loss: self.loss.plus(-1.0, &undisturbed.loss),
            stranded: (self.stranded - undisturbed.stranded).max(0.0),
            left_behind: (self.left_behind - undisturbed.left_behind).max(0.0),
            affected: (self.affected - undisturbed.affected).max(0.0),
            travelling: self.travelling - undisturbed.travelling,
            loads: self.loads,
        }
    }
}
