//! The book's entries, and how acceptances and endings fill it.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::dispatch::plan::Advice;
use crate::railway::{IdMap, Instruction, Measure, Railway, Seconds};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Status {
    /// Still to be carried out, or standing.
    Due,
    Done,
    /// Reports show that it was not followed.
    Missed,
    /// By a dispatcher, or since another has taken its place.
    Withdrawn,
    /// It can no longer be followed.
    Lapsed,
}

impl std::fmt::Display for Status {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Self::Due => "due",
            Self::Done => "done",
            Self::Missed => "missed",
            Self::Withdrawn => "withdrawn",
            Self::Lapsed => "lapsed",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BookEntry {
    pub advice: Advice,
    pub status: Status,
    /// Why it was withdrawn, or has lapsed.
    pub reason: String,
    /// Who withdrew it, if a dispatcher did.
    pub withdrawn_by: String,
    /// Whether it still shapes what is to come. A change of service does until its trains are over.
    pub is_in_force: bool,
    pub issue: Option<Issue>,
    /// Of a standing instruction that was withdrawn once it had begun: where its period now ends.
    pub stands_until: Option<Seconds>,
}

/// That staff have been told of an instruction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Issue {
    pub by: String,
    pub time: Timestamp,
}

/// Why an instruction was not carried out, or not to its end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ending {
    /// Missed, withdrawn or lapsed.
    pub status: Status,
    pub reason: String,
    pub by: String,
    pub stands_until: Option<Timestamp>,
}

impl Ending {
    /// One that is no dispatcher's doing.
    pub fn new(status: Status, reason: impl Into<String>) -> Self {
        Self { status, reason: reason.into(), by: String::new(), stands_until: None }
    }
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

    /// Whether staff have yet to be told of it.
    pub fn awaits_issue(&self) -> bool {
        self.status == Status::Due && self.issue.is_none()
    }

    /// As much of it as the forecast must assume.
    pub fn assumed(&self) -> Option<Instruction> {
        let instruction = &self.advice.instruction;
        if self.is_assumed() { Some(instruction.clone()) } else { instruction.until(self.stands_until?) }
    }

    fn end(&mut self, ending: Ending, railway: &Railway) {
        self.status = ending.status;
        self.reason = ending.reason;
        self.withdrawn_by = ending.by;
        self.stands_until = ending.stands_until.map(|until| railway.day.time(until));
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
        self.0.iter().filter_map(BookEntry::assumed).collect()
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
            if !self.enter(advice, ending_of(&advice.id), railway) {
                continue;
            }
            let new = &advice.instruction;
            let is_replaced = |old: &&mut BookEntry| {
                old.is_assumed() && new.measure.replaces(&old.advice.instruction.measure, railway)
            };
            let verb = if matches!(new.measure, Measure::Withdraw(_)) { "taken back" } else { "replaced" };
            for old in self.0[..earlier].iter_mut().filter(is_replaced) {
                // Staff go on with a working practice until they hear otherwise.
                let goes_on = old.advice.instruction.measure.kind().is_working_practice();
                let ending = Ending {
                    stands_until: goes_on.then(|| railway.day.instant(new.from)),
                    ..Ending::new(Status::Withdrawn, format!("it is {verb} by {}", advice.id))
                };
                old.end(ending, railway);
            }
        }
    }

    /// Adds an instruction that replaces none, and says whether its name is new.
    pub fn enter(&mut self, advice: &Advice, ending: Option<Ending>, railway: &Railway) -> bool {
        if self.entry(&advice.id).is_some() {
            return false;
        }
        let mut entry = BookEntry {
            advice: advice.clone(),
            status: Status::Due,
            reason: String::new(),
            withdrawn_by: String::new(),
            is_in_force: true,
            issue: None,
            stands_until: None,
        };
        if let Some(ending) = ending {
            entry.end(ending, railway);
        }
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

    /// The book for the railway that succeeds its own, without what is over and of an earlier day. Also gives the
    /// instructions in force that the new railway cannot name.
    pub fn translated(&self, map: &impl IdMap) -> (Self, Vec<&Advice>) {
        let mut book = Self::default();
        let mut lost = Vec::new();
        for entry in &self.0 {
            match entry.advice.translated(map) {
                Some(advice) if entry.is_in_force || advice.instruction.from >= 0 => {
                    let stands_until = entry.stands_until.map(|until| map.time(until));
                    book.0.push(BookEntry { advice, stands_until, ..entry.clone() })
                }
                None if entry.status == Status::Due => lost.push(&entry.advice),
                _ => {}
            }
        }
        (book, lost)
    }
}
