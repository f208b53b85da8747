//! What it takes to edit the schedule in place, against building it anew.

use std::sync::Arc;

use anyhow::{Result, ensure};
use serde_json::json;

use super::speed::microseconds;
use crate::formats::sheet::row;
use crate::numeric::quantile;
use crate::railway::time::HOUR;
use crate::railway::{Observation, Report, Seconds, TrainId};
use crate::studies::document::{Document, fixed};
use crate::studies::inputs::Day;
use crate::studies::table::Table;
use crate::traffic::Traffic;

const NOW: Seconds = 8 * HOUR;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    day: Day,
    /// How many of the trains of the two hours from 08:00 to cancel, and then to reinstate
    #[arg(long, default_value_t = 100)]
    count: usize,
}

pub fn study(args: &Args) -> Result<Document> {
    let railway = args.day.load()?;
    let is_soon =
        |&train: &TrainId| (NOW..NOW + 2 * HOUR).contains(&railway.planned[train].visits[0].arrival);
    let mut trains: Vec<TrainId> = railway.train_ids().filter(is_soon).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut trains);
    trains.truncate(args.count);
    ensure!(!trains.is_empty(), "no train starts in the two hours from 08:00");

    let mut traffic = Traffic::new(Arc::clone(&railway))?;
    traffic.advance(NOW);
    let mut times = [const { Vec::new() }; 3];
    let [cancellations, reinstatements, regulations] = &mut times;
    for (observation, times) in
        [(Observation::Cancellation, cancellations), (Observation::Reinstatement, reinstatements)]
    {
        let time = railway.day.instant(NOW + Seconds::from(observation == Observation::Reinstatement));
        for &train in &trains {
            let report = Report {
                service_date: Some(railway.trains[train].date),
                ..Report::new(&railway.trains[train].key, "", observation, time)
            };
            let (took, effect) = microseconds(|| traffic.report(&report));
            times.push(effect.map(|_| took)?);
            regulations.push(microseconds(|| traffic.regulate()).0);
        }
    }
    let (rebuild, ()) = microseconds(|| traffic.rebuild());

    let mut value =
        json!({ "trains": railway.trains.len(), "edits": trains.len(), "rebuild_ms": rebuild / 1e3 });
    let mut table = Table::new("edit|median (ms)|slowest (ms)|a rebuild over the median");
    for (name, mut times) in ["cancellation", "reinstatement", "regulation"].into_iter().zip(times) {
        let [median, slowest] = [0.5, 1.0].map(|share| quantile(&mut times, share) / 1e3);
        value[name] = json!({ "median_ms": median, "slowest_ms": slowest });
        row!(table, name, fixed(median, 3), fixed(slowest, 3), fixed(rebuild / 1e3 / median, 0));
    }
    let mut document =
        Document::new(format!("{} edits among {} trains", trains.len(), railway.trains.len()), value);
    document.say("A regulation works the orders out again. It follows at the next tick, once for all the edits before it.".to_owned());
    document.table("Figures", table);
    Ok(document)
}
