//! The benchmarks behind the figures in `docs/performance.md` and `docs/planning.md`.

mod chain;
mod closed_loop;
mod days;
pub mod edits;
mod incident_set;
pub mod incidents;
pub mod quiet;
pub mod replanning;
pub mod scale;
mod shift;
pub mod speed;
