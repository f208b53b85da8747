//! How memory, reports and the first plan grow with the size of the railway.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use serde::Serialize;

use super::chain::chain;
use super::speed::microseconds;
use crate::dispatch::{Effort, Plan};
use crate::engine::{Decision, Engine, Event, Input, Notice, Trigger};
use crate::formats::sheet::row;
use crate::numeric::{mean, quantile};
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Incident, Outline, Report, Seconds, SectionId, Trouble};
use crate::simulator::{Driving, Simulator};
use crate::studies::document::{Document, fixed};
use crate::studies::inputs::{Day, railway_on};
use crate::studies::table::Table;
use crate::threads::{default_threads, timed_budget};

/// The day's reports are applied until then, and the blockages begin then.
const PEAK: Seconds = 8 * HOUR;
/// This many sections of the middle copy are blocked, one after another.
const BLOCKAGES: usize = 5;
/// A machine's speed drifts, so a large railway's reports take up to this many turns with one copy's morning.
const TURNS: usize = 20;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    day: Day,
    /// The numbers of copies
    #[arg(long, value_delimiter = ',', default_value = "1,10,100", value_parser = clap::value_parser!(u8).range(1..))]
    copies: Vec<u8>,
}

#[derive(Serialize)]
struct Figures {
    copies: usize,
    stations: usize,
    trains: usize,
    load_s: f64,
    reports: usize,
    report_median_us: f64,
    /// The same for one copy, timed in turns with it.
    one_copy_median_us: f64,
    report_mean_us: f64,
    stability_update_s: f64,
    /// From each blockage's notice until a plan has passed the checker.
    first_plans_s: Vec<f64>,
    adoption_s: f64,
    /// Of the process so far, where the system tells.
    peak_memory_mb: Option<f64>,
}

pub fn study(args: &Args) -> Result<Document> {
    let mut one = (*args.day.source.load()?).clone();
    let date = railway_on(&one, args.day.date)?.day.date;
    one.settings.date = Some(date);
    one.trains.retain(|train| train.calendar.contains(date));
    // In rising order, so that the process's peak of memory is that of the size in hand.
    let mut sizes = args.copies.clone();
    sizes.sort_unstable();
    let all: Vec<Figures> =
        sizes.into_iter().map(|copies| measure(&one, copies.into())).collect::<Result<_>>()?;
    let mut table = Table::new(
        "copies|stations|trains|peak memory (MB)|report: median (µs)|over one copy's|mean (µs)|slowest first plan (s)|stability (s)|adoption (s)|load (s)",
    );
    for size in &all {
        row!(
            table,
            size.copies,
            size.stations,
            size.trains,
            size.peak_memory_mb.map_or("-".to_owned(), |memory| fixed(memory, 0)),
            fixed(size.report_median_us, 1),
            fixed(size.report_median_us / size.one_copy_median_us, 2),
            fixed(size.report_mean_us, 1),
            fixed(size.first_plans_s.iter().copied().fold(0.0, f64::max), 2),
            fixed(size.stability_update_s, 3),
            fixed(size.adoption_s, 2),
            fixed(size.load_s, 1)
        );
    }
    let mut document = Document::new(format!("Copies of {}", one.settings.name), serde_json::to_value(&all)?);
    document.table("By size", table);
    Ok(document)
}

/// A railway's engine at the start of its day, and what a CTC would report until the peak.
struct Morning {
    outline: Arc<Outline>,
    engine: Engine,
    reports: Vec<Report>,
    load_us: f64,
}

impl Morning {
    fn new(one: &Outline, copies: usize) -> Result<Self> {
        let outline = Arc::new(chain(one, copies));
        let (load_us, engine) = microseconds(|| start(&outline));
        let engine = engine?;
        let railway = Arc::clone(engine.railway());
        let mut simulator = Simulator::new(&railway, Driving::Random { seed: 1 });
        Ok(Self { outline, engine, reports: simulator.reports(PEAK)?, load_us })
    }
}

fn start(outline: &Arc<Outline>) -> Result<Engine> {
    Ok(Engine::new(Arc::clone(outline), jiff::Timestamp::UNIX_EPOCH)?)
}

/// Applies reports one by one, and adds the microseconds that each took to `times`.
fn apply(engine: &mut Engine, reports: impl Iterator<Item = Report>, times: &mut Vec<f64>) -> Result<()> {
    for report in reports {
        let time = report.time;
        let input = Input::events([Event::Report(report)]);
        let (took, result) = microseconds(|| engine.handle(time, input));
        times.push(result.map(|()| took)?);
    }
    Ok(())
}

fn measure(one: &Outline, copies: usize) -> Result<Figures> {
    let Morning { mut engine, reports, load_us, .. } = Morning::new(one, copies)?;
    let single = Morning::new(one, 1)?;
    let railway = Arc::clone(engine.railway());
    let mut times = Vec::new();
    let mut single_times = Vec::new();
    let turn = reports.len().div_ceil(TURNS.min(copies));
    let mut reports = reports.into_iter();
    while reports.len() > 0 {
        apply(&mut engine, reports.by_ref().take(turn), &mut times)?;
        apply(&mut start(&single.outline)?, single.reports.iter().cloned(), &mut single_times)?;
    }
    let (stability_us, ()) = microseconds(|| engine.measure_stability());

    let sections = one.network.sections.len();
    let mut first_plans_s = Vec::new();
    let mut last_plan = None;
    for number in 1..=BLOCKAGES {
        // Each copy but the first has one more section, which links it to the one before.
        let first = (copies / 2 * (sections + 1)).saturating_sub(1);
        let section = SectionId::new(first + sections * number / (BLOCKAGES + 1));
        let lines = railway.network.normal_lines(section, number % 2 == 0).collect();
        let (seconds, plan) = first_plan(&mut engine, &Trouble::LinesBlocked { lines })?;
        first_plans_s.push(seconds);
        last_plan = Some(plan);
    }
    let time = railway.day.instant(PEAK);
    let decision = Decision { request_id: "1".to_owned(), time, plan: last_plan, ..Decision::default() };
    let (adoption_us, adopted) = microseconds(|| engine.handle(time, Input::Decision(Box::new(decision))));
    adopted?;
    if let Some(deviation) = engine.snapshot().deviations.sentences.first() {
        bail!("the forecast does not follow the accepted plan: {deviation}");
    }
    Ok(Figures {
        copies,
        stations: railway.network.stations.len(),
        trains: railway.trains.len(),
        load_s: load_us / 1e6,
        reports: times.len(),
        report_mean_us: mean(times.iter().copied()),
        report_median_us: quantile(&mut times, 0.5),
        one_copy_median_us: quantile(&mut single_times, 0.5),
        stability_update_s: stability_us / 1e6,
        first_plans_s,
        adoption_s: adoption_us / 1e6,
        peak_memory_mb: peak_memory_mb(),
    })
}

/// Reports half an hour's trouble in place of any before, and searches as the daemon does until there
/// is a plan.
fn first_plan(engine: &mut Engine, trouble: &Trouble) -> Result<(f64, Plan)> {
    let notice = Notice::of(engine.railway(), &Incident::new("1", trouble.clone(), PEAK, 30 * MINUTE), PEAK);
    let began = Instant::now();
    let stop = Arc::<AtomicBool>::default();
    let mut first = None;
    engine.handle(notice.time, Input::events([Event::Incident(notice)]))?;
    let job = Trigger::default().poll(engine).context("a blockage does not start a search")?;
    let budget = timed_budget(Instant::now(), Duration::from_millis(4500)).until(Arc::clone(&stop));
    let mut withheld = Vec::new();
    job.run(&Effort { budget, threads: default_threads(), seed: 1 }, |proposed| {
        withheld.extend(proposed.ranking.withheld.into_iter().chain(proposed.failure));
        if let Some(plan) = proposed.ranking.plans.into_iter().next() {
            first.get_or_insert((began.elapsed().as_secs_f64(), plan));
            stop.store(true, Ordering::Relaxed);
        }
    });
    if let Some(why) = withheld.first() {
        bail!("a plan is withheld, since {why}");
    }
    first.context("no plan does better than the forecast")
}

fn peak_memory_mb() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes * 1024.0 / 1e6)
}
