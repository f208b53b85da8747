//! What every importer shares: the last steps, and keeping a planner's corrections.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use jiff::civil::Date;

use crate::inference;
use crate::numeric::quantile;
use crate::railway::{CallOutline, Class, ClassId, Outline, Seconds, TrainOutline};

/// Days with other trains than any before are inferred and written out, up to this many. The rest
/// are inferred whenever the folder is read.
const MOST_KINDS_OF_DAY: usize = 16;

pub struct Imported {
    pub outline: Outline,
    /// What was left out, and why.
    pub warnings: Vec<String>,
}

/// The class of that name, which is added if the railway lacks it.
pub fn class(classes: &mut Vec<Class>, wanted: Class) -> ClassId {
    ClassId::new(classes.iter().position(|class| class.name == wanted.name).unwrap_or_else(|| {
        classes.push(wanted);
        classes.len() - 1
    }))
}

/// Lowers the nominal headways to what the timetable commonly has, for a railway of unknown signalling.
pub fn fit_rules(outline: &mut Outline, date: Date) {
    let mut departures = HashMap::<_, Vec<Seconds>>::new();
    for pair in outline
        .trains
        .iter()
        .filter(|train| train.calendar.contains(date))
        .flat_map(|train| train.calls.windows(2))
    {
        departures
            .entry((pair[0].station, pair[1].station))
            .or_default()
            .extend(pair[0].times.map(|times| times.1));
    }
    departures.values_mut().for_each(|times| times.sort_unstable());
    let mut gaps: Vec<f64> = departures
        .values()
        .flat_map(|times| times.windows(2).map(|pair| f64::from(pair[1] - pair[0])))
        .collect();
    let rules = &mut outline.settings.rules;
    if gaps.len() >= 20 {
        let close = (quantile(&mut gaps, 0.05) as Seconds * 3 / 4).max(60);
        for headway in [&mut rules.departure_headway_s, &mut rules.arrival_headway_s] {
            *headway = close.min(*headway);
        }
        rules.reoccupation_s = rules.reoccupation_s.min(close * 2 / 3).min(120);
    }
    // Sections may be long, and nothing says how they are divided into blocks.
    rules.trains_per_line = 4;
}

/// The calls that a train's source gave it.
fn published(train: &TrainOutline) -> Vec<(crate::railway::StationId, Option<(Seconds, Seconds)>)> {
    let stops = train.calls.iter().filter(|call| call.stops);
    stops.map(|call| (call.station, call.times.filter(|_| !call.inferred_time))).collect()
}

/// Gives the trains that an earlier import had too what was then inferred or has since been corrected.
/// If any train has changed, what is still marked as inferred is inferred again.
fn keep_corrections(outline: &mut Outline, earlier: &Outline) {
    let known: HashMap<&str, &TrainOutline> =
        earlier.trains.iter().map(|train| (train.key.as_str(), train)).collect();
    let same = |train: &TrainOutline| {
        known.get(train.key.as_str()).copied().filter(|old| published(old) == published(train))
    };
    let is_unchanged = outline.trains.iter().all(|train| same(train).is_some());
    let keys: BTreeSet<String> = outline.trains.iter().map(|train| train.key.clone()).collect();
    let unchanged: BTreeSet<String> =
        outline.trains.iter().filter(|train| same(train).is_some()).map(|train| train.key.clone()).collect();
    let formed: BTreeSet<String> = outline.trains.iter().filter_map(|train| train.next.clone()).collect();
    for train in &mut outline.trains {
        let Some(old) = same(train) else { continue };
        let afresh = |call: &CallOutline| CallOutline {
            times: call.times.filter(|_| !call.inferred_time),
            track: call.track.filter(|_| !call.inferred_track),
            line: call.line.clone().filter(|_| !call.inferred_track),
            ..call.clone()
        };
        train.calls = if is_unchanged { old.calls.clone() } else { old.calls.iter().map(afresh).collect() };
        let is_open = train.next.is_none();
        let still_holds =
            |next: &String| unchanged.contains(next) && (is_unchanged || (is_open && !formed.contains(next)));
        if let Some(next) = old
            .next
            .clone()
            .filter(|next| still_holds(next) && (!old.inferred_next || (is_unchanged && is_open)))
        {
            train.next = Some(next);
            train.inferred_next = old.inferred_next;
        }
        train.class = old.class;
        train.siding = old.siding;
    }
    for connection in earlier
        .connections
        .iter()
        .filter(|connection| keys.contains(&connection.feeder) && keys.contains(&connection.onward))
    {
        outline.connections.retain(|new| {
            (new.station, &new.feeder, &new.onward)
                != (connection.station, &connection.feeder, &connection.onward)
        });
        outline.connections.push(connection.clone());
    }
}

/// Infers all that is missing on these dates, and writes it into the outline. `earlier` is the
/// folder that is being imported into again, whose network the outline must have begun from.
pub fn finish(
    outline: &mut Outline,
    earlier: Option<&Outline>,
    dates: impl Iterator<Item = Date>,
) -> Result<()> {
    earlier.into_iter().for_each(|earlier| keep_corrections(outline, earlier));
    outline.trains.sort_by_key(TrainOutline::start);
    let mut kinds = BTreeSet::new();
    for date in dates {
        if kinds.len() < MOST_KINDS_OF_DAY
            && kinds
                .insert(outline.trains.iter().map(|train| train.calendar.contains(date)).collect::<Vec<_>>())
        {
            inference::guess_workings(outline, date);
            let railway = inference::railway(outline, date).map_err(anyhow::Error::msg)?;
            inference::absorb(outline, &railway);
        }
    }
    Ok(())
}
