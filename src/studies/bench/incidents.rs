use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use fastrand::Rng;
use serde::Serialize;
use serde_json::json;

use crate::dispatch::{self, Ranking, Situation};
use crate::engine;
use crate::formats::arguments;
use crate::formats::demand::Counts;
use crate::formats::folder::Folder;
use crate::formats::sheet::row;
use crate::formats::{tra, values};
use crate::numeric::{mean, quantile};
use crate::passengers::Scratch;
use crate::railway::time::{HOUR, MINUTE};
use crate::railway::{Incident, Railway, Seconds, Side, Timetable, TrainId, Trouble};
use crate::simulator::{Driving, Signalling, Simulator, standard_case};
use crate::studies::document::{Document, Files, fixed, percent};
use crate::studies::inputs::{Search, railway_on};
use crate::studies::progress::progress;
use crate::studies::table::{Table, hours};
use crate::traffic::Traffic;

/// Each plan is run this many times in the simulator, and every plan meets the same luck.
const RUNS: u64 = 5;
/// The set is always the same, whatever the search's own seed.
const SET_SEED: u64 = 2011;

#[derive(clap::Args)]
pub struct Args {
    /// A folder of recorded Keelung–Hsinchu days, for half of the set [default: the model line alone]
    #[arg(long, value_name = "DIR")]
    days: Option<PathBuf>,
    /// Gate counts for those days
    #[arg(long, value_name = "FILE", requires = "days")]
    counts: Option<PathBuf>,
    /// How many incidents
    #[arg(long, default_value_t = 40)]
    count: usize,
    /// How long to search for each
    #[arg(long, default_value = "4.5s", value_parser = arguments::time_limit, value_name = "DURATION")]
    time_limit: Duration,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    pub files: Files,
}

#[derive(Serialize)]
struct Case {
    railway: String,
    incident: String,
    /// Of `keep_order`, `first_come`, `reference` and the best plan: as planned, and in closed loop.
    planned: [f64; 4],
    simulated: [f64; 4],
    reference_steps: Vec<f64>,
    measures: usize,
    first_plan_s: Option<f64>,
    final_s: f64,
}

/// How far the last of four losses is below the least of the others.
fn gain(losses: [f64; 4]) -> f64 {
    let baseline = losses[0].min(losses[1]).min(losses[2]);
    (baseline - losses[3]) / baseline.abs().max(1.0)
}

pub fn study(args: &Args) -> Result<Document> {
    let model_line =
        railway_on(&Folder::open("model-line".as_ref())?.read(&[])?, Some(jiff::civil::date(2026, 7, 2)))?;
    let entries = args
        .days
        .iter()
        .map(std::fs::read_dir)
        .collect::<Result<Vec<_>, _>>()
        .context("cannot read --days")?;
    let mut dates: Vec<_> = entries
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| values::date(&entry.file_name().to_string_lossy()).ok())
        .collect();
    dates.sort();
    let (bar, mut cases) = (progress(args.count, "Planning"), Vec::new());
    for index in 0..args.count {
        let mut rng = Rng::with_seed(SET_SEED + index as u64);
        let railway = match args.days.as_ref().zip(rng.choice(&dates)).filter(|_| index % 2 == 1) {
            Some((days, &date)) => {
                let counts = args.counts.as_ref().map(|path| Counts::read(path, date)).transpose()?;
                railway_on(&tra::recorded_day(days, date, counts.as_ref())?, None)?
            }
            None => Arc::clone(&model_line),
        };
        let (at, incident) = draw(&railway, index / 2, &mut rng);
        cases.push(work(&railway, at, incident, args)?);
        bar.inc(1);
    }
    drop(bar);
    let (at, incident) = standard_case(&model_line).context("the model line has no standard case")?;
    Ok(document(&cases, &work(&model_line, at, incident, args)?))
}

/// Kinds take turns, as do peak and off-peak. Each incident begins just before some train needs what it takes away.
fn draw(railway: &Railway, index: usize, rng: &mut Rng) -> (Seconds, Incident) {
    let hours = if index.is_multiple_of(2) { [7, 8, 17, 18] } else { [10, 12, 14, 20] };
    let (from, seconds) = (hours[rng.usize(..4)] * HOUR, rng.i32(2..=12) * 5 * MINUTE);
    let stops = railway
        .planned
        .iter()
        .flat_map(|(train, run)| run.served().skip(1).map(move |(call, visit)| (train, call, *visit)));
    let stops: Vec<(TrainId, usize, _)> = stops
        .filter(|(_, _, visit)| {
            visit.stops && visit.line.is_some() && (from..from + HOUR).contains(&visit.departure)
        })
        .collect();
    let (train, call, visit) = stops[rng.usize(..stops.len())];
    let at = (visit.arrival / MINUTE - 3) * MINUTE;
    match (index % 3, railway.heading(train, call)) {
        (1, Some((section, forward))) => (
            at,
            Incident::new(
                "1",
                Trouble::LinesBlocked { lines: railway.network.normal_lines(section, forward).collect() },
                at,
                seconds,
            ),
        ),
        (2, _) => (at, Incident::new("1", Trouble::TrackBlocked { track: visit.track }, at, seconds)),
        _ => (visit.time(Side::Arrival), Incident::delay(railway, train, call, seconds)),
    }
}

fn work(railway: &Arc<Railway>, at: Seconds, incident: Incident, args: &Args) -> Result<Case> {
    let (mut traffic, description) = (Traffic::new(Arc::clone(railway))?, incident.describe(railway));
    traffic.advance(at);
    let (began, mut first_plan_s) = (Instant::now(), None);
    traffic.set_incidents(vec![incident]);
    let situation = Situation::new(traffic.vicinity(&[]))?;
    let (mut published, mut faults) = (Vec::new(), Vec::new());
    // As in the daemon, a plan is not out until the checker has passed it.
    let mut publish = |ranking: &Ranking| {
        faults.extend(ranking.plans.iter().flat_map(|plan| engine::check(&situation, plan)));
        published.extend_from_slice(&ranking.plans);
        if !ranking.plans.is_empty() {
            first_plan_s.get_or_insert(began.elapsed().as_secs_f64());
        }
    };
    let ranking =
        dispatch::propose(&situation, None, &args.search.effort(began, args.time_limit), &mut publish);
    publish(&ranking);
    let final_s = began.elapsed().as_secs_f64();
    if let Some(fault) = faults.first() {
        bail!("{description}: a plan fails the checker: {fault}");
    }
    for plan in &published {
        simulate(&situation, &plan.timetable(&situation), 0..1).context(description.clone())?;
    }
    let (baselines, best) = (&ranking.baselines, ranking.plans.first());
    let reference =
        baselines.reference.as_ref().context("the time limit is too short for the reference procedure")?;
    let best_timetable = best.map_or_else(|| situation.forecast().clone(), |plan| plan.timetable(&situation));
    let mut simulated = [0.0; 4];
    for (loss, timetable) in
        simulated.iter_mut().zip(ranking.baseline_timetables.iter().chain([&best_timetable]))
    {
        *loss = simulate(&situation, timetable, 0..RUNS).context(description.clone())?;
    }
    Ok(Case {
        railway: if railway.settings.date.is_some() {
            railway.day.date.to_string()
        } else {
            "model line".to_owned()
        },
        incident: format!("{} {description}", railway.day.clock(at / MINUTE * MINUTE)),
        planned: [
            &baselines.keep_order,
            &baselines.first_come,
            reference,
            best.map_or(&baselines.do_nothing, |plan| &plan.appraisal),
        ]
        .map(|appraisal| appraisal.loss),
        reference_steps: baselines.reference_steps.clone(),
        measures: best.map_or(0, |plan| plan.instructions.len()),
        simulated,
        first_plan_s,
        final_s,
    })
}

/// The mean loss of what happens when trains obey a plan from now on, at random speeds.
fn simulate(situation: &Situation, plan: &Timetable, seeds: std::ops::Range<u64>) -> Result<f64> {
    let railway = situation.railway();
    let losses = seeds.map(|seed| {
        let mut simulator =
            Simulator::new(railway, situation.forecast(), Driving::Expected, Signalling::ByPlan);
        simulator.set_incidents(situation.incidents());
        while simulator.step(situation.now - 1).is_some() {}
        simulator.obey(plan);
        simulator.drive(Driving::Random { seed });
        let happened = simulator
            .finish()
            .map_err(|stuck| anyhow::anyhow!("{} is in a deadlock", railway.trains[stuck[0]].number))?;
        Ok(situation.ridership().outcome(&happened, &mut Scratch::default()).loss.total())
    });
    Ok(mean(losses.collect::<Result<Vec<_>>>()?))
}

fn document(cases: &[Case], standard: &Case) -> Document {
    let median = |pick: &dyn Fn(&Case) -> f64, real: Option<bool>| {
        let chosen =
            cases.iter().filter(|case| real.is_none_or(|real| real != (case.railway == "model line")));
        quantile(&mut chosen.map(pick).collect::<Vec<_>>(), 0.5)
    };
    let slowest = |pick: fn(&Case) -> f64| cases.iter().map(pick).fold(0.0, f64::max);
    let (first, last) = (slowest(|case| case.first_plan_s.unwrap_or(0.0)), slowest(|case| case.final_s));
    let worse = cases.iter().filter(|case| gain(case.planned) < -1e-9).count();
    let value = json!({
        "cases": cases,
        "standard_case": standard,
        "median_gain": median(&|case| gain(case.planned), None),
        "median_gain_in_closed_loop": median(&|case| gain(case.simulated), None),
        "worse_than_a_baseline": worse,
        "median_first_plan_s": median(&|case| case.first_plan_s.unwrap_or(0.0), None),
        "slowest_first_plan_s": first,
        "slowest_final_s": last,
    });
    let mut document = Document::new(format!("{} incidents; losses in passenger-hours", cases.len()), value);
    document.say(format!("Every published plan passed the checker and ran without deadlock. {worse} best plans are worse than a baseline."));
    document.say(format!(
        "The slowest first plan took {} s, and the slowest final ranking {} s.",
        fixed(first, 3),
        fixed(last, 2)
    ));
    let steps: Vec<String> = standard.reference_steps.iter().map(|&loss| hours(loss)).collect();
    let [keep_order, .., best] = standard.planned;
    document.say(format!(
        "Standard case: keep order {}; reference by step {}; best plan {}, {} below keep order.",
        hours(keep_order),
        steps.join(", "),
        hours(best),
        percent(1.0 - best / keep_order)
    ));
    let mut table = Table::new(
        "railway|keep order|first come|reference|best plan|measures|gain|closed loop|first plan (s)|incident",
    );
    for case in cases {
        let ([a, b, c, d], first) =
            (case.planned.map(hours), case.first_plan_s.map_or("-".to_owned(), |seconds| fixed(seconds, 3)));
        row!(
            table,
            case.railway,
            a,
            b,
            c,
            d,
            case.measures,
            percent(gain(case.planned)),
            percent(gain(case.simulated)),
            first,
            case.incident
        );
    }
    document.table("Incidents", table);
    let mut table = Table::new("set|gain|closed loop|measures");
    for (name, real) in [("model line", Some(false)), ("Keelung–Hsinchu", Some(true)), ("all", None)] {
        row!(
            table,
            name,
            percent(median(&|case| gain(case.planned), real)),
            percent(median(&|case| gain(case.simulated), real)),
            median(&|case| case.measures as f64, real)
        );
    }
    document.table("Medians below the best baseline", table);
    document
}
