//! Where one part of an event is found in a message, and how it is written there.

use std::collections::BTreeMap;

use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

/// In a table of codes, it stands for all that are not listed.
const ANY_OTHER: &str = "*";

/// Why a message, or one of its records, gives no event.
#[derive(Debug, thiserror::Error)]
pub enum Unmappable {
    #[error("it is not JSON: {0}")]
    Json(#[from] serde_json::Error),
    #[error("it has no `{0}`, where `records` says that its events are")]
    NoRecords(String),
    #[error("it has more than {0} records")]
    TooManyRecords(usize),
    #[error("`{part}` should be in {place}, which is missing or empty")]
    Missing { part: &'static str, place: String },
    #[error("`{part}` should be in {place}, which is a list or an object")]
    NotPlain { part: &'static str, place: String },
    #[error("`{0}` is no kind of event: give it one in the `codes` of `kind`, or \"ignore\"")]
    UnknownKind(String),
    #[error("`{part}` is `{text}`, which {cause}")]
    Misspelt { part: &'static str, text: String, cause: String },
    #[error("{0}")]
    NoEvent(String),
}

/// One record of a message.
pub(super) struct Message<'a> {
    pub topic: &'a str,
    pub whole: &'a Value,
    pub record: &'a Value,
}

/// In the configuration it is a table, or only the path of a `field`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(remote = "Self", default, deny_unknown_fields)]
pub(super) struct Field {
    /// A path such as `train.id` or `stops.0.code`. One that begins with `$.` counts from the whole message.
    field: Option<String>,
    /// A level of the topic, counted from 1.
    topic_level: Option<std::num::NonZeroUsize>,
    /// Alone it is a constant. Otherwise it is for messages that lack the part.
    value: Option<String>,
    codes: BTreeMap<String, String>,
    /// What a number is multiplied by.
    scale: Option<f64>,
    /// Of a time or a date.
    pub format: Option<String>,
    #[serde(with = "jiff::fmt::serde::tz::optional")]
    pub zone: Option<jiff::tz::TimeZone>,
}

impl<'de> Deserialize<'de> for Field {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(PathOrTable)
    }
}

struct PathOrTable;

impl<'de> Visitor<'de> for PathOrTable {
    type Value = Field;

    fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("the path of a field, or a table with `field`, `topic_level` or `value`")
    }

    fn visit_str<E: Error>(self, path: &str) -> Result<Field, E> {
        Ok(Field { field: Some(path.to_owned()), ..Field::default() })
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Field, A::Error> {
        let field = Field::deserialize(serde::de::value::MapAccessDeserializer::new(table))?;
        match (&field.field, field.topic_level, &field.value) {
            (Some(_), Some(_), _) => Err(Error::custom("give `field` or `topic_level`, and not both")),
            (None, None, None) => Err(Error::custom("it needs a `field`, a `topic_level` or a `value`")),
            _ => Ok(field),
        }
    }
}

/// A key that has dots of its own is found too.
pub(super) fn follow<'a>(value: &'a Value, path: &str) -> Option<&'a Value> {
    let step = |value: &'a Value, key: &str| value.get(key).or_else(|| value.get(key.parse::<usize>().ok()?));
    step(value, path).or_else(|| {
        path.match_indices('.').find_map(|(dot, _)| follow(step(value, &path[..dot])?, &path[dot + 1..]))
    })
}

impl Field {
    /// After its table of codes. None if the message lacks it.
    pub fn text(&self, part: &'static str, message: &Message) -> Result<Option<String>, Unmappable> {
        let found = self.field.as_ref().and_then(|path| match path.strip_prefix("$.") {
            Some(path) => follow(message.whole, path),
            None => follow(message.record, path),
        });
        let text = match found {
            Some(Value::Array(_) | Value::Object(_)) => {
                return Err(Unmappable::NotPlain { part, place: self.place() });
            }
            Some(Value::String(text)) => Some(text.trim().to_owned()),
            Some(Value::Null) => None,
            // Some systems write every number with a fraction.
            Some(plain) => Some(plain.to_string().trim_end_matches(".0").to_owned()),
            None => self
                .topic_level
                .and_then(|level| message.topic.split('/').nth(level.get() - 1))
                .map(str::to_owned),
        };
        let Some(text) = text.filter(|text| !text.is_empty()) else { return Ok(self.value.clone()) };
        let coded = self.codes.get(&text).or(self.codes.get(ANY_OTHER)).cloned();
        Ok(Some(coded.unwrap_or(text)).filter(|text| !text.is_empty()))
    }

    pub fn required(&self, part: &'static str, message: &Message) -> Result<String, Unmappable> {
        self.text(part, message)?.ok_or_else(|| Unmappable::Missing { part, place: self.place() })
    }

    pub fn whole_number(&self, part: &'static str, message: &Message) -> Result<Option<i32>, Unmappable> {
        let Some(text) = self.text(part, message)? else { return Ok(None) };
        match text.parse::<f64>().map(|number| number * self.scale.unwrap_or(1.0)) {
            Ok(number) if number.is_finite() => Ok(Some(number.round() as i32)),
            _ => Err(Unmappable::Misspelt { part, text, cause: "is not a number".to_owned() }),
        }
    }

    fn place(&self) -> String {
        match (&self.field, self.topic_level) {
            (Some(path), _) => format!("the field `{path}`"),
            (None, Some(level)) => format!("level {level} of the topic"),
            (None, None) => "its `value`".to_owned(),
        }
    }
}
