//! The figures that are said to be SciPy's come from SciPy 1.17 on the same samples.

use fastrand::Rng;

use super::classes::{kolmogorov_smirnov, ward};
use super::risk::probability;
use super::*;

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not within {tolerance} of {expected}");
}

fn pareto(shape: f64, scale: f64, shares: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> =
        shares.map(|share| scale / shape * ((1.0 - share).powf(-shape) - 1.0)).collect();
    values.sort_by(f64::total_cmp);
    values
}

fn grid(delay: impl Fn(i32, i32, i32, i32) -> i32) -> Vec<SweepOutcome> {
    let outcome = |at: i32| {
        let trains = 1 + at / 20;
        let duration = at / 4 % 5 * 600;
        let faster = at / 2 % 2;
        let shorter = at % 2;
        SweepOutcome {
            trains: trains as u32,
            duration,
            faster: faster == 1,
            shorter_dwell: shorter == 1,
            delay: delay(trains, duration, faster, shorter),
        }
    };
    (0..100).map(outcome).collect()
}

#[test]
fn the_chance_of_a_derailment_in_an_hour() {
    assert_near(probability(0.000_021, 1.017), 2.135e-5, 1e-8);
}

#[test]
fn the_chance_that_recovery_takes_longer_than_the_limit() {
    let tail = Tail { threshold: 26.0, shape: 0.2331, scale: 159.6758, share: 0.329 };
    assert_near(tail.exceeding(241.96), 0.1015, 5e-5);
}

#[test]
fn the_tail_agrees_with_scipy_and_recovers_known_parameters() {
    let fixed = pareto(0.25, 50.0, (1..=200).map(|k| (f64::from(k) * 0.618_033_988_749_894_9).fract()));
    let tail = Tail::fit_above(&fixed, 0.0).unwrap();
    assert_near(tail.shape, 0.237_279, 1e-3);
    assert_near(tail.scale, 50.958_98, 0.05);
    let mut rng = Rng::with_seed(1);
    let tail = Tail::fit_above(&pareto(0.3, 120.0, (0..20_000).map(|_| rng.f64())), 0.0).unwrap();
    assert_near(tail.shape, 0.3, 0.03);
    assert_near(tail.scale, 120.0, 4.0);
    assert!(Tail::fit(&[0.0; 1000]).is_none());
}

#[test]
fn the_test_of_exponential_gaps_agrees_with_scipy() {
    let mut gaps = [12.0, 340.0, 95.0, 20.0, 610.0, 150.0, 47.0, 230.0, 5.0, 88.0, 410.0, 66.0];
    let rate = 12.0 / gaps.iter().sum::<f64>();
    let (distance, p_value) = kolmogorov_smirnov(&mut gaps, rate);
    assert_near(distance, 0.160_325, 1e-6);
    assert_near(p_value, 0.870_05, 0.025);
}

#[test]
fn durations_fall_into_scipys_clusters() {
    let minutes = [5, 6, 7, 8, 9, 11, 12, 14, 60, 64, 66, 71, 75, 90, 200, 210, 215, 230, 260];
    assert_eq!(ward(&minutes.map(f64::from)), [0, 8, 14, 19]);
}

#[test]
fn classes_and_rates_are_recovered_from_a_log_unless_it_is_too_short() {
    let mut rng = Rng::with_seed(2);
    let mut log = Vec::new();
    for (minutes, between) in [(20.0, 1000.0), (120.0, 5000.0)] {
        let mut at = 0.0;
        for _ in 0..400 {
            at -= between * (1.0 - rng.f64()).ln();
            log.push(Logged {
                class: "signalling".to_owned(),
                at,
                minutes: minutes + rng.f64() * 10.0 - 5.0,
            });
        }
    }
    let estimates = estimate_classes(&log).unwrap();
    assert_eq!(estimates.len(), 2);
    for (estimate, (minutes, between)) in estimates.iter().zip([(20.0, 1000.0), (120.0, 5000.0)]) {
        assert_near(estimate.class.minutes, minutes, 1.0);
        assert_near(estimate.class.rate * between, 1.0, 0.15);
    }
    assert!(estimate_classes(&log[..2]).unwrap_err().to_string().contains("too short to fit"));
}

#[test]
fn the_regressions_agree_with_scipy_and_recover_known_coefficients() {
    let fits = fit_all(&grid(|n, d, f, s| 100 + n * n * d / 7 + (31 * n + d) % 97 - 40 * f - 60 * s));
    let linear = fits.iter().find(|fit| fit.model == "linear").unwrap();
    for (&found, expected) in linear.coefficients.iter().zip([-2933.58, 1030.46, 1.562_467, -40.0, -60.0]) {
        assert_near(found / expected, 1.0, 1e-5);
    }
    assert_near(linear.r_squared, 0.767_101, 1e-6);
    let exact = |n, d, f, s| {
        500.0 * (0.3 * f64::from(n) + 0.001 * f64::from(d) - 0.2 * f64::from(f) - 0.1 * f64::from(s)).exp()
    };
    let fits = fit_all(&grid(|n, d, f, s| exact(n, d, f, s).round() as i32));
    for (&found, expected) in fits[0].coefficients.iter().zip([500.0, 0.3, 0.001, -0.2, -0.1]) {
        assert_near(found / expected, 1.0, 2e-3);
    }
}
