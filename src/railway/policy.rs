//! The railway's own policy on what a search may propose, and what each kind of measure must gain.

use serde::{Deserialize, Serialize};

use super::measure_kind::MeasureKind;

/// What a drastic measure must save, unless the railway says otherwise, and how many stations from the trouble
/// it may lie.
const REAL_GAIN_HOURS: f64 = 10.0;
const REAL_GAIN_PERCENT: f64 = 1.0;
const NEAR_STATIONS: u32 = 5;

/// Applies to the measures that meet all of its conditions. Of several rules that say the same thing about a
/// measure, the last holds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PolicyRule {
    /// A list that is empty sets no condition.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub kinds: Vec<MeasureKind>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stations: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub classes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wrong_line: Option<bool>,

    #[serde(skip_serializing_if = "Option::is_none")]
    pub forbidden: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub least_saving_passenger_hours: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub least_saving_percent: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub within_stations: Option<u32>,
}

impl PolicyRule {
    /// The rules that come before a railway's own.
    pub fn built_in() -> [Self; 2] {
        use MeasureKind::{Cancel, SkipStop, ThinService, TurnBothSides, TurnShort};
        let drastic = Self {
            least_saving_passenger_hours: Some(REAL_GAIN_HOURS),
            least_saving_percent: Some(REAL_GAIN_PERCENT),
            within_stations: Some(NEAR_STATIONS),
            ..Self::default()
        };
        [
            Self { kinds: vec![Cancel, TurnShort, ThinService, TurnBothSides, SkipStop], ..drastic.clone() },
            Self { wrong_line: Some(true), ..drastic },
        ]
    }

    /// Why it makes no sense, if it does not.
    pub fn fault(&self) -> Option<&'static str> {
        let hours = self.least_saving_passenger_hours;
        let percent = self.least_saving_percent;
        if hours.is_some_and(|hours| !(0.0..=1e9).contains(&hours)) {
            Some("`least_saving_passenger_hours` must be from 0 to 1000000000")
        } else if percent.is_some_and(|percent| !(0.0..=100.0).contains(&percent)) {
            Some("`least_saving_percent` must be from 0 to 100")
        } else if self.forbidden.is_none() && hours.or(percent).is_none() && self.within_stations.is_none() {
            Some("it needs `forbidden`, a least saving or `within_stations`")
        } else {
            None
        }
    }
}
