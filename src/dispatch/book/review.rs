//! Holds the book against what has happened.

use super::entries::{Book, BookEntry, Ending, Status};
use crate::railway::{Measure, Moment, Seconds, Service, TrainId};
use crate::traffic::Traffic;

/// A held train may leave this much too soon without anyone having disobeyed.
const HOLD_TOLERANCE: Seconds = 30;

impl Book {
    /// Where the book has the trains run, with the first effects by entry. None if its instructions do not fit
    /// together: the forecast then drops one, and says so itself.
    pub(super) fn service(&self, traffic: &Traffic) -> Option<Service> {
        let railway = traffic.railway();
        let Service { timetable, first_effects } =
            Service::new(railway, &railway.planned, &self.assumed()).ok()?;
        let mut of_assumed = first_effects.into_iter();
        let by_entry =
            self.0.iter().map(|entry| entry.assumed().and_then(|_| of_assumed.next()).unwrap_or_default());
        Some(Service { timetable, first_effects: by_entry.collect() })
    }

    /// Marks what has been done by now. Gives the name and the ending of each instruction that has been missed, or
    /// whose train no longer comes.
    pub fn review(&mut self, traffic: &Traffic) -> Vec<(String, Ending)> {
        let Some(service) = self.service(traffic) else { return Vec::new() };
        let is_over = |train: TrainId| {
            traffic.forecast()[train].is_over(traffic.now())
                && traffic.railway().planned[train].is_over(traffic.now())
        };
        let mut ended = Vec::new();
        for (entry, effects) in self.0.iter_mut().zip(&service.first_effects) {
            let measure = &entry.advice.instruction.measure;
            // An exact report may come after the forecast has taken the event for past.
            let is_in_question = entry.is_in_force || (entry.is_assumed() && traffic.has_exact_feed());
            if is_in_question && is_disobeyed(measure, effects, &service, traffic) {
                ended.push((entry.advice.id.clone(), Ending::new(Status::Missed, "")));
            } else if let Some(why) = lost_call(measure, traffic).filter(|_| entry.status == Status::Due) {
                ended.push((entry.advice.id.clone(), Ending::new(Status::Lapsed, why)));
            } else if entry.is_in_force && (is_past(measure, effects, traffic) || is_said(entry)) {
                entry.status = Status::Done;
                entry.is_in_force =
                    measure.kind().changes_service() && !effects.iter().all(|moment| is_over(moment.train));
            }
        }
        ended
    }
}

/// There is no more to a withdrawal than telling staff of it.
fn is_said(entry: &BookEntry) -> bool {
    matches!(entry.advice.instruction.measure, Measure::Withdraw(_)) && entry.issue.is_some()
}

/// Says so, if the train that a measure is addressed to no longer comes to its place.
fn lost_call(measure: &Measure, traffic: &Traffic) -> Option<String> {
    let railway = traffic.railway();
    let (train, call) = measure.subject(railway).filter(|_| !measure.kind().cancels_calls())?;
    let station = &railway.station_of(train, call).name;
    (!traffic.forecast()[train].serves(call))
        .then(|| format!("{} no longer runs at {station}", railway.number(train)))
}

/// Whether all that a measure tells staff to do lies behind.
fn is_past(measure: &Measure, effects: &[Moment], traffic: &Traffic) -> bool {
    match measure.in_substance() {
        Measure::Standing(standing) if standing.period.end > traffic.now() => false,
        Measure::Line { train, call, lines } => {
            traffic.is_behind(Moment::departure(*train, call + lines.len() - 1))
        }
        _ => effects.iter().all(|&moment| traffic.is_behind(moment)),
    }
}

/// A standing instruction stands whatever one train has done.
fn is_disobeyed(measure: &Measure, effects: &[Moment], service: &Service, traffic: &Traffic) -> bool {
    let railway = traffic.railway();
    let forecast = traffic.forecast();
    let left = |train: TrainId, call| {
        traffic.has_happened(Moment::departure(train, call)).then(|| forecast[train].visits[call].departure)
    };
    match *measure {
        Measure::Hold { train, call, until, .. } => {
            left(train, call).zip(until).is_some_and(|(left, until)| left < until - HOLD_TOLERANCE)
        }
        Measure::Reorder { train, call, ref ahead } => left(train, call).is_some_and(|left| {
            let mut theirs =
                ahead.iter().filter_map(|&other| Some((other, railway.counterpart(train, call, other)?)));
            theirs
                .any(|(other, at)| forecast[other].serves(at) && forecast[other].visits[at].departure > left)
        }),
        Measure::Track { train, call, track } => {
            traffic.has_happened(Moment::arrival(train, call)) && forecast[train].visits[call].track != track
        }
        Measure::Line { train, call, ref lines } => (call..)
            .zip(lines)
            .any(|(at, &line)| left(train, at).is_some() && forecast[train].visits[at].line != Some(line)),
        Measure::TurnShort { .. } | Measure::Cancel { .. } => {
            effects.iter().any(|&Moment { train, .. }| {
                forecast[train].served_calls().any(|call| !service.timetable[train].serves(call))
            })
        }
        Measure::Stop { train, call, stops } => {
            left(train, call).is_some() && forecast[train].visits[call].stops != stops
        }
        Measure::Swap { .. }
        | Measure::DropConnection { .. }
        | Measure::Standing(_)
        | Measure::Withdraw(_) => false,
    }
}
