//! Operations on resources: the one scheduling model, and the search over it.
//!
//! A [`Problem`] gives each job a graph of operations. A [`Schedule`] chooses a route through each
//! graph and an order on each resource; that is an event graph, whose longest paths are the times.

mod construct;
mod graph;
mod insert;
mod neighbourhood;
mod objective;
mod portfolio;
mod problem;
mod promote;
mod queue;
mod search;
mod state;
#[cfg(test)]
mod tests;

pub use construct::construct;
pub use graph::{Arc as Constraint, Effect, Reason, Restriction};
pub use insert::{InsertOptions, Inserter};
pub use objective::{Cost, FORBIDDEN, Objective, Term};
pub use portfolio::{improve, in_parallel};
pub use problem::{JobId, OpId, OperationSpec, Problem, Resource, ResourceId, UseId, UseSpec};
pub use promote::Extent;
pub use queue::Discipline;
pub use search::{Budget, Evaluator, Linear, Search};
pub use state::{Mark, Schedule};
