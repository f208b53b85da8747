use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use jiff::civil::Date;
use serde_json::json;

use super::output::Output;
use crate::formats::actuals::Mapping;
use crate::formats::folder::Folder;
use crate::formats::{calibration, file, tra, values};
use crate::journal::{Entry, Journal, Kind};
use crate::railway::{Calibration, Outline};
use crate::studies::progress::in_shares;
use crate::studies::replay::{self, Study};
use crate::traffic::{self, Lesson, Traffic};

/// The shares of the nominal headways that are tried, on this many of the days.
const HEADWAY_PERCENTS: [i32; 4] = [1, 20, 50, 100];
const HEADWAY_DAYS: usize = 6;
const FEWEST_CASES: usize = 500;

#[derive(clap::Args)]
pub struct Args {
    /// A folder with a folder for each date, holding timetable.json.gz and live.jsonl.gz. With
    /// --railway: a data folder with its journal, or a planned-and-actual table
    recordings: PathBuf,
    /// The railway that a journal or a table was recorded on
    #[arg(long)]
    railway: Option<PathBuf>,
    /// The first day to learn from
    #[arg(long, value_parser = values::date, value_name = "DATE")]
    from: Date,
    /// The last day to learn from
    #[arg(long, value_parser = values::date, value_name = "DATE")]
    to: Date,
    #[command(flatten)]
    mapping: Mapping,
    /// The calibration file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

/// A railway, and what was recorded on it.
type Recorded = (Outline, Vec<Entry>);

pub fn run(args: &Args, out: &Output) -> Result<()> {
    let recorded = read(args)?;
    let lessons: Vec<Lesson> = in_shares(&recorded, "Studying the days", study)
        .into_iter()
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .collect();
    let lessons: Vec<Lesson> = lessons
        .into_iter()
        .filter(|lesson| lesson.cases() > 0 && (args.from..=args.to).contains(&lesson.date()))
        .collect();
    let cases: usize = lessons.iter().map(Lesson::cases).sum();
    if cases < FEWEST_CASES {
        bail!(
            "{} has only {cases} forecasts to learn from between {} and {}, and {FEWEST_CASES} are needed",
            args.recordings.display(),
            args.from,
            args.to
        );
    }
    // A recording's small hours belong to the service day before, so a day may have two lessons.
    let days = lessons.iter().map(Lesson::date).collect::<BTreeSet<_>>().len();
    let mut learned = traffic::learn(&lessons, format!("{days} days from {} to {}", args.from, args.to));
    let trials: Vec<(i32, &Recorded)> = recorded
        .iter()
        .step_by(recorded.len().div_ceil(HEADWAY_DAYS))
        .flat_map(|day| HEADWAY_PERCENTS.map(|percent| (percent, day)))
        .collect();
    let errors = in_shares(&trials, "Trying headways", |&(headway_percent, (outline, entries))| {
        let outline = Outline {
            calibration: Arc::new(Calibration { headway_percent, ..learned.clone() }),
            ..outline.clone()
        };
        let mut study = Study::new(replay::replica_for(Arc::new(outline), entries)?, None, None);
        study.run(entries, |_| {}, || {});
        Ok(study.accuracy.overall_error())
    });
    let errors = errors.into_iter().collect::<Result<Vec<f64>>>()?;
    let total = |at: usize| errors.iter().skip(at).step_by(HEADWAY_PERCENTS.len()).sum::<f64>();
    learned.headway_percent = HEADWAY_PERCENTS
        [(0..HEADWAY_PERCENTS.len()).rev().min_by(|&a, &b| total(a).total_cmp(&total(b))).unwrap_or(0)];
    file::write(&args.out, calibration::spell(&learned)?)?;
    let value = json!({ "days": days, "cases": cases, "sections": learned.sections.len(), "trains": learned.habits.len(), "headway_percent": learned.headway_percent });
    out.show(&value, || {
        let (sections, trains, percent) = (learned.sections.len(), learned.habits.len(), learned.headway_percent);
        format!("Learned from {cases} forecasts on {}: {sections} sections, the habits of {trains} trains, and headways of {percent}%.", learned.learned_from)
    })
}

fn read(args: &Args) -> Result<Vec<Recorded>> {
    if args.to < args.from || args.to.duration_since(args.from).as_hours() > 24 * 3660 {
        bail!("--to must be after --from, and by no more than ten years");
    }
    let (place, dates) =
        (&args.recordings, args.from.series(jiff::Span::new().days(1)).take_while(|&date| date <= args.to));
    let railway = args.railway.as_deref().map(|railway| Folder::open(railway)?.read(&[])).transpose()?;
    let recorded = match railway {
        Some(outline) if Journal::is_at(place) => {
            let mut entries = replay::load(place, &args.mapping, &outline, None)?;
            entries.retain(|entry| matches!(entry.kind, Kind::Message | Kind::Tick));
            vec![(outline, entries)]
        }
        Some(outline) if place.is_file() => {
            let actuals = crate::formats::actuals::Actuals::read(
                place,
                &args.mapping,
                &outline.zone(),
                outline.settings.date,
            )?;
            let on = |date| {
                let mut outline = outline.clone();
                outline.settings.date = Some(date);
                (outline, replay::entries(crate::feeds::recording::exact(actuals.reports(date))))
            };
            dates.filter(|date| actuals.dates().contains(date)).map(on).collect()
        }
        Some(_) => {
            bail!("with --railway, {} must be a data folder or a planned-and-actual table", place.display())
        }
        None if Journal::is_at(place) || place.is_file() => {
            bail!("give `--railway` for the railway that {} was recorded on", place.display())
        }
        None => {
            let dates: Vec<Date> = dates.filter(|date| place.join(date.to_string()).is_dir()).collect();
            let days = in_shares(&dates, "Reading the days", |&date| {
                let outline = tra::recorded_day(place, date, None)?;
                replay::load(&place.join(date.to_string()), &args.mapping, &outline, Some(date))
                    .map(|entries| (outline, entries))
            });
            days.into_iter().collect::<Result<_>>()?
        }
    };
    let recorded: Vec<Recorded> = recorded.into_iter().filter(|(_, entries)| !entries.is_empty()).collect();
    Some(recorded)
        .filter(|recorded| !recorded.is_empty())
        .with_context(|| format!("{} has no day from {} to {}", place.display(), args.from, args.to))
}

/// A lesson for each service day of a recording.
fn study((outline, entries): &Recorded) -> Result<Vec<Lesson>> {
    let mut lessons: Vec<Lesson> = Vec::new();
    let mut study = Study::new(replay::replica_for(Arc::new(outline.clone()), entries)?, None, None);
    let observe = |traffic: &Traffic| {
        if lessons.last().is_none_or(|lesson| lesson.date() != traffic.railway().day.date) {
            lessons.push(Lesson::new(traffic.railway()));
        }
        lessons.last_mut().into_iter().for_each(|lesson| lesson.observe(traffic));
    };
    study.run(entries, observe, || {});
    Ok(lessons)
}
