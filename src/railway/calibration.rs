//! What has been learned about how a railway runs, and the delay that it leads one to expect. Times are in minutes.

use std::collections::BTreeSet;

use compact_str::CompactString;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::features::{Feature, Features};
use super::habits::Habits;
use super::spread::{Spread, delay_band};
use super::{LineId, Network};
use crate::forest::Forest;

/// The terms of the weighted sum. `docs/forecast.md` defines each.
pub const TERMS: [&str; 12] = [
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

pub type Weights = [f32; TERMS.len()];

/// A sampled train wins back half of its dwell slack, and takes on part of the delay of the train ahead and of what
/// recent trains lost.
const FOR_SAMPLES: Weights = [0.0, 0.0, -0.5, 0.3, 0.4, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
/// Samples do not show the order of trains well enough for full headways to help.
const HEADWAY_PERCENT_FOR_SAMPLES: i32 = 10;
/// The terms stop growing at this span, beyond which no weights were fitted.
const REACH: f32 = 60.0;

/// The codes of a section's two stations, and the name of one of its lines.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LineName(CompactString, CompactString, CompactString);

impl LineName {
    pub fn of(network: &Network, line: LineId) -> Self {
        let line = &network.lines[line];
        let [from, to] = network.ends(line.section, true).map(|station| station.code.as_str().into());
        Self(from, to, line.name.clone())
    }
}

/// The default is what is known with no history.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Calibration {
    /// The days that it was learned from, in words.
    pub learned_from: String,
    /// The last moment that it was learned from, if that is known.
    pub learned_until: Option<Timestamp>,
    /// The share of the nominal headways that trains have been seen to keep.
    pub headway_percent: Option<i32>,
    /// The lines on which reports have shown trains to keep clear of each other, as the network says they must.
    pub borne_out: BTreeSet<LineName>,
    pub habits: Habits,
    /// By the band of the present delay. They are fitted only in files of format 1.
    pub weights: Option<[Weights; 4]>,
    /// It corrects the prior.
    pub forest: Forest,
    pub spread: Spread,
}

impl Calibration {
    /// Whether it says more about running times than the railway's own rules do.
    pub fn knows_running_times(&self) -> bool {
        self.weights.is_some() || !self.forest.0.is_empty()
    }

    pub fn headway_percent(&self, is_sampled: bool) -> i32 {
        self.headway_percent.unwrap_or(if is_sampled { HEADWAY_PERCENT_FOR_SAMPLES } else { 100 })
    }

    /// A train's delay at a stop ahead. Below zero, it is on time with that much to spare.
    pub fn expected_delay(&self, features: &Features) -> f32 {
        self.prior(features) + self.forest.predict(&features.0)
    }

    /// Without weights, a train that is reported exactly keeps all of its delay that it cannot win back.
    fn prior(&self, features: &Features) -> f32 {
        let delay = features[Feature::Delay].max(0.0);
        let weights = match &self.weights {
            Some(weights) => &weights[delay_band(delay)],
            None if features[Feature::IsSample] > 0.0 => &FOR_SAMPLES,
            None => return (delay.max(features[Feature::Overdue]) - features[Feature::Recoverable]).max(0.0),
        };
        delay + terms(features).iter().zip(weights).map(|(term, weight)| term * weight).sum::<f32>()
    }
}

fn terms(features: &Features) -> Weights {
    let delay = features[Feature::Delay].max(0.0);
    let span = features[Feature::Span].min(REACH);
    let reach = span / (span + 15.0);
    [
        reach,
        features[Feature::Stops],
        features[Feature::DwellSlack].min(delay),
        features[Feature::TrainAhead],
        features[Feature::RecentLoss],
        (features[Feature::UsualGain] + features[Feature::OwnGain]).max(-delay),
        features[Feature::UsualDelay] * reach,
        features[Feature::UsualChange],
        span / 30.0,
        features[Feature::Crowding].sqrt(),
        features[Feature::Overtaken],
        features[Feature::Trend].clamp(-5.0, 5.0) * reach,
    ]
}
