//! The standard's messages. Only the fields that we use are declared.

use jiff::Timestamp;
use prost::Message;

pub(super) const FULL_DATASET: i32 = 0;
pub(super) const TRIP_ADDED: i32 = 1;
pub(super) const TRIP_CANCELED: i32 = 3;
pub(super) const TRIP_REPLACEMENT: i32 = 5;
pub(super) const TRIP_DUPLICATED: i32 = 6;
pub(super) const TRIP_DELETED: i32 = 7;
pub(super) const TRIP_NEW: i32 = 8;
pub(super) const STOP_SKIPPED: i32 = 1;
pub(super) const STOP_NO_DATA: i32 = 2;

#[derive(Clone, PartialEq, Message)]
pub struct FeedMessage {
    #[prost(message, required, tag = "1")]
    pub(super) header: FeedHeader,
    #[prost(message, repeated, tag = "2")]
    pub(super) entity: Vec<FeedEntity>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct FeedHeader {
    #[prost(string, required, tag = "1")]
    pub(super) version: String,
    #[prost(int32, optional, tag = "2")]
    pub(super) incrementality: Option<i32>,
    #[prost(uint64, optional, tag = "3")]
    pub(super) timestamp: Option<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct FeedEntity {
    #[prost(string, required, tag = "1")]
    pub(super) id: String,
    #[prost(bool, optional, tag = "2")]
    pub(super) is_deleted: Option<bool>,
    #[prost(message, optional, tag = "3")]
    pub(super) trip_update: Option<TripUpdate>,
    #[prost(message, optional, tag = "5")]
    pub(super) alert: Option<Alert>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct TripUpdate {
    #[prost(message, required, tag = "1")]
    pub(super) trip: TripDescriptor,
    #[prost(message, repeated, tag = "2")]
    pub(super) stop_time_update: Vec<StopTimeUpdate>,
    #[prost(uint64, optional, tag = "4")]
    pub(super) timestamp: Option<u64>,
    #[prost(int32, optional, tag = "5")]
    pub(super) delay: Option<i32>,
    #[prost(message, optional, tag = "6")]
    pub(super) properties: Option<TripProperties>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct TripProperties {
    #[prost(string, optional, tag = "1")]
    pub(super) trip_id: Option<String>,
    #[prost(string, optional, tag = "2")]
    pub(super) start_date: Option<String>,
    #[prost(string, optional, tag = "3")]
    pub(super) start_time: Option<String>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct TripDescriptor {
    #[prost(string, optional, tag = "1")]
    pub(super) trip_id: Option<String>,
    #[prost(string, optional, tag = "2")]
    pub(super) start_time: Option<String>,
    #[prost(string, optional, tag = "3")]
    pub(super) start_date: Option<String>,
    #[prost(int32, optional, tag = "4")]
    pub(super) schedule_relationship: Option<i32>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct StopTimeUpdate {
    #[prost(uint32, optional, tag = "1")]
    pub(super) stop_sequence: Option<u32>,
    #[prost(message, optional, tag = "2")]
    pub(super) arrival: Option<StopTimeEvent>,
    #[prost(message, optional, tag = "3")]
    pub(super) departure: Option<StopTimeEvent>,
    #[prost(string, optional, tag = "4")]
    pub(super) stop_id: Option<String>,
    #[prost(int32, optional, tag = "5")]
    pub(super) schedule_relationship: Option<i32>,
    #[prost(message, optional, tag = "6")]
    pub(super) properties: Option<StopTimeProperties>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct StopTimeProperties {
    #[prost(string, optional, tag = "1")]
    pub(super) assigned_stop_id: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct StopTimeEvent {
    #[prost(int32, optional, tag = "1")]
    pub(super) delay: Option<i32>,
    #[prost(int64, optional, tag = "2")]
    pub(super) time: Option<i64>,
    #[prost(int32, optional, tag = "3")]
    pub(super) uncertainty: Option<i32>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Alert {
    #[prost(message, repeated, tag = "5")]
    pub(super) informed_entity: Vec<EntitySelector>,
    #[prost(int32, optional, tag = "7")]
    pub(super) effect: Option<i32>,
    #[prost(message, optional, tag = "10")]
    pub(super) header_text: Option<TranslatedString>,
    #[prost(message, optional, tag = "11")]
    pub(super) description_text: Option<TranslatedString>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct EntitySelector {
    #[prost(message, optional, tag = "4")]
    pub(super) trip: Option<TripDescriptor>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct TranslatedString {
    #[prost(message, repeated, tag = "1")]
    pub(super) translation: Vec<Translation>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Translation {
    #[prost(string, required, tag = "1")]
    pub(super) text: String,
    #[prost(string, optional, tag = "2")]
    pub(super) language: Option<String>,
}

/// The feed in a payload, if that is what it is: no event of ours has a version where it has.
pub fn decode(payload: &[u8]) -> Option<FeedMessage> {
    let length_bytes = 1 + payload.iter().skip(1).take_while(|&&byte| byte >= 0x80).count();
    let begins_with_header = payload.first() == Some(&b'\n') && payload.get(1 + length_bytes) == Some(&b'\n');
    begins_with_header
        .then(|| FeedMessage::decode(payload).ok())
        .flatten()
        .filter(|feed| feed.header.version.starts_with(|first: char| first.is_ascii_digit()))
}

pub(super) fn posix(seconds: impl TryInto<i64>) -> Option<Timestamp> {
    crate::formats::wire::instant(
        "",
        Some(pbjson_types::Timestamp {
            seconds: seconds.try_into().ok().filter(|&seconds| seconds > 0)?,
            nanos: 0,
        }),
    )
    .ok()
}
