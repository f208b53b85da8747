//! Digitraffic's stored trains, as what would have been heard of them live.

use jiff::Timestamp;

use super::digitraffic::{self, Versions};
use crate::formats::digitraffic::{RowKind, Train};
use crate::railway::{Observation, Report};

pub(super) struct Unfolded {
    /// Trains, each with when it comes.
    pub messages: Vec<(Timestamp, Vec<u8>)>,
    /// The actual times that were taken out of those, in order.
    pub reports: Vec<Report>,
}

/// Lists of Digitraffic's trains, each as of its latest actual time, as the messages that would have led up to them.
/// Each actual time comes when it happened. A train's route, tracks and cancellations come before it starts, unless
/// an earlier list shows that they were not known then. Estimates come at the time of their list.
pub(super) fn unfold(mut lists: Vec<Vec<Train>>) -> Unfolded {
    let time_of = |list: &[Train]| list.iter().filter_map(Train::last_observed).max();
    lists.sort_by_key(|list| time_of(list));
    let mut versions = Versions::default();
    let mut messages = Vec::new();
    let mut reports = Vec::new();
    let mut known_until = Timestamp::MIN;
    for list in lists {
        let first_due =
            list.iter().filter_map(|train| Some(train.time_table_rows.first()?.scheduled_time)).min();
        let Some(now) = time_of(&list).or(first_due) else { continue };
        for mut train in list.into_iter().filter_map(|train| versions.news(train, now)) {
            let rows = train.time_table_rows.iter();
            let starts =
                rows.map(|row| row.actual_time.unwrap_or(row.scheduled_time)).fold(now, Timestamp::min);
            reports.extend(take_observations(&mut train, known_until));
            if starts > known_until && starts < now {
                let mut outline = train.clone();
                outline.time_table_rows.iter_mut().for_each(|row| row.live_estimate_time = None);
                messages.push((starts, digitraffic::encode(&[outline])));
            }
            messages.push((now, digitraffic::encode(&[train])));
        }
        known_until = now;
    }
    reports.sort_by_key(|report| report.time);
    Unfolded { messages, reports }
}

/// Takes the actual times after some moment out of a train.
fn take_observations(train: &mut Train, after: Timestamp) -> Vec<Report> {
    let number = train.train_number.to_string();
    let service_date = Some(train.departure_date);
    let reports = train.time_table_rows.iter_mut().filter_map(|row| {
        let time = row.actual_time.take_if(|time| *time > after)?;
        row.live_estimate_time = None;
        let observation =
            if row.kind == RowKind::Arrival { Observation::Arrival } else { Observation::Departure };
        Some(Report { service_date, ..Report::new(&number, &row.station_short_code, observation, time) })
    });
    reports.collect()
}
