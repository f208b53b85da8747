//! Event graphs in the max-plus algebra. Nothing here knows about trains.
//!
//! Event times are the least solution of `x = A ⊗ x ⊕ d`, which is the longest path to each event.

mod periodic;
mod propagate;
mod slack;
mod stamp;

pub use periodic::{PeriodicArc, PeriodicGraph};
pub use propagate::{Constraints, Cycle, Propagator, solve};
pub use slack::{BLOCK, SlackGraph, UNRELATED};
pub use stamp::{Seconds, Stamp};

crate::index::index_type!(
    /// A node of an event graph.
    EventId
);
