//! A calibration as a file, which is TOML, and as a journal entry, which is the same in gzipped JSON.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use anyhow::{Context, Result, bail, ensure};
use compact_str::CompactString;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{file, settings};
use crate::forest::Forest;
use crate::railway::calibration::{Calibration, LineName, TERMS};
use crate::railway::features::Feature;
use crate::railway::habits::{Habit, Habits, Hop, Table};
use crate::railway::spread::Spread;

const FORMAT: i64 = 2;
/// In minutes. No number may be further from zero.
const LARGEST: f32 = 1000.0;
/// With more, a report would take too long. A calibration that is learned has up to 300, and 300 more as it runs.
const MOST_TREES: usize = 2000;
/// Format 1 does not say how many trains or days its habits were learned from.
const ASSUMED_EVIDENCE: u16 = 10;

type Name = CompactString;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    format: i64,
    learned_from: String,
    learned_until: Option<Timestamp>,
    headway_percent: Option<i32>,
    spread: Spread,
    #[serde(default)]
    borne_out: BTreeSet<LineName>,
    /// Only in format 1, which has them in place of `hops`.
    #[serde(default)]
    sections: Vec<(Name, Name, f32)>,
    #[serde(default)]
    hops: Vec<(Name, Name, f32, f32, u16, f32, u16)>,
    #[serde(default)]
    features: Vec<String>,
    #[serde(default)]
    trees: Forest,
    weights: Option<BTreeMap<String, [f32; 4]>>,
    habits: BTreeMap<Name, Vec<StoredHabit>>,
}

#[derive(Serialize, Deserialize)]
struct StoredHabit(Name, f32, f32, #[serde(default = "assumed_evidence")] u16);

fn assumed_evidence() -> u16 {
    ASSUMED_EVIDENCE
}

pub fn parse(name: &str, text: &str) -> Result<Calibration> {
    let stored = settings::parse::<Stored>(name, text);
    if stored.as_ref().is_ok_and(|stored| !(1..=FORMAT).contains(&stored.format)) || stored.is_err() {
        settings::check_format(name, &settings::parse(name, text)?, 1..=FORMAT)?;
    }
    let mut calibration = stored?.open().map_err(|error| anyhow::anyhow!("{name}: {error}"))?;
    if calibration.learned_from.is_empty() {
        calibration.learned_from = name.to_owned();
    }
    Ok(calibration)
}

pub fn unpack(payload: &[u8]) -> Result<Calibration> {
    let stored: Stored = serde_json::from_slice(&file::decompress(payload)?)?;
    stored.open().context("what was learned cannot be read")
}

pub fn pack(calibration: &Calibration) -> Vec<u8> {
    file::compress(&serde_json::to_vec(&Stored::of(calibration)).expect("its maps have names for keys"))
}

pub fn spell(calibration: &Calibration) -> Result<String> {
    let stored = Stored::of(calibration);
    let mut text = format!("# A Pointsman calibration. Times are in minutes.\nformat = {FORMAT}\n");
    writeln!(text, "learned_from = {}", value(&stored.learned_from))?;
    if let Some(until) = stored.learned_until {
        writeln!(text, "learned_until = \"{until}\"")?;
    }
    if let Some(percent) = stored.headway_percent {
        writeln!(
            text,
            "\n# The share of the nominal headways that the forecast keeps.\nheadway_percent = {percent}"
        )?;
    }
    text += "\n# How much [sooner, later] the 80% interval reaches. Rows: a forecast delay under 1, 3, 8, or more.\n";
    text += "# Columns: under 10, 20, 30, or more ahead.\n";
    text += &list("spread", &stored.spread.0);
    text += "\n# The lines on which trains have been seen to keep clear of each other: [from, to, line].\n";
    text += &list("borne_out", &stored.borne_out);
    text +=
        "\n# What trains usually do: [from, to, gain, delay, trains, gain of late trains, late trains].\n";
    text += &list("hops", &stored.hops);
    text += "\n# A node is a change of delay, or [feature, threshold, next node]. Above the threshold, it is one more.\n";
    writeln!(text, "features = {}", value(&stored.features))?;
    text += &list("trees", &stored.trees.0);
    if let Some(weights) = &stored.weights {
        text += "\n# Each term's weight in the change of delay, for a present delay under 1, 3, 8, or more.\n[weights]\n";
        weights.iter().try_for_each(|(term, weights)| writeln!(text, "{term} = {}", value(weights)))?;
    }
    text += "\n# What each train usually does: [station, its own gain on the way there, its delay there, days].\n[habits]\n";
    stored
        .habits
        .iter()
        .try_for_each(|(train, habits)| writeln!(text, "{} = {}", value(train), value(habits)))?;
    Ok(text)
}

/// TOML spells texts, numbers and arrays as JSON does.
fn value(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("it has no map")
}

fn list<'a, T: Serialize + 'a>(key: &str, items: impl IntoIterator<Item = &'a T>) -> String {
    let lines: Vec<String> = items.into_iter().map(|item| format!("  {},\n", value(item))).collect();
    format!("{key} = [\n{}]\n", lines.concat())
}

impl Stored {
    fn of(calibration: &Calibration) -> Self {
        let Habits { hops, trains } = &calibration.habits;
        let hops = hops.iter().flat_map(|(from, row)| {
            row.iter().map(|(to, hop)| {
                (from.clone(), to.clone(), hop.gain, hop.delay, hop.trains, hop.late_gain, hop.late_trains)
            })
        });
        let habit =
            |(station, own): (&Name, &Habit)| StoredHabit(station.clone(), own.gain, own.delay, own.days);
        let by_term = |bands: [[f32; TERMS.len()]; 4]| {
            TERMS
                .iter()
                .enumerate()
                .map(|(at, &term)| (term.to_owned(), bands.map(|band| band[at])))
                .collect()
        };
        Self {
            format: FORMAT,
            learned_from: calibration.learned_from.clone(),
            learned_until: calibration.learned_until,
            headway_percent: calibration.headway_percent,
            spread: calibration.spread,
            borne_out: calibration.borne_out.clone(),
            sections: Vec::new(),
            hops: hops.collect(),
            features: Feature::NAMES.iter().map(|&name| name.to_owned()).collect(),
            trees: calibration.forest.clone(),
            weights: calibration.weights.map(by_term),
            habits: trains
                .iter()
                .map(|(train, row)| (train.clone(), row.iter().map(habit).collect()))
                .collect(),
        }
    }

    fn check(&self) -> Result<()> {
        let weights = self.weights.iter().flatten();
        if let Some((unknown, _)) = weights.clone().find(|(term, _)| !TERMS.contains(&term.as_str())) {
            bail!("`weights.{unknown}` is none of {}", TERMS.join(", "));
        }
        let mut numbers = weights
            .flat_map(|(_, weights)| *weights)
            .chain(self.sections.iter().map(|section| section.2))
            .chain(self.hops.iter().flat_map(|hop| [hop.2, hop.3, hop.5]))
            .chain(self.habits.values().flatten().flat_map(|habit| [habit.1, habit.2]));
        let mut sides = self.spread.0.iter().flatten().flatten();
        ensure!(
            numbers.all(|number| number.abs() <= LARGEST)
                && sides.all(|side| (0.0..=LARGEST).contains(side))
                && self.headway_percent.is_none_or(|percent| (0..=100).contains(&percent)),
            "`headway_percent` must be from 0 to 100, `spread` from 0 to 1000, and all else from -1000 to 1000"
        );
        let known = Feature::NAMES.iter().take(self.features.len());
        ensure!(
            self.features.iter().eq(known),
            "`features` must be, in this order: {}",
            Feature::NAMES.join(", ")
        );
        ensure!(self.trees.0.len() <= MOST_TREES, "it has more than {MOST_TREES} trees");
        if let Some(at) = self.trees.0.iter().position(|tree| !tree.is_sound(self.features.len(), LARGEST)) {
            bail!("tree {} has a node that leads nowhere, names no feature, or is beyond ±1000", at + 1);
        }
        Ok(())
    }

    fn open(self) -> Result<Calibration> {
        self.check()?;
        let sections =
            self.sections.into_iter().map(|(from, to, gain)| (from, to, gain, 0.0, ASSUMED_EVIDENCE, 0.0, 0));
        let mut hops = Table::new();
        for (from, to, gain, delay, trains, late_gain, late_trains) in sections.chain(self.hops) {
            hops.entry(from).or_default().insert(to, Hop { gain, delay, trains, late_gain, late_trains });
        }
        let habit = |StoredHabit(station, gain, delay, days)| (station, Habit { gain, delay, days });
        let trains =
            self.habits.into_iter().map(|(train, row)| (train, row.into_iter().map(habit).collect()));
        let by_band = |weights: BTreeMap<String, [f32; 4]>| {
            std::array::from_fn(|band| TERMS.map(|term| weights.get(term).map_or(0.0, |own| own[band])))
        };
        Ok(Calibration {
            learned_from: self.learned_from,
            learned_until: self.learned_until,
            headway_percent: self.headway_percent,
            borne_out: self.borne_out,
            habits: Habits { hops, trains: trains.collect() },
            weights: self.weights.map(by_band),
            forest: self.trees,
            spread: self.spread,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::forest::{Node, Tree};

    const FORMAT_1: &str = r#"
        format = 1
        learned_from = "two \"odd\" days"
        headway_percent = 20
        spread = [[[0,1],[0,1],[0,1],[0,1]], [[1,2],[1,2],[1,2],[1,2]], [[2,2],[2,2],[2,2],[2,2]], [[3,3],[3,3],[3,3],[3,4]]]
        sections = [["A", "B", -0.25]]
        [weights]
        trend = [0.1, 0.2, 0.3, 0.4]
        [habits]
        "7 1" = [["B", 0.1, 2]]"#;

    #[test]
    fn a_calibration_of_format_1_opens_whole() {
        let calibration = parse("c.toml", FORMAT_1).unwrap();
        assert_eq!(calibration.habits.hops["A"]["B"].gain, -0.25);
        assert_eq!(calibration.habits.trains["7 1"]["B"], Habit { gain: 0.1, delay: 2.0, days: 10 });
        assert_eq!(calibration.weights.unwrap().map(|band| band[11]), [0.1, 0.2, 0.3, 0.4]);
        assert_eq!(
            (calibration.headway_percent, calibration.spread.interval(600, 3000)),
            (Some(20), (180, 240))
        );
    }

    #[test]
    fn a_calibration_reads_back_and_a_damaged_one_is_refused() {
        let tree = Tree(vec![Node::Split(3, 0.51, 1), Node::Leaf(-0.125), Node::Leaf(2.0)]);
        let calibration = Calibration {
            learned_until: Some(Timestamp::UNIX_EPOCH),
            forest: Forest(vec![tree]),
            ..parse("c.toml", FORMAT_1).unwrap()
        };
        let text = spell(&calibration).unwrap();
        assert_eq!(parse("c.toml", &text).unwrap(), calibration);
        assert_eq!(unpack(&pack(&calibration)).unwrap(), calibration);
        for (from, to, cause) in [
            ("format = 2", "format = 3", "its format is 3"),
            ("-0.25", "nan", "must be from"),
            ("trend =", "tend =", "`weights.tend`"),
            ("[3,0.51,1]", "[3,0.51,0]", "tree 1 has a node that leads nowhere"),
            ("[3,0.51,1]", "[99,0.51,1]", "tree 1"),
            ("\"drift\",", "", "`features` must be"),
        ] {
            let error = parse("c.toml", &text.replace(from, to)).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
