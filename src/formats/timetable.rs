//! A whole day's timetable as a table, with a row for each call.

use std::path::Path;

use anyhow::Result;

use super::sheet::{Sheet, blank, row};
use crate::railway::{Railway, Timetable};

/// A cancelled call has its published times. `run` changes within a train wherever passengers cannot stay aboard.
pub fn save(railway: &Railway, timetable: &Timetable, path: &Path) -> Result<()> {
    let network = &railway.network;
    let mut sheet = Sheet::new("train,station,track,line,arrival_s,departure_s,stops,cancelled,run");
    for (train, run) in timetable.iter() {
        for (call, visit) in run.visits.iter().enumerate() {
            let times = if run.serves(call) { visit } else { &railway.planned[train].visits[call] };
            row!(
                sheet,
                railway.number(train),
                railway.station_of(train, call).code,
                network.tracks[visit.track].name,
                blank(run.line_from(call).map(|line| &network.lines[line].name)),
                times.arrival,
                times.departure,
                u8::from(visit.stops),
                u8::from(!run.serves(call)),
                run.part_at(call) + 1
            );
        }
    }
    sheet.save(path)
}
