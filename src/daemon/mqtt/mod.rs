//! The daemon's side of MQTT: a client, and the link that it keeps to its broker.

mod announce;
mod client;
mod link;
mod receive;
mod topics;
mod tunnel;
mod unconfirmed;

pub use client::{Client, Endpoint};
pub(super) use link::Link;
pub(super) use topics::Topics;
pub use topics::topic;
pub(super) use unconfirmed::UNANNOUNCED_INCIDENTS;
