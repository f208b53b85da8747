//! Stochastic gradient boosting (Friedman 2002) for the least absolute error, by reweighted least squares.
//!
//! Outcomes are never below zero, and a prediction that is counts as zero. Trees are grown on the earlier examples
//! for as long as they help on the later ones, and are kept only if that help is beyond chance. So where there is nothing to learn that lasts, there are none. The cost
//! is proportional to the examples, the features and the trees.

use super::bins::Bins;
use super::example::Example;
use super::growing::{Grower, Pull};
use super::tree::{Forest, Tree};
use crate::numeric::mean;

/// Keeps a prediction within some 15 µs.
const MOST_TREES: usize = 240;
/// Growing stops once this many trees in a row have not helped.
const PATIENCE: usize = 25;
const RATE: f32 = 0.2;
/// The share of the examples that each tree is grown on.
const EXAMPLE_SHARE: f32 = 0.4;
/// One example in this many, the latest, is held back.
const HELD_BACK: usize = 5;
/// The trees must help the groups that are held back by this many standard errors, and there must be this many.
const LEAST_CERTAINTY: f64 = 2.0;
const FEWEST_GROUPS: usize = 12;
/// A group's examples are much alike, so it counts as no more than this many. Else one long one could fill a leaf.
const MOST_OF_GROUP: f32 = 25.0;
/// Errors that are smaller than this count as their squares do, in the outcome's unit.
const SMOOTH_WITHIN: f32 = 0.4;

pub struct Boosted {
    /// What to add to the prior.
    pub forest: Forest,
    /// What was predicted for the last examples, before any tree had seen them.
    pub held_back: Vec<f32>,
}

impl Boosted {
    pub fn without_trees<const WIDTH: usize>(examples: &[Example<WIDTH>]) -> Self {
        let later = &examples[examples.len() - examples.len() / HELD_BACK..];
        Self { forest: Forest::default(), held_back: later.iter().map(|example| example.prior).collect() }
    }
}

struct Booster<'a, const WIDTH: usize> {
    examples: &'a [Example<WIDTH>],
    bins: Bins<WIDTH>,
    predictions: Vec<f32>,
    /// How much of an example each counts as.
    shares: Vec<f32>,
    rng: fastrand::Rng,
}

/// The examples come group by group, in order of time. The same ones always give the same trees.
pub fn boost<const WIDTH: usize>(examples: &[Example<WIDTH>]) -> Boosted {
    let earlier = examples.len() - examples.len() / HELD_BACK;
    let mut booster = Booster {
        examples,
        bins: Bins::of(examples),
        predictions: examples.iter().map(|example| example.prior).collect(),
        shares: shares(examples),
        rng: fastrand::Rng::with_seed(0),
    };
    let mut trees = Vec::new();
    let mut helpful = 0;
    let mut least_error = booster.error_from(earlier);
    let mut best = booster.predictions.clone();
    while trees.len() < MOST_TREES.min(helpful + PATIENCE) {
        trees.push(booster.add_tree(earlier));
        let error = booster.error_from(earlier);
        if error < least_error {
            least_error = error;
            helpful = trees.len();
            best.clone_from(&booster.predictions);
        }
    }
    if !is_beyond_chance(&examples[earlier..], &best[earlier..]) {
        return Boosted::without_trees(examples);
    }
    trees.truncate(helpful);
    let held_back = best[earlier..].to_vec();
    // What was held back is the latest news, and gets its share of the trees.
    booster.predictions = best;
    trees.extend((0..helpful / (HELD_BACK - 1)).map(|_| booster.add_tree(examples.len())));
    Boosted { forest: Forest(trees), held_back }
}

impl<const WIDTH: usize> Booster<'_, WIDTH> {
    /// Grows a tree on some of the first `known` examples, and brings every prediction up to date.
    fn add_tree(&mut self, known: usize) -> Tree {
        let chosen = (0..known).filter(|_| self.rng.f32() < EXAMPLE_SHARE);
        let pull_of = |row: usize| pull(self.examples[row].outcome, self.predictions[row], self.shares[row]);
        let pulls = chosen.map(|row| (row, pull_of(row))).collect();
        let tree = Grower { bins: &self.bins, rate: RATE, rng: &mut self.rng }.grow(pulls);
        for (prediction, example) in self.predictions.iter_mut().zip(self.examples) {
            *prediction += tree.predict(&example.features);
        }
        tree
    }

    fn error_from(&self, first: usize) -> f64 {
        let pairs = self.examples.iter().zip(&self.predictions).skip(first);
        pairs.map(|(example, prediction)| example.error(*prediction)).sum()
    }
}

fn shares<const WIDTH: usize>(examples: &[Example<WIDTH>]) -> Vec<f32> {
    let groups = examples.chunk_by(|one, other| one.group == other.group);
    groups.flat_map(|group| vec![(MOST_OF_GROUP / group.len() as f32).min(1.0); group.len()]).collect()
}

/// Student's test of whether the predictions beat the priors, with each group as one observation. Its gain is scaled by
/// the root of its size, so that a few long ones do not drown the rest.
pub(super) fn is_beyond_chance<const WIDTH: usize>(examples: &[Example<WIDTH>], predictions: &[f32]) -> bool {
    let gains = examples
        .iter()
        .zip(predictions)
        .map(|(own, &new)| (own.group, own.error(own.prior) - own.error(new)));
    let gains: Vec<(usize, f64)> = gains.collect();
    let groups = gains.chunk_by(|one, other| one.0 == other.0);
    let gains: Vec<f64> = groups
        .map(|group| group.iter().map(|(_, gain)| gain).sum::<f64>() / (group.len() as f64).sqrt())
        .collect();
    let gain = mean(gains.iter().copied());
    let variance = mean(gains.iter().map(|own| (own - gain).powi(2)));
    gains.len() >= FEWEST_GROUPS && gain > LEAST_CERTAINTY * (variance / gains.len() as f64).sqrt()
}

#[inline]
fn pull(outcome: f32, prediction: f32, share: f32) -> Pull {
    let weight = share.sqrt() / (outcome - prediction).abs().max(SMOOTH_WITHIN);
    let is_right = outcome <= 0.0 && prediction <= 0.0;
    Pull { slope: if is_right { 0.0 } else { (outcome - prediction) * weight }, weight, count: share }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn examples(outcome: impl Fn([f32; 2], &mut fastrand::Rng) -> f32) -> Vec<Example<2>> {
        let mut rng = fastrand::Rng::with_seed(7);
        let example = |index: usize| {
            let features = [rng.f32() * 10.0, rng.f32() * 10.0];
            Example { features, prior: 2.0, outcome: outcome(features, &mut rng), group: index / 10 }
        };
        (0..4000).map(example).collect()
    }

    #[test]
    fn trees_find_the_median_of_an_interaction_whatever_the_outliers() {
        let forest = boost(&examples(|[x, y], rng| {
            let usual = if x > 5.0 && y > 5.0 { 6.0 } else { 1.0 };
            if rng.f32() < 0.1 { 90.0 } else { usual }
        }))
        .forest;
        let predicted = [[8.0, 8.0], [8.0, 2.0], [2.0, 8.0]].map(|own| (2.0 + forest.predict(&own)).round());
        assert_eq!(predicted, [6.0, 1.0, 1.0]);
        assert!(forest.0.iter().all(|tree| tree.is_sound(2, 10.0)));
    }

    #[test]
    fn what_only_a_few_groups_have_shown_is_not_believed() {
        let mut examples = examples(|[x, _], _| x);
        examples.iter_mut().for_each(|example| example.group /= 20);
        assert_eq!(boost(&examples).forest, Forest::default());
    }

    #[test]
    fn noise_grows_no_trees() {
        assert_eq!(boost(&examples(|_, rng| rng.f32() * 4.0)).forest, Forest::default());
    }
}
