//! A seeded set of incidents, each planned for and then run in closed loop.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use serde::Serialize;
use serde_json::json;

use super::closed_loop::ClosedLoop;
use super::incident_set::{Scenario, Venues};
use crate::dispatch::{self, Baselines, Ranking, Situation};
use crate::engine;
use crate::formats::arguments;
use crate::formats::sheet::row;
use crate::numeric::quantile;
use crate::railway::settings::Arrivals;
use crate::railway::{Instruction, Settings};
use crate::studies::document::{Document, Files, fixed, percent};
use crate::studies::inputs::Search;
use crate::studies::progress::progress;
use crate::studies::table::{Table, hours};
use crate::traffic::Traffic;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    venues: Venues,
    /// How many incidents
    #[arg(long, default_value_t = 40)]
    count: usize,
    /// How long to search for each
    #[arg(long, default_value = "4.5s", value_parser = arguments::time_limit, value_name = "DURATION")]
    time_limit: Duration,
    /// The most instructions in a plan, or 0 for no limit [default: 12]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=500))]
    most_instructions: Option<u32>,
    /// Have passengers come at random, as Fukuchi's do
    #[arg(long)]
    uniform: bool,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    pub files: Files,
}

#[derive(Default, Serialize)]
struct Case {
    railway: String,
    /// The railway's own name, which its recorded days share.
    #[serde(skip)]
    set: String,
    incident: String,
    /// Of `keep_order`, `first_come`, `reference` and the best plan: as planned, and in closed loop.
    planned: [f64; 4],
    simulated: [f64; 4],
    reference_steps: Vec<f64>,
    measures: usize,
    /// Whether the simulator, told only each plan's instructions, gives its routes and orders.
    followed: bool,
    first_plan_s: Option<f64>,
    final_s: f64,
}

/// How far the last of four losses is below the least of the others.
fn gain(losses: [f64; 4]) -> f64 {
    let baseline = losses[0].min(losses[1]).min(losses[2]);
    (baseline - losses[3]) / baseline.abs().max(1.0)
}

/// The same, below the better of the two standing rules.
fn saving([keep_order, first_come, _, best]: [f64; 4]) -> f64 {
    gain([keep_order, first_come, f64::INFINITY, best])
}

pub fn study(args: &Args) -> Result<Document> {
    let adjust = |Settings { planning, passengers, .. }: &mut Settings| {
        planning.most_instructions = args.most_instructions.unwrap_or(planning.most_instructions);
        passengers.arrivals = if args.uniform { Arrivals::Uniform } else { passengers.arrivals };
    };
    let bar = progress(args.count, "Planning");
    let mut cases = Vec::new();
    for index in 0..args.count {
        cases.push(work(Scenario::drawn(index, &args.venues, adjust)?, args)?);
        bar.inc(1);
    }
    drop(bar);
    Ok(document(&cases, &work(Scenario::standard(adjust)?, args)?))
}

fn work(scenario: Scenario, args: &Args) -> Result<Case> {
    let description = scenario.describe();
    let Scenario { name, railway, at, incident, .. } = scenario;
    let set = railway.settings.name.clone();
    let mut traffic = Traffic::new(railway)?;
    traffic.advance(at);
    let began = Instant::now();
    traffic.set_incidents(vec![incident]);
    let situation = Situation::new(traffic.vicinity(&[]))?;
    let mut first_plan_s = None;
    let mut withheld = Vec::new();
    // As in the daemon, a plan is not out until the checker and the simulator have passed it.
    let mut publish = |ranking: &Ranking| {
        let mut ranking = ranking.clone();
        engine::withhold_unsound(&situation, &mut ranking);
        withheld.append(&mut ranking.withheld);
        first_plan_s = first_plan_s.or(ranking.plans.first().map(|_| began.elapsed().as_secs_f64()));
    };
    let ranking =
        dispatch::propose(&situation, None, &args.search.effort(began, args.time_limit), &mut publish)?;
    publish(&ranking);
    let final_s = began.elapsed().as_secs_f64();
    if let Some(why) = withheld.first() {
        bail!("{description}: a plan is withheld, since {why}");
    }
    let case = in_closed_loop(&situation, &ranking).context(description.clone())?;
    Ok(Case { railway: name, set, incident: description, first_plan_s, final_s, ..case })
}

fn in_closed_loop(situation: &Situation, ranking: &Ranking) -> Result<Case> {
    let closed_loop = ClosedLoop { situation };
    let Baselines { do_nothing, keep_order, first_come, reference, reference_steps } = &ranking.baselines;
    let mut case = Case { reference_steps: reference_steps.clone(), followed: true, ..Case::default() };
    let mut best = None;
    for plan in &ranking.plans {
        let instructions: Vec<Instruction> = plan.instructions().cloned().collect();
        case.followed &= closed_loop.keeps_promise(
            &instructions,
            &plan.changes.onto(&situation.railway().planned, situation.forecast()),
        )?;
        let loss = closed_loop.loss(&instructions)?;
        best = best.or(Some((plan.appraisal.loss, loss)));
    }
    for (index, baseline) in [keep_order, first_come, reference].into_iter().enumerate() {
        let baseline = baseline.as_ref().with_context(|| ranking.notes.join(". "))?;
        case.planned[index] = baseline.appraisal.loss;
        case.simulated[index] = closed_loop.loss(&baseline.instructions)?;
    }
    (case.planned[3], case.simulated[3]) =
        best.map_or_else(|| closed_loop.loss(&[]).map(|loss| (do_nothing.appraisal.loss, loss)), Ok)?;
    case.measures = ranking.plans.first().map_or(0, |plan| plan.advice.len());
    Ok(case)
}

fn document(cases: &[Case], standard: &Case) -> Document {
    let median = |pick: &dyn Fn(&Case) -> f64, set: Option<&str>| {
        let chosen = cases.iter().filter(|case| set.is_none_or(|set| set == case.set));
        quantile(&mut chosen.map(pick).collect::<Vec<_>>(), 0.5)
    };
    let slowest = |pick: fn(&Case) -> f64| cases.iter().map(pick).fold(0.0, f64::max);
    let first = slowest(|case| case.first_plan_s.unwrap_or(0.0));
    let last = slowest(|case| case.final_s);
    let followed = cases.iter().filter(|case| case.followed).count();
    let worse_than_rule = cases.iter().filter(|case| saving(case.planned) < -1e-9).count();
    let worse = cases.iter().filter(|case| gain(case.planned) < -1e-9).count();
    let value = json!({
        "cases": cases,
        "standard_case": standard,
        "median_gain": median(&|case| gain(case.planned), None),
        "median_gain_in_closed_loop": median(&|case| gain(case.simulated), None),
        "worse_than_a_baseline": worse,
        "median_saving": median(&|case| saving(case.planned), None),
        "median_saving_in_closed_loop": median(&|case| saving(case.simulated), None),
        "worse_than_a_standing_rule": worse_than_rule,
        "followed": followed,
        "median_first_plan_s": median(&|case| case.first_plan_s.unwrap_or(0.0), None),
        "slowest_first_plan_s": first,
        "slowest_final_s": last,
    });
    let mut document = Document::new(format!("{} incidents; losses in passenger-hours", cases.len()), value);
    document.say(format!(
        "Every published plan passed the checker and ran without deadlock. In {followed} cases the simulator, told only the instructions, gave every plan's routes and orders."
    ));
    document.say(format!(
        "Best plans that are worse than a standing rule: {worse_than_rule}. Worse than any baseline: {worse}."
    ));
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
        "railway|keep order|first come|reference|best plan|measures|saving|closed loop|first plan (s)|incident",
    );
    for case in cases {
        let [a, b, c, d] = case.planned.map(hours);
        let first = case.first_plan_s.map_or("-".to_owned(), |seconds| fixed(seconds, 3));
        row!(
            table,
            case.railway,
            a,
            b,
            c,
            d,
            case.measures,
            percent(saving(case.planned)),
            percent(saving(case.simulated)),
            first,
            case.incident
        );
    }
    document.table("Incidents", table);
    let mut table = Table::new("set|saving|closed loop|closed loop, against the reference too|measures");
    let sets: BTreeSet<&str> = cases.iter().map(|case| case.set.as_str()).collect();
    for set in sets.iter().copied().map(Some).chain((sets.len() > 1).then_some(None)) {
        row!(
            table,
            set.unwrap_or("all"),
            percent(median(&|case| saving(case.planned), set)),
            percent(median(&|case| saving(case.simulated), set)),
            percent(median(&|case| gain(case.simulated), set)),
            median(&|case| case.measures as f64, set)
        );
    }
    document.table("Medians below the better standing rule", table);
    document
}
