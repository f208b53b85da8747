use std::path::PathBuf;

use anyhow::{Context, Result};
use jiff::civil::Date;
use serde_json::{Value, json};

use super::{knock_on, risk, stability};
use crate::formats::folder::Folder;
use crate::formats::sheet::row;
use crate::formats::values;
use crate::studies::document::{Document, Files, fixed};
use crate::studies::inputs::railway_on;
use crate::studies::plot::{self, Series};
use crate::studies::table::Table;

/// What is compared: a name, where the studies' results have it, a factor, and decimals.
const FIGURES: [(&str, &str, f64, usize); 17] = [
    ("trains", "/trains", 1.0, 0),
    ("events", "/stability/events", 1.0, 0),
    ("events with negative slack", "/stability/tolerable_delays/negative", 1.0, 0),
    ("events with 0-5 min of slack", "/stability/tolerable_delays/0-5 min", 1.0, 0),
    ("mean stability quotient", "/stability/mean_quotient", 1.0, 3),
    ("  forward", "/stability/directions/forward", 1.0, 3),
    ("  backward", "/stability/directions/backward", 1.0, 3),
    ("estimated punctuality (%)", "/stability/punctuality", 100.0, 1),
    ("least cycle time (s)", "/stability/periodic/cycle_time_s", 1.0, 1),
    ("utilisation (%)", "/risk/utilisation", 100.0, 1),
    ("cells above 80%", "/risk/cells_above_80_percent", 1.0, 0),
    ("expected recovery (min)", "/risk/expected_recovery_min", 1.0, 1),
    ("its deviation (min)", "/risk/simulated/std_min", 1.0, 1),
    ("failure probability, at the first's limit", "/risk/failure_probability", 1.0, 4),
    ("trains in the knock-on sweep", "/knock_on/trains", 1.0, 0),
    ("mean knock-on delay (min)", "/knock_on/mean_delay_s", 1.0 / 60.0, 1),
    ("  growth for each further train (%)", "/knock_on/fits/0/coefficients/1", 100.0, 1),
];

#[derive(clap::Args)]
pub struct Args {
    /// The base railway
    first: PathBuf,
    /// The railway to set beside it
    second: PathBuf,
    /// The service day [default: each railway's own, or else today]
    #[arg(long, value_parser = values::date)]
    date: Option<Date>,
    /// Overrides a setting of the second railway, as in rules.departure_headway_s=90
    #[arg(long, value_name = "SETTING=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    stability: stability::Options,
    #[command(flatten)]
    risk: risk::Options,
    #[command(flatten)]
    knock_on: knock_on::Options,
    #[command(flatten)]
    pub files: Files,
}

pub fn study(args: &Args) -> Result<Document> {
    let study = |path: &PathBuf, changes: &[String], limit| {
        let railway = railway_on(&Folder::open(path)?.read(changes)?, args.date)?;
        let stability =
            stability::study(&railway, &args.stability, &stability::Queries::default(), false)?.value;
        let knock_on = knock_on::study(&railway, &args.knock_on)
            .inspect_err(|error| tracing::warn!("{}: no knock-on study: {error:#}", path.display()));
        let risk = risk::study(&railway, &args.risk, limit)?.value;
        let knock_on = knock_on.ok().map(|study| study.value);
        anyhow::Ok(
            json!({ "trains": railway.trains.len(), "stability": stability, "risk": risk, "knock_on": knock_on }),
        )
    };
    let first = study(&args.first, &[], None).with_context(|| args.first.display().to_string())?;
    let second = study(&args.second, &args.set, first["risk"]["limit_min"].as_f64())
        .with_context(|| args.second.display().to_string())?;
    let both = [&first, &second];
    let mut table = Table::new("|first|second|change");
    let add = |table: &mut Table, name: &str, values: [Option<f64>; 2], decimals| {
        let [a, b, change] = [values[0], values[1], values[0].zip(values[1]).map(|(a, b)| b - a)]
            .map(|value| value.map_or("-".to_owned(), |value| fixed(value, decimals)));
        if values != [None; 2] {
            row!(table, name, a, b, change);
        }
    };
    for (name, place, factor, decimals) in FIGURES {
        add(&mut table, name, both.map(|result| Some(result.pointer(place)?.as_f64()? * factor)), decimals);
    }
    let title = format!("{} (first) and {} (second)", args.first.display(), args.second.display());
    let mut document = Document::new(title, json!({ "first": first, "second": second }));
    for (name, result) in [("first", &first), ("second", &second)] {
        if let Some(worst) = result["risk"]["worst"]["text"].as_str() {
            document.say(format!("In the {name}, the greatest risk is {worst}."));
        }
    }
    if let [Some(before), Some(after)] = both.map(|result| result["risk"]["expected_recovery_min"].as_f64()) {
        document.say(format!(
            "The expected recovery time is {} min a day in the first, and {} in the second.",
            fixed(before, 1),
            fixed(after, 1)
        ));
    }
    document.table("Side by side", table);
    let list = |result: &Value, place: &str| {
        result.pointer(place).and_then(Value::as_array).cloned().unwrap_or_default()
    };
    let text = |value: &Value| value.as_str().unwrap_or("").to_owned();
    let mut table = Table::new("section|first|second|change");
    for section in list(&first, "/risk/by_section") {
        let same = |result| {
            list(result, "/risk/by_section").iter().find(|other| other["from"] == section["from"] && other["to"] == section["to"])?["expected_recovery_min"].as_f64()
        };
        add(&mut table, &text(&section["name"]), both.map(same), 2);
    }
    document.appendix("Expected recovery by section", table);
    let charts = [
        ("The mean quotient, forward", "/stability/stations", "station", "forward"),
        ("The mean quotient, backward", "/stability/stations", "station", "backward"),
        ("Expected recovery by hour (min)", "/risk/by_hour", "hour", "expected_recovery_min"),
    ];
    for (title, place, key, figure) in charts {
        let names: Vec<String> = list(&first, place).iter().map(|item| text(&item[key])).collect();
        let series = [("first", &first), ("second", &second)].map(|(name, result)| {
            let points = list(result, place).into_iter().filter_map(|item| {
                Some((names.iter().position(|name| item[key] == *name)? as f64, item[figure].as_f64()?))
            });
            Series { name: name.to_owned(), points: points.collect(), scattered: false }
        });
        document.plot(title, plot::chart(&series, ["", ""], &names));
    }
    Ok(document)
}
