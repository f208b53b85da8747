//! Makes a day's duties of the table of crews.

use std::collections::{BTreeMap, HashMap};

use jiff::civil::Date;

use super::draft::Draft;
use super::fault::TimetableFault;
use crate::railway::time::{DAY, MINUTE};
use crate::railway::{
    Connection, ConnectionKind, Duty, DutyOutline, Outline, Piece, Seconds, ServiceDay, TrainId,
};

/// What a crew takes to go from one train to the next, unless the table says.
const USUAL_CHANGE: Seconds = 5 * MINUTE;

/// Each duty, with the waits of its trains for their crew. A row for a train that does not run is passed over.
pub(super) fn duties(
    outline: &Outline,
    drafts: &[Draft],
    day: &ServiceDay,
) -> Result<Vec<(Duty, Vec<Connection>)>, TimetableFault> {
    let mut named = HashMap::<&str, Vec<TrainId>>::new();
    for (train, draft) in TrainId::all(drafts.len()).zip(drafts).filter(|_| !outline.duties.is_empty()) {
        let own = &draft.outline;
        named.entry(if own.repeat.is_some() { &own.number } else { &own.key }).or_default().push(train);
    }
    let mut rows = BTreeMap::<(Date, &str), Vec<(Piece, &DutyOutline)>>::new();
    for row in &outline.duties {
        for &train in named.get(row.train.as_str()).into_iter().flatten() {
            let piece = piece(train, &drafts[train], row);
            rows.entry((drafts[train].date, &row.duty)).or_default().extend(piece.map(|piece| (piece, row)));
        }
    }
    let duties = rows.into_iter().filter(|(_, rows)| !rows.is_empty()).map(|((date, name), rows)| {
        let shift = outline.day(date).map_or(0, |own| day.time(own.instant(0)));
        duty(name, rows, drafts, shift)
    });
    duties.collect()
}

fn piece(train: TrainId, draft: &Draft, row: &DutyOutline) -> Option<Piece> {
    let calls = &draft.outline.calls;
    let from = row.from.map_or(Some(0), |station| calls.iter().position(|call| call.station == station))?;
    let to = match row.to {
        Some(station) => (from + 1..calls.len()).find(|&call| calls[call].station == station)?,
        None => calls.len() - 1,
    };
    (from < to).then_some(Piece { train, from, to })
}

/// `shift` turns a time of the duty's own day into one of the railway's.
fn duty(
    name: &str,
    mut rows: Vec<(Piece, &DutyOutline)>,
    drafts: &[Draft],
    shift: Seconds,
) -> Result<(Duty, Vec<Connection>), TimetableFault> {
    let leaves = |piece: &Piece| drafts[piece.train].times[piece.from].1;
    rows.sort_by_key(|(piece, _)| leaves(piece));
    let mut reliefs = Vec::new();
    for ((before, _), (piece, row)) in rows.iter().zip(&rows[1..]) {
        if leaves(piece) < drafts[before.train].times[before.to].0 {
            let [first, second] = [before, piece].map(|own| drafts[own.train].outline.number.clone());
            return Err(TimetableFault::Duty { duty: name.to_owned(), first, second });
        }
        reliefs.extend((before.train != piece.train).then(|| Connection {
            feeder: (before.train, before.to),
            onward: (piece.train, piece.from),
            least: row.change.unwrap_or(USUAL_CHANGE),
            kind: ConnectionKind::Crew,
        }));
    }
    let begins = leaves(&rows[0].0);
    let ends_by = rows.iter().filter_map(|(_, row)| row.ends_by).min().map(|time| time + shift);
    let ends_by = ends_by.map(|time| if time < begins { time + DAY } else { time });
    let pieces = rows.into_iter().map(|(piece, _)| piece).collect();
    Ok((Duty { name: name.to_owned(), pieces, ends_by }, reliefs))
}
