//! Resolves the links between trains: next workings and connections.

use std::collections::HashMap;

use jiff::civil::Date;

use super::draft::Draft;
use super::fault::TimetableFault;
use crate::railway::ConnectionOutline;
use crate::railway::settings::Rules;
use crate::railway::{Connection, Stabling, TrainId, Turn};

/// The instances of each key on each date, in the order in which they run.
fn by_key(drafts: &[Draft]) -> HashMap<(Date, &str), Vec<TrainId>> {
    let mut keyed: HashMap<_, Vec<_>> = HashMap::new();
    for train in TrainId::all(drafts.len()) {
        keyed.entry((drafts[train].date, drafts[train].outline.key.as_str())).or_default().push(train);
    }
    keyed
}

/// Each train's next working. Without a siding, its vehicle is for now taken to stay in the platform. One that is
/// only guessed to go on holds no track meanwhile.
pub(super) fn link(drafts: &[Draft], rules: &Rules) -> Result<Vec<Option<Turn>>, TimetableFault> {
    let keyed = by_key(drafts);
    let mut taken = vec![false; drafts.len()];
    let mut turns = vec![None; drafts.len()];
    let mut in_order: Vec<_> = drafts.iter().zip(&mut turns).collect();
    in_order.sort_by_key(|(draft, _)| draft.outline.inferred_next);
    for (draft, turn) in in_order {
        let train = &draft.outline;
        let Some(candidates) = train.next.as_ref().and_then(|next| keyed.get(&(draft.date, next.as_str())))
        else {
            continue;
        };
        let onto = match next_working(draft, candidates, drafts, &taken, rules) {
            Ok(onto) => onto,
            // A guess gives way to whatever has been corrected since.
            Err(_) if train.inferred_next => None,
            Err(why) => {
                let next = drafts[candidates[0]].outline.number.clone();
                return Err(TimetableFault::NextWorking { train: train.number.clone(), next, why });
            }
        };
        if let Some(onto) = onto {
            taken[onto] = true;
            let otherwise = if train.inferred_next { Stabling::Yard } else { Stabling::Platform };
            *turn = Some(Turn {
                train: onto,
                call: 0,
                stabling: train.siding.map_or(otherwise, Stabling::Siding),
            });
        }
    }
    Ok(turns)
}

/// Of the instances of the key that a train names.
fn next_working(
    draft: &Draft,
    candidates: &[TrainId],
    drafts: &[Draft],
    taken: &[bool],
    rules: &Rules,
) -> Result<Option<TrainId>, &'static str> {
    let train = &draft.outline;
    let named = &drafts[candidates[0]].outline;
    let left = draft.times[draft.times.len() - 1].1;
    if named.calls[0].station != train.calls[train.calls.len() - 1].station {
        Err("does not start where it ends")
    } else if named.repeat.is_some() {
        let ready = (train.finish() + rules.turn_round_s).max(left);
        Ok(candidates.iter().copied().find(|&next| {
            !taken[next] && drafts[next].outline.start() >= ready && drafts[next].times[0].0 >= left
        }))
    } else if taken[candidates[0]] {
        Err("is already formed by another train")
    } else if drafts[candidates[0]].times[0].0 < left || named.finish() <= train.start() {
        Err("starts before it has ended")
    } else {
        Ok(Some(candidates[0]))
    }
}

/// Each feeder's connection: to the first run of the onward train that leaves after it arrives.
pub(super) fn connect(drafts: &[Draft], outlines: &[ConnectionOutline]) -> Vec<Connection> {
    let keyed = by_key(drafts);
    let mut dates: Vec<Date> = drafts.iter().map(|draft| draft.date).collect();
    dates.dedup();
    let mut connections = Vec::new();
    for (outline, date) in outlines.iter().flat_map(|outline| dates.iter().map(move |&date| (outline, date)))
    {
        let stops = |key: &str| {
            let trains = keyed.get(&(date, key)).cloned().unwrap_or_default();
            trains.into_iter().flat_map(|train| {
                let calls = drafts[train].outline.calls.iter().enumerate();
                calls
                    .filter(|(_, call)| call.stops && call.station == outline.station)
                    .map(move |(call, _)| (train, call))
            })
        };
        let times = |(train, call): (TrainId, usize)| drafts[train].times[call];
        for feeder in stops(&outline.feeder) {
            let onward = stops(&outline.onward)
                .find(|&onward| onward.0 != feeder.0 && times(onward).1 >= times(feeder).0);
            connections.extend(onward.map(|onward| Connection {
                feeder,
                onward,
                least: outline.least,
                kind: outline.kind,
            }));
        }
    }
    connections
}
