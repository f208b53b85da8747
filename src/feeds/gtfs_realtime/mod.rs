//! GTFS-Realtime: other systems' trip updates in, and our forecast out.

mod alerts;
mod extra_trips;
mod incoming;
mod messages;
mod outgoing;

pub use messages::decode;
pub use outgoing::encode;
