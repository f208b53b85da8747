//! The protobuf messages, to and from the engine's types. Messages name things as people do, by
//! code and number, so they keep their meaning when a railway is edited.

pub mod acts;
pub mod checkpoint;
mod encoding;
pub mod events;
pub mod handover;
mod journeys;
pub mod lengths;
mod measures;
mod names;
pub mod plans;
pub mod railway;
pub mod stairways;
mod stamps;
pub mod state;

pub use encoding::{decode, from_json};
pub use names::{Reader, Writer};
pub use stamps::{instant, optional_instant, stamp};

/// The messages and the service of the protobuf package `pointsman.v1`.
#[allow(clippy::all, clippy::pedantic, missing_docs, reason = "generated")]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/pointsman.v1.rs"));
    include!(concat!(env!("OUT_DIR"), "/pointsman.v1.serde.rs"));
}

pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
