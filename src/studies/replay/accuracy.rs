//! How good the forecasts of a replay were, beside "the delay stays as it is".

use std::sync::Arc;

use serde::Serialize;

use crate::railway::time::MINUTE;
use crate::railway::{Railway, Seconds, Spread};
use crate::traffic::{Errors, Handover, Issued, SCORED_LEADS, Traffic};

/// The upper edges of the horizons, in minutes. The overall figures are for 10 to 40.
const HORIZONS: [Seconds; 5] = [10, 20, 30, 40, 60];
const LATE: Seconds = 5 * MINUTE;

#[derive(Clone, Debug, Serialize)]
pub struct Score {
    pub horizon: String,
    pub cases: u32,
    pub mae_s: f64,
    pub baseline_mae_s: f64,
    /// None where the baseline was never wrong.
    pub ratio: Option<f64>,
    /// The share of outcomes within the 80% interval.
    pub inside_interval: f64,
}

#[derive(Default)]
pub struct Accuracy {
    open: Vec<Issued>,
    /// The one that they number trains and calls by.
    railway: Option<Arc<Railway>>,
    /// By horizon, and then overall and for late trains.
    sums: [Errors; HORIZONS.len() + 2],
}

impl Accuracy {
    /// Goes on with a railway that has been edited, or has had a train added or diverted.
    fn follow(&mut self, railway: &Arc<Railway>) {
        let Some(old) = self.railway.replace(Arc::clone(railway)).filter(|old| !Arc::ptr_eq(old, railway))
        else {
            return;
        };
        let handover = Handover::new(&old, railway);
        self.open = self.open.iter().filter_map(|own| own.translated(&handover)).collect();
    }

    pub fn issue(&mut self, traffic: &Traffic, spread: &Spread) {
        self.follow(traffic.railway());
        let leads = 0..=HORIZONS[HORIZONS.len() - 1] * MINUTE;
        self.open.extend(Issued::all(traffic, spread).filter(|own| leads.contains(&own.lead)));
    }

    /// Holds the forecasts against what was last reported.
    pub fn settle(&mut self, traffic: &Traffic) {
        self.follow(traffic.railway());
        for issued in self.open.drain(..) {
            let Some(errors) = issued.errors(traffic) else { continue };
            let horizon = HORIZONS.iter().position(|&edge| issued.lead <= edge * MINUTE);
            let overall = SCORED_LEADS.contains(&issued.lead).then_some(HORIZONS.len());
            let late = overall.filter(|_| issued.delay_then >= LATE).map(|overall| overall + 1);
            [horizon, overall, late]
                .into_iter()
                .flatten()
                .for_each(|index| self.sums[index].add(errors, 1.0));
        }
    }

    pub fn scores(&self) -> Vec<Score> {
        let horizons =
            std::iter::once(0).chain(HORIZONS).zip(HORIZONS).map(|(from, to)| format!("{from}-{to} min"));
        let names = horizons.chain(["10-40 min, all", "10-40 min, late trains"].map(str::to_owned));
        let score = |(horizon, sums): (String, Errors)| {
            Some(Score {
                horizon,
                inside_interval: sums.share_inside()?,
                cases: sums.cases as u32,
                mae_s: sums.own / sums.cases,
                baseline_mae_s: sums.baseline / sums.cases,
                ratio: sums.ratio(),
            })
        };
        names.zip(self.sums).filter_map(score).collect()
    }
}
