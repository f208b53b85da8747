//! Operations on resources: the one scheduling model, and the search over it.
//!
//! A [`Problem`] gives each job a graph of operations. A [`Schedule`] chooses a route through each
//! graph and an order on each resource; that is an event graph, whose longest paths are the times.

mod budget;
mod conflict;
mod construct;
mod costs;
mod edit;
mod execution;
mod facts;
mod gap;
mod graph;
mod insert;
mod neighbourhood;
mod objective;
mod portfolio;
mod problem;
mod promote;
mod search;
mod state;
#[cfg(test)]
mod tests;

pub use budget::Budget;
pub use conflict::{Conflict, Standstill};
pub use construct::construct;
pub use edit::Step;
pub use execution::{Executor, Options, Period, Progress, Rule, Wait, WaitKind};
pub use graph::{Arc as Constraint, Effect, Reason, Restriction};
pub use objective::{Cost, FORBIDDEN, Objective, Term};
pub use portfolio::{improve, in_parallel};
pub use problem::{JobId, Link, OpId, OperationSpec, Parts, Problem, Resource, ResourceId, UseId, UseSpec};
pub use state::{Mark, Schedule};
