//! Boosted regression trees. Knows no trains.

mod bins;
mod boosting;
mod example;
mod growing;
mod tree;
mod trust;

pub use boosting::{Boosted, boost};
pub use example::Example;
pub use tree::Forest;
#[cfg(test)]
pub use tree::{Node, Tree};
