//! Fits how long incidents of each cause last to a log, and tests that on another.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::formats::incident_log::Logged;
use crate::numeric::{mean, quantile};
use crate::railway::durations::{ANY_CAUSE, Durations, SHARES, Spread};

/// A cause with fewer incidents than this has no spread of its own, since its tails would be chance.
pub const LEAST_INCIDENTS: usize = 30;
/// Logs count whole minutes, and one of none lasted some of one.
const SHORTEST_MINUTES: f64 = 0.5;
const TESTED_AFTER_MINUTES: [f64; 4] = [0.0, 15.0, 60.0, 120.0];

/// How well the ends of the incidents that have lasted some time are foreseen.
#[derive(Serialize)]
pub struct Score {
    pub after_minutes: f64,
    pub incidents: usize,
    /// Ideally 0.5 and 0.8.
    pub over_by_likely_end: f64,
    pub between_shortest_and_longest: f64,
    /// The mean factor by which the time left is misjudged: by cause, and if one spread served for all.
    pub error_factor: f64,
    pub error_factor_without_cause: f64,
}

pub fn fit(log: &[Logged]) -> Durations {
    let mut by_cause = BTreeMap::<&str, Vec<f64>>::new();
    log.iter().for_each(|incident| by_cause.entry(&incident.cause).or_default().push(incident.minutes));
    by_cause.retain(|cause, minutes| !cause.is_empty() && minutes.len() >= LEAST_INCIDENTS);
    by_cause.insert(ANY_CAUSE, log.iter().map(|incident| incident.minutes).collect());
    let spread = |mut minutes: Vec<f64>| {
        Spread(SHARES.map(|share| quantile(&mut minutes, share).round().max(SHORTEST_MINUTES)))
    };
    Durations(by_cause.into_iter().map(|(cause, minutes)| (cause.to_owned(), spread(minutes))).collect())
}

pub fn test(durations: &Durations, log: &[Logged]) -> Vec<Score> {
    let score = |after_minutes: f64| {
        let lasting: Vec<&Logged> = log.iter().filter(|incident| incident.minutes > after_minutes).collect();
        let foreseen = |cause: &str, share| durations.of(cause).minutes(after_minutes, share);
        let share_of = |holds: &dyn Fn(&Logged) -> bool| {
            mean(lasting.iter().map(|incident| f64::from(u8::from(holds(incident)))))
        };
        let error = |cause: fn(&Logged) -> &str| {
            let left = |minutes: f64| (minutes - after_minutes).max(1.0).ln();
            mean(
                lasting
                    .iter()
                    .map(|incident| (left(incident.minutes) - left(foreseen(cause(incident), 0.5))).abs()),
            )
            .exp()
        };
        Score {
            after_minutes,
            incidents: lasting.len(),
            over_by_likely_end: share_of(&|own| own.minutes <= foreseen(&own.cause, 0.5)),
            between_shortest_and_longest: share_of(&|own| {
                (foreseen(&own.cause, 0.1)..=foreseen(&own.cause, 0.9)).contains(&own.minutes)
            }),
            error_factor: error(|incident| &incident.cause),
            error_factor_without_cause: error(|_| ANY_CAUSE),
        }
    };
    TESTED_AFTER_MINUTES.into_iter().map(score).filter(|score| score.incidents > 0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn log(seed: u64) -> Vec<Logged> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let causes = [("cow", 20.0, 3000), ("wires", 200.0, 3000), ("comet", 50.0, 5)];
        let each =
            causes.into_iter().flat_map(|(cause, mean, count)| std::iter::repeat_n((cause, mean), count));
        each.map(|(cause, mean)| Logged { cause: cause.to_owned(), minutes: -mean * (1.0 - rng.f64()).ln() })
            .collect()
    }

    #[test]
    fn what_is_fitted_to_one_log_foresees_another() {
        let durations = fit(&log(1));
        assert_eq!(durations.0.keys().collect::<Vec<_>>(), ["cow", "other", "wires"]);
        let scores = test(&durations, &log(2));
        for score in &scores {
            assert!(
                (score.over_by_likely_end - 0.5).abs() < 0.04
                    && (score.between_shortest_and_longest - 0.8).abs() < 0.04
            );
        }
        assert!(scores[0].error_factor < 0.8 * scores[0].error_factor_without_cause);
    }
}
