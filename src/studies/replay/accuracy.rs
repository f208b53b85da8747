//! How good the forecasts of a replay were, beside "the delay stays as it is".

use std::sync::Arc;

use serde::Serialize;

use crate::railway::time::MINUTE;
use crate::railway::{IdMap, Railway, Seconds, TrainId};
use crate::traffic::{Handover, Traffic};

/// The upper edges of the horizons, in minutes. The overall figures are for 10 to 40.
const HORIZONS: [Seconds; 5] = [10, 20, 30, 40, 60];
const LATE: Seconds = 5 * MINUTE;

/// A forecast of one stop, issued while its train was running.
struct Issued {
    train: TrainId,
    call: usize,
    lead: Seconds,
    delay_then: Seconds,
    forecast: Seconds,
    interval: (Seconds, Seconds),
}

#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    cases: u32,
    error: f64,
    baseline: f64,
    inside: u32,
}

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
    sums: [Sums; HORIZONS.len() + 2],
}

impl Accuracy {
    /// Goes on with a railway that has been edited, or has had a train added or diverted.
    fn follow(&mut self, railway: &Arc<Railway>) {
        let Some(old) = self.railway.replace(Arc::clone(railway)).filter(|old| !Arc::ptr_eq(old, railway))
        else {
            return;
        };
        let handover = Handover::new(&old, railway);
        self.open.retain_mut(|own| {
            handover.call(own.train, own.call).map(|new| (own.train, own.call) = new).is_some()
        });
    }

    pub fn issue(&mut self, traffic: &Traffic) {
        self.follow(traffic.railway());
        let (railway, now) = (traffic.railway(), traffic.now());
        for (train, (from, delay_then)) in
            railway.train_ids().filter_map(|train| Some((train, traffic.last_fix(train)?)))
        {
            for (call, visit) in
                traffic.forecast()[train].served().filter(|&(call, visit)| call > from && visit.stops)
            {
                let due = railway.planned[train].visits[call].departure;
                let (lead, forecast) = (due + delay_then - now, visit.departure - due);
                if (0..=HORIZONS[HORIZONS.len() - 1] * MINUTE).contains(&lead) {
                    self.open.push(Issued {
                        train,
                        call,
                        lead,
                        delay_then,
                        forecast,
                        interval: railway.calibration.interval(forecast, visit.departure - now),
                    });
                }
            }
        }
    }

    /// Holds the forecasts against what was last reported. Early running counts as on time, and
    /// where the feed gives whole minutes, forecasts are rounded down to them too.
    pub fn settle(&mut self, traffic: &Traffic) {
        self.follow(traffic.railway());
        let as_reported =
            |delay: Seconds| if traffic.has_exact_feed() { delay } else { delay / MINUTE * MINUTE }.max(0);
        for issued in self.open.drain(..) {
            let Some(outcome) = traffic.reported_delay(issued.train, issued.call).map(|delay| delay.max(0))
            else {
                continue;
            };
            let inside = (as_reported(issued.forecast - issued.interval.0)
                ..=as_reported(issued.forecast + issued.interval.1))
                .contains(&outcome);
            let overall = (10 * MINUTE..=40 * MINUTE).contains(&issued.lead);
            let horizon = HORIZONS.iter().position(|&edge| issued.lead <= edge * MINUTE);
            for index in horizon
                .into_iter()
                .chain(overall.then_some(HORIZONS.len()))
                .chain((overall && issued.delay_then >= LATE).then_some(HORIZONS.len() + 1))
            {
                let sums = &mut self.sums[index];
                sums.cases += 1;
                sums.error += f64::from((as_reported(issued.forecast) - outcome).abs());
                sums.baseline += f64::from((issued.delay_then - outcome).abs());
                sums.inside += u32::from(inside);
            }
        }
    }

    /// The mean error over 10 to 40 minutes, in seconds.
    pub fn overall_error(&self) -> f64 {
        self.sums[HORIZONS.len()].error / f64::from(self.sums[HORIZONS.len()].cases.max(1))
    }

    pub fn scores(&self) -> Vec<Score> {
        let horizons =
            std::iter::once(0).chain(HORIZONS).zip(HORIZONS).map(|(from, to)| format!("{from}-{to} min"));
        let names = horizons.chain(["10-40 min, all", "10-40 min, late trains"].map(str::to_owned));
        let scores = names.zip(self.sums).filter(|(_, sums)| sums.cases > 0).map(
            |(horizon, Sums { cases, error, baseline, inside })| Score {
                horizon,
                cases,
                mae_s: error / f64::from(cases),
                baseline_mae_s: baseline / f64::from(cases),
                ratio: (baseline > 0.0).then(|| error / baseline),
                inside_interval: f64::from(inside) / f64::from(cases),
            },
        );
        scores.collect()
    }
}
