//! Applies journal entries to an engine. The live daemon, its recovery and a replay all come
//! through here, which is why they reach the same state.

use std::sync::Arc;

use prost::Message;

use crate::engine::{Decision, Engine, Input, Refused};
use crate::feeds::gtfs_realtime;
use crate::formats::wire::plans::{Found, Reader};
use crate::formats::wire::{self, checkpoint, events, v1};
use crate::journal::{Entry, Kind};
use crate::railway::Outline;
use crate::traffic::Refusal;

/// The largest payload that is taken: some ten thousand events, or a large GTFS-Realtime feed.
pub const LARGEST_PAYLOAD: usize = 8 << 20;

/// Stands for the topic of what came over gRPC or HTTP.
pub const OWN_REQUEST: &str = "api";

pub fn apply(engine: &mut Engine, outline: &Arc<Outline>, entry: &Entry) -> Result<(), Refused> {
    let (payload, reader) = (&entry.payload[..], Reader(engine.railway()));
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
            .map(|decision| if entry.topic == OWN_REQUEST { decision } else { settle(engine, decision) })
            .map(|decision| Input::Decision(Box::new(decision))),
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

/// Two daemons may each have accepted a plan before hearing of the other's. The earlier then wins
/// on both, by being taken to follow the later. One of an earlier day, which a new daemon cannot know
/// of, is no rival.
fn settle(engine: &Engine, theirs: Decision) -> Decision {
    let ours = engine.decisions().rfind(|decision| decision.plan.is_some());
    let beaten = ours.filter(|ours| {
        let is_earlier = (theirs.time, &theirs.request_id) < (ours.time, &ours.request_id);
        let is_of_old = theirs.follows.is_empty() && engine.railway().day.time(ours.time) < 0 && !is_earlier;
        (ours.follows == theirs.follows && is_earlier) || is_of_old
    });
    match beaten {
        Some(ours) => Decision { follows: ours.request_id.clone(), ..theirs },
        None => theirs,
    }
}
