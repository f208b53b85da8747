//! The disruptions of a replayed day, and the delay that each brought.

use serde::Serialize;

use crate::engine;
use crate::railway::time::MINUTE;
use crate::railway::{Moment, Seconds};
use crate::traffic::Traffic;

/// A train counts in a disruption if it was this late.
const DISRUPTED_FROM: Seconds = 3 * MINUTE;

/// A time during which plans were wanted.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Disruption {
    pub start: String,
    pub end: String,
    pub causes: Vec<String>,
    /// The greatest primary delay.
    pub main_cause: String,
    /// The greatest delay of each train, summed over those that brought it on themselves, and over the rest.
    pub primary_trains: u32,
    pub primary_delay_s: Seconds,
    pub knock_on_trains: u32,
    pub knock_on_delay_s: Seconds,
    /// The most that any one of the proposals made during it was estimated to save, on what was known then. They
    /// overlap, so they are not added.
    pub estimated_saving: f64,
    #[serde(skip)]
    began: Seconds,
}

impl Disruption {
    pub(super) fn begin(traffic: &Traffic) -> Self {
        let start = traffic.railway().day.rfc3339(traffic.now());
        Self { start, causes: engine::causes(traffic), began: traffic.now(), ..Self::default() }
    }

    pub fn delay_s(&self) -> Seconds {
        self.primary_delay_s + self.knock_on_delay_s
    }

    /// Counts the delays until now, and those forecast for the time `ahead`.
    pub(super) fn close(mut self, traffic: &Traffic, ahead: Seconds) -> Self {
        let railway = traffic.railway();
        let forecast = traffic.forecast();
        let during = self.began - 15 * MINUTE..=traffic.now() + ahead;
        self.end = railway.day.rfc3339(traffic.now());
        let mut worst = Vec::new();
        for train in forecast.differences(&railway.planned) {
            let departures = forecast[train]
                .served_calls()
                .map(|call| Moment::departure(train, call))
                .filter(|moment| during.contains(&moment.time_in(forecast)));
            let delays = departures
                .map(|moment| (moment.time_in(forecast) - moment.time_in(&railway.planned), moment));
            let Some((delay, moment)) = delays.max().filter(|&(delay, _)| delay >= DISRUPTED_FROM) else {
                continue;
            };
            match traffic.causes(moment).pop() {
                Some(cause) if cause.moment.train == train => {
                    self.primary_trains += 1;
                    self.primary_delay_s += delay;
                    worst.push((-cause.delay, cause.describe(traffic)));
                }
                _ => {
                    self.knock_on_trains += 1;
                    self.knock_on_delay_s += delay;
                }
            }
        }
        worst.sort();
        self.main_cause =
            worst.first().map(|(_, text)| text).or(self.causes.first()).cloned().unwrap_or_default();
        let worst =
            worst.into_iter().take(3).map(|(_, text)| text).filter(|text| !self.causes.contains(text));
        self.causes.extend(worst.collect::<Vec<_>>());
        self
    }
}
