//! Classes of incident: how long each lasts and how often it comes, given or estimated from a log.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use crate::numeric::mean;

/// A class with fewer incidents than this cannot be fitted, and is dropped.
const FEWEST: usize = 5;
const MOST_LEVELS: usize = 4;
/// A class is split further only while that leaves less than this share of the variance within its
/// levels. Halving one even spread leaves a quarter, and is not a split between kinds of incident.
const SPLIT_LEAVES: f64 = 0.22;

#[derive(Clone, Debug, PartialEq)]
pub struct IncidentClass {
    pub name: String,
    pub minutes: f64,
    /// Incidents a train-hour.
    pub rate: f64,
}

/// Chen's classes for Keelung–Hsinchu, as minutes and the mean train-hours between incidents.
const DEFAULTS: [(&str, &[(f64, f64)]); 13] = [
    ("derailment", &[(281.36, 47_619.0)]),
    ("interference with a train", &[(39.21, 23_256.0)]),
    ("train delay", &[(19.64, 17_857.0), (71.5, 71_429.0)]),
    ("obstruction", &[(43.19, 14_706.0)]),
    ("casualty", &[(54.54, 13_889.0), (106.11, 62_500.0)]),
    ("other", &[(29.12, 8065.0), (196.0, 27_027.0)]),
    ("coach fault", &[(35.82, 55_556.0)]),
    ("track fault", &[(89.31, 38_462.0)]),
    ("signalling", &[(6.17, 1371.0), (69.28, 5181.0), (23.22, 822.0), (117.0, 8130.0)]),
    ("electric unit fault", &[(23.86, 3175.0), (66.37, 23_256.0)]),
    ("overhead line", &[(117.21, 19_608.0)]),
    ("locomotive fault", &[(39.53, 6098.0), (201.8, 71_429.0)]),
    ("railcar fault", &[(25.63, 71_429.0)]),
];

pub fn default_classes() -> &'static [IncidentClass] {
    static CLASSES: LazyLock<Vec<IncidentClass>> = LazyLock::new(|| {
        let levels = DEFAULTS.iter().flat_map(|(name, levels)| levels.iter().map(move |level| (name, level)));
        levels
            .map(|(&name, &(minutes, between))| IncidentClass {
                name: name.to_owned(),
                minutes,
                rate: 1.0 / between,
            })
            .collect()
    });
    &CLASSES
}

/// One incident of a log.
#[derive(Clone, Debug)]
pub struct Logged {
    pub class: String,
    /// The train-hours that had been run when it began, from any fixed start.
    pub at: f64,
    pub minutes: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    pub class: IncidentClass,
    pub incidents: usize,
    /// The Kolmogorov–Smirnov statistic of its gaps against the exponential, and the p-value.
    pub distance: f64,
    pub p_value: f64,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "the log is too short to fit: of its {0} incidents, no {FEWEST} are of one class, of like duration and at different times"
)]
pub struct LogTooShort(usize);

pub fn estimate_classes(log: &[Logged]) -> Result<Vec<Estimate>, LogTooShort> {
    let mut classes = BTreeMap::<&str, Vec<&Logged>>::new();
    log.iter().for_each(|incident| classes.entry(&incident.class).or_default().push(incident));
    let mut estimates = Vec::new();
    for (name, mut incidents) in classes {
        incidents.sort_by(|a, b| a.minutes.total_cmp(&b.minutes));
        let minutes: Vec<f64> = incidents.iter().map(|incident| incident.minutes).collect();
        let edges = k_means(&minutes, ward(&minutes));
        for level in
            edges.windows(2).map(|ends| &incidents[ends[0]..ends[1]]).filter(|level| level.len() >= FEWEST)
        {
            let mut times: Vec<f64> = level.iter().map(|incident| incident.at).collect();
            times.sort_by(f64::total_cmp);
            let mut gaps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
            let rate = 1.0 / mean(gaps.iter().copied());
            let (distance, p_value) = kolmogorov_smirnov(&mut gaps, rate);
            let class = IncidentClass {
                name: name.to_owned(),
                minutes: mean(level.iter().map(|incident| incident.minutes)),
                rate,
            };
            estimates.extend(rate.is_finite().then_some(Estimate {
                class,
                incidents: level.len(),
                distance,
                p_value,
            }));
        }
    }
    if estimates.is_empty() {
        return Err(LogTooShort(log.len()));
    }
    Ok(estimates)
}

/// The edges of the levels among sorted values, by Ward's merging. On a line only neighbours merge.
pub(super) fn ward(values: &[f64]) -> Vec<usize> {
    let sums: Vec<f64> = std::iter::once(0.0)
        .chain(values.iter().scan(0.0, |sum, value| Some(*sum + value).inspect(|new| *sum = *new)))
        .collect();
    let centre = |from: usize, to: usize| (sums[to] - sums[from]) / (to - from) as f64;
    let mut edges = Vec::from_iter(0..=values.len());
    let mut within = 0.0;
    let mut history = Vec::new();
    loop {
        if edges.len() <= MOST_LEVELS + 1 {
            history.push((within, edges.clone()));
        }
        let cost = |three: &[usize]| {
            let a = (three[1] - three[0]) as f64;
            let b = (three[2] - three[1]) as f64;
            a * b / (a + b) * (centre(three[0], three[1]) - centre(three[1], three[2])).powi(2)
        };
        let Some((at, cost)) = edges.windows(3).map(cost).enumerate().min_by(|a, b| a.1.total_cmp(&b.1))
        else {
            break;
        };
        edges.remove(at + 1);
        within += cost;
    }
    history.reverse();
    let is_worth_it = |pair: &[(f64, Vec<usize>)]| {
        pair[1].0 < SPLIT_LEAVES * pair[0].0 && values.len() >= FEWEST * (pair[1].1.len() - 1)
    };
    let levels = history.windows(2).rposition(is_worth_it).map_or(0, |last| last + 1);
    history.swap_remove(levels).1
}

/// Moves each edge to the midpoint of its levels' means, until none moves.
fn k_means(values: &[f64], mut edges: Vec<usize>) -> Vec<usize> {
    for _ in 0..100 {
        let centres: Vec<f64> =
            edges.windows(2).map(|ends| mean(values[ends[0]..ends[1]].iter().copied())).collect();
        let inner = centres
            .windows(2)
            .map(|pair| values.partition_point(|&value| value <= f64::midpoint(pair[0], pair[1])));
        let mut moved: Vec<usize> = std::iter::once(0).chain(inner).chain([values.len()]).collect();
        moved.dedup();
        if std::mem::replace(&mut edges, moved) == edges {
            break;
        }
    }
    edges
}

/// The statistic against an exponential of this rate, and its p-value by Stephens's approximation.
pub(super) fn kolmogorov_smirnov(values: &mut [f64], rate: f64) -> (f64, f64) {
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    let gaps = values
        .iter()
        .enumerate()
        .map(|(rank, value)| (-(-rate * value).exp_m1(), rank as f64))
        .map(|(share, rank)| (share - rank / count).max((rank + 1.0) / count - share));
    let distance = gaps.fold(0.0, f64::max);
    let scaled = (count.sqrt() + 0.12 + 0.11 / count.sqrt()) * distance;
    let series = (1..=100).map(|term: i32| {
        2.0 * f64::from(-1_i32).powi(term - 1) * (-2.0 * (f64::from(term) * scaled).powi(2)).exp()
    });
    (distance, if scaled < 0.2 { 1.0 } else { series.sum::<f64>().clamp(0.0, 1.0) })
}
