//! What it comes to if every proposal is accepted, against the first alone, on the same luck.

use anyhow::{Context, Result};
use serde::Serialize;
use serde_json::json;

use super::incident_set::{Scenario, Venues};
use super::shift::{Script, Shift, work};
use crate::dispatch::{BookEntry, Effort, Status};
use crate::formats::sheet::row;
use crate::passengers::{Ridership, Scratch};
use crate::railway::time::MINUTE;
use crate::railway::{Seconds, Settings, settings};
use crate::schedule::Budget;
use crate::studies::document::{Document, Files, percent};
use crate::studies::progress::progress;
use crate::studies::table::{Table, hours};
use crate::threads::for_each_core;

/// The first estimate of an incident's duration, as a percentage of the true one. They take turns.
const ESTIMATES: [Seconds; 5] = [100, 50, 150, 75, 100];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    venues: Venues,
    /// How many incidents
    #[arg(long, default_value_t = 20)]
    count: usize,
    /// How many of the set's first incidents to leave out
    #[arg(long, default_value_t = 0, value_name = "N")]
    skip: usize,
    /// The steps of each search
    #[arg(long, default_value_t = 400, value_name = "N")]
    steps: u64,
    /// The seed of the search, and of the trains' luck
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    pub files: Files,
}

#[derive(Serialize)]
struct Case {
    railway: String,
    incident: String,
    estimate_s: Seconds,
    loss_with_first_plan: f64,
    loss_with_replanning: f64,
    acceptances: usize,
    issued: usize,
    /// Issued, and later retimed, replaced, countermanded or withdrawn.
    reversed: usize,
    missed: usize,
    most_due_in_10_min: usize,
}

pub fn study(args: &Args) -> Result<Document> {
    let bar = progress(args.count, "Working incidents");
    let indices = (args.skip..).take(args.count).collect();
    let cases = for_each_core(indices, |index| case(index, args).inspect(|_| bar.inc(1)));
    drop(bar);
    Ok(document(&cases.into_iter().collect::<Result<Vec<_>>>()?))
}

fn case(index: usize, args: &Args) -> Result<Case> {
    let on_virtual_time = |settings: &mut Settings| settings.forecast.clock = settings::Timekeeping::Feed;
    let scenario = Scenario::drawn(index, &args.venues, on_virtual_time)?;
    let estimate =
        scenario.incident.duration.likely * ESTIMATES[index % ESTIMATES.len()] / 100 / MINUTE * MINUTE;
    let effort = Effort { budget: Budget::steps(args.steps), threads: 1, seed: args.seed };
    let shift = |most_acceptances| {
        let script = Script { estimate, most_acceptances, luck: args.seed + index as u64 };
        work(&scenario, script, &effort).with_context(|| scenario.describe())
    };
    let ridership = Ridership::new(&scenario.railway, &scenario.railway.planned, scenario.at);
    let loss = |shift: &Shift| ridership.outcome(&shift.happened, &mut Scratch::default()).loss.total();
    let replanned = shift(usize::MAX)?;
    let loss_with_first_plan = if replanned.acceptances > 1 { loss(&shift(1)?) } else { loss(&replanned) };
    let book = &replanned.book.0;
    let issued: Vec<&BookEntry> = book.iter().filter(|entry| entry.issue.is_some()).collect();
    let amended: Vec<&String> =
        book.iter().flat_map(|entry| &entry.advice.amendment).flat_map(|own| &own.ids).collect();
    let is_reversed =
        |entry: &&&BookEntry| entry.status == Status::Withdrawn || amended.contains(&&entry.advice.id);
    let due_from = |start: Seconds| {
        issued.iter().filter(|own| (start..start + 10 * MINUTE).contains(&own.advice.deadline)).count()
    };
    Ok(Case {
        railway: scenario.name.clone(),
        incident: scenario.describe(),
        estimate_s: estimate,
        loss_with_first_plan,
        loss_with_replanning: loss(&replanned),
        acceptances: replanned.acceptances,
        issued: issued.len(),
        reversed: issued.iter().filter(is_reversed).count(),
        missed: book.iter().filter(|entry| matches!(entry.status, Status::Missed | Status::Lapsed)).count(),
        most_due_in_10_min: issued.iter().map(|entry| due_from(entry.advice.deadline)).max().unwrap_or(0),
    })
}

fn document(cases: &[Case]) -> Document {
    let total = |pick: fn(&Case) -> f64| cases.iter().map(pick).sum::<f64>();
    let issued = total(|case| case.issued as f64);
    let reversed = total(|case| case.reversed as f64);
    let first = total(|case| case.loss_with_first_plan);
    let replanned = total(|case| case.loss_with_replanning);
    let most_due = cases.iter().map(|case| case.most_due_in_10_min).max().unwrap_or(0);
    let worse = cases.iter().filter(|case| case.loss_with_replanning > case.loss_with_first_plan).count();
    let value = json!({
        "cases": cases,
        "share_reversed": reversed / issued.max(1.0),
        "most_due_in_10_min": most_due,
        "loss_with_first_plan": first,
        "loss_with_replanning": replanned,
        "worse_with_replanning": worse,
    });
    let mut document =
        Document::new(format!("{} incidents in closed loop; losses in passenger-hours", cases.len()), value);
    document.say(format!(
        "Of {issued} instructions issued, {reversed} were later reversed ({}). At most {most_due} fell due in any 10 minutes.",
        percent(reversed / issued.max(1.0))
    ));
    document.say(format!(
        "The loss is {} with the first plan alone, and {} with every proposal accepted. Cases in which that is worse: {worse}.",
        hours(first),
        hours(replanned)
    ));
    let mut table = Table::new(
        "railway|first plan|replanned|acceptances|issued|reversed|missed|most due|estimate (min)|incident",
    );
    for case in cases {
        row!(
            table,
            case.railway,
            hours(case.loss_with_first_plan),
            hours(case.loss_with_replanning),
            case.acceptances,
            case.issued,
            case.reversed,
            case.missed,
            case.most_due_in_10_min,
            case.estimate_s / MINUTE,
            case.incident
        );
    }
    document.table("Incidents", table);
    document
}
