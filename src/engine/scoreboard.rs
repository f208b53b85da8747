//! The forecast's own score, and the intervals that it keeps honest.
//!
//! Intervals widen while more than a fifth of the outcomes fall outside them, and narrow while fewer do. That is
//! adaptive conformal inference (Gibbs and Candès 2021), with a factor for each band of delay.

use serde::{Deserialize, Serialize};

use crate::railway::spread::delay_band;
use crate::railway::time::{DAY, MINUTE, minutes_in};
use crate::railway::{Seconds, Spread};
use crate::traffic::{Errors, Issued, SCORED_LEADS, Traffic};

const SCORE_EVERY: Seconds = 4 * MINUTE;
/// More forecasts at a time than this would make checkpoints larger, and the score no better.
const MOST_AT_ONCE: usize = 200;
const SHARE_INSIDE: f64 = 0.8;
/// Outcomes are known only some eight rounds later, so the factors would swing if they moved faster.
const FASTEST_CHANGE: f64 = 0.5;
/// With this many outcomes in a round, they move half as fast.
const FEW_OUTCOMES: f64 = 8.0;
const FACTORS: std::ops::RangeInclusive<f32> = 0.15..=8.0;

/// What outlasts a service day.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Standing {
    /// They fade, so as to be of about the last day.
    pub errors: Errors,
    factors: [f32; 4],
}

impl Default for Standing {
    fn default() -> Self {
        Self { errors: Errors::default(), factors: [1.0; 4] }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Scoreboard {
    pub standing: Standing,
    open: Vec<Issued>,
    scored_at: Option<Seconds>,
}

impl Scoreboard {
    /// With no forecast open, as for a railway that numbers its trains anew.
    pub fn of(standing: Standing) -> Self {
        Self { standing, ..Self::default() }
    }

    pub fn spread(&self, traffic: &Traffic) -> Spread {
        traffic.calibration().spread.widened(self.standing.factors)
    }

    /// Settles the forecasts whose outcomes are in and issues more, if that is due.
    pub fn review(&mut self, traffic: &Traffic) {
        let now = traffic.now();
        let since = self.scored_at.map_or(SCORE_EVERY, |scored| now - scored);
        if since < SCORE_EVERY {
            return;
        }
        self.scored_at = Some(now);
        let mut bands = [Errors::default(); 4];
        for issued in self.open.extract_if(.., |issued| issued.is_over(traffic)) {
            bands[delay_band(minutes_in(issued.delay))].add(issued.errors(traffic).unwrap_or_default(), 1.0);
        }
        let Standing { errors, factors } = &mut self.standing;
        let earlier = std::mem::take(errors);
        errors.add(earlier, (-f64::from(since) / f64::from(DAY)).exp());
        for (factor, band) in factors.iter_mut().zip(bands) {
            errors.add(band, 1.0);
            let change =
                FASTEST_CHANGE * (SHARE_INSIDE * band.cases - band.inside) / (band.cases + FEW_OUTCOMES);
            *factor = (*factor * change.exp() as f32).clamp(*FACTORS.start(), *FACTORS.end());
        }
        let spread = self.spread(traffic);
        let issued: Vec<Issued> =
            Issued::all(traffic, &spread).filter(|own| SCORED_LEADS.contains(&own.lead)).collect();
        let step = issued.len().div_ceil(MOST_AT_ONCE).max(1);
        self.open.extend(issued.into_iter().step_by(step));
    }
}
