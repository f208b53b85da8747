//! The live forecast: one schedule, kept true to the facts and the instructions as they come.
//!
//! [`Traffic::regulate`] is the one function from facts and instructions to routes, orders and times. Between
//! two calls of it, a report moves the times along the orders as they stand, which takes microseconds.

mod bounds;
mod clock;
mod course;
mod expectation;
mod expected;
mod memory;
mod regulate;
mod reports;
mod service;
mod state;
mod strictness;
mod trial;
mod vicinity;

pub(super) use bounds::restrictions_of;
pub use memory::Memory;
pub use reports::Effect;
pub use state::Traffic;
pub use trial::{Hindrance, Trial};
pub use vicinity::{Surroundings, Vicinity};
