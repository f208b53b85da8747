//! The book: every instruction that has been accepted, under a stable name, and what has become of it.

use super::plan::Advice;
use crate::railway::{IdMap, Instruction, Measure, Moment, Railway, Seconds, Service, TrainId};
use crate::traffic::Traffic;

/// A held train may leave this much too soon without anyone having disobeyed.
const HOLD_TOLERANCE: Seconds = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Still to be carried out, or standing.
    Due,
    Done,
    /// Reports show that it was not followed.
    Missed,
    /// Another has taken its place.
    Withdrawn,
    /// It can no longer be followed.
    Lapsed,
}

#[derive(Clone, Debug, PartialEq)]
pub struct BookEntry {
    pub advice: Advice,
    pub status: Status,
    /// Why it was withdrawn, or has lapsed.
    pub reason: String,
    /// Whether it still shapes what is to come. A change of service does until its trains are over.
    pub is_in_force: bool,
}

/// In the order of acceptance.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Book(pub Vec<BookEntry>);

impl BookEntry {
    /// An id is that of the request that accepted the instruction, and its place in that.
    pub fn id(request: &str, number: usize) -> String {
        format!("{request}/{number}")
    }

    pub fn is_of_request(&self, request: &str) -> bool {
        self.advice.id.rsplit_once('/').is_some_and(|(own, _)| own == request)
    }

    /// What is done stays part of the cause of what has happened.
    pub fn is_assumed(&self) -> bool {
        matches!(self.status, Status::Due | Status::Done)
    }

    fn end(&mut self, status: Status, reason: String) {
        self.status = status;
        self.reason = reason;
        self.is_in_force = false;
    }
}

impl Book {
    /// What the forecast must assume.
    pub fn assumed(&self) -> Vec<Instruction> {
        self.0
            .iter()
            .filter(|entry| entry.is_assumed())
            .map(|entry| entry.advice.instruction.clone())
            .collect()
    }

    pub fn in_force(&self) -> impl Iterator<Item = &Advice> {
        self.0.iter().filter(|entry| entry.is_in_force).map(|entry| &entry.advice)
    }

    /// Adds the instructions whose names are new, and withdraws any that they replace. Those that have no name
    /// are given the request's, and their place in it.
    pub fn add(&mut self, accepted: &[Advice], request: &str, railway: &Railway) {
        let earlier = self.0.len();
        for (advice, number) in accepted.iter().zip(1..) {
            let id = if advice.id.is_empty() { BookEntry::id(request, number) } else { advice.id.clone() };
            if self.0.iter().any(|entry| entry.advice.id == id) {
                continue;
            }
            let is_replaced = |old: &&mut BookEntry| {
                old.is_assumed()
                    && advice.instruction.measure.replaces(&old.advice.instruction.measure, railway)
            };
            for old in self.0[..earlier].iter_mut().filter(is_replaced) {
                old.end(Status::Withdrawn, format!("it is replaced by {id}"));
            }
            self.0.push(BookEntry {
                advice: Advice { id, ..advice.clone() },
                status: Status::Due,
                reason: String::new(),
                is_in_force: true,
            });
        }
    }

    /// Withdraws all that one request added.
    pub fn withdraw_request(&mut self, request: &str, reason: &str) {
        let added = self.0.iter_mut().filter(|entry| entry.is_of_request(request) && entry.is_assumed());
        added.for_each(|entry| entry.end(Status::Withdrawn, reason.to_owned()));
    }

    /// Notes that the forecast has had to drop an instruction. Gives it, if it was still due.
    pub fn lapse(&mut self, instruction: &Instruction, reason: &str) -> Option<&Advice> {
        let entry =
            self.0.iter_mut().find(|entry| entry.is_assumed() && entry.advice.instruction == *instruction)?;
        let was_due = entry.status == Status::Due;
        entry.end(Status::Lapsed, reason.to_owned());
        was_due.then_some(&entry.advice)
    }

    /// Marks what has been done or missed by now.
    pub fn review(&mut self, traffic: &Traffic) {
        let railway = traffic.railway();
        let Ok(service) = Service::new(railway, &railway.planned, &self.assumed()) else { return };
        let assumed = self.0.iter_mut().filter(|entry| entry.is_assumed());
        for (entry, effects) in assumed.zip(&service.first_effects).filter(|(entry, _)| entry.is_in_force) {
            let measure = &entry.advice.instruction.measure;
            let is_over = |train: TrainId| {
                traffic.forecast()[train].is_over(traffic.now())
                    && railway.planned[train].is_over(traffic.now())
            };
            if is_disobeyed(measure, effects, &service, traffic) {
                entry.end(Status::Missed, String::new());
            } else if is_past(measure, effects, traffic) {
                entry.status = Status::Done;
                entry.is_in_force =
                    measure.kind().changes_service() && !effects.iter().all(|moment| is_over(moment.train));
            }
        }
    }

    /// The book for the railway that succeeds its own, without what is over and of an earlier day. Also gives the
    /// instructions in force that the new railway cannot name.
    pub fn translated(&self, map: &impl IdMap) -> (Self, Vec<&Advice>) {
        let mut book = Self::default();
        let mut lost = Vec::new();
        for entry in &self.0 {
            match entry.advice.translated(map) {
                Some(advice) if entry.is_in_force || advice.instruction.from >= 0 => {
                    book.0.push(BookEntry { advice, ..entry.clone() })
                }
                None if entry.status == Status::Due => lost.push(&entry.advice),
                _ => {}
            }
        }
        (book, lost)
    }
}

/// Whether all that a measure tells staff to do lies behind.
fn is_past(measure: &Measure, effects: &[Moment], traffic: &Traffic) -> bool {
    let forecast = traffic.forecast();
    let is_behind = |&moment: &Moment| {
        let timetable =
            if forecast[moment.train].serves(moment.call) { forecast } else { &traffic.railway().planned };
        traffic.has_happened(moment) || moment.time_in(timetable) < traffic.now()
    };
    match measure {
        Measure::Standing(standing) if standing.period.end > traffic.now() => false,
        Measure::Line { train, call, lines } => is_behind(&Moment::departure(*train, call + lines.len() - 1)),
        _ => effects.iter().all(is_behind),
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
        Measure::Swap { .. } | Measure::DropConnection { .. } | Measure::Standing(_) => false,
    }
}
