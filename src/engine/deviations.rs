//! Notices where trains have departed from the accepted plan.

use crate::dispatch::{Measure, Plan};
use crate::railway::time::{MINUTE, spell_duration};
use crate::railway::{Seconds, Side, TrainId};
use crate::traffic::{Moment, Traffic};

/// A held train may leave this much too soon without anyone having disobeyed.
const HOLD_TOLERANCE: Seconds = 30;
/// A train this much later than the plan has it is no longer following it.
const DRIFT: Seconds = 5 * MINUTE;

/// A sentence for each instruction that was not followed, and each train that has fallen behind.
pub(super) fn find(plan: &Plan, traffic: &Traffic) -> Vec<String> {
    let (railway, forecast) = (traffic.railway(), traffic.forecast());
    let intended = plan.changes.onto(&railway.planned, forecast);
    let left = |train: TrainId, call| {
        traffic.has_happened(Moment::departure(train, call)).then(|| forecast[train].visits[call].departure)
    };
    let broken = plan.instructions.iter().filter(|instruction| {
        let (train, call) = instruction.measure.subject(railway);
        let visit = &forecast[train].visits[call];
        match &instruction.measure {
            Measure::Hold { until, .. } => {
                left(train, call).zip(*until).is_some_and(|(left, until)| left < until - HOLD_TOLERANCE)
            }
            Measure::Reorder { ahead, .. } => left(train, call).is_some_and(|left| {
                let section = railway.trains[train].calls[call].section;
                let follows = |&other: &TrainId| {
                    forecast[other]
                        .served()
                        .filter(|&(at, _)| railway.trains[other].calls[at].section == section)
                        .all(|(_, theirs)| theirs.departure > left)
                };
                ahead.iter().any(follows)
            }),
            Measure::Track { track, .. } => visit.track != *track,
            Measure::Line { lines, .. } => forecast[train].visits[call..]
                .iter()
                .zip(lines)
                .any(|(visit, &line)| visit.line != Some(line)),
            Measure::TurnShort { onto: other, .. } | Measure::Cancel { back: other, .. } => {
                [train, *other].iter().any(|&train| forecast[train].served != intended[train].served)
            }
            Measure::Stop { stops, .. } => visit.stops != *stops,
            Measure::Swap { .. } | Measure::DropConnection { .. } => false,
        }
    });
    let mut found: Vec<String> =
        broken.map(|instruction| format!("Not followed: {}", instruction.text)).collect();
    // On a large railway a plan says nothing of the trains that are far from it.
    let is_planned = |train| !railway.is_large() || plan.changes.runs.iter().any(|(own, _)| *own == train);
    for train in forecast.differences(&intended).filter(|&train| !forecast[train].is_over(traffic.now())) {
        let Some(last) = (traffic.progress()[train] as usize).checked_sub(1) else { continue };
        let moment = Moment { train, call: last / 2, side: Side::BOTH[last % 2] };
        let behind = moment.time_in(forecast) - moment.time_in(&intended);
        if behind >= DRIFT && is_planned(train) && moment.time_in(forecast) > plan.changes.since {
            let (number, station) =
                (&railway.trains[train].number, &railway.station_of(train, moment.call).name);
            found.push(format!("{number} is {} behind the plan at {station}", spell_duration(behind)));
        }
    }
    found
}
