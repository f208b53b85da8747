//! The daemon's side of MQTT: a client, the link that it keeps to its broker, and sources on others' brokers.

mod announce;
mod client;
mod link;
mod neighbours;
mod receive;
mod subscriber;
mod topics;
mod tunnel;
mod unconfirmed;
mod websocket;

pub use client::{Client, Endpoint};
pub(super) use link::Link;
pub(super) use neighbours::Boundaries;
pub(super) use subscriber::Subscriber;
pub(super) use topics::Topics;
pub use topics::topic;
pub(super) use unconfirmed::UNANNOUNCED_INCIDENTS;
