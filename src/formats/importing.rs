//! What every importer shares: the classes, the rules and the last steps.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use jiff::civil::Date;

use super::corrections::keep_corrections;
use crate::inference;
use crate::numeric::quantile;
use crate::railway::{Class, ClassId, Outline, Seconds, TrainOutline};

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
