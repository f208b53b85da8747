//! Notices where trains have departed from the accepted plan.

use super::input::Decision;
use crate::dispatch::{Book, Plan, Status};
use crate::railway::time::{MINUTE, spell_duration};
use crate::railway::{Moment, Seconds};
use crate::traffic::Traffic;

/// A train this much later than the plan has it is no longer following it.
const DRIFT: Seconds = 5 * MINUTE;

/// A sentence for each of a decision's instructions that was not followed or no longer holds, and for each train
/// that has fallen behind.
pub(super) fn find(decision: &Decision, book: &Book, traffic: &Traffic) -> Vec<String> {
    let Some(plan) = &decision.plan else { return Vec::new() };
    let entries = book.0.iter().filter(|entry| {
        entry.advice.is_of_request(&decision.request_id) || plan.advice.contains(&entry.advice)
    });
    let broken = entries.filter_map(|entry| match entry.status {
        Status::Missed => Some(format!("Not followed: {}", entry.advice.text)),
        Status::Lapsed => Some(format!("No longer holds: {}, since {}", entry.advice.text, entry.reason)),
        Status::Due | Status::Done | Status::Withdrawn => None,
    });
    let behind = if decision.is_abridged { Vec::new() } else { trains_behind(plan, traffic) };
    broken.chain(behind).collect()
}

fn trains_behind(plan: &Plan, traffic: &Traffic) -> Vec<String> {
    let railway = traffic.railway();
    let forecast = traffic.forecast();
    let intended = plan.changes.onto(&railway.planned, forecast);
    // On a large railway a plan says nothing of the trains that are far from it.
    let is_planned = |train| !railway.is_large() || plan.changes.runs.iter().any(|(own, _)| *own == train);
    let running = forecast.differences(&intended).filter(|&train| !forecast[train].is_over(traffic.now()));
    let sentences = running.filter_map(|train| {
        let moment = Moment::at(train, (traffic.progress()[train] as usize).checked_sub(1)?);
        let behind = moment.time_in(forecast) - moment.time_in(&intended);
        (behind >= DRIFT && is_planned(train) && moment.time_in(forecast) > plan.changes.since).then(|| {
            let station = &railway.station_of(train, moment.call).name;
            format!("{} is {} behind the plan at {station}", railway.number(train), spell_duration(behind))
        })
    });
    sentences.collect()
}
