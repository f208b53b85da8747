//! The files of OuDia and OuDiaSecond, two Japanese timetable editors.

mod blocks;
mod runs;
mod stations;
mod workings;

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use jiff::civil::Date;

use self::blocks::Block;
use self::runs::Run;
use self::stations::Entry;
use super::file;
use super::importing::{self, Imported};
use crate::inference::{self, Evidence};
use crate::railway::wording::list;
use crate::railway::{Class, Outline, TrainOutline};

/// A timetable of this name has standard running times, and no trains.
const RUNNING_TIMES: &str = "基準運転時分";
/// Empty stock, freight and test runs.
const WITHOUT_PASSENGERS: [&str; 3] = ["回送", "貨物", "試運転"];
/// The files have no seats. This is about what seven commuter cars take.
const CAPACITY: u32 = 1000;

#[derive(Clone, Default, clap::Args)]
pub struct Choice {
    /// The timetable to take, by its name [default: the first]
    #[arg(long, value_name = "NAME", visible_alias = "dia")]
    timetable: Option<String>,
    /// Guess the vehicles' workings, as for a file that has none
    #[arg(long)]
    guess_workings: bool,
}

/// Adds the trains of one of a file's timetables to `outline`, with whatever its network lacks for them. They run on
/// every day, since the file has no dates.
pub fn import(path: &Path, choice: &Choice, date: Date, outline: Outline) -> Result<Imported> {
    let bytes = file::read(path)?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let imported = blocks::read(bytes).and_then(|root| build(&root, &name, choice, date, outline));
    imported.with_context(|| path.display().to_string())
}

fn build(
    root: &Block,
    file_name: &str,
    choice: &Choice,
    date: Date,
    mut outline: Outline,
) -> Result<Imported> {
    let line = root.all("Rosen").next().context("it has no `Rosen`, the block that holds the line")?;
    let timetable = timetable(line, choice.timetable.as_deref())?;
    let is_new = outline.network.stations.is_empty();
    let entries = stations::read(line, &mut outline.network);
    let mut warnings = Vec::new();
    let mut runs = runs::read(line, timetable, &entries, &mut warnings)?;
    ensure!(!runs.is_empty(), "its timetable has no train that can run");
    runs::give_arrivals(&mut runs);
    outline.trains = trains(line, &runs, &mut outline.classes);
    lay_network(&mut outline, &entries, &runs);
    if !choice.guess_workings {
        workings::link(&mut outline, &runs, &entries);
    }
    if is_new {
        let own_name = Some(line.get("Rosenmei")).filter(|name| !name.is_empty());
        outline.settings.name = own_name.or(file_name.split('.').next()).unwrap_or_default().to_owned();
        outline.settings.timezone = "Asia/Tokyo".to_owned();
        importing::fit_rules(&mut outline, date);
    }
    Ok(Imported { outline, warnings })
}

fn timetable<'a>(line: &'a Block, wanted: Option<&str>) -> Result<&'a Block> {
    let real: Vec<&Block> = line.all("Dia").filter(|own| own.get("DiaName") != RUNNING_TIMES).collect();
    let Some(wanted) = wanted else { return real.first().copied().context("it has no timetable") };
    let names: Vec<&str> = real.iter().map(|own| own.get("DiaName")).collect();
    let found = names.iter().position(|name| *name == wanted);
    Ok(real[found.with_context(|| format!("it has no timetable `{wanted}`, only {}", list(&names)))?])
}

/// A train that has no number, or another's, is given one that is free: odd if it is a down train, and else even.
fn trains(line: &Block, runs: &[Run], classes: &mut Vec<Class>) -> Vec<TrainOutline> {
    let names: Vec<&str> = line.all("Ressyasyubetsu").map(|class| class.get("Syubetsumei")).collect();
    let given: HashSet<&str> = runs.iter().map(|run| run.number.as_str()).collect();
    let mut free = [2, 1].map(|first| {
        (first..).step_by(2).map(|number: u32| number.to_string()).filter(|own| !given.contains(own.as_str()))
    });
    let mut taken = HashSet::from([""]);
    let trains = runs.iter().map(|run| {
        let is_own = taken.insert(&run.number);
        let number = if is_own {
            run.number.clone()
        } else {
            free[usize::from(run.is_down)].next().unwrap_or_default()
        };
        let name = names.get(run.class).filter(|name| !name.is_empty()).unwrap_or(&"train").to_string();
        TrainOutline {
            key: number.clone(),
            number,
            other_numbers: (!is_own && !run.number.is_empty())
                .then(|| run.number.clone())
                .into_iter()
                .collect(),
            class: importing::class(classes, class(name, run.class, runs)),
            calls: run.calls.clone(),
            ..TrainOutline::default()
        }
    });
    trains.collect()
}

/// A class is an express if its trains pass a third of their stations.
fn class(name: String, index: usize, runs: &[Run]) -> Class {
    if WITHOUT_PASSENGERS.iter().any(|word| name.contains(word)) {
        return Class::without_passengers(name);
    }
    let calls = || runs.iter().filter(|run| run.class == index).flat_map(|run| &run.calls);
    let express = 3 * calls().filter(|call| !call.stops).count() >= calls().count();
    Class { name, express, capacity: CAPACITY, ..Class::default() }
}

fn lay_network(outline: &mut Outline, entries: &[Entry], runs: &[Run]) {
    let guessed = inference::with_guessed_tracks(&outline.network);
    let tracks: Vec<_> = runs.iter().map(|run| run.tracks.iter().map(Option::as_deref).collect()).collect();
    importing::lay_network(outline, &tracks, &Evidence { is_complete: true, ..Evidence::default() });
    stations::lay_unused_tracks(&mut outline.network, entries, &guessed);
}
