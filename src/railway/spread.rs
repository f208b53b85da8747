//! How far outcomes lie from their forecasts.

use serde::{Deserialize, Serialize};

use super::time::{MINUTE, Seconds, minutes_in};

/// The edges between the bands of delay, and between those of the time ahead, in minutes.
const DELAY_EDGES: [f32; 3] = [1.0, 3.0, 8.0];
const LEAD_EDGES: [f32; 3] = [10.0, 20.0, 30.0];

/// How many minutes sooner and later the 80% interval reaches, by the bands of the forecast delay and of the time
/// ahead.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spread(pub [[[f32; 2]; 4]; 4]);

pub fn delay_band(minutes: f32) -> usize {
    DELAY_EDGES.partition_point(|&edge| edge <= minutes)
}

pub fn lead_band(minutes: f32) -> usize {
    LEAD_EDGES.partition_point(|&edge| edge <= minutes)
}

impl Default for Spread {
    fn default() -> Self {
        let widths = [[0.5, 1.2], [1.2, 1.8], [2.2, 2.2], [3.4, 3.2]];
        Self(widths.map(|sides| [0.5, 0.85, 1.05, 1.2].map(|growth| sides.map(|side: f32| side * growth))))
    }
}

impl Spread {
    /// With each band of delay widened by its own factor.
    pub fn widened(self, factors: [f32; 4]) -> Self {
        Self(std::array::from_fn(|band| self.0[band].map(|sides| sides.map(|side| side * factors[band]))))
    }

    /// How much sooner and later than its forecast an event happens, four times in five.
    pub fn interval(&self, delay: Seconds, lead: Seconds) -> (Seconds, Seconds) {
        let sides = self.0[delay_band(minutes_in(delay))][lead_band(minutes_in(lead))];
        let [sooner, later] = sides.map(|side| (side * MINUTE as f32) as Seconds);
        (sooner.min(delay.max(0)), later)
    }
}
