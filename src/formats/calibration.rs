//! The calibration file: TOML, with a line for each section and each train.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::{Result, bail};
use serde::Deserialize;

use super::settings;
use crate::railway::calibration::{Calibration, FEATURES, Habit};

const FORMAT: i64 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    #[serde(rename = "format")]
    _format: i64,
    learned_from: String,
    headway_percent: i32,
    spread: [[[f32; 2]; 4]; 4],
    sections: Vec<(String, String, f32)>,
    weights: BTreeMap<String, [f32; 4]>,
    habits: BTreeMap<String, Vec<(String, f32, f32)>>,
}

pub fn parse(name: &str, text: &str) -> Result<Calibration> {
    settings::check_format(name, &settings::parse(name, text)?, FORMAT)?;
    let stored: Stored = settings::parse(name, text)?;
    if let Some(unknown) = stored.weights.keys().find(|name| !FEATURES.contains(&name.as_str())) {
        bail!("{name}: `weights.{unknown}` is none of {}", FEATURES.join(", "));
    }
    let of_habits = stored.habits.values().flatten().flat_map(|habit| [habit.1, habit.2]);
    let mut numbers = stored
        .weights
        .values()
        .flatten()
        .copied()
        .chain(stored.sections.iter().map(|section| section.2))
        .chain(of_habits);
    let spread_is_sound = stored.spread.iter().flatten().flatten().all(|side| (0.0..=1000.0).contains(side));
    if !numbers.all(|number| number.abs() <= 1000.0)
        || !spread_is_sound
        || !(0..=100).contains(&stored.headway_percent)
    {
        bail!(
            "{name}: `headway_percent` must be from 0 to 100, `spread` from 0 to 1000, and all else from -1000 to 1000"
        );
    }
    let habits = |stations: Vec<(String, f32, f32)>| {
        stations.into_iter().map(|(station, gain, delay)| (station, Habit { gain, delay })).collect()
    };
    Ok(Calibration {
        learned_from: Some(stored.learned_from)
            .filter(|days| !days.is_empty())
            .unwrap_or_else(|| name.to_owned()),
        headway_percent: stored.headway_percent,
        weights: std::array::from_fn(|band| {
            FEATURES.map(|feature| stored.weights.get(feature).map_or(0.0, |weights| weights[band]))
        }),
        spread: stored.spread,
        sections: stored.sections.into_iter().map(|(from, to, gain)| ((from, to), gain)).collect(),
        habits: stored.habits.into_iter().map(|(train, stations)| (train, habits(stations))).collect(),
    })
}

pub fn spell(calibration: &Calibration) -> Result<String> {
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    let mut text = format!(
        "# A Pointsman calibration. Times are in minutes.\nformat = {FORMAT}\nlearned_from = {}\n",
        quoted(&calibration.learned_from)
    );
    writeln!(
        text,
        "\n# The share of the nominal headways that the forecast keeps.\nheadway_percent = {}",
        calibration.headway_percent
    )?;
    text += "\n# How much [sooner, later] the 80% interval reaches. Rows: a forecast delay under 1, 3, 8, or more.\n# Columns: under 10, 20, 30, or more ahead.\nspread = [\n";
    calibration.spread.iter().try_for_each(|row| writeln!(text, "  {row:?},"))?;
    text += "]\n\n# The delay that trains usually gain: [from, to, minutes].\nsections = [\n";
    calibration.sections.iter().try_for_each(|((from, to), gain)| {
        writeln!(text, "  [{}, {}, {gain:?}],", quoted(from), quoted(to))
    })?;
    text += "]\n\n# Each feature's weight in the change of delay, for a present delay under 1, 3, 8, or more.\n[weights]\n";
    FEATURES.iter().enumerate().try_for_each(|(at, name)| {
        writeln!(text, "{name} = {:?}", calibration.weights.map(|weights| weights[at]))
    })?;
    text += "\n# What each train usually does: [station, its own gain on the way there, its delay there].\n[habits]\n";
    for (train, stations) in &calibration.habits {
        let stations: Vec<String> = stations
            .iter()
            .map(|(station, habit)| format!("[{},{},{}]", quoted(station), habit.gain, habit.delay))
            .collect();
        writeln!(text, "{} = [{}]", quoted(train), stations.join(","))?;
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_calibration_reads_back_and_a_damaged_one_is_refused() {
        let calibration = Calibration {
            learned_from: "two \"odd\" days".to_owned(),
            sections: [(("A".to_owned(), "B".to_owned()), -0.25)].into(),
            habits: [("7 1".to_owned(), [("B".to_owned(), Habit { gain: 0.1, delay: 2.0 })].into())].into(),
            ..Calibration::default()
        };
        let text = spell(&calibration).unwrap();
        assert_eq!(parse("c.toml", &text).unwrap(), calibration);
        for (from, to, cause) in [
            ("format = 1", "format = 2", "its format is 2"),
            ("-0.25", "nan", "must be from"),
            ("trend =", "tend =", "`weights.tend`"),
        ] {
            assert!(
                parse("c.toml", &text.replace(from, to)).unwrap_err().to_string().contains(cause),
                "{cause}"
            );
        }
    }
}
