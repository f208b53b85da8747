//! What becomes of the instructions in the book, and keeping the forecast in step with that.

use std::sync::Arc;

use super::act::Act;
use super::input::Refused;
use super::state::Engine;
use crate::dispatch::{Ending, Issue, Status};
use crate::railway::time::HOUR;

impl Engine {
    fn position(&self, id: &str) -> Result<usize, Refused> {
        let position = self.decisions.book.0.iter().position(|entry| entry.advice.id == id);
        position.ok_or_else(|| Refused::UnknownInstruction(id.to_owned()))
    }

    /// Marks all of them or none. One that is done may still be marked, for the record.
    pub(super) fn issue(&mut self, instructions: Vec<String>, by: &str, undo: bool) -> Result<(), Refused> {
        let mut changed = Vec::new();
        for id in instructions {
            let entry = &self.decisions.book.0[self.position(&id)?];
            if entry.issue.is_some() != undo || changed.contains(&id) {
                continue;
            }
            if !entry.is_assumed() {
                return Err(Refused::NoLongerDue { text: entry.advice.text.clone(), status: entry.status });
            }
            changed.push(id);
        }
        let issue = Issue { by: by.to_owned(), time: self.time_of_record() };
        for instruction in changed {
            self.decisions.mark(instruction.clone(), (!undo).then(|| issue.clone()));
            self.record(Act::Issue { instruction, issue: issue.clone(), undo });
        }
        self.settle_book();
        self.reviewed_at = None;
        Ok(())
    }

    /// Withdraws all of them or none, unless only `as_far_as_possible`. One that is withdrawn already is no obstacle.
    pub(super) fn withdraw(
        &mut self,
        instructions: Vec<String>,
        by: &str,
        as_far_as_possible: bool,
    ) -> Result<(), Refused> {
        let mut endings = Vec::new();
        for id in instructions {
            match self.withdrawal(&id, by) {
                Ok(ending) => endings.push((id, ending)),
                Err(Refused::NoLongerDue { status: Status::Withdrawn, .. }) => {}
                Err(_) if as_far_as_possible => {}
                Err(refused) => return Err(refused),
            }
        }
        if !endings.is_empty() {
            self.end_instructions(endings);
            self.proposals.withdraw(&format!("{by} withdrew an instruction"));
        }
        Ok(())
    }

    fn withdrawal(&self, id: &str, by: &str) -> Result<Ending, Refused> {
        let book = &self.decisions.book;
        let position = self.position(id)?;
        let entry = &book.0[position];
        let text = entry.advice.text.clone();
        if entry.status != Status::Due {
            return Err(Refused::NoLongerDue { text, status: entry.status });
        }
        let until =
            book.withdrawal(position, &self.traffic).map_err(|cause| Refused::Begun { text, cause })?;
        Ok(Ending {
            by: by.to_owned(),
            stands_until: until.map(|until| self.railway().day.instant(until)),
            ..Ending::new(Status::Withdrawn, format!("{by} withdrew it"))
        })
    }

    /// Holds the book against what has happened.
    pub(super) fn review_book(&mut self) {
        let before = Arc::clone(&self.decisions.book);
        let endings = self.decisions.review_book(&self.traffic);
        self.shift_log.follow(&before, &self.decisions.book, self.time_of_record());
        self.end_instructions(endings);
    }

    pub(super) fn end_instructions(&mut self, endings: Vec<(String, Ending)>) {
        if endings.is_empty() {
            return;
        }
        let time = self.time_of_record();
        for (instruction, ending) in endings {
            self.decisions.end(instruction.clone(), ending.clone());
            self.record(Act::Ending { instruction, ending, time });
        }
        self.settle_book();
        self.upset();
    }

    /// Works the book out anew, and has the forecast assume just what it says.
    pub(super) fn settle_book(&mut self) {
        let before = Arc::clone(&self.decisions.book);
        for (advice, reason) in self.decisions.settle(self.traffic.railway()) {
            // A daemon that catches up hears of instructions that have long been of no concern.
            if self.traffic.now() < advice.deadline + 6 * HOUR {
                self.raise_lapse(&advice.text, &reason);
            }
        }
        self.shift_log.follow(&before, &self.decisions.book, self.time_of_record());
        let assumed = self.decisions.book.assumed();
        let in_force = self.traffic.instructions();
        if assumed.len() != in_force.len() || !assumed.iter().all(|own| in_force.contains(own)) {
            self.traffic.instruct(assumed);
        }
        self.note_lapses();
    }

    /// Has the book say what the forecast has had to drop.
    pub(super) fn note_lapses(&mut self) {
        let lapsed = self.traffic.take_lapsed();
        let endings = self.decisions.book.0.iter().filter_map(|entry| {
            let assumed = entry.assumed()?;
            let (_, reason) = lapsed.iter().find(|(instruction, _)| *instruction == assumed)?;
            Some((entry.advice.id.clone(), Ending::new(Status::Lapsed, reason)))
        });
        self.end_instructions(endings.collect());
    }
}
