//! Features cut into bins at their quantiles, so that the best split can be read off a histogram.

use super::example::Example;

pub(super) const BINS: usize = 64;
/// The quantiles are those of about this many examples.
const SAMPLE: usize = 20_000;

pub(super) struct Bins<const WIDTH: usize> {
    /// By feature: the greatest value in each bin but the last.
    pub edges: [Vec<f32>; WIDTH],
    /// By example and feature.
    pub rows: Vec<[u8; WIDTH]>,
}

impl<const WIDTH: usize> Bins<WIDTH> {
    pub fn of(examples: &[Example<WIDTH>]) -> Self {
        let edges: [Vec<f32>; WIDTH] = std::array::from_fn(|feature| {
            let sample = examples.iter().step_by(examples.len() / SAMPLE + 1);
            edges(sample.map(|example| example.features[feature]).collect())
        });
        let row = |example: &Example<WIDTH>| {
            std::array::from_fn(|at| edges[at].partition_point(|&edge| edge < example.features[at]) as u8)
        };
        Self { rows: examples.iter().map(row).collect(), edges }
    }
}

/// Each bin has its share of the values that are left, so that a common value, such as zero, takes up only one.
fn edges(mut values: Vec<f32>) -> Vec<f32> {
    values.sort_unstable_by(f32::total_cmp);
    let mut edges = Vec::new();
    let mut rest = &values[..];
    while edges.len() + 1 < BINS && !rest.is_empty() {
        let edge = (rest[rest.len() / (BINS - edges.len())] * 100.0 + 0.5).ceil() / 100.0;
        rest = &rest[rest.partition_point(|&value| value <= edge)..];
        edges.push(edge);
    }
    edges
}
