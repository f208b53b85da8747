//! The tail of the recovery time: a generalised Pareto distribution above a threshold.

use serde::Serialize;

use crate::numeric::mean;

/// Fewer values above a threshold than this say nothing about a tail.
const FEWEST: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Tail {
    pub threshold: f64,
    pub shape: f64,
    pub scale: f64,
    /// The share of the values that are above the threshold.
    pub share: f64,
}

impl Tail {
    /// Fits sorted values above a threshold chosen by their mean excess. None if too few are above zero.
    pub fn fit(sorted: &[f64]) -> Option<Self> {
        let curve = Self::mean_excess(sorted);
        // Above a good threshold the mean excess is a straight line; the lowest that is nearly as
        // straight as any keeps the most values.
        let misfits: Vec<f64> = (0..curve.len().saturating_sub(4).max(1).min(curve.len()))
            .map(|from| misfit(&curve[from..]))
            .collect();
        let least = misfits.iter().copied().reduce(f64::min)?;
        Self::fit_above(sorted, curve[misfits.iter().position(|&misfit| misfit <= 2.0 * least + 1e-4)?].0)
    }

    /// Thresholds at twenty quantiles of the positive values, each with the mean excess over it.
    pub fn mean_excess(sorted: &[f64]) -> Vec<(f64, f64)> {
        let positive = &sorted[sorted.partition_point(|&value| value <= 0.0)..];
        let mut thresholds: Vec<f64> = std::iter::once(0.0)
            .chain((1..20).filter_map(|step| positive.get(step * positive.len() / 20).copied()))
            .collect();
        thresholds.dedup();
        let above = |threshold: f64| &positive[positive.partition_point(|&value| value <= threshold)..];
        let usable = thresholds.into_iter().filter(|&threshold| above(threshold).len() >= FEWEST);
        usable
            .map(|threshold| (threshold, mean(above(threshold).iter().map(|value| value - threshold))))
            .collect()
    }

    /// Maximum likelihood. For a given shape over scale the best shape is known, which leaves a search
    /// along one line.
    pub fn fit_above(sorted: &[f64], threshold: f64) -> Option<Self> {
        let excesses: Vec<f64> =
            sorted.iter().filter(|&&value| value > threshold).map(|value| value - threshold).collect();
        let largest = *excesses.last().filter(|_| excesses.len() >= FEWEST)?;
        let parameters = |place: f64| {
            let ratio = place.exp_m1() / largest;
            let shape = mean(excesses.iter().map(|excess| (ratio * excess).ln_1p()));
            (shape, if ratio == 0.0 { mean(excesses.iter().copied()) } else { shape / ratio })
        };
        // Below a shape of -1 the likelihood has no maximum.
        let cost = |place: f64| {
            Some(parameters(place))
                .filter(|&(shape, _)| shape > -1.0)
                .map_or(f64::INFINITY, |(shape, scale)| scale.ln() + shape)
        };
        let coarse = (-16..=32)
            .map(|step| f64::from(step) / 2.0)
            .map(|place| (cost(place), place))
            .min_by(|a, b| a.0.total_cmp(&b.0))?
            .1;
        let mut low = coarse - 0.5;
        let mut high = coarse + 0.5;
        for _ in 0..24 {
            let middle = f64::midpoint(low, high);
            if cost(middle - 1e-6) < cost(middle + 1e-6) { high = middle } else { low = middle }
        }
        let (shape, scale) = parameters(high);
        (shape.is_finite() && scale > 0.0).then(|| Self {
            threshold,
            shape,
            scale,
            share: excesses.len() as f64 / sorted.len() as f64,
        })
    }

    /// The probability of a value above `limit`, which must not be below the threshold.
    pub fn exceeding(&self, limit: f64) -> f64 {
        let reduced = (limit - self.threshold) / self.scale;
        self.share
            * if self.shape.abs() < 1e-9 {
                (-reduced).exp()
            } else {
                (1.0 + self.shape * reduced).max(0.0).powf(-1.0 / self.shape)
            }
    }
}

/// The mean squared distance of points from their line of best fit, relative to their height.
fn misfit(points: &[(f64, f64)]) -> f64 {
    let over = |value: &dyn Fn(f64, f64) -> f64| mean(points.iter().map(|&(x, y)| value(x, y)));
    let across = over(&|x, _| x);
    let up = over(&|_, y| y);
    let slope =
        over(&|x, y| (x - across) * (y - up)) / over(&|x, _| (x - across).powi(2)).max(f64::MIN_POSITIVE);
    over(&|x, y| (y - up - slope * (x - across)).powi(2)) / (up * up)
}
