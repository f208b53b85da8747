//! What has been learned, laid along a railway's trains.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::railway::habits::Usual;
use crate::railway::{Calibration, Railway, Seconds, Side, TrainId};

/// By call, from the call `from` on: how much longer than at the least the run to it and the stay there take. It is
/// below zero where trains have been seen to be quicker, which a plan does not count on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Expected {
    pub from: usize,
    pub stretches: Vec<[Seconds; 2]>,
}

impl Expected {
    pub fn is_empty(&self) -> bool {
        self.stretches.is_empty()
    }

    pub fn stretch(&self, call: usize, side: Side) -> Option<Seconds> {
        Some(self.stretches.get(call.checked_sub(self.from)?)?[side as usize])
    }

    /// For the part of the run that begins at a call.
    pub fn beginning_at(&self, call: usize) -> Self {
        let stretches = self.stretches.get(call.saturating_sub(self.from)..).unwrap_or_default().to_vec();
        Self { from: self.from.saturating_sub(call), stretches }
    }
}

/// A calibration, with its habits laid along each train of a railway.
#[derive(Debug)]
pub(super) struct Learned {
    pub calibration: Arc<Calibration>,
    usual: Vec<Vec<Usual>>,
}

impl Learned {
    pub fn new(railway: &Railway, calibration: Arc<Calibration>) -> Self {
        let habits = &calibration.habits;
        let along = |train: TrainId| habits.along(&railway.trains[train].number, &railway.waypoints(train));
        let trains = railway.train_ids().filter(|_| !habits.hops.is_empty() || !habits.trains.is_empty());
        Self { usual: trains.map(along).collect(), calibration }
    }

    pub fn usual(&self, train: TrainId, call: usize) -> Usual {
        self.usual.get(train.index()).map_or_else(Usual::default, |own| own[call])
    }
}
