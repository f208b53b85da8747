//! Quick stand-ins for the forecast's loss: each usual passenger's delay where they alight. Small delays are left out,
//! since on a busy railway they add up to hours on any day.

use std::sync::Arc;

use crate::passengers::{self, Load};
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Railway, Seconds, TrainId};
use crate::traffic::Traffic;

/// What a cancelled stop counts for: a usual wait for the next train.
const CANCELLED_STOP_DELAY: Seconds = 15 * MINUTE;
/// Passengers are counted by the period of this length in which they are due to alight.
const PERIOD: Seconds = 5 * MINUTE;

pub(super) struct UsualLoads {
    /// By train and call.
    pub loads: Arc<Vec<Vec<Load>>>,
    /// By period from the start of the day.
    alighting: Vec<f64>,
}

impl UsualLoads {
    pub fn of(railway: &Arc<Railway>) -> Self {
        let loads = passengers::usual_loads(railway);
        let mut alighting = Vec::new();
        for load in loads.iter().flatten() {
            let period = period(railway.planned[load.train].visits[load.call].arrival);
            alighting.resize(alighting.len().max(period + 1), 0.0);
            alighting[period] += f64::from(load.alighting);
        }
        Self { loads: Arc::new(loads), alighting }
    }

    /// Those whose journeys are due to end within an hour.
    pub fn passengers_ahead(&self, now: Seconds) -> f64 {
        self.alighting.iter().take(period(now + HOUR)).skip(period(now)).sum()
    }

    /// In passenger-seconds.
    pub fn delay_ahead(&self, traffic: &Traffic) -> f64 {
        self.delay_of(traffic.unsettled(), traffic, traffic.now())
    }

    /// With what lies behind, so it stays the same for as long as the forecast comes true.
    pub fn delay_of_day(&self, traffic: &Traffic) -> f64 {
        self.delay_of(traffic.forecast().differences(&traffic.railway().planned), traffic, Seconds::MIN)
    }

    fn delay_of(&self, trains: impl Iterator<Item = TrainId>, traffic: &Traffic, after: Seconds) -> f64 {
        let railway = traffic.railway();
        let least = railway.settings.planning.threshold_delay_s;
        let delays = trains.flat_map(|train| &self.loads[train]).map(|load| {
            let run = &traffic.forecast()[load.train];
            let due = railway.planned[load.train].visits[load.call].arrival;
            let visit = Some(&run.visits[load.call]).filter(|visit| visit.stops && run.serves(load.call));
            let (arrives, delay) =
                visit.map_or((due, CANCELLED_STOP_DELAY), |visit| (visit.arrival, visit.arrival - due));
            if arrives > after && delay >= least { f64::from(load.alighting) * f64::from(delay) } else { 0.0 }
        });
        delays.sum::<f64>().max(0.0)
    }
}

fn period(time: Seconds) -> usize {
    (time.max(0) / PERIOD) as usize
}
