//! Finding, ranking and accepting plans.
//!
//! A plan is a list of instructions. Whoever proposes one, an [`evaluator`] executes it under the standing rule
//! and has the passengers ride the result, and nothing else is ever published about it.

mod book;
mod decide;
mod desk;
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
mod workload;

pub use book::{Addressee, Begun, Book, BookEntry, Ending, Issue, Status};
pub use decide::{Outlook, expired, recheck, what_if};
pub use desk::Pacing;
pub use plan::{
    Advice, Aim, Amendment, AmendmentKind, Appraisal, Baseline, Baselines, MOST_PLANS, Plan, Ranking,
};
pub use search::{Effort, propose, renew};
pub use situation::{Obstacle, Situation};
