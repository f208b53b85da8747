//! Reports against a full recomputation, and the passenger model and the search beside them.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use anyhow::{Context, Result};
use serde_json::json;

use crate::dispatch::{self, Effort, Situation};
use crate::engine::{Engine, Event, Input};
use crate::formats::actuals::Mapping;
use crate::formats::sheet::row;
use crate::formats::wire::events;
use crate::numeric::{mean, quantile};
use crate::passengers::Scratch;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Incident, Outline, Railway, Report, Seconds, Trouble};
use crate::simulator::{Driving, Simulator, block_reports};
use crate::studies::document::{Document, fixed};
use crate::studies::inputs::{Day, railway_on};
use crate::studies::replay;
use crate::studies::table::Table;
use crate::threads::{default_threads, lower_priority, timed_budget};
use crate::traffic::Traffic;

/// A full recomputation is timed about this many times in the day.
const RECOMPUTATIONS: usize = 40;
const STABILITY_UPDATES: usize = 200;
const PEAK: Seconds = 18 * HOUR;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    day: Day,
    /// The reports to apply [default: a simulated CTC feed with random losses and a blockage, and from any signals]
    recording: Option<PathBuf>,
    /// Time at most this many reports
    #[arg(long, default_value_t = 200_000)]
    most: usize,
}

pub(super) fn microseconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let began = Instant::now();
    let result = std::hint::black_box(work());
    (began.elapsed().as_secs_f64() * 1e6, result)
}

/// Half an hour's blockage ahead of the first train to leave a stop in the evening peak.
fn blockage(railway: &Railway) -> Option<Incident> {
    let departures = railway
        .planned
        .iter()
        .flat_map(|(train, run)| run.legs().map(move |(call, _)| (run.visits[call].departure, train, call)));
    let (_, train, call) =
        departures.filter(|&(time, _, call)| time >= PEAK + 5 * MINUTE && call > 2).min()?;
    let (section, forward) = railway.heading(train, call)?;
    Some(Incident::new(
        "1",
        Trouble::LinesBlocked { lines: railway.network.normal_lines(section, forward).collect() },
        PEAK,
        30 * MINUTE,
    ))
}

pub fn study(args: &Args) -> Result<Document> {
    let outline = args.day.source.load()?;
    let railway = railway_on(&outline, args.day.date)?;
    let incident = blockage(&railway).context("no train runs in the evening peak")?;
    let reports: Vec<Report> = match &args.recording {
        Some(path) => {
            let entries = replay::load(path, &Mapping::default(), &outline, args.day.date)?;
            let events = entries.iter().flat_map(|entry| events::read(&entry.payload)).flatten();
            events
                .filter_map(|event| if let Event::Report(report) = event { Some(report) } else { None })
                .take(args.most)
                .collect()
        }
        None => {
            let mut simulator = Simulator::new(&railway, Driving::Random { seed: 1 });
            simulator.set_incidents(std::slice::from_ref(&incident));
            let mut reports = simulator.reports(Seconds::MAX)?;
            reports.extend(block_reports(&railway, &simulator.finish()?));
            reports.sort_by_key(|report| report.time);
            reports.truncate(args.most);
            reports
        }
    };
    let blank = Traffic::new(Arc::clone(&railway))?;
    let (mut quiet, [rebuilds, solves]) = apply(blank.clone(), &reports, true);

    let mut traffic = blank.clone();
    traffic.advance(PEAK);
    let began = Instant::now();
    traffic.set_incidents(vec![incident]);
    let situation = Situation::new(traffic.vicinity(&[]))?;
    let stop = Arc::<AtomicBool>::default();
    let mut first_plan = None;
    let effort = |began| Effort {
        budget: timed_budget(began, std::time::Duration::from_millis(4500)).until(Arc::clone(&stop)),
        threads: default_threads(),
        seed: 1,
    };
    dispatch::propose(&situation, None, &effort(began), |_| {
        first_plan = first_plan.or(Some(began.elapsed().as_secs_f64()))
    })?;
    let mut scratch = Scratch::default();
    let mut evaluations: Vec<f64> = (0..100)
        .map(|_| microseconds(|| situation.ridership().outcome(situation.forecast(), &mut scratch)).0)
        .collect();
    let mut busy = std::thread::scope(|scope| {
        scope.spawn(|| {
            lower_priority();
            while !stop.load(Ordering::Relaxed) {
                let _ = dispatch::propose(&situation, None, &effort(Instant::now()), |_| {});
            }
        });
        std::thread::sleep(std::time::Duration::from_millis(500));
        let (times, _) = apply(blank, &reports, false);
        stop.store(true, Ordering::Relaxed);
        times
    });

    let report = mean(quiet.iter().copied());
    let figures = [
        ("reports", quiet.len() as f64),
        ("report_median_us", quantile(&mut quiet, 0.5)),
        ("report_mean_us", report),
        ("report_p99_us", quantile(&mut quiet, 0.99)),
        ("report_p99_during_search_us", quantile(&mut busy, 0.99)),
        ("recompute_times_us", solves),
        ("recompute_times_ratio", solves / report),
        ("recompute_all_us", rebuilds),
        ("recompute_all_ratio", rebuilds / report),
        ("passenger_evaluation_us", quantile(&mut evaluations, 0.5)),
        ("stability_update_p99_us", quantile(&mut stability_updates(outline, &reports)?, 0.99)),
        ("first_plan_ms", first_plan.map_or(-1.0, |seconds| seconds * 1e3)),
    ];
    let mut table = Table::new("measure|value");
    figures.iter().for_each(|&(name, value)| row!(table, name, fixed(value, 1)));
    let values = figures.iter().map(|&(name, value)| (name.to_owned(), json!(value)));
    let mut document = Document::new(format!("Speed on {}", railway.settings.name), values.collect());
    document.table("Figures", table);
    Ok(document)
}

/// The microseconds that a live update of stability takes, at moments spread over the day.
fn stability_updates(outline: Arc<Outline>, reports: &[Report]) -> Result<Vec<f64>> {
    let first = reports.first().context("there are no reports")?;
    let mut engine = Engine::new(outline, first.time)?;
    let updates = reports.chunks(reports.len() / STABILITY_UPDATES + 1).map(|reports| {
        let events = reports.iter().map(|report| Event::Report(report.clone()));
        let _ = engine.handle(reports[reports.len() - 1].time, Input::events(events));
        microseconds(|| engine.measure_stability()).0
    });
    Ok(updates.collect())
}

/// The microseconds that each report that changed anything took and, if asked for, the mean of those
/// that building the whole forecast anew takes, and computing only its times anew.
fn apply(mut traffic: Traffic, reports: &[Report], recomputes: bool) -> (Vec<f64>, [f64; 2]) {
    let mut times = Vec::new();
    let mut full = Vec::new();
    for (index, report) in reports.iter().enumerate() {
        let time = traffic.railway().day.time(report.time);
        let (took, effect) = microseconds(|| traffic.report(report).inspect(|_| traffic.advance(time)));
        times.extend(effect.is_ok_and(|effect| effect != crate::traffic::Effect::Duplicate).then_some(took));
        if recomputes && index % (reports.len() / RECOMPUTATIONS + 1) == 0 {
            let mut copy = traffic.clone();
            full.push([microseconds(|| copy.recompute_times()).0, microseconds(|| copy.rebuild()).0]);
        }
    }
    (times, [1, 0].map(|at| mean(full.iter().map(|pair| pair[at]))))
}
