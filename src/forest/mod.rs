//! Boosted regression trees. Knows no trains.

mod bins;
mod boosting;
mod growing;
mod tree;

pub use boosting::{Example, boost};
pub use tree::Forest;
#[cfg(test)]
pub use tree::{Node, Tree};
