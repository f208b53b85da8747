//! Finding, ranking and accepting plans.
//!
//! A plan is a list of instructions. Whoever proposes one, an [`evaluator`] executes it under the standing rule
//! and has the passengers ride the result, and nothing else is ever published about it.

mod book;
mod decide;
mod effects;
mod evaluator;
mod holds;
mod moves;
mod plan;
mod policy;
mod publish;
mod reference;
mod search;
mod situation;
#[cfg(test)]
mod tests;
mod waits;

pub use book::{Book, BookEntry, Ending, Status};
pub use decide::{Outlook, reappraise, recheck, what_if};
pub use plan::{Advice, Aim, Appraisal, Baseline, Baselines, MOST_PLANS, Plan, Ranking};
pub use search::{Effort, propose};
pub use situation::{Obstacle, Situation};
