//! Reads the table of crews.

use anyhow::Result;

use super::reader::{Reader, station};
use crate::formats::table::Row;
use crate::railway::time::DAY;
use crate::railway::{Codes, DutyOutline, Outline, TrainOutline};

pub(super) fn read(reader: &mut Reader) -> Result<()> {
    let mut trains = None;
    let columns: [&[&str]; 2] = [&["duty", "train"], &["from", "to", "change_s", "ends_by"]];
    reader.table("crews.csv", false, columns, |outline, row| {
        let (names, codes) = trains.get_or_insert_with(|| names(outline));
        let train = row.required("train", |name| match codes.find(name) {
            [only] => Ok(&names[*only]),
            [] => Err(format!("`{name}` is not in trains.csv")),
            _ => Err(format!(
                "several trains are numbered `{name}`: give its name in the column `train` of trains.csv"
            )),
        });
        let piece = train.and_then(|(name, index)| piece(outline, row, name, &outline.trains[*index]));
        outline.duties.extend(piece);
    })
}

/// The name by which a duty refers to each train, with its place in the outline, and those by what a user may call them.
fn names(outline: &Outline) -> (Vec<(String, usize)>, Codes<usize>) {
    let mut names = Vec::new();
    let mut codes = Codes::default();
    for (index, train) in outline.trains.iter().enumerate() {
        let own: Vec<String> = match train.repeat {
            Some(_) => train.instances().map(|run| run.number).collect(),
            None => vec![train.key.clone()],
        };
        for name in own {
            codes.insert(&name, names.len());
            names.push((name, index));
        }
    }
    let keys = codes.clone();
    for (place, &(_, index)) in names.iter().enumerate() {
        let train = &outline.trains[index];
        if train.repeat.is_none() && !keys.has_exactly(&train.number) {
            codes.insert(&train.number, place);
        }
    }
    (names, codes)
}

fn piece(outline: &Outline, row: &Row, name: &str, train: &TrainOutline) -> Option<DutyOutline> {
    let end =
        |column| (!row.text(column).is_empty()).then(|| station(&outline.network, row, column)).flatten();
    let from = end("from");
    let to = end("to");
    let start = from.map_or(Some(0), |from| train.calls.iter().position(|call| call.station == from));
    let mut onward = train.calls.iter().skip(start.map_or(usize::MAX, |start| start + 1));
    if !onward.any(|call| to.is_none_or(|to| call.station == to)) {
        let [from, to] = [("from", "its start"), ("to", "its end")].map(|(column, otherwise)| {
            Some(row.text(column)).filter(|code| !code.is_empty()).unwrap_or(otherwise)
        });
        row.fault(format!("train {name} does not run from {from} to {to} in calls.csv"));
    }
    Some(DutyOutline {
        change: row.whole("change_s", DAY),
        ends_by: row.time("ends_by"),
        duty: row.name("duty")?,
        train: name.to_owned(),
        from,
        to,
    })
}
