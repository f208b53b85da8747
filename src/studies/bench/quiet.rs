//! How often a dispatcher is asked to decide on recorded days, with the daemon's engine and planner on a virtual clock.
//! No incident is entered, and no proposal is answered.

use std::sync::Arc;

use anyhow::{Result, ensure};
use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use serde_json::json;

use super::days::Days;
use crate::dispatch::Effort;
use crate::formats::actuals::Mapping;
use crate::formats::sheet::row;
use crate::formats::{settings, values};
use crate::learning::Learner;
use crate::railway::time::HOUR;
use crate::schedule::Budget;
use crate::studies::document::{Document, Files, fixed, percent};
use crate::studies::progress::progress;
use crate::studies::replay::{Study, load, replica_for};
use crate::studies::table::Table;
use crate::threads::for_each_core;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    days: Days,
    /// Only these days, as in 2026-06-18,2026-07-02
    #[arg(long, value_delimiter = ',', value_parser = values::date, value_name = "DATE")]
    only: Vec<Date>,
    /// The steps of each search
    #[arg(long, default_value_t = 100, value_name = "N")]
    steps: u64,
    /// Overrides a setting, as in planning.unusual_delay_s=120
    #[arg(long, value_name = "SETTING=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    pub files: Files,
}

#[derive(Serialize)]
struct Day {
    date: Date,
    /// The sum of each train's last reported delay.
    delay_min: i64,
    /// From the first departure of the timetable to its last arrival, as far as the recording has that.
    service_s: i64,
    open_s: i64,
    first_alert: Option<String>,
    /// From that alert until a proposal is open. Zero if one is already.
    proposal_after_alert_s: Option<i64>,
    /// Each first plan that is not the one just before counts, even after a time with none.
    top_plans: usize,
    most_top_plans_in_an_hour: usize,
}

impl Day {
    fn top_plans_an_hour(&self) -> f64 {
        self.top_plans as f64 * f64::from(HOUR) / self.open_s.max(HOUR.into()) as f64
    }
}

pub fn study(args: &Args) -> Result<Document> {
    let mut dates = args.days.dates()?;
    dates.retain(|date| args.only.is_empty() || args.only.contains(date));
    ensure!(!dates.is_empty(), "give --days, a folder of recorded days");
    let bar = progress(dates.len(), "Replaying");
    let days = for_each_core(dates, |date| replay(date, args).inspect(|_| bar.inc(1)));
    drop(bar);
    let mut days = days.into_iter().collect::<Result<Vec<Day>>>()?;
    days.sort_by_key(|day| day.delay_min);
    Ok(document(&days))
}

fn replay(date: Date, args: &Args) -> Result<Day> {
    let mut outline = args.days.outline(date)?;
    outline.settings = settings::read("railway.toml", &settings::spell(&outline.settings)?, &args.set)?;
    let entries = load(&args.days.recording(date), &Mapping::default(), &outline, Some(date))?;
    let effort = Effort { budget: Budget::steps(args.steps), threads: 1, seed: 1 };
    let mut study = Study::new(replica_for(Arc::new(outline), &entries)?, Some(effort), None);
    study.learner = Some(Learner::default());
    study.run(&entries, |_| {}, || {});
    let railway = study.railway();
    let visits = || {
        railway
            .planned
            .iter()
            .flat_map(|(_, run)| &run.visits)
            .map(|visit| railway.day.instant(visit.departure))
    };
    let recorded = || entries.iter().map(|entry| entry.received);
    let start = visits().min().max(recorded().min()).unwrap_or_default();
    let end = visits().max().min(recorded().max()).unwrap_or_default();
    let is_of_stability = |rule: &str| railway.settings.stability.alerts.iter().any(|own| own.name == rule);
    let alert = study.alerts.iter().find(|(_, alert)| is_of_stability(&alert.symptom.rule));
    let raised = alert.map(|(raised, _)| raised.parse::<Timestamp>()).transpose()?;
    let proposals = &study.proposals;
    let wait = |raised: Timestamp| {
        let period = proposals.open.iter().find(|period| period.end > raised)?;
        Some(period.start.duration_since(raised).as_secs().max(0))
    };
    let in_the_hour_from = |start: Timestamp| {
        let hour = start..start + SignedDuration::from_hours(1);
        proposals.top_plans.iter().filter(|plan| hour.contains(&plan.shown)).count()
    };
    Ok(Day {
        date,
        delay_min: study.punctuality().total_delay_s / 60,
        service_s: end.duration_since(start).as_secs(),
        open_s: proposals.seconds_open(),
        first_alert: raised.map(|raised| railway.day.zone.to_datetime(raised).strftime("%H:%M").to_string()),
        proposal_after_alert_s: raised.and_then(wait),
        top_plans: proposals.top_plans.len(),
        most_top_plans_in_an_hour: proposals
            .top_plans
            .iter()
            .map(|plan| in_the_hour_from(plan.shown))
            .max()
            .unwrap_or(0),
    })
}

fn share_open(days: &[Day]) -> f64 {
    let total = |pick: fn(&Day) -> i64| days.iter().map(pick).sum::<i64>() as f64;
    total(|day| day.open_s) / total(|day| day.service_s).max(1.0)
}

/// `days` has those with the least delay first.
fn document(days: &[Day]) -> Document {
    let calm = &days[..days.len().div_ceil(2)];
    let busiest = calm.chunks(1).map(share_open).fold(0.0, f64::max);
    let value =
        json!({ "days": days, "open_on_calm_days": share_open(calm), "open_on_busiest_calm_day": busiest });
    let mut document = Document::new(format!("Proposals on {} recorded days", days.len()), value);
    document.say(format!(
        "On the {} with the least delay, a proposal is open {} of the time, and at most {} of any one.",
        calm.len(),
        percent(share_open(calm)),
        percent(busiest)
    ));
    let mut table = Table::new(
        "day|delay (min)|open|first alert|proposal after (min)|top plans|for each hour open|in the worst hour",
    );
    for day in days {
        row!(
            table,
            day.date,
            day.delay_min,
            percent(share_open(std::slice::from_ref(day))),
            day.first_alert.as_deref().unwrap_or("-"),
            day.proposal_after_alert_s.map_or("-".to_owned(), |seconds| (seconds / 60).to_string()),
            day.top_plans,
            fixed(day.top_plans_an_hour(), 1),
            day.most_top_plans_in_an_hour
        );
    }
    document.table("Days", table);
    document
}
