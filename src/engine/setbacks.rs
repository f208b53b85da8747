//! What the engine could not do. Each is shown as what it is, and counted.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Setback {
    PlanWithheld,
    SearchFailed,
    InstructionLapsed,
    DayNotChanged,
    /// The forecast keeps the orders that it had, since those of the standing rule could not be worked out.
    ForecastUnregulated,
}

impl Setback {
    pub const ALL: [Self; 5] = [
        Self::PlanWithheld,
        Self::SearchFailed,
        Self::InstructionLapsed,
        Self::DayNotChanged,
        Self::ForecastUnregulated,
    ];

    /// Also that of its alert, if it has one.
    pub fn name(self) -> &'static str {
        match self {
            Self::PlanWithheld => "plan-withheld",
            Self::SearchFailed => "search-failed",
            Self::InstructionLapsed => "instruction-lapsed",
            Self::DayNotChanged => "day-not-changed",
            Self::ForecastUnregulated => "forecast-unregulated",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Setbacks(BTreeMap<Setback, u32>);

impl Setbacks {
    pub(super) fn count(&mut self, setback: Setback, times: usize) {
        let count = self.0.entry(setback).or_default();
        *count = count.wrapping_add(times as u32);
    }

    pub fn of(&self, setback: Setback) -> u32 {
        self.0.get(&setback).copied().unwrap_or(0)
    }
}
