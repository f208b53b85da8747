//! Trees, and what they predict.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Node {
    Leaf(f32),
    /// A feature, a threshold, and the node that comes next if the feature is no greater. If it is, the node after
    /// that one does.
    Split(u8, f32, u16),
}

/// Its root comes first, and each split leads to later nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tree(pub Vec<Node>);

/// It predicts the sum of what its trees do.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Forest(pub Vec<Tree>);

impl Tree {
    #[inline]
    pub fn predict(&self, features: &[f32]) -> f32 {
        let mut at = 0;
        loop {
            match self.0[at] {
                Node::Leaf(value) => return value,
                Node::Split(feature, threshold, next) => {
                    at = usize::from(next) + usize::from(features[usize::from(feature)] > threshold);
                }
            }
        }
    }

    /// Whether every prediction from `width` features ends, in a leaf that is no further from zero than `most`.
    pub fn is_sound(&self, width: usize, most: f32) -> bool {
        let is_sound = |(at, node): (usize, &Node)| match *node {
            Node::Leaf(value) => value.abs() <= most,
            Node::Split(feature, threshold, next) => {
                let leads_on = (at + 1..self.0.len() - 1).contains(&usize::from(next));
                leads_on && usize::from(feature) < width && threshold.is_finite()
            }
        };
        !self.0.is_empty() && self.0.iter().enumerate().all(is_sound)
    }
}

impl Forest {
    pub fn predict(&self, features: &[f32]) -> f32 {
        self.0.iter().map(|tree| tree.predict(features)).sum()
    }
}
