//! Real-time decision support for railway dispatchers.
//!
//! Pointsman is a program first: see its README. As a library it offers the messages and the client
//! of its gRPC service, in [`v1`], and the command line itself, as [`run`].

mod assessment;
mod cli;
mod daemon;
mod dispatch;
mod engine;
mod feeds;
mod forest;
mod formats;
mod index;
mod inference;
mod journal;
mod learning;
mod maxplus;
mod numeric;
mod passengers;
mod railway;
mod replica;
mod schedule;
mod simulator;
#[cfg(test)]
mod sketch;
mod stability;
mod studies;
mod threads;
mod traffic;

pub use cli::run;
pub use formats::wire::v1;
