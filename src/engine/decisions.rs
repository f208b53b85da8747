//! The decisions that have been taken, here or at another daemon, and the book that follows from them.
//!
//! Invariant: the book is a function of the *set* of acceptances and endings, so daemons that have heard of the same
//! ones agree, in whatever order they heard. Each acceptance names the one that it follows, which makes a tree. Of
//! two that follow the same one neither was checked against the other, so the later is beaten, with all that follow
//! it. The others fill the book in their order. That is quadratic in the instructions of a day.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::deviations::Deviations;
use super::input::Decision;
use crate::dispatch::{Advice, Book, BookEntry, Ending, Issue, Status};
use crate::railway::time::HOUR;
use crate::railway::{Railway, Seconds};
use crate::traffic::{Handover, Traffic};

/// A decision is known, and its request recognised as a repeat, for this long.
pub const KNOWN_FOR: SignedDuration = SignedDuration::from_hours(72);
/// Two acceptances that are further apart concern other trains, and are no rivals.
const RIVALS_WITHIN: SignedDuration = SignedDuration::from_hours(6);

/// What an instruction orders has been reported this long after its deadline, if it ever is.
const REPORTS_WITHIN: Seconds = HOUR;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Decisions {
    /// Rejections too, as they came.
    pub all: Arc<Vec<Arc<Decision>>>,
    /// By instruction.
    endings: BTreeMap<String, Ending>,
    issues: BTreeMap<String, Issue>,
    pub book: Arc<Book>,
    /// The latest acceptance that is not beaten, until it has run its course.
    pub accepted: Option<Arc<Decision>>,
    /// Its request and its author, even after that.
    pub last_acceptance: (String, String),
    pub deviations: Deviations,
}

/// An acceptance's place in the tree.
struct Placed<'a> {
    decision: &'a Arc<Decision>,
    /// Its time, but no sooner than that of the one that it follows, and how many it follows.
    order: (Timestamp, usize),
    /// Who accepted the plan that beat it.
    beaten_by: Option<&'a str>,
}

impl Decision {
    pub fn advice(&self) -> &[Advice] {
        self.plan.as_ref().map_or(&[], |plan| &plan.advice)
    }

    /// Without its plan's timetable.
    pub fn abridged(&self) -> Self {
        let mut abridged = Self { is_abridged: true, ..self.clone() };
        abridged.plan.iter_mut().for_each(|plan| plan.changes.runs.clear());
        abridged
    }

    /// Gives each instruction that has no name the request's, and its place in that.
    pub(super) fn name_instructions(&mut self) {
        let advice = self.plan.iter_mut().flat_map(|plan| &mut plan.advice);
        for (advice, number) in advice.zip(1..).filter(|(advice, _)| advice.id.is_empty()) {
            advice.id = BookEntry::id(&self.request_id, number);
        }
    }
}

impl Decisions {
    pub fn find(&self, request_id: &str) -> Option<&Arc<Decision>> {
        self.all.iter().find(|known| known.request_id == request_id)
    }

    /// Adds a decision, or replaces the one of its request. The book is left to be settled.
    pub fn insert(&mut self, decision: Arc<Decision>) {
        let all = Arc::make_mut(&mut self.all);
        match all.iter_mut().find(|known| known.request_id == decision.request_id) {
            Some(known) => *known = decision,
            None => all.push(decision),
        }
    }

    /// Says whether the instruction had not ended in that way already. The book is left to be settled.
    pub fn end(&mut self, instruction: String, ending: Ending) -> bool {
        let status = ending.status;
        self.endings.insert(instruction, ending).is_none_or(|known| known.status != status)
    }

    /// Marks an instruction as issued, or as not. The book is left to be settled.
    pub fn mark(&mut self, instruction: String, issue: Option<Issue>) {
        match issue {
            Some(issue) => self.issues.insert(instruction, issue),
            None => self.issues.remove(&instruction),
        };
    }

    /// Works the book out anew. Gives the instructions that were due and have lapsed or been beaten, with the reason.
    pub fn settle(&mut self, railway: &Railway) -> Vec<(Advice, String)> {
        let all = Arc::clone(&self.all);
        let mut book = Book::default();
        let mut beaten = HashSet::new();
        let mut last = None;
        for Placed { decision, beaten_by, .. } in place(&all) {
            let Some(winner) = beaten_by else {
                book.add(decision.advice(), railway, |id| self.endings.get(id).cloned());
                last = Some(decision);
                continue;
            };
            let reason = format!("{winner} had accepted another plan first");
            for advice in decision.advice().iter().filter(|advice| advice.is_of_request(&decision.request_id))
            {
                book.enter(advice, Some(Ending::new(Status::Withdrawn, &reason)), railway);
                beaten.insert(&advice.id);
            }
        }
        book.0.iter_mut().for_each(|entry| entry.issue = self.issues.get(&entry.advice.id).cloned());
        book.keep_progress(&self.book);
        let was_due = |id: &str| self.book.entry(id).is_some_and(|entry| entry.status == Status::Due);
        let void =
            book.0.iter().filter(|entry| entry.status == Status::Lapsed || beaten.contains(&entry.advice.id));
        let void = void.filter(|entry| was_due(&entry.advice.id));
        let void = void.map(|entry| (entry.advice.clone(), entry.reason.clone())).collect();
        self.book = Arc::new(book);
        match last {
            Some(last) => self.note_last(last),
            None => self.last_acceptance = Default::default(),
        }
        void
    }

    fn note_last(&mut self, last: &Arc<Decision>) {
        if last.request_id != self.last_acceptance.0 {
            self.last_acceptance = (last.request_id.clone(), last.by.clone());
            self.deviations = Deviations::default();
        } else if self.accepted.is_none() {
            return;
        }
        self.accepted = Some(Arc::clone(last));
        // Trains are held against the latest plan alone.
        let is_needless = |own: &Decision| own.plan.is_some() && !own.is_abridged && own.time < last.time;
        for earlier in Arc::make_mut(&mut self.all).iter_mut().filter(|own| is_needless(own)) {
            *earlier = Arc::new(earlier.abridged());
        }
    }

    /// Holds the book against what has happened. Gives the endings that it has found.
    pub fn review_book(&mut self, traffic: &Traffic) -> Vec<(String, Ending)> {
        let is_recent =
            |entry: &BookEntry| entry.is_assumed() && traffic.now() < entry.advice.deadline + REPORTS_WITHIN;
        if !self.book.0.iter().any(|entry| entry.is_in_force || is_recent(entry)) {
            return Vec::new();
        }
        Arc::make_mut(&mut self.book).review(traffic)
    }

    /// Holds the accepted plan against what has happened.
    pub fn review_plan(&mut self, traffic: &Traffic) {
        let is_any_in_force = self.book.in_force().next().is_some();
        let is_over =
            |decision: &Decision| decision.plan.iter().all(|plan| plan.appraisal.recovery <= traffic.now());
        self.accepted.take_if(|decision| !is_any_in_force && is_over(decision));
        let found = self.accepted.as_ref().map(|decision| Deviations::find(decision, &self.book, traffic));
        self.deviations = found.unwrap_or_default();
    }

    /// Instructions name trains by their place in one railway, and must be translated for another. Gives those that
    /// were due and cannot be.
    pub fn change_railway(&mut self, handover: &Handover) -> Vec<Advice> {
        let (book, lost) = self.book.translated(handover);
        let lost = lost.into_iter().cloned().collect();
        let carried = |decision: &Arc<Decision>| {
            let mut plan = decision.plan.as_ref().map(|plan| plan.carried(handover));
            plan.iter_mut().for_each(|plan| plan.advice.retain(|advice| book.entry(&advice.id).is_some()));
            Arc::new(Decision { plan, ..(**decision).clone() })
        };
        let oldest = handover.new.day.instant(0) - KNOWN_FOR;
        let all = self.all.iter().map(carried).filter(|own| own.time > oldest || !own.advice().is_empty());
        self.all = Arc::new(all.collect());
        self.accepted = self.accepted.as_ref().map(carried);
        self.book = Arc::new(book);
        if handover.new.day.date != handover.old.day.date {
            let is_known =
                |id: &String| self.all.iter().any(|own| BookEntry::request_of(id) == own.request_id);
            self.endings.retain(|id, _| is_known(id));
            self.issues.retain(|id, _| is_known(id));
        }
        lost
    }
}

/// The acceptances, each after the one that it follows and otherwise in order of time.
fn place(all: &[Arc<Decision>]) -> Vec<Placed<'_>> {
    let acceptances = || all.iter().filter(|decision| decision.plan.is_some());
    let times: HashMap<&str, Timestamp> =
        acceptances().map(|own| (own.request_id.as_str(), own.time)).collect();
    let mut followers: BTreeMap<&str, Vec<&Arc<Decision>>> = BTreeMap::new();
    for decision in acceptances() {
        // A client may use a request's id again once it is forgotten, and the new decision is not the one followed.
        let is_namesake = decision.follows == decision.request_id
            || times.get(decision.follows.as_str()).is_some_and(|&time| time > decision.time + RIVALS_WITHIN);
        followers.entry(if is_namesake { "" } else { &decision.follows }).or_default().push(decision);
    }
    let root = |request| (request, (Timestamp::MIN, 0), None);
    let mut due: Vec<_> =
        followers.keys().copied().filter(|request| !times.contains_key(request)).map(root).collect();
    let mut placed = Vec::new();
    // Should any follow each other in a circle, that is cut.
    while let Some((request, (time, depth), beaten_by)) =
        due.pop().or_else(|| followers.keys().copied().next().map(root))
    {
        let mut rivals = followers.remove(request).unwrap_or_default();
        rivals.sort_by_key(|decision| (decision.time, &decision.request_id));
        for (index, &decision) in rivals.iter().enumerate() {
            let winner = rivals[..index]
                .iter()
                .find(|earlier| decision.time.duration_since(earlier.time) < RIVALS_WITHIN);
            let beaten_by = beaten_by.or(winner.map(|winner| winner.by.as_str()));
            let order = (decision.time.max(time), depth + 1);
            due.push((&decision.request_id, order, beaten_by));
            placed.push(Placed { decision, order, beaten_by });
        }
    }
    placed.sort_by_key(|own| (own.order, &own.decision.request_id));
    placed
}
