//! What one dispatcher hands to another, or to staff: a sheet of instructions, and the shift log.

use std::fmt::Write;

use jiff::tz::TimeZone;

use super::names::Writer;
use super::stamps::{instant, stamp};
use super::v1;
use crate::dispatch::{Addressee, BookEntry, Status};
use crate::engine::{Engine, ShiftEntry};
use crate::railway::time::MINUTE;
use crate::railway::{Railway, Seconds};

pub const SHIFT_LOG_COLUMNS: [&str; 6] = ["time", "by", "action", "subject", "text", "outcome"];

pub fn instructions(engine: &Engine, addressee: Addressee) -> v1::GetInstructionsResponse {
    let railway = &**engine.railway();
    let entries = engine.book().addressed_to(addressee, engine.traffic());
    let train = addressee.train.map(|train| format!(" for train {}", railway.number(train)));
    let station = addressee.station.map(|station| format!(" at {}", railway.network.stations[station].name));
    let mut text = format!(
        "Instructions{}{}, as of {} on {}\n\n",
        train.unwrap_or_default(),
        station.unwrap_or_default(),
        minute(railway, engine.now().unwrap_or(0)),
        railway.day.date
    );
    for entry in &entries {
        let _ = writeln!(text, "- {}. {}.", entry.advice.text, state_of(entry, railway));
    }
    if entries.is_empty() {
        text += "None is in force.\n";
    }
    let instructions = entries.into_iter().map(|entry| Writer(railway).book_entry(entry)).collect();
    v1::GetInstructionsResponse { instructions, text }
}

fn minute(railway: &Railway, time: Seconds) -> String {
    railway.day.clock(time.div_euclid(MINUTE) * MINUTE)
}

fn state_of(entry: &BookEntry, railway: &Railway) -> String {
    match &entry.issue {
        Some(issue) => format!("Issued at {} by {}", minute(railway, railway.day.time(issue.time)), issue.by),
        None if entry.status == Status::Done => "In effect".to_owned(),
        None => format!("To be issued by {}", minute(railway, entry.advice.deadline)),
    }
}

pub fn shift_log(entries: Vec<(ShiftEntry, String)>) -> v1::ShiftLog {
    let entries = entries.into_iter().map(|(ShiftEntry { time, by, action, subject, text }, outcome)| {
        v1::ShiftLogEntry { time: stamp(time), by, action: action.name(), subject, text, outcome }
    });
    v1::ShiftLog { entries: entries.collect() }
}

/// An entry's cells under [`SHIFT_LOG_COLUMNS`], with its time on the railway's own clock.
pub fn shift_log_row(entry: &v1::ShiftLogEntry, zone: &TimeZone) -> [String; 6] {
    let v1::ShiftLogEntry { time, by, action, subject, text, outcome } = entry.clone();
    let time =
        instant("time", time).map(|time| zone.to_datetime(time).strftime("%Y-%m-%d %H:%M:%S").to_string());
    [time.unwrap_or_default(), by, action, subject, text, outcome]
}
