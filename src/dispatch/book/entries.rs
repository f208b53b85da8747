//! The book: every instruction that has been accepted, under a stable name, and what has become of it.

use serde::{Deserialize, Serialize};

use super::plan::Advice;
use crate::railway::{IdMap, Instruction, Measure, Moment, Railway, Seconds, Service, TrainId};
use crate::traffic::Traffic;

/// A held train may leave this much too soon without anyone having disobeyed.
const HOLD_TOLERANCE: Seconds = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BookEntry {
    pub advice: Advice,
    pub status: Status,
    /// Why it was withdrawn, or has lapsed.
    pub reason: String,
    /// Whether it still shapes what is to come. A change of service does until its trains are over.
    pub is_in_force: bool,
}

/// Why an instruction was not carried out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ending {
    /// Missed, withdrawn or lapsed.
    pub status: Status,
    pub reason: String,
}

/// In the order of acceptance.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Book(pub Vec<BookEntry>);

impl BookEntry {
    /// An id is that of the request that accepted the instruction, and its place in that.
    pub fn id(request: &str, number: usize) -> String {
        format!("{request}/{number}")
    }

    pub fn request_of(id: &str) -> &str {
        id.rsplit_once('/').map_or("", |(request, _)| request)
    }

    /// What is done stays part of the cause of what has happened.
    pub fn is_assumed(&self) -> bool {
        matches!(self.status, Status::Due | Status::Done)
    }

    fn end(&mut self, Ending { status, reason }: Ending) {
        self.status = status;
        self.reason = reason;
        self.is_in_force = false;
    }
}

impl Advice {
    pub fn is_of_request(&self, request: &str) -> bool {
        BookEntry::request_of(&self.id) == request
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

    pub fn entry(&self, id: &str) -> Option<&BookEntry> {
        self.0.iter().find(|entry| entry.advice.id == id)
    }

    /// Adds the instructions of one acceptance whose names are new, and withdraws any that they replace.
    /// `ending_of` says of each whether it has ended already.
    pub fn add(
        &mut self,
        accepted: &[Advice],
        railway: &Railway,
        ending_of: impl Fn(&str) -> Option<Ending>,
    ) {
        let earlier = self.0.len();
        for advice in accepted {
            if !self.enter(advice, ending_of(&advice.id)) {
                continue;
            }
            let is_replaced = |old: &&mut BookEntry| {
                old.is_assumed()
                    && advice.instruction.measure.replaces(&old.advice.instruction.measure, railway)
            };
            for old in self.0[..earlier].iter_mut().filter(is_replaced) {
                old.end(Ending {
                    status: Status::Withdrawn,
                    reason: format!("it is replaced by {}", advice.id),
                });
            }
        }
    }

    /// Adds an instruction that replaces none, and says whether its name is new.
    pub fn enter(&mut self, advice: &Advice, ending: Option<Ending>) -> bool {
        if self.entry(&advice.id).is_some() {
            return false;
        }
        let mut entry = BookEntry {
            advice: advice.clone(),
            status: Status::Due,
            reason: String::new(),
            is_in_force: true,
        };
        ending.into_iter().for_each(|ending| entry.end(ending));
        self.0.push(entry);
        true
    }

    /// Takes over from an earlier book which instructions are done.
    pub fn keep_progress(&mut self, earlier: &Self) {
        for entry in self.0.iter_mut().filter(|entry| entry.is_assumed()) {
            if let Some(done) = earlier.entry(&entry.advice.id).filter(|old| old.status == Status::Done) {
                entry.status = Status::Done;
                entry.is_in_force = done.is_in_force;
            }
        }
    }

    /// Marks what has been done by now. Gives the name and the ending of each instruction that has been missed, or
    /// whose train no longer comes.
    pub fn review(&mut self, traffic: &Traffic) -> Vec<(String, Ending)> {
        let railway = traffic.railway();
        let service = Service::new(railway, &railway.planned, &self.assumed());
        // The forecast drops an instruction that does not fit with the others, and says so itself.
        let Ok(service) = service else { return Vec::new() };
        let mut ended = Vec::new();
        let assumed = self.0.iter_mut().filter(|entry| entry.is_assumed());
        for (entry, effects) in assumed.zip(&service.first_effects).filter(|(entry, _)| entry.is_in_force) {
            let measure = &entry.advice.instruction.measure;
            let is_over = |train: TrainId| {
                traffic.forecast()[train].is_over(traffic.now())
                    && railway.planned[train].is_over(traffic.now())
            };
            let mut end = |status, reason| ended.push((entry.advice.id.clone(), Ending { status, reason }));
            if is_disobeyed(measure, effects, &service, traffic) {
                end(Status::Missed, String::new());
            } else if let Some(why) = lost_call(measure, traffic).filter(|_| entry.status == Status::Due) {
                end(Status::Lapsed, why);
            } else if is_past(measure, effects, traffic) {
                entry.status = Status::Done;
                entry.is_in_force =
                    measure.kind().changes_service() && !effects.iter().all(|moment| is_over(moment.train));
            }
        }
        ended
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
