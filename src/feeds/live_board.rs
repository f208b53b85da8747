//! TrainLiveBoard snapshots. A record means "at or near this station, this many whole minutes late".

use std::collections::HashSet;

use jiff::Timestamp;
use serde::Deserialize;

use crate::formats::tra::Loose;
use crate::railway::time::MINUTE;
use crate::railway::{Observation, Report};

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Snapshot {
    pub update_time: Timestamp,
    train_live_boards: Vec<Record>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Record {
    train_no: Loose,
    #[serde(rename = "StationID")]
    station: Loose,
    delay_time: i16,
    update_time: Timestamp,
}

/// Turns snapshots, taken in order, into the reports that each adds to those before it.
#[derive(Default)]
pub struct Board {
    seen: HashSet<(String, String, i16, Timestamp)>,
}

impl Board {
    /// Oldest first.
    pub fn news(&mut self, snapshot: Snapshot) -> Vec<Report> {
        let records = snapshot
            .train_live_boards
            .into_iter()
            .map(|record| (record.train_no.0, record.station.0, record.delay_time, record.update_time));
        let mut new: Vec<_> = records.filter(|record| self.seen.insert(record.clone())).collect();
        new.sort_by(|a, b| (a.3, a).cmp(&(b.3, b)));
        let reports = new.into_iter().map(|(train, station, minutes, time)| {
            Report::new(&train, &station, Observation::Delay(i32::from(minutes) * MINUTE), time)
        });
        reports.collect()
    }
}
