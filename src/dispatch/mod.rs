//! Measures, the plans that they make up, and the search for the plans that cost passengers least.

mod atlas;
mod decide;
mod draft;
mod holds;
mod judge;
mod measure;
mod plan;
mod planner;
mod polish;
mod reference;
mod service;
mod situation;
mod survey;
#[cfg(test)]
mod tests;
mod wording;
mod worker;

pub use decide::{reappraise, recheck, what_if};
pub use measure::{Measure, Obstacle};
pub use plan::{Aim, Appraisal, Baselines, Instruction, Plan, Ranking};
pub use planner::{Effort, propose};
pub use situation::Situation;
