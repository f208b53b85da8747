//! How far trees that were grown earlier still hold.

use super::boosting::is_beyond_chance;
use super::example::Example;
use super::tree::{Forest, Node};

/// The shares of what the trees predict that are tried in place of all of it.
const SHARES: [f32; 4] = [0.75, 0.5, 0.25, 0.0];

impl Forest {
    /// Shrinks the trees, if that serves examples that they have never seen better beyond chance. The priors of those
    /// include what the trees predict, both before and after.
    pub fn shrink_to_fit<const WIDTH: usize>(&mut self, examples: &mut [Example<WIDTH>]) {
        let own: Vec<f32> = examples.iter().map(|example| self.predict(&example.features)).collect();
        let priors = |share: f32| -> Vec<f32> {
            examples.iter().zip(&own).map(|(example, own)| example.prior - (1.0 - share) * own).collect()
        };
        let error = |priors: &[f32]| -> f64 {
            examples.iter().zip(priors).map(|(example, &prior)| example.error(prior)).sum()
        };
        let trials = SHARES.into_iter().map(|share| (share, priors(share)));
        let best = trials.min_by(|one, other| error(&one.1).total_cmp(&error(&other.1)));
        let Some((share, priors)) = best.filter(|(_, priors)| is_beyond_chance(examples, priors)) else {
            return;
        };
        examples.iter_mut().zip(priors).for_each(|(example, prior)| example.prior = prior);
        self.0.retain(|_| share > 0.0);
        for node in self.0.iter_mut().flat_map(|tree| &mut tree.0) {
            if let Node::Leaf(value) = node {
                *value *= share;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::forest::Tree;

    #[test]
    fn trees_keep_the_share_that_later_examples_bear_out() {
        for (outcome, kept) in [(5.0, 4.0), (3.0, 2.0), (1.0, 0.0)] {
            let mut rng = fastrand::Rng::with_seed(1);
            let example =
                |group| Example { features: [0.0], prior: 5.0, outcome: outcome + rng.f32() - 0.5, group };
            let mut examples: Vec<_> = (0..100).map(example).collect();
            let mut forest = Forest(vec![Tree(vec![Node::Leaf(4.0)])]);
            forest.shrink_to_fit(&mut examples);
            assert_eq!((forest.predict(&[0.0]), examples[0].prior), (kept, 1.0 + kept));
        }
    }
}
