//! How long simulated trains take to run and to dwell.

use crate::railway::{Railway, Run, Seconds, Side, TrainId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Driving {
    /// As the railway's settings expect.
    Expected,
    /// The same, plus random losses. Each run and dwell has its own draw for a given seed, so that
    /// two plans meet the same luck.
    Random { seed: u64 },
    /// As planned, unless a recovery strategy is on: running in 0.9 of the time, or the least dwell.
    Recovering { faster: bool, shorter_dwell: bool },
}

/// The means of the exponential losses: a share of the running time, and seconds at a stop.
const MEAN_RUNNING_LOSS: f64 = 0.02;
const MEAN_DWELL_LOSS: f64 = 5.0;
const SHORTEST_DWELL: Seconds = 30;

impl Driving {
    pub(super) fn running_time(self, railway: &Railway, train: TrainId, run: &Run, call: usize) -> Seconds {
        let plan = &railway.planned[train].visits;
        let planned = plan[call + 1].arrival - plan[call].departure;
        let usual_least = railway.trains[train].calls[call].least_run;
        let least = railway.least_run(train, run, call, run.visits[call].line);
        let expected = least + railway.settings.forecast.unused_of(planned - usual_least);
        match self {
            Self::Expected => expected,
            Self::Random { seed } => {
                expected
                    + (draw(seed, train, call, Side::Arrival) * MEAN_RUNNING_LOSS * f64::from(planned))
                        as Seconds
            }
            Self::Recovering { faster, .. } => {
                least - usual_least + if faster { planned * 9 / 10 } else { planned }
            }
        }
    }

    pub(super) fn dwell(self, railway: &Railway, train: TrainId, run: &Run, call: usize) -> Seconds {
        let stops = run.visits[call].stops;
        let plan = &railway.planned[train].visits[call];
        let least = railway.least_dwell(train, call, stops);
        match self {
            Self::Random { seed } if stops => {
                least + (draw(seed, train, call, Side::Departure) * MEAN_DWELL_LOSS) as Seconds
            }
            Self::Recovering { shorter_dwell: false, .. } => plan.departure - plan.arrival,
            Self::Recovering { shorter_dwell: true, .. } => least.min(SHORTEST_DWELL),
            Self::Expected | Self::Random { .. } => least,
        }
    }
}

/// An exponential variate with a mean of one.
fn draw(seed: u64, train: TrainId, call: usize, side: Side) -> f64 {
    let key =
        (u64::from(train.0) << 24 | (call as u64) << 1 | side as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    -(1.0 - fastrand::Rng::with_seed(seed ^ key).f64()).ln()
}
