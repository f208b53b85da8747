//! Fukuchi's six-step procedure, as a list of instructions. It is the baseline from the literature.

mod patterns;
mod procedure;

pub(super) use procedure::{Reference, work_through};
