//! The five regressions of knock-on delay on density, primary delay and the recovery strategies.

use serde::Serialize;

use super::knock_on::Outcome;
use crate::numeric::{mean, solve_linear};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Fit {
    pub model: &'static str,
    /// The constant, and then those of trains an hour, seconds of primary delay, faster running and
    /// shorter dwell. In the exponential model the constant multiplies, and the rest are in the exponent.
    pub coefficients: Vec<f64>,
    /// In the scale that was fitted: for the exponential model, the logarithm of the delays above zero.
    pub r_squared: f64,
    /// In seconds, over all runs, so that the models can be compared.
    pub r_squared_in_seconds: f64,
}

/// Each model's name, and the powers of density and of duration in it.
const MODELS: [(&str, i32, i32); 5] = [
    ("exponential", 1, 1),
    ("linear", 1, 1),
    ("density squared", 2, 1),
    ("duration squared", 1, 2),
    ("both squared", 2, 2),
];

impl Fit {
    fn terms(model: &str, outcome: &Outcome) -> [f64; 5] {
        let (_, density, duration) = MODELS.into_iter().find(|known| known.0 == model).unwrap_or(MODELS[1]);
        [
            1.0,
            f64::from(outcome.trains).powi(density),
            f64::from(outcome.duration).powi(duration),
            u8::from(outcome.faster).into(),
            u8::from(outcome.shorter_dwell).into(),
        ]
    }

    pub fn predict(&self, outcome: &Outcome) -> f64 {
        let rest: f64 = Self::terms(self.model, outcome)
            .iter()
            .zip(&self.coefficients)
            .skip(1)
            .map(|(term, coefficient)| term * coefficient)
            .sum();
        if self.model == MODELS[0].0 {
            self.coefficients[0] * rest.exp()
        } else {
            self.coefficients[0] + rest
        }
    }
}

/// The share of the variance of the first of each pair that the second explains.
fn r_squared(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let centre = mean(pairs.clone().map(|pair| pair.0));
    let variance = mean(pairs.clone().map(|pair| (pair.0 - centre).powi(2)));
    if variance > 0.0 {
        1.0 - mean(pairs.map(|(actual, fitted)| (actual - fitted).powi(2))) / variance
    } else {
        0.0
    }
}

/// The models that the outcomes determine, by least squares.
pub fn fit_all(outcomes: &[Outcome]) -> Vec<Fit> {
    let fit = |(model, ..): (&'static str, i32, i32)| {
        let is_exponential = model == MODELS[0].0;
        let scaled = |delay: f64| if is_exponential { delay.ln() } else { delay };
        let used = outcomes.iter().filter(|outcome| !is_exponential || outcome.delay > 0);
        // Terms of like size keep the normal equations well conditioned.
        let sizes: [f64; 5] = std::array::from_fn(|at| {
            used.clone().map(|outcome| Fit::terms(model, outcome)[at]).fold(1.0, f64::max)
        });
        let mut system = vec![vec![0.0; 6]; 5];
        for outcome in used.clone() {
            let terms = Fit::terms(model, outcome);
            let row: [f64; 6] = std::array::from_fn(|at| {
                terms.get(at).map_or(scaled(outcome.delay.into()), |term| term / sizes[at])
            });
            system.iter_mut().zip(row).for_each(|(sums, own)| {
                sums.iter_mut().zip(row).for_each(|(sum, other)| *sum += own * other)
            });
        }
        let mut coefficients: Vec<f64> = solve_linear(system)?
            .into_iter()
            .zip(sizes)
            .map(|(coefficient, size)| coefficient / size)
            .collect();
        coefficients[0] = if is_exponential { coefficients[0].exp() } else { coefficients[0] };
        let fit = Fit { model, coefficients, r_squared: 0.0, r_squared_in_seconds: 0.0 };
        let own_scale =
            r_squared(used.map(|outcome| (scaled(outcome.delay.into()), scaled(fit.predict(outcome)))));
        let in_seconds =
            r_squared(outcomes.iter().map(|outcome| (outcome.delay.into(), fit.predict(outcome))));
        (own_scale.is_finite() && in_seconds.is_finite()).then_some(Fit {
            r_squared: own_scale,
            r_squared_in_seconds: in_seconds,
            ..fit
        })
    };
    MODELS.into_iter().filter_map(fit).collect()
}
