//! What every importer shares: the classes, the rules and the last steps.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use jiff::civil::Date;

use super::corrections::keep_corrections;
use crate::inference::{self, Evidence};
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

/// Lays what the network lacks for the outline's trains. `tracks` has the published name, by train and call.
pub fn lay_network(outline: &mut Outline, tracks: &[Vec<Option<&str>>], evidence: &Evidence) {
    let network = &mut outline.network;
    // The infrastructure's own timetable names tracks that are there, whatever was known before.
    let open = if evidence.is_complete {
        network.station_ids().collect()
    } else {
        inference::with_guessed_tracks(network)
    };
    let bare = network.station_ids().filter(|&station| network.stations[station].tracks.is_empty()).collect();
    inference::lay_lines(network, &outline.trains, evidence);
    if evidence.is_complete {
        inference::part_near_meets(network, &mut outline.trains);
    }
    inference::lay_published_tracks(outline, tracks, [], &open);
    inference::give_tracks(&mut outline.network, bare);
}

/// Takes away the positions that the trains' times rule out, and gives a warning for each.
pub fn doubt_positions(outline: &mut Outline) -> Vec<String> {
    let doubted = inference::doubt_positions(&mut outline.network, &outline.trains);
    let names = doubted.into_iter().map(|station| &outline.network.stations[station].name);
    names
        .map(|name| format!("the position of {name} is not used: no train could get there in its time"))
        .collect()
}

/// Whether a train has two or more calls, with times at its ends and none that runs backwards.
pub fn can_run(calls: &[CallOutline]) -> bool {
    let times = calls.iter().filter_map(|call| call.times).flat_map(<[Seconds; 2]>::from);
    matches!(calls, [first, .., last] if first.times.is_some() && last.times.is_some()) && times.is_sorted()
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

/// Whether an import onto an earlier folder's network has found that to be of another railway: most of its trains'
/// stations are new, and most of the folder's go unused.
pub fn is_unrelated(outline: &Outline, earlier: &Outline) -> bool {
    let used: BTreeSet<_> =
        outline.trains.iter().flat_map(|train| &train.calls).map(|call| call.station).collect();
    let known = earlier.network.stations.len();
    let shared = used.iter().filter(|station| station.index() < known).count();
    2 * shared < used.len().min(known)
}

/// Infers all that is missing on these dates, and writes it into the outline. `earlier` is the
/// folder that is being imported into again, whose network the outline must have begun from.
pub fn finish(
    outline: &mut Outline,
    earlier: Option<&Outline>,
    dates: impl Iterator<Item = Date>,
) -> Result<()> {
    if let Some(earlier) = earlier {
        keep_corrections(outline, earlier);
    }
    outline.trains.sort_by_key(TrainOutline::start);
    let mut kinds = BTreeSet::new();
    let mut last_done = None;
    for date in dates {
        if kinds.len() < MOST_KINDS_OF_DAY
            && kinds
                .insert(outline.trains.iter().map(|train| train.calendar.contains(date)).collect::<Vec<_>>())
        {
            let is_eve_done = last_done == date.yesterday().ok();
            inference::guess_workings(outline, date);
            // The eve's trains have their tracks by now, and the day's must fit round them.
            let railway =
                inference::railway_with_leftovers(outline, date, |_, finish| is_eve_done && finish >= 0)
                    .map_err(anyhow::Error::msg)?;
            inference::absorb(outline, &railway);
            last_done = Some(date);
        }
    }
    Ok(())
}
