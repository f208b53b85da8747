//! The daemon's side of MQTT: a client, and the link that it keeps to its broker.

mod announce;
mod client;
mod link;
mod receive;
mod topics;
mod tunnel;

pub use client::{Client, Endpoint};
pub(super) use link::{Link, UNANNOUNCED_INCIDENTS};
pub(super) use topics::Topics;
pub use topics::topic;
