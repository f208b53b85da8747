//! The benchmarks behind the figures in `docs/performance.md` and `docs/planning.md`.

mod chain;
pub mod incidents;
pub mod scale;
pub mod speed;
