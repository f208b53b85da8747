//! The parts of the book that one person needs.

use super::entries::{Book, BookEntry};
use crate::railway::time::MINUTE;
use crate::railway::{Measure, Moment, Seconds, StationId, TrainId};
use crate::traffic::Traffic;

/// How far ahead a dispatcher is shown what to do.
const NEXT_WITHIN: Seconds = 20 * MINUTE;

/// Whom instructions are picked out for. With neither field, everybody.
#[derive(Clone, Copy, Default)]
pub struct Addressee {
    pub station: Option<StationId>,
    pub train: Option<TrainId>,
}

impl Book {
    /// What is to be issued now or soon, most urgent first.
    pub fn next(&self, now: Seconds) -> Vec<&BookEntry> {
        let is_next = |entry: &&BookEntry| entry.awaits_issue() && entry.advice.deadline <= now + NEXT_WITHIN;
        by_urgency(self.0.iter().filter(is_next))
    }

    /// What is in force for someone, most urgent first.
    pub fn addressed_to(&self, addressee: Addressee, traffic: &Traffic) -> Vec<&BookEntry> {
        let service = self.service(traffic);
        let concerned = self.0.iter().enumerate().filter(|&(position, entry)| {
            let measure = entry.advice.instruction.measure.in_substance();
            let effects = service.as_ref().map_or(&[][..], |service| &service.first_effects[position]);
            entry.is_in_force
                && addressee
                    .station
                    .is_none_or(|station| concerns_station(measure, effects, station, traffic))
                && addressee.train.is_none_or(|train| concerns_train(measure, effects, train, traffic))
        });
        by_urgency(concerned.map(|(_, entry)| entry))
    }
}

fn by_urgency<'a>(entries: impl Iterator<Item = &'a BookEntry>) -> Vec<&'a BookEntry> {
    let mut entries: Vec<&BookEntry> = entries.collect();
    entries.sort_by_key(|entry| entry.advice.deadline);
    entries
}

fn concerns_station(measure: &Measure, effects: &[Moment], station: StationId, traffic: &Traffic) -> bool {
    let railway = traffic.railway();
    let stations = measure.stations(railway);
    let loses_its_call = |&Moment { train, .. }: &Moment| {
        let run = &traffic.forecast()[train];
        let mut calls = railway.trains[train].calls.iter().enumerate();
        calls.any(|(call, own)| own.station == station && !run.serves(call))
    };
    stations.is_empty()
        || stations.contains(&station)
        || (measure.kind().cancels_calls() && effects.iter().any(loses_its_call))
}

fn concerns_train(measure: &Measure, effects: &[Moment], train: TrainId, traffic: &Traffic) -> bool {
    let railway = traffic.railway();
    match measure {
        Measure::Standing(standing) if measure.kind().is_working_practice() => {
            let comes_under_it = traffic.forecast()[train].served().any(|(call, visit)| {
                standing.covers_station(railway.trains[train].calls[call].station)
                    && visit.departure >= standing.period.start.max(traffic.now())
                    && visit.arrival < standing.period.end
            });
            comes_under_it && standing.covers_class(railway, train)
        }
        _ => {
            effects.iter().any(|moment| moment.train == train)
                || measure.subject(railway).is_some_and(|(subject, _)| subject == train)
                || measure.others(railway).contains(&train)
        }
    }
}
