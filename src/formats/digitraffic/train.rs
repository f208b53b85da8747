//! A train as Digitraffic has it, both in its timetables and in its live messages.

use std::path::Path;

use anyhow::Context;
use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::formats::file;
use crate::formats::wire::lengths::LONGEST_NAME;

/// The longest run, to Kolari, has some 300.
const MOST_ROWS: usize = 1000;

/// Only what is used of it, and written as it was read.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Train {
    pub train_number: u32,
    pub departure_date: Date,
    #[serde(default)]
    pub version: u64,
    #[serde(default)]
    pub train_type: String,
    #[serde(default)]
    pub train_category: String,
    #[serde(default)]
    pub cancelled: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub deleted: bool,
    /// A departure, and then an arrival and a departure for each place, but only an arrival for the last.
    pub time_table_rows: Vec<Row>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Row {
    pub station_short_code: String,
    #[serde(rename = "type")]
    pub kind: RowKind,
    pub scheduled_time: Timestamp,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub train_stopping: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub commercial_stop: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub commercial_track: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cancelled: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actual_time: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live_estimate_time: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum RowKind {
    Arrival,
    Departure,
}

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("it is not Digitraffic's trains: {0}")]
    Json(serde_json::Error),
    #[error("train {0} has more than {MOST_ROWS} rows, or a name of more than {LONGEST_NAME} bytes")]
    TooLarge(u32),
    #[error("train {0} has a time that is over a week from its date")]
    Misdated(u32),
}

impl Row {
    pub fn track(&self) -> Option<&str> {
        self.commercial_track.as_deref().map(str::trim).filter(|name| !name.is_empty())
    }
}

impl Train {
    /// The one or two rows of each place, in running order.
    pub fn calls(&self) -> impl Iterator<Item = &[Row]> {
        self.time_table_rows.chunk_by(|one, next| one.station_short_code == next.station_short_code)
    }

    /// The types are empty trains and test runs that are listed in a passenger category.
    pub fn has_passengers(&self) -> bool {
        ["Long-distance", "Commuter"].contains(&self.train_category.as_str())
            && !["HV", "MV", "V"].contains(&self.train_type.as_str())
    }

    /// A train with passengers is taken to pass where it stands only for the sake of other trains.
    pub fn stops_at(&self, call: &[Row]) -> bool {
        call.iter()
            .any(|row| row.train_stopping && (row.commercial_stop != Some(false) || !self.has_passengers()))
    }

    pub fn last_observed(&self) -> Option<Timestamp> {
        self.time_table_rows.iter().filter_map(|row| row.actual_time).max()
    }

    fn check(&self) -> Result<(), Unreadable> {
        let rows = &self.time_table_rows;
        let names = rows.iter().flat_map(|row| [row.station_short_code.as_str(), row.track().unwrap_or("")]);
        if rows.len() > MOST_ROWS || names.chain([&*self.train_type]).any(|name| name.len() > LONGEST_NAME) {
            return Err(Unreadable::TooLarge(self.train_number));
        }
        let times =
            rows.iter().flat_map(|row| [Some(row.scheduled_time), row.actual_time, row.live_estimate_time]);
        let mut dates = times.flatten().map(|time| jiff::tz::Offset::UTC.to_datetime(time).date());
        if dates.any(|date| date.duration_since(self.departure_date).abs().as_hours() > 7 * 24) {
            return Err(Unreadable::Misdated(self.train_number));
        }
        Ok(())
    }
}

/// Whether some JSON is meant to be of this format.
pub fn is_train(payload: &[u8]) -> bool {
    const KEY: &[u8] = b"\"timeTableRows\"";
    matches!(payload.trim_ascii_start(), [b'{' | b'[', ..])
        && payload.windows(KEY.len()).any(|bytes| bytes == KEY)
}

/// An array of trains, or one after another. One that makes no sense is left out with a warning, unless all are so.
pub fn read(json: &[u8]) -> Result<Vec<Train>, Unreadable> {
    let trains = if json.trim_ascii_start().starts_with(b"{") {
        serde_json::Deserializer::from_slice(json).into_iter().collect()
    } else {
        serde_json::from_slice(json)
    };
    let trains: Vec<Train> = trains.map_err(Unreadable::Json)?;
    let (sound, faulty): (Vec<Train>, Vec<Train>) =
        trains.into_iter().partition(|train| train.check().is_ok());
    for fault in faulty.iter().filter_map(|train| train.check().err()) {
        if sound.is_empty() {
            return Err(fault);
        }
        tracing::warn!("{fault}, and is left out");
    }
    Ok(sound)
}

pub fn read_file(path: &Path) -> anyhow::Result<Vec<Train>> {
    read(file::read_text(path)?.as_bytes()).with_context(|| path.display().to_string())
}
