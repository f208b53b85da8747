//! How long incidents of each cause last.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

/// The shares of incidents that are over by each of a [`Spread`]'s times.
pub const SHARES: [f64; 9] = [0.05, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.98];
/// The cause that stands for any that has no spread of its own.
pub const ANY_CAUSE: &str = "other";

/// Minutes, one for each of [`SHARES`], never falling. Between and beyond them the hazard goes by a power of the
/// time, which is a straight line on Weibull paper.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Spread(pub [f64; SHARES.len()]);

/// By cause.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Durations(pub BTreeMap<String, Spread>);

static BUILT_IN: LazyLock<Durations> = LazyLock::new(|| {
    let mut file: BTreeMap<String, Durations> =
        toml::from_str(include_str!("../../config/durations.toml")).expect("a test reads it");
    file.remove("durations").unwrap_or_default()
});

impl Durations {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A railway's own figures come first, even those for any cause, and then the built-in ones.
    pub fn of(&self, cause: &str) -> Spread {
        let mut tables = [self, &BUILT_IN].into_iter();
        let found = tables.find_map(|table| table.find(cause).or_else(|| table.find(ANY_CAUSE)));
        found.expect("the built-in table has one for any cause")
    }

    /// Whether [`Durations::of`] has figures for this very cause.
    pub fn knows(&self, cause: &str) -> bool {
        self.find(cause).is_some() || (self.find(ANY_CAUSE).is_none() && BUILT_IN.find(cause).is_some())
    }

    fn find(&self, cause: &str) -> Option<Spread> {
        let cause = plain_cause(cause);
        self.0.iter().find(|(known, _)| plain_cause(known) == cause).map(|(_, spread)| *spread)
    }
}

/// In lower case and with single spaces, by which causes are compared.
pub fn plain_cause(cause: &str) -> String {
    cause.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

impl TryFrom<Vec<f64>> for Spread {
    type Error = &'static str;

    fn try_from(minutes: Vec<f64>) -> Result<Self, Self::Error> {
        let is_sound = minutes.iter().all(|minutes| (0.1..=1e6).contains(minutes)) && minutes.is_sorted();
        let minutes = minutes.try_into().ok().filter(|_| is_sound);
        minutes.map(Self).ok_or("a cause needs nine times in minutes, from 0.1 up, that never fall")
    }
}

/// The logarithm of the cumulative hazard at which a share of incidents is over.
fn log_hazard(share: f64) -> f64 {
    (-(1.0 - share).ln()).ln()
}

/// Through the points, which rise, and on along the first and last pieces.
fn interpolate(from: &[f64], to: &[f64], at: f64) -> f64 {
    let upper = from.partition_point(|&point| point < at).clamp(1, from.len() - 1);
    to[upper - 1] + (to[upper] - to[upper - 1]) * (at - from[upper - 1]) / (from[upper] - from[upper - 1])
}

impl Spread {
    /// Of the incidents that have lasted `so_far` minutes, the minutes from their start by which `share` are over.
    pub fn minutes(&self, so_far: f64, share: f64) -> f64 {
        let hazards = SHARES.map(log_hazard);
        // Equal times are nudged apart, so that each piece has a slope.
        let times: [f64; SHARES.len()] =
            std::array::from_fn(|index| self.0[index].ln() + 1e-3 * index as f64);
        let behind = if so_far > 0.0 { interpolate(&times, &hazards, so_far.ln()).exp() } else { 0.0 };
        interpolate(&hazards, &times, (behind + log_hazard(share).exp()).ln()).exp().max(so_far)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_left_of_an_exponential_spread_does_not_depend_on_its_age() {
        let spread = Spread(SHARES.map(|share| -30.0 * (1.0 - share).ln()));
        for age in [0.0, 1.0, 20.0, 300.0] {
            let left = spread.minutes(age, 0.5) - age;
            assert!((left - 30.0 * std::f64::consts::LN_2).abs() < 0.3, "{left} after {age}");
        }
    }

    #[test]
    fn the_longer_a_real_incident_has_lasted_the_longer_it_has_to_go() {
        let any = Durations::default().of("no such cause");
        let left = [0.0, 30.0, 120.0].map(|age| any.minutes(age, 0.5) - age);
        assert!(left.is_sorted(), "{left:?}");
    }

    #[test]
    fn a_railways_own_figures_come_first() {
        let own = Spread([7.0; SHARES.len()]);
        assert_eq!(Durations([("Öl  spill".to_owned(), own)].into()).of(" öl\u{a0}Spill"), own);
        assert_ne!(Durations([("cow".to_owned(), own)].into()).of("signal failure"), own);
        assert_eq!(Durations([(ANY_CAUSE.to_owned(), own)].into()).of("signal failure"), own);
    }
}
