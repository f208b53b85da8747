//! Notices where trains have departed from the accepted plan.

use serde::{Deserialize, Serialize};

use super::input::Decision;
use crate::dispatch::{Book, Plan, Status};
use crate::railway::time::{MINUTE, spell_duration};
use crate::railway::wording::counted;
use crate::railway::{Moment, Seconds};
use crate::traffic::Traffic;

/// A train this much later than the plan has it is no longer following it.
const DRIFT: Seconds = 5 * MINUTE;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deviations {
    /// One for each instruction that was not followed or no longer holds, and for each train that has fallen behind.
    pub sentences: Vec<String>,
    /// All of them in one line.
    pub summary: String,
}

impl Deviations {
    pub(super) fn find(decision: &Decision, book: &Book, traffic: &Traffic) -> Self {
        let Some(plan) = &decision.plan else { return Self::default() };
        let with_status = |status| {
            book.0.iter().filter(move |entry| {
                entry.status == status
                    && (entry.advice.is_of_request(&decision.request_id)
                        || plan.advice.contains(&entry.advice))
            })
        };
        let missed: Vec<String> =
            with_status(Status::Missed).map(|entry| format!("Not followed: {}", entry.advice.text)).collect();
        let lapsed: Vec<String> = with_status(Status::Lapsed)
            .map(|entry| format!("No longer holds: {}, since {}", entry.advice.text, entry.reason))
            .collect();
        let behind = if decision.is_abridged { Vec::new() } else { trains_behind(plan, traffic) };
        let parts = [
            (!missed.is_empty()).then(|| format!("{} missed", counted(missed.len(), "instruction"))),
            (!lapsed.is_empty()).then(|| format!("{} lapsed", counted(lapsed.len(), "instruction"))),
            behind.iter().max().map(|(most, sentence)| match behind.len() {
                1 => sentence.clone(),
                count => format!("{count} trains behind the plan, by up to {}", spell_duration(*most)),
            }),
        ];
        Self {
            summary: parts.into_iter().flatten().collect::<Vec<_>>().join("; "),
            sentences: missed
                .into_iter()
                .chain(lapsed)
                .chain(behind.into_iter().map(|(_, text)| text))
                .collect(),
        }
    }
}

/// By how much each is, and a sentence that says so.
fn trains_behind(plan: &Plan, traffic: &Traffic) -> Vec<(Seconds, String)> {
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
            (
                behind,
                format!(
                    "{} is {} behind the plan at {station}",
                    railway.number(train),
                    spell_duration(behind)
                ),
            )
        })
    });
    sentences.collect()
}
