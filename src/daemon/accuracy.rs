//! Samples the forecast's error as the day goes, for the metrics.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::telemetry::{Measured, Telemetry};
use crate::engine::Snapshot;
use crate::railway::time::MINUTE;
use crate::railway::{Moment, Seconds, TrainId};

/// A train that is under way is followed to its first stop that is forecast at least this far ahead.
const LEAD: Seconds = 10 * MINUTE;
const LOOK_EVERY: Duration = Duration::from_millis(500);

/// For each train that is followed: an arrival, and when it was forecast for.
#[derive(Default)]
struct Followed(BTreeMap<TrainId, (Moment, Seconds)>);

pub(super) async fn follow(mut snapshots: watch::Receiver<Arc<Snapshot>>, telemetry: Arc<Telemetry>) {
    let mut followed = Followed::default();
    let mut railway = Arc::clone(&snapshots.borrow().railway);
    while snapshots.changed().await.is_ok() {
        let snapshot = Arc::clone(&snapshots.borrow_and_update());
        if !Arc::ptr_eq(&std::mem::replace(&mut railway, Arc::clone(&snapshot.railway)), &railway) {
            followed = Followed::default();
        }
        for error in followed.update(&snapshot) {
            telemetry.observe(Measured::ForecastError, error.into());
        }
        drop(snapshot);
        tokio::time::sleep(LOOK_EVERY).await;
    }
    // Why the engine has stopped is for its own thread to say.
    std::future::pending().await
}

impl Followed {
    /// Gives the absolute errors of the forecasts whose arrivals have now happened.
    fn update(&mut self, snapshot: &Snapshot) -> Vec<Seconds> {
        let Snapshot { forecast, progress, now: Some(now), .. } = snapshot else { return Vec::new() };
        let mut errors = Vec::new();
        self.0.retain(|&train, &mut (arrival, expected)| {
            let is_served = forecast[train].serves(arrival.call);
            let has_happened = progress[train] as usize > arrival.position();
            errors.extend((is_served && has_happened).then(|| (arrival.time_in(forecast) - expected).abs()));
            is_served && !has_happened
        });
        for (train, run) in forecast.iter().filter(|&(train, run)| progress[train] > 0 && !run.is_over(*now))
        {
            let mut stops =
                run.served().filter(|&(call, visit)| visit.stops && 2 * call >= progress[train] as usize);
            if let Some((call, visit)) = stops.find(|(_, visit)| visit.arrival >= now + LEAD) {
                self.0.entry(train).or_insert((Moment::arrival(train, call), visit.arrival));
            }
        }
        errors
    }
}
