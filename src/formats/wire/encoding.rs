//! Messages come as protobuf or as its JSON form.

use serde::de::DeserializeOwned;
use serde_json::Value;

/// Reads a message that is either protobuf or JSON. No message of ours begins with the byte of a
/// brace, though one may begin with a line feed and a length that looks like one.
pub fn decode<M: prost::Message + Default + DeserializeOwned>(payload: &[u8]) -> Result<M, String> {
    either(payload, from_json, M::decode)
}

pub fn from_json<M: DeserializeOwned>(text: &[u8]) -> serde_json::Result<M> {
    serde_json::from_slice(text).or_else(|error| {
        let mut value = serde_json::from_slice(text)?;
        if tidy(&mut value) || time_without_offset(&value).is_some() { from_value(value) } else { Err(error) }
    })
}

/// The generated readers say of a time with no offset only that it ends too soon.
pub(super) fn from_value<M: DeserializeOwned>(value: Value) -> serde_json::Result<M> {
    let lack = time_without_offset(&value);
    serde_json::from_value(value).map_err(|error| lack.map_or(error, serde::de::Error::custom))
}

fn time_without_offset(value: &Value) -> Option<String> {
    const TIMES: [&str; 6] = ["time", "start", "since", "until", "known_from", "seek"];
    let is_local = |text: &str| {
        text.parse::<jiff::civil::DateTime>().is_ok() && text.parse::<jiff::Timestamp>().is_err()
    };
    match value {
        Value::Object(fields) => fields.iter().find_map(|(name, value)| match value.as_str() {
            Some(text) if TIMES.contains(&name.as_str()) && is_local(text) => Some(format!(
                "`{name}` has no offset from UTC: end `{text}` with one such as +08:00, or with Z"
            )),
            _ => time_without_offset(value),
        }),
        Value::Array(items) => items.iter().find_map(time_without_offset),
        _ => None,
    }
}

/// Protobuf's JSON allows `null` for any field and `120.0` for an integer, but the generated readers
/// do not. Says whether there was any such.
pub(super) fn tidy(value: &mut Value) -> bool {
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

pub(super) fn either<'a, T>(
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
