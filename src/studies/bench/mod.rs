//! The benchmarks behind the figures in `docs/performance.md` and `docs/planning.md`.

mod chain;
mod closed_loop;
pub mod edits;
pub mod incidents;
pub mod scale;
pub mod speed;
