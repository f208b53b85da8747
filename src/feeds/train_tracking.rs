//! Digitraffic's `train-tracking`: a track section that a train has occupied or released.

use jiff::Timestamp;
use serde::Deserialize;

use crate::formats::wire::{stamp, v1};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Message {
    train_number: Number,
    /// Empty or absent where the train's day is not known.
    departure_date: Option<String>,
    timestamp: Timestamp,
    #[serde(rename = "type")]
    kind: Kind,
    station: String,
    track_section: String,
}

/// It is documented as text here, and is a number everywhere else.
#[derive(Deserialize)]
#[serde(untagged)]
enum Number {
    Text(String),
    Whole(u32),
}

#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Kind {
    Occupy,
    Release,
}

/// Whether some JSON is meant to be of this format.
pub(super) fn is_tracking(payload: &[u8]) -> bool {
    const KEY: &[u8] = b"\"trackSection\"";
    payload.windows(KEY.len()).any(|bytes| bytes == KEY)
}

/// One message, or an array of them.
pub(super) fn events(json: &[u8]) -> serde_json::Result<Vec<v1::Event>> {
    let messages: Vec<Message> = if json.trim_ascii_start().starts_with(b"[") {
        serde_json::from_slice(json)?
    } else {
        vec![serde_json::from_slice(json)?]
    };
    Ok(messages.into_iter().map(event).collect())
}

fn event(message: Message) -> v1::Event {
    let kind = match message.kind {
        Kind::Occupy => v1::event::Kind::BlockEntry,
        Kind::Release => v1::event::Kind::BlockClear,
    };
    v1::Event {
        kind: kind.into(),
        train: match message.train_number {
            Number::Text(number) => number,
            Number::Whole(number) => number.to_string(),
        },
        service_date: message.departure_date.unwrap_or_default(),
        time: stamp(message.timestamp),
        station: message.station,
        block: message.track_section,
        ..v1::Event::default()
    }
}
