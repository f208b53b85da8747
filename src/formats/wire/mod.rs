//! The protobuf messages, to and from the engine's types. Messages name things as people do, by
//! code and number, so they keep their meaning when a railway is edited.

pub mod checkpoint;
pub mod events;
pub mod plans;
pub mod railway;
pub mod state;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::railway::{Railway, Seconds};

/// The messages and the service of the protobuf package `pointsman.v1`.
#[allow(clippy::all, clippy::pedantic, missing_docs, reason = "generated")]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/pointsman.v1.rs"));
    include!(concat!(env!("OUT_DIR"), "/pointsman.v1.serde.rs"));
}

pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

pub fn stamp(instant: Timestamp) -> Option<pbjson_types::Timestamp> {
    Some(pbjson_types::Timestamp { seconds: instant.as_second(), nanos: 0 })
}

pub fn stamp_at(railway: &Railway, time: Seconds) -> Option<pbjson_types::Timestamp> {
    stamp(railway.day.instant(time))
}

/// A stamp that must be there. Fractions of a second are dropped.
pub fn instant(name: &str, stamp: Option<pbjson_types::Timestamp>) -> Result<Timestamp, String> {
    /// The years 1900 to 2999, within which no arithmetic on dates can fail.
    const BELIEVABLE: std::ops::Range<i64> = -2_208_988_800..32_503_680_000;
    let seconds = stamp.ok_or_else(|| format!("`{name}` is missing"))?.seconds;
    let instant = Timestamp::from_second(seconds).ok().filter(|_| BELIEVABLE.contains(&seconds));
    instant.ok_or_else(|| format!("`{name}` is not between the years 1900 and 2999"))
}

/// Reads a message that is either protobuf or JSON. No message of ours begins with the byte of a
/// brace, though one may begin with a line feed and a length that looks like one.
pub fn decode<M: prost::Message + Default + DeserializeOwned>(payload: &[u8]) -> Result<M, String> {
    either(payload, from_json, M::decode)
}

pub fn from_json<M: DeserializeOwned>(text: &[u8]) -> serde_json::Result<M> {
    serde_json::from_slice(text).or_else(|error| {
        let mut value = serde_json::from_slice(text)?;
        if tidy(&mut value) { serde_json::from_value(value) } else { Err(error) }
    })
}

/// Protobuf's JSON allows `null` for any field and `120.0` for an integer, but the generated readers
/// do not. Says whether there was any such.
fn tidy(value: &mut Value) -> bool {
    let each = |changed, value| tidy(value) | changed;
    match value {
        Value::Object(fields) => {
            let count = fields.len();
            fields.retain(|_, value| !value.is_null());
            let dropped = fields.len() < count;
            fields.values_mut().fold(dropped, each)
        }
        Value::Array(items) => items.iter_mut().fold(false, each),
        Value::Number(number) => {
            let whole =
                number.as_f64().filter(|float| number.is_f64() && float.fract() == 0.0 && float.abs() < 1e15);
            whole.map(|whole| *number = (whole as i64).into()).is_some()
        }
        _ => false,
    }
}

fn either<'a, T>(
    payload: &'a [u8],
    json: impl FnOnce(&[u8]) -> serde_json::Result<T>,
    protobuf: impl FnOnce(&'a [u8]) -> Result<T, prost::DecodeError>,
) -> Result<T, String> {
    let text = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload).trim_ascii_start();
    if !matches!(text.first(), Some(b'{' | b'[')) {
        return protobuf(payload).map_err(|error| format!("it is neither JSON nor protobuf: {error}"));
    }
    json(text).or_else(|error| {
        (payload[0] == b'\n')
            .then(|| protobuf(payload).ok())
            .flatten()
            .ok_or_else(|| format!("JSON: {error}"))
    })
}
