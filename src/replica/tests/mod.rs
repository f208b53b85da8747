mod checkpoints;
mod simulation;
mod world;

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use prost::Message;

use super::*;
use crate::engine::Event;
use crate::formats::wire::{events, state, v1};
use crate::journal::{Entry, Kind};

fn message(received: Timestamp, source: &str, event: &Event) -> Entry {
    Entry::new(
        received,
        Kind::Message,
        format!("pointsman/main/events/{source}"),
        events::message(event).encode_to_vec(),
    )
}

/// All that a console is shown.
fn shown(replica: &Replica) -> (v1::State, Vec<v1::Forecast>, v1::Proposal) {
    let snapshot = replica.engine.snapshot();
    let proposal = crate::formats::wire::Writer(&snapshot.railway).proposal(&snapshot.proposal);
    (state::state(&snapshot), state::forecast(&snapshot, None), proposal)
}

#[track_caller]
fn assert_same(one: &Replica, other: &Replica, what: &str) {
    let (state, forecast, proposal) = shown(one);
    let (other_state, other_forecast, other_proposal) = shown(other);
    let trains = |messages: Vec<v1::Forecast>| messages.into_iter().flat_map(|message| message.trains);
    for (train, other_train) in trains(forecast).zip(trains(other_forecast)) {
        assert_eq!(train, other_train, "{what}");
    }
    assert_eq!((state, proposal), (other_state, other_proposal), "{what}");
    assert_eq!(one.log(), other.log(), "{what}");
}
