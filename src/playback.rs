//! Applies journal entries to an engine. The live daemon, its recovery and a replay all come
//! through here, which is why they reach the same state.

use std::sync::Arc;

use prost::Message;

use crate::engine::{Engine, Input, Refused};
use crate::feeds::gtfs_realtime;
use crate::formats::wire::plans::Found;
use crate::formats::wire::{self, Reader, checkpoint, events, v1};
use crate::journal::{Entry, Kind};
use crate::railway::Outline;
use crate::traffic::Refusal;

/// The largest payload that is taken: some ten thousand events, or a large GTFS-Realtime feed.
pub const LARGEST_PAYLOAD: usize = 8 << 20;

/// Stands for the topic of what came over gRPC or HTTP.
pub const OWN_REQUEST: &str = "api";

pub fn apply(engine: &mut Engine, outline: &Arc<Outline>, entry: &Entry) -> Result<(), Refused> {
    let payload = &entry.payload[..];
    let reader = Reader(engine.railway());
    let input = match entry.kind {
        Kind::Message => Ok(Input::Events(match gtfs_realtime::decode(payload) {
            Some(feed) => feed.events(engine.railway(), entry.received),
            None => events::read(payload),
        })),
        Kind::Oversized => Err(format!("the message is larger than {} MiB", LARGEST_PAYLOAD >> 20)),
        Kind::Tick => Ok(Input::Tick),
        Kind::Found => {
            let proposed = Found::decode(payload).ok().and_then(|found| reader.proposed(found).ok());
            Ok(Input::Proposed(Box::new(proposed.ok_or(Refused::Outdated)?)))
        }
        Kind::Decision => wire::decode(payload)
            .and_then(|message| reader.decision(message))
            .map(Box::new)
            .map(if entry.topic == OWN_REQUEST { Input::Decision } else { Input::SharedDecision }),
        Kind::Acknowledgement => wire::decode(payload)
            .map(|v1::AcknowledgeAlertRequest { id, by }| Input::Acknowledge { alert: id, by }),
        Kind::Reload => {
            engine.reload(Arc::clone(outline)).map_err(Refusal::Malformed)?;
            Ok(Input::Tick)
        }
        Kind::Checkpoint => checkpoint::restore(engine, payload).map(|()| Input::Tick),
    };
    engine.handle(
        entry.received,
        input.unwrap_or_else(|cause| Input::Events(vec![Err(Refusal::Malformed(cause))])),
    )
}
