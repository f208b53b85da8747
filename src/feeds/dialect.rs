//! The edge of a source: each message that it brings is made one that [`super::message`] can read, or is refused.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Deserialize;

use super::digitraffic::{self, Versions};
use super::mapping::Mapping;
use super::{gtfs_realtime, siri, train_tracking};
use crate::formats::digitraffic::read as read_trains;
use crate::formats::file;
use crate::formats::wire::events;
use crate::traffic::Refusal;

/// The largest payload that is taken: some ten thousand events, or a large GTFS-Realtime feed.
pub const LARGEST_PAYLOAD: usize = 8 << 20;
/// Of a message with many bad records, this many are refused each with its cause.
const MOST_REFUSALS: usize = 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Dialect {
    #[default]
    Pointsman,
    #[serde(alias = "gtfs-rt")]
    GtfsRealtime,
    #[serde(alias = "siri-et")]
    Siri,
    Digitraffic,
    Json,
}

pub struct Translator {
    dialect: Dialect,
    /// Of [`Dialect::Json`].
    mapping: Option<Mapping>,
    /// Of [`Dialect::Digitraffic`].
    pub versions: Versions,
}

#[derive(Default)]
pub struct Translation {
    /// None if there is no news in it.
    pub message: Option<Vec<u8>>,
    /// For the records that are not in the message.
    pub refusals: Vec<Refusal>,
    /// Whether the message was made by a mapping, and so does not show what came.
    pub is_mapped: bool,
}

impl Dialect {
    pub fn title(self) -> &'static str {
        match self {
            Self::Pointsman => "event",
            Self::GtfsRealtime => "GTFS-Realtime",
            Self::Siri => "SIRI",
            Self::Digitraffic => "Digitraffic",
            Self::Json => "JSON",
        }
    }
}

impl Translator {
    pub fn new(dialect: Dialect, mapping: Option<Mapping>) -> Self {
        Self { dialect, mapping, versions: Versions::default() }
    }

    /// A payload may be gzipped. The error is for one that is not of the dialect at all.
    pub fn translate(
        &mut self,
        topic: &str,
        payload: &[u8],
        received: Timestamp,
    ) -> Result<Translation, Refusal> {
        let payload = file::decompress_within(payload, LARGEST_PAYLOAD as u64)
            .map_err(|error| Refusal::malformed(format!("the message cannot be taken: {error}")))?;
        if let Some(mapping) = &self.mapping {
            return mapped(mapping, topic, &payload, received);
        }
        let message = match self.dialect {
            Dialect::Digitraffic if train_tracking::is_tracking(&payload) => {
                let events = train_tracking::events(&payload).map_err(Refusal::malformed)?;
                Some(serde_json::to_vec(&events).map_err(Refusal::malformed)?)
            }
            Dialect::Digitraffic => {
                let trains = read_trains(&payload).map_err(Refusal::malformed)?;
                let news: Vec<_> =
                    trains.into_iter().filter_map(|train| self.versions.news(train, received)).collect();
                (!news.is_empty()).then(|| digitraffic::encode(&news))
            }
            Dialect::Siri => {
                siri::read(&payload, &TimeZone::UTC).map_err(Refusal::malformed)?;
                Some(payload)
            }
            _ if gtfs_realtime::decode(&payload).is_some() => Some(payload),
            _ => match &events::read(&payload)[..] {
                [Err(refusal)] => return Err(refusal.clone()),
                _ => Some(payload),
            },
        };
        Ok(Translation { message, ..Translation::default() })
    }
}

fn mapped(
    mapping: &Mapping,
    topic: &str,
    payload: &[u8],
    received: Timestamp,
) -> Result<Translation, Refusal> {
    let records = mapping.apply(topic, payload, received).map_err(Refusal::malformed)?;
    let is_one = records.len() == 1;
    let mut events = Vec::new();
    let mut refusals = Vec::new();
    for (record, number) in records.into_iter().zip(1..) {
        match record {
            Ok(event) => events.extend(event),
            Err(cause) if is_one => refusals.push(Refusal::malformed(cause)),
            Err(cause) => refusals.push(Refusal::malformed(format!("record {number}: {cause}"))),
        }
    }
    refusals.truncate(MOST_REFUSALS);
    let message =
        (!events.is_empty()).then(|| serde_json::to_vec(&events)).transpose().map_err(Refusal::malformed)?;
    Ok(Translation { message, refusals, is_mapped: true })
}
