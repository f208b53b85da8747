//! Periodic event graphs: the least cycle time by Howard's policy iteration, and the recovery matrix.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Seconds;

const TOLERANCE: f64 = 1e-7;

/// `to` comes at least `weight` after the `from` of `periods` periods before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PeriodicArc {
    pub from: usize,
    pub to: usize,
    pub weight: Seconds,
    pub periods: i32,
}

/// Every cycle must span at least one period.
pub struct PeriodicGraph {
    pub period: Seconds,
    /// Each event's time within the period.
    pub times: Vec<Seconds>,
    pub arcs: Vec<PeriodicArc>,
}

/// A choice of one arc into each node, with the mean of the cycle that each then hangs from.
struct Policy {
    arcs: Vec<Option<PeriodicArc>>,
    means: Vec<f64>,
    biases: Vec<f64>,
    critical: Vec<usize>,
}

impl PeriodicGraph {
    /// The greatest cycle mean, and the nodes of a circuit that has it. None if there is no cycle.
    pub fn cycle_time(&self) -> Option<(f64, Vec<usize>)> {
        let size = self.times.len();
        let arcs = self.arcs_behind_a_cycle();
        let mut policy = Policy {
            arcs: vec![None; size],
            means: vec![0.0; size],
            biases: vec![0.0; size],
            critical: Vec::new(),
        };
        arcs.iter().for_each(|&arc| policy.arcs[arc.to] = Some(arc));
        for _ in 0..=size * arcs.len() {
            policy.evaluate();
            if !policy.improve(&arcs) {
                break;
            }
        }
        Some((policy.means[*policy.critical.first()?], policy.critical))
    }

    /// Leaves out the arcs from nodes that no cycle leads to, so that every node left has a choice.
    fn arcs_behind_a_cycle(&self) -> Vec<PeriodicArc> {
        let mut arcs = self.arcs.clone();
        loop {
            let mut is_entered = vec![false; self.times.len()];
            let count = arcs.len();
            arcs.iter().for_each(|arc| is_entered[arc.to] = true);
            arcs.retain(|arc| is_entered[arc.from]);
            if arcs.len() == count {
                return arcs;
            }
        }
    }

    /// Row `i`, column `j`: the delay that `j` can take before `i` is late, in this or any later period.
    pub fn recovery_matrix(&self) -> Vec<Vec<Option<Seconds>>> {
        let mut outward = vec![Vec::new(); self.times.len()];
        for arc in &self.arcs {
            outward[arc.from].push((
                arc.to,
                (self.times[arc.to] - self.times[arc.from] + arc.periods * self.period - arc.weight).max(0),
            ));
        }
        let mut matrix = vec![vec![None; self.times.len()]; self.times.len()];
        for (source, first_steps) in outward.iter().enumerate() {
            let mut open: BinaryHeap<_> =
                first_steps.iter().map(|&(to, buffer)| Reverse((buffer, to))).collect();
            while let Some(Reverse((slack, node))) = open.pop() {
                if matrix[node][source].is_none() {
                    matrix[node][source] = Some(slack);
                    open.extend(outward[node].iter().map(|&(to, buffer)| Reverse((slack + buffer, to))));
                }
            }
        }
        matrix
    }
}

impl Policy {
    fn bias_through(&self, arc: &PeriodicArc) -> f64 {
        f64::from(arc.weight) - self.means[arc.from] * f64::from(arc.periods) + self.biases[arc.from]
    }

    fn evaluate(&mut self) {
        let mut is_done = vec![false; self.arcs.len()];
        let mut greatest = f64::MIN;
        for start in 0..self.arcs.len() {
            let mut path: Vec<PeriodicArc> = Vec::new();
            let mut node = start;
            while let Some(arc) = self.arcs[node].filter(|_| !is_done[node]) {
                is_done[node] = true;
                path.push(arc);
                node = arc.from;
            }
            if let Some(first) = path.iter().position(|arc| arc.to == node) {
                let (weight, periods) = path[first..].iter().fold((0.0, 0.0), |(weight, periods), arc| {
                    (weight + f64::from(arc.weight), periods + f64::from(arc.periods))
                });
                self.means[node] = weight / f64::max(periods, TOLERANCE);
                if self.means[node] > greatest {
                    (greatest, self.critical) =
                        (self.means[node], path[first..].iter().rev().map(|arc| arc.to).collect());
                }
            }
            // The cycle's first node keeps its bias, which is what makes the iteration end.
            for arc in path.iter().rev().filter(|arc| arc.to != node) {
                (self.means[arc.to], self.biases[arc.to]) = (self.means[arc.from], self.bias_through(arc));
            }
        }
    }

    fn improve(&mut self, arcs: &[PeriodicArc]) -> bool {
        let mut best: Vec<(f64, f64)> = self.means.iter().copied().zip(self.biases.iter().copied()).collect();
        let mut changed = false;
        for arc in arcs {
            let (mean, bias) = best[arc.to];
            let offer = (self.means[arc.from], self.bias_through(arc));
            if offer.0 > mean + TOLERANCE || (offer.0 > mean - TOLERANCE && offer.1 > bias + TOLERANCE) {
                (best[arc.to], self.arcs[arc.to], changed) = (offer, Some(*arc), true);
            }
        }
        changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn goverdes_example() {
        let arcs = [
            (1, 1, 52, 1),
            (2, 1, 1, 0),
            (3, 1, 28, 0),
            (1, 2, 52, 1),
            (3, 2, 28, 0),
            (2, 3, 28, 1),
            (4, 3, 57, 1),
            (2, 4, 28, 1),
            (3, 4, 1, 0),
            (4, 4, 57, 1),
        ];
        let arcs = arcs
            .map(|(from, to, weight, periods)| PeriodicArc { from: from - 1, to: to - 1, weight, periods })
            .to_vec();
        let graph = PeriodicGraph { period: 60, times: vec![31, 30, 0, 1], arcs };
        let (cycle_time, mut circuit) = graph.cycle_time().unwrap();
        circuit.sort_unstable();
        assert_eq!((cycle_time, circuit), (58.0, vec![2, 3]));
        assert_eq!(
            graph.recovery_matrix(),
            [[7, 0, 2, 4], [7, 4, 2, 4], [9, 2, 2, 2], [9, 2, 0, 2]].map(|row| row.map(Some))
        );
    }

    #[test]
    fn the_cycle_time_is_the_least_period_that_leaves_no_positive_cycle() {
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let size = rng.usize(1..9);
            let arc = |_| {
                let from = rng.usize(..size);
                let to = rng.usize(..size);
                PeriodicArc { from, to, weight: rng.i32(0..50), periods: rng.i32(i32::from(from >= to)..3) }
            };
            let graph =
                PeriodicGraph { period: 60, times: vec![0; size], arcs: (0..2 * size).map(arc).collect() };
            let grows_for_ever = |period: f64| {
                let mut longest = vec![0.0_f64; size];
                let mut relax = || {
                    graph
                        .arcs
                        .iter()
                        .filter(|arc| {
                            let through =
                                longest[arc.from] + f64::from(arc.weight) - period * f64::from(arc.periods);
                            let grows = through > longest[arc.to];
                            longest[arc.to] = through.max(longest[arc.to]);
                            grows
                        })
                        .count()
                };
                (0..=size).map(|_| relax()).last() != Some(0)
            };
            let cycle_time = graph.cycle_time().map(|(mean, _)| mean);
            assert!(!grows_for_ever(cycle_time.unwrap_or(-100.0) + 1e-3), "seed {seed}");
            assert!(cycle_time.is_none_or(|mean| grows_for_ever(mean - 1e-3)), "seed {seed}");
        }
    }
}
