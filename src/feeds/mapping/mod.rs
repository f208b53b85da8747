//! Any control system's JSON, turned into events by a mapping from the configuration.

mod field;
mod time;

use serde::Deserialize;
use serde_json::Value;

use self::field::{Field, Message, Unmappable, follow};
use crate::formats::wire::{events, stamp, v1};

/// What a table of kinds gives for a message that is of no interest.
const IGNORE: &str = "ignore";
/// A message with more records than this is refused whole.
const MOST_RECORDS: usize = 50_000;

/// Where a message has each part of an event.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mapping {
    /// The path of an array with a record for each event, if a message is not itself the record or the array.
    records: Option<String>,
    train: Field,
    /// Only a feed of blocks can do without.
    station: Option<Field>,
    block: Option<Field>,
    kind: Field,
    /// Without it, an event is of the moment at which it is received.
    time: Option<Field>,
    service_date: Option<Field>,
    track: Option<Field>,
    line: Option<Field>,
    delay_s: Option<Field>,
}

/// For each record of a message its event, or none if it is ignored.
pub type Mapped = Vec<Result<Option<v1::Event>, Unmappable>>;

impl Mapping {
    pub fn has_a_place(&self) -> bool {
        self.station.is_some() || self.block.is_some()
    }

    pub fn apply(
        &self,
        topic: &str,
        payload: &[u8],
        received: jiff::Timestamp,
    ) -> Result<Mapped, Unmappable> {
        let payload = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload);
        let whole: Value = serde_json::from_slice(payload)?;
        let records = match &self.records {
            Some(path) => follow(&whole, path).ok_or_else(|| Unmappable::NoRecords(path.clone()))?,
            None => &whole,
        };
        let records = records.as_array().map_or(std::slice::from_ref(records), Vec::as_slice);
        if records.len() > MOST_RECORDS {
            return Err(Unmappable::TooManyRecords(MOST_RECORDS));
        }
        Ok(records
            .iter()
            .map(|record| self.event(&Message { topic, whole: &whole, record }, received))
            .collect())
    }

    fn event(&self, message: &Message, received: jiff::Timestamp) -> Result<Option<v1::Event>, Unmappable> {
        let kind = self.kind.required("kind", message)?;
        if kind.eq_ignore_ascii_case(IGNORE) {
            return Ok(None);
        }
        let kind = event_kind(&kind).ok_or(Unmappable::UnknownKind(kind))?;
        let optional =
            |name, field: &Option<Field>| field.as_ref().map_or(Ok(None), |own| own.text(name, message));
        let time =
            self.time.as_ref().map_or(Ok(received), |field| time::instant(field, message, received))?;
        let event = v1::Event {
            kind: kind.into(),
            train: self.train.text("train", message)?.unwrap_or_default(),
            station: optional("station", &self.station)?.unwrap_or_default(),
            block: optional("block", &self.block)?.unwrap_or_default(),
            time: stamp(time),
            service_date: self
                .service_date
                .as_ref()
                .map_or(Ok(String::new()), |field| time::date(field, message))?,
            track: optional("track", &self.track)?.unwrap_or_default(),
            line: optional("line", &self.line)?.unwrap_or_default(),
            delay_s: self
                .delay_s
                .as_ref()
                .map_or(Ok(None), |field| field.whole_number("delay_s", message))?,
            ..v1::Event::default()
        };
        if kind != v1::event::Kind::Heartbeat {
            self.train.required("train", message)?;
        }
        let place = match kind {
            v1::event::Kind::BlockEntry | v1::event::Kind::BlockClear => {
                self.block.as_ref().map(|field| ("block", field))
            }
            _ if NEED_NO_STATION.contains(&kind) => None,
            _ => self.station.as_ref().map(|field| ("station", field)),
        };
        if let Some((name, field)) = place {
            field.required(name, message)?;
        }
        events::event(event.clone()).map_err(Unmappable::NoEvent)?;
        Ok(Some(event))
    }
}

const NEED_NO_STATION: [v1::event::Kind; 4] = {
    use v1::event::Kind;
    [Kind::Heartbeat, Kind::Cancellation, Kind::Reinstatement, Kind::AsTimetabled]
};

/// Incidents and journeys have parts that a mapping does not fill.
fn event_kind(name: &str) -> Option<v1::event::Kind> {
    use v1::event::Kind;
    Kind::from_str_name(&name.to_uppercase().replace(['-', ' '], "_"))
        .filter(|kind| ![Kind::Unspecified, Kind::Incident, Kind::Journey].contains(kind))
}
