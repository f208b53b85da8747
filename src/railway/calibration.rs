//! What has been learned from recorded days. All of it is in minutes.

use std::collections::BTreeMap;

use super::time::{MINUTE, Seconds};

/// What a train's change of delay, from where it is to a later call, is forecast from.
/// `docs/forecast.md` defines each.
pub const FEATURES: [&str; 12] = [
    "reach",
    "stops",
    "dwell_slack",
    "train_ahead",
    "recent_loss",
    "usual_gain",
    "usual_delay",
    "usual_change",
    "span",
    "crowding",
    "overtaken",
    "trend",
];

pub type Weights = [f32; FEATURES.len()];

/// The edges between the bands of delay, and between those of the time ahead.
pub const DELAY_EDGES: [f32; 3] = [1.0, 3.0, 8.0];
pub const LEAD_EDGES: [f32; 3] = [10.0, 20.0, 30.0];

pub fn band(edges: [f32; 3], minutes: f32) -> usize {
    edges.iter().filter(|&&edge| minutes >= edge).count()
}

pub fn minutes(seconds: Seconds) -> f32 {
    seconds as f32 / MINUTE as f32
}

/// What one train usually does at one station.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Habit {
    /// The delay that it gains on the way there, beyond what all trains do.
    pub gain: f32,
    pub delay: f32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Calibration {
    /// The days that it was learned from. Empty for the built-in one.
    pub learned_from: String,
    /// The share of the nominal headways that the forecast keeps between trains.
    pub headway_percent: i32,
    /// By the band of the present delay.
    pub weights: [Weights; 4],
    /// How much sooner and later the 80% interval reaches, by the bands of the forecast delay and of
    /// the time ahead.
    pub spread: [[[f32; 2]; 4]; 4],
    /// The delay that trains usually gain from one station to the next, by their codes.
    pub sections: BTreeMap<(String, String), f32>,
    /// By train number, and then by station code.
    pub habits: BTreeMap<String, BTreeMap<String, Habit>>,
}

impl Default for Calibration {
    /// For a feed of sampled delays: a train wins back half of its dwell slack, and takes on part of
    /// the delay of the train ahead and of what recent trains lost. Samples do not show the order of
    /// trains well enough for full headways to help.
    fn default() -> Self {
        let widths = [[0.5, 1.8], [1.4, 2.0], [2.4, 2.2], [3.8, 3.4]];
        Self {
            learned_from: String::new(),
            headway_percent: 10,
            weights: [[0.0, 0.0, -0.5, 0.3, 0.4, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]; 4],
            spread: widths.map(|sides: [f32; 2]| {
                [0.6, 0.85, 1.05, 1.2].map(|growth| sides.map(|side| (side * growth - 0.5).max(0.0)))
            }),
            sections: BTreeMap::new(),
            habits: BTreeMap::new(),
        }
    }
}

impl Calibration {
    pub fn is_learned(&self) -> bool {
        !self.learned_from.is_empty()
    }

    /// How much sooner and later than its forecast an event happens, four times in five.
    pub fn interval(&self, delay: Seconds, lead: Seconds) -> (Seconds, Seconds) {
        let [sooner, later] = self.spread[band(DELAY_EDGES, minutes(delay - 30))]
            [band(LEAD_EDGES, minutes(lead))]
        .map(|side| (side * MINUTE as f32) as Seconds);
        (sooner.min(delay.max(0)), later)
    }
}
