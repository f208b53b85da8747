//! An engine and its copy of the shared log, driven by journal entries.
//!
//! The live daemon, its recovery and a replay all come through here, which is why they reach the same state. Nothing
//! here is asynchronous or reads a clock, so whole days of a primary and a standby can be simulated.

mod exchange;
mod log;
mod recovery;
mod state;
#[cfg(test)]
mod tests;

pub use exchange::Exchange;
pub use log::{Log, fingerprint};
pub use state::{Loaded, OWN_REQUEST, Origin, Replica};
