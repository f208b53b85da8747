//! Grows one tree, by Newton's step on histograms (Chen and Guestrin 2016).
//!
//! Each level costs a pass over at most half of the examples, since the larger child's histogram is its parent's
//! less the smaller's.

use std::ops::{Add, Sub};

use super::bins::{BINS, Bins};
use super::tree::{Node, Tree};

const DEPTH: usize = 6;
/// The examples of one train are much alike, so a leaf needs those of several.
const LEAST_IN_LEAF: f32 = 60.0;
/// Draws the leaves that have little weight towards zero.
const DAMPING: f32 = 30.0;
/// The share of the features that each split may choose among.
const FEATURE_SHARE: f32 = 0.6;

/// The way in which examples want their predictions moved, how firmly they hold them, and how many they are.
#[derive(Clone, Copy, Default)]
pub(super) struct Pull {
    pub slope: f32,
    pub weight: f32,
    pub count: f32,
}

impl Add for Pull {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            slope: self.slope + other.slope,
            weight: self.weight + other.weight,
            count: self.count + other.count,
        }
    }
}

impl Sub for Pull {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self {
            slope: self.slope - other.slope,
            weight: self.weight - other.weight,
            count: self.count - other.count,
        }
    }
}

impl Pull {
    fn step(self) -> f32 {
        self.slope / (self.weight + DAMPING)
    }

    fn gain(self) -> f32 {
        self.slope * self.step()
    }
}

/// By feature and bin.
type Histogram = Vec<[Pull; BINS]>;
/// An example's row, and its pull.
pub(super) type Pulling = (usize, Pull);

pub(super) struct Grower<'a, const WIDTH: usize> {
    pub bins: &'a Bins<WIDTH>,
    /// The share of each step that is taken.
    pub rate: f32,
    pub rng: &'a mut fastrand::Rng,
}

impl<const WIDTH: usize> Grower<'_, WIDTH> {
    pub fn grow(&mut self, examples: Vec<Pulling>) -> Tree {
        let mut nodes = vec![Node::Leaf(0.0)];
        let mut open = vec![(0, DEPTH, self.histogram(&examples), examples)];
        while let Some((at, depth, mut histogram, examples)) = open.pop() {
            let total = histogram[0].iter().fold(Pull::default(), |sum, &bin| sum + bin);
            let split = if depth > 0 { self.best_split(&histogram, total) } else { None };
            let Some((feature, bin)) = split else {
                nodes[at] = Node::Leaf((self.rate * total.step() * 1e4).round() / 1e4);
                continue;
            };
            let next = nodes.len();
            nodes[at] = Node::Split(feature as u8, self.bins.edges[feature][bin], next as u16);
            nodes.extend([Node::Leaf(0.0); 2]);
            let (lower, higher): (Vec<Pulling>, Vec<Pulling>) =
                examples.iter().partition(|(row, _)| usize::from(self.bins.rows[*row][feature]) <= bin);
            let mut children = [(next, lower), (next + 1, higher)];
            children.sort_by_key(|(_, examples)| examples.len());
            let [(small_at, small), (large_at, large)] = children;
            let of_small = self.histogram(&small);
            for (whole, &part) in histogram.as_flattened_mut().iter_mut().zip(of_small.as_flattened()) {
                *whole = *whole - part;
            }
            open.extend([(small_at, depth - 1, of_small, small), (large_at, depth - 1, histogram, large)]);
        }
        Tree(nodes)
    }

    fn histogram(&self, examples: &[Pulling]) -> Histogram {
        let mut histogram = vec![[Pull::default(); BINS]; WIDTH];
        for &(row, pull) in examples {
            for (bins, &bin) in histogram.iter_mut().zip(&self.bins.rows[row]) {
                let sum = &mut bins[usize::from(bin) % BINS];
                *sum = *sum + pull;
            }
        }
        histogram
    }

    /// A feature, and the last bin of the lower side.
    fn best_split(&mut self, histogram: &Histogram, total: Pull) -> Option<(usize, usize)> {
        let mut best = None;
        let mut best_gain = total.gain();
        for feature in (0..WIDTH).filter(|_| self.rng.f32() < FEATURE_SHARE) {
            let mut lower = Pull::default();
            for (bin, &pull) in histogram[feature].iter().enumerate().take(self.bins.edges[feature].len()) {
                lower = lower + pull;
                let higher = total - lower;
                let gain = lower.gain() + higher.gain();
                if gain > best_gain && lower.count.min(higher.count) >= LEAST_IN_LEAF {
                    best = Some((feature, bin));
                    best_gain = gain;
                }
            }
        }
        best
    }
}
